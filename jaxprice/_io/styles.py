"""The styles of contract that books, the command line and the docs know. It imports no JAX."""

from typing import Any, NamedTuple

import jaxprice

SCHEDULES = ("fixings", "exercise_times")
# For contracts that take a tenth of a millisecond or more.
DEAR_BATCHES = (8, 128)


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
    batch_sizes: tuple[int, int] = DEAR_BATCHES
    """Rows priced at once, in a short and in a long table. Dear contracts take fewer."""
    axis: str = "strike"
    """The argument that runs down a grid. If it is another, the class takes no strike."""

    @property
    def contract(self) -> Any:
        """The class."""
        return getattr(jaxprice, self.class_name)

    @property
    def schedule(self) -> str | None:
        """The argument that lists its dates, if it needs one."""
        return next((name for name in self.arguments if name in SCHEDULES), None)

    @property
    def title(self) -> str:
        """What a sentence calls it."""
        return self.name.capitalize()


_AVERAGE = ("fixings", "average", "past_average", "past_weight")

_TABLE = (
    Style("european", "European", ("euro", "eur", "eu", "e"), batch_sizes=(1024, 65536)),
    Style("american", "American", ("amer", "am"), ("first_exercise",), True, True, (224, 8192)),
    Style("bermudan", "Bermudan", ("bermuda", "berm"), ("exercise_times",), early_exercise=True),
    Style("asian", "Asian", ("apo",), _AVERAGE, cash_dividends=False),
    Style(
        "average-strike",
        "AverageStrike",
        ("avg-strike", "floating-strike", "aso"),
        (*_AVERAGE, "multiplier"),
        cash_dividends=False,
        axis="multiplier",
    ),
)
STYLES = {style.name: style for style in _TABLE}
# A chain has no column for a schedule.
CHAIN_STYLES = tuple(name for name, style in STYLES.items() if not style.schedule)
