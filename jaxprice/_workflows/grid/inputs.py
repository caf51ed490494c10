"""What a grid is made from. It imports no NumPy or JAX, so that flags can be parsed into it."""

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from ..._io.models import ModelEntry
from ..._io.styles import Style

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Axis:
    """Strikes, or times and dates, and a label for each."""

    values: list[float | datetime.date]
    labels: list[str]

    def numbers(self) -> list[float]:
        """The values of an axis that has no dates."""
        return cast(list[float], self.values)


class Grid(NamedTuple):
    """The contracts, and how to price them."""

    style: Style
    model: ModelEntry  # unless it is priced from a history
    strikes: Axis  # or the values of whichever argument is the style's axis
    terms: Axis
    call: bool
    # Those given for the style and the model. A time is an `Axis`, as is a schedule that is not a
    # count or "continuous".
    arguments: dict[str, Any]
    average_last: float | None = None
    greeks: bool = False
    preset: str | None = None
    drift: float | None = None

    @property
    def points(self) -> int:
        return len(self.strikes.values) * len(self.terms.values)

    @property
    def limit_on_exercise(self) -> str | None:
        """For a message, what keeps early exercise from being possible at any moment."""
        if self.style.early_exercise and self.style.schedule:
            return f"{self.style.name} options"
        first = self.arguments.get("first_exercise")
        return "--first-exercise" if first and first.values != [0] else None


class History(NamedTuple):
    """Past prices, and the settings of the model and method that price from them."""

    prices: "pd.Series"
    periods_per_year: float
    plain_windows: bool = False
    dates: int | None = None
    bands: int | None = None
    paper_listing: bool = False
    window: int | None = None
    starts: range | None = None
    scale_starts: range | None = None

    def given(self, *names: str) -> dict[str, Any]:
        """Those of some settings that were given, so that the library's defaults serve the rest."""
        return {name: x for name in names if (x := getattr(self, name)) is not None}
