"""When a grid's options may be exercised, from --exercise-times and --first-exercise."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import typer

from ..._dates.years import MOST_EXERCISE_DATES, by_expiry
from ..._errors import InputValueError
from ..flags import values
from .fixings import MOST_SCHEDULED_DATES, Fixings, parse_fixings

if TYPE_CHECKING:
    from ..._dates.clock import Clock


@dataclass(frozen=True)
class GridExercise:
    """The dates of every term of a grid, and words for them."""

    argument: str
    times: Any  # A number for all the terms, or a NumPy array with a row for each.
    words: str

    def of(self, terms: Any) -> dict[str, Any]:
        """The contract's argument for the terms at these positions."""
        return {self.argument: self.times if isinstance(self.times, float) else self.times[terms]}


def parse_exercise_times(text: str) -> Fixings:
    """A whole number is a count; anything else is a list of times and dates."""
    wanted = "give a count of 1 or more, or times or dates such as 3m,6m or 1m:1y:1m"
    try:
        dates = parse_fixings(text)
    except typer.BadParameter:
        raise typer.BadParameter(f"cannot read '{text:.40}'; {wanted}") from None
    if dates.given == "continuous":
        raise typer.BadParameter(f"that is an american; for a bermudan {wanted}")
    return dates


def parse_first_exercise(text: str) -> values.Axis:
    """One time or date."""
    if len((first := values.parse_terms(text)).values) > 1:
        raise typer.BadParameter(f"'{text:.40}' is a list; give one time or date, such as 3m")
    return first


def bermudan_dates(terms: list[float], dates: Fixings, clock: "Clock") -> GridExercise:
    """A count is spread evenly over each term. Of a list, each term takes those that it reaches."""
    import numpy as np

    from .dates import years_of

    given, ends = dates.given, np.array(terms)[:, None]
    count = len(given.values) if isinstance(given, values.Axis) else int(given)
    if count > MOST_EXERCISE_DATES or count * len(ends) > MOST_SCHEDULED_DATES:
        raise InputValueError(
            f"that is {count:,} exercise dates for each term, and the limit is "
            f"{MOST_EXERCISE_DATES:,}, or {MOST_SCHEDULED_DATES:,} in all; give fewer"
        )
    if not isinstance(given, values.Axis):
        words = f"with {count:,} even exercise date{'s' * (count > 1)}"
        return GridExercise("exercise_times", ends * (np.arange(1, count + 1) / count), words)
    times = years_of(given, clock)
    if not by_expiry(times.max(), ends.max(), single=True):
        raise InputValueError(
            f"the exercise date {given.labels[times.argmax()]} comes after the longest term; "
            "drop it, or add a later term"
        )
    words = "exercisable as listed and at expiry"
    return GridExercise("exercise_times", np.minimum(times, ends), words)


def first_date(terms: list[float], first: values.Axis, clock: "Clock") -> GridExercise | None:
    """None if the date is today."""
    from .dates import years_of

    (years,) = years_of(first, clock)
    if not by_expiry(years, min(terms), single=True):
        raise InputValueError(
            f"--first-exercise {first.labels[0]} comes after the shortest term; every term must "
            "reach it"
        )
    words = f"exercisable from {first.labels[0]}"
    return GridExercise("first_exercise", float(years), words) if years else None
