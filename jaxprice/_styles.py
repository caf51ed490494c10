"""The styles of contract that books, the command line and the docs know. It imports no JAX."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jaxprice


class Style(NamedTuple):
    """A kind of contract, as a cell or a flag names it."""

    name: str
    class_name: str
    other_names: tuple[str, ...] = ()
    """What else a cell may call it."""
    arguments: tuple[str, ...] = ()
    """What its class takes besides `strike`, `term` and `call`. Each is a column and a flag."""
    early_exercise: bool = False
    cash_dividends: bool = True
    batch_sizes: tuple[int, int] = (256, 8192)
    """Rows priced at once, in a short and in a long table. Dear contracts take fewer."""

    @property
    def contract(self) -> Any:
        """The class."""
        return getattr(jaxprice, self.class_name)


_AVERAGE = ("fixings", "average", "past_average", "past_weight")

_TABLE = (
    Style("european", "European", ("euro", "eur", "eu", "e"), batch_sizes=(1024, 65536)),
    Style("american", "American", ("amer", "am"), early_exercise=True, batch_sizes=(224, 8192)),
    Style("asian", "Asian", ("apo",), _AVERAGE, cash_dividends=False, batch_sizes=(8, 128)),
)
STYLES = {style.name: style for style in _TABLE}
# A chain has no column for any further argument.
CHAIN_STYLES = tuple(name for name, style in STYLES.items() if not style.arguments)


def either(names: Iterable[str], word: str = "or") -> str:
    """Names for a message, as in "european, american or asian"."""
    *others, last = names
    return f"{', '.join(others)} {word} {last}" if others else last


def first_few(names: list[str], most: int, count: int = 0) -> str:
    """Up to `most` names for a message, and how many more there are, of any `count` in all."""
    more = (count or len(names)) - most
    return ", ".join(names[:most]) + f" and {more:,} more" * (more > 0)
