"""Giving a public class or function the module that users import it from."""

from typing import TypeVar

Named = TypeVar("Named")

_HOMES = {"_io": "jaxprice.tables", "_workflows": "jaxprice.tables", "_plots": "jaxprice.plots"}


def public(named: Named) -> Named:
    """Pickles, reprs and errors then say `jaxprice.Greeks`, so its file is free to move."""
    _, _, inside = named.__module__.partition(".")
    named.__module__ = _HOMES.get(inside.partition(".")[0], "jaxprice")
    return named
