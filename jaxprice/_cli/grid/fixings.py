"""The fixings of an average, from --fixings and --average-last."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import typer

from ..._dates.years import MOST_FIXINGS, by_expiry, just_after
from ..._errors import InputValueError
from ..._io.text.spellings import CONTINUOUS
from ..flags import values

if TYPE_CHECKING:
    from ..._dates.clock import Clock

MOST_SCHEDULED_DATES = 10_000_000
# Padding is skipped, so all daily schedules of up to two years can share one program.
_SHARED_LENGTH = 512


@dataclass(frozen=True)
class Fixings:
    """What a flag said of a schedule: a count, "continuous", or a list of times and dates."""

    given: int | Literal["continuous"] | values.Axis


@dataclass(frozen=True)
class GridFixings:
    """The fixings of every term of a grid, and words for them."""

    shared: int | Literal["continuous"] | None
    times: Any  # If none is `shared`: a NumPy array with a padded row for each term.
    counts: Any
    words: str
    made_today: bool = False  # Whether today's was listed too, and has been made.

    @property
    def is_short(self) -> bool:
        """Whether no term has more fixings than two years have days."""
        most = self.counts.max() if self.shared is None else self.shared
        return isinstance(most, str) or most <= _SHARED_LENGTH

    def of(self, terms: Any) -> dict[str, Any]:
        """The contract's arguments for the terms at these positions."""
        if self.shared is not None:
            return {"fixings": self.shared}
        import numpy as np

        times = self.times[terms]
        if len(times) <= _SHARED_LENGTH:
            times = np.pad(times, ((0, 0), (0, max(_SHARED_LENGTH - times.shape[1], 0))))
        return {"fixings": times, "fixing_count": self.counts[terms]}


def parse_fixings(text: str) -> Fixings:
    """A whole number is a count; anything else but "continuous" is a list of times."""
    text = text.strip()
    if text.lower() in CONTINUOUS:
        return Fixings("continuous")
    if re.fullmatch(r"[+-]?\d{1,30}", text):
        if int(text) < 1:
            raise typer.BadParameter(
                "give a count of 1 or more; if every fixing is made, add --past-weight 1"
            )
        return Fixings(int(text))
    try:
        return Fixings(values.parse_terms(text))
    except typer.BadParameter as error:
        raise typer.BadParameter(f"{error.message}; or give a count, or continuous") from None


def schedule_for(
    terms: list[float],
    fixings: Fixings | None,
    last: float | None,
    periods_per_year: float,
    clock: "Clock",
    dated: Any = False,
) -> GridFixings:
    """The schedule that the options describe: by default every trading day, back from expiry.

    The terms that are `dated` fix on the calendar's own trading days, and the others evenly.
    """
    import numpy as np

    from ..._dates.schedules import MADE_TODAY, daily_fixings, fixing_times
    from .dates import dates_of, years_of

    given, ends = fixings and fixings.given, np.array(terms)
    if last is not None and not isinstance(given, int | None):
        raise InputValueError(
            "--average-last goes with daily fixings or a count; list the times instead"
        )
    if given == "continuous":
        return GridFixings("continuous", None, None, "fixed continuously")
    if isinstance(given, values.Axis):
        times = years_of(given, clock)
        _require_within_limits(len(times), len(ends))
        if not by_expiry(times.max(), ends.min(), single=True):
            raise InputValueError(
                f"the fixing at {given.labels[times.argmax()]} comes after the shortest term; "
                "every term must reach the last of --fixings"
            )
        # If it is the only one, a fixing now stands for it.
        made = (fixing_times(clock, dates_of(given)) == MADE_TODAY) & (len(times) > 1)
        words, times = f"with {_counted(len(times))} as listed", times[~made]
        rows = np.tile(times, (len(ends), 1))
        return GridFixings(None, rows, np.full(len(ends), len(times)), words, bool(made.any()))
    if last is not None and not by_expiry(last, ends.min(), single=True):
        raise InputValueError(
            "--average-last is longer than the shortest term, so averaging has begun; drop it, "
            "and give --past-average and --past-weight"
        )
    spans = ends if last is None else np.minimum(last, ends)
    daily = np.maximum(1, np.floor(spans * periods_per_year + 0.5))
    _require_within_limits(given or int(daily.max()), len(ends))
    counts = (daily if given is None else np.full(len(ends), given)).astype(int)
    words = f"with {_counted(given)}" if given else "fixed every trading day"
    by_calendar = {
        at: days
        for at in np.flatnonzero(np.broadcast_to(dated, len(ends)) & (given is None))
        if len(days := daily_fixings(clock, just_after(ends[at] - spans[at] + 1e-9), ends[at]))
    }
    counts[list(by_calendar)] = [len(days) for days in by_calendar.values()]
    if last is None and counts.min() == counts.max() and not by_calendar:
        return GridFixings(int(counts[0]), None, None, words)
    to_come = np.maximum(0, counts[:, None] - 1 - np.arange(counts.max()))
    times = ends[:, None] - spans[:, None] * to_come / counts[:, None]
    for at, days in by_calendar.items():
        times[at, : len(days)] = days
    return GridFixings(None, times, counts, words + (f" over the last {last:.4g}y" if last else ""))


def _counted(count: int) -> str:
    return f"{count:,} fixing{'s' * (count != 1)}"


def _require_within_limits(count: int, terms: int) -> None:
    if count > MOST_FIXINGS:
        raise InputValueError(
            f"that is {count:,} fixings and the limit is {MOST_FIXINGS:,}; "
            "give fewer with --fixings, or use --fixings continuous"
        )
    if count * terms > MOST_SCHEDULED_DATES:
        raise InputValueError(
            f"that is {count:,} fixings on {terms:,} terms and the limit is "
            f"{MOST_SCHEDULED_DATES:,} in all; give fewer --terms or --fixings"
        )
