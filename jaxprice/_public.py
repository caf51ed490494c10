"""Giving a public class or function the module that users import it from."""

from typing import TypeVar

Named = TypeVar("Named")


def public(named: Named) -> Named:
    """Pickles, reprs and errors then say `jaxprice.Greeks`, so its file is free to move."""
    home = named.__module__.replace("jaxprice._plots.", "jaxprice.plots._")
    named.__module__ = home.partition("._")[0]
    return named
