"""A grid's terms, schedules and dividends in the form of a book's, with a row for each term."""

import datetime
from typing import Literal, NamedTuple

import numpy as np

from ..._dates.clock import Clock
from ..._dates.dividends import dividend_schedule
from ..._dates.schedules import MADE_TODAY, daily_fixings, even_fixings, fixing_times
from ..._dates.years import TRADING_DAYS, by_expiry, just_after
from ..._errors import InputValueError
from ..._io.book.date_lists import DateLists
from ..._io.book.terms import Terms
from ..._io.styles import Schedule
from ..._io.text.spellings import Payments
from .inputs import Axis

_MAX_DATES = 10_000_000


class GridSchedule(NamedTuple):
    """The dates of every term, and a description for a heading."""

    dates: DateLists | int | Literal["continuous"]  # a list for each term, or one value for all
    words: str
    made_today: bool = False  # whether today's fixing was listed too, and has been made

    @property
    def longest(self) -> int:
        """The most dates that any term has."""
        if isinstance(self.dates, DateLists):
            return int(self.dates.length.max())
        return 0 if self.dates == "continuous" else self.dates


def years_of(axis: Axis, clock: Clock, expiries: bool = False) -> np.ndarray:
    """The years to each value. A date is its close, and a holiday moves those of `expiries`."""
    dates = clock.last_trading_days(_dates_of(axis)) if expiries else _dates_of(axis)
    if (past := dates < clock.today).any():
        label = axis.labels[past.argmax()]
        raise InputValueError(f"{label} is before {clock.today}; give a later date, or set --as-of")
    years = np.maximum(clock.until(dates), 0)
    return np.where(np.isnat(dates), np.array(axis.values, object), years).astype(float)


def grid_terms(axis: Axis, clock: Clock) -> Terms:
    """The terms of an axis of times and dates."""
    last_days = clock.last_trading_days(_dates_of(axis))
    dated = ~np.isnat(last_days)
    hours = np.where(dated, clock.before_close - clock.early_on(last_days), 0)
    return Terms(years_of(axis, clock, expiries=True), hours, clock, dated)


def grid_dividends(payments: Payments, terms: Terms) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the dividends to come: when they are paid, the same for each term, and the amounts."""
    paid, ex_days, amounts = dividend_schedule(terms.clock, payments)
    ends, ex = terms.years[:, None], terms.ex_times(ex_days, np.arange(len(terms.years))[:, None])
    # A term that ends at the last close before an ex-date does not get that dividend.
    between = by_expiry(paid, ends) & ~by_expiry(ex, ends) & ~np.isnan(ex)
    return paid, np.where(between, ex, paid), amounts


def time_within(flag: str, given: Axis, terms: Terms) -> float:
    """The years to one time or date, which every term must reach."""
    (years,) = years_of(given, terms.clock)
    if not by_expiry(years, terms.years.min(), single=True):
        raise InputValueError(
            f"{flag} {given.labels[0]} comes after the shortest term; every term must reach it"
        )
    return float(years)


def exercise_schedule(kind: Schedule, given: int | Axis, terms: Terms) -> GridSchedule:
    """A count is spread evenly over each term. Of a list, each term takes those that it reaches."""
    every = np.ones(len(terms.years), int)
    _require_within_limits(kind, len(given.values) if isinstance(given, Axis) else given, terms)
    if not isinstance(given, Axis):
        words = _with(given, f"even {kind.noun}")
        return GridSchedule(DateLists.even(given * every), words)
    times = years_of(given, terms.clock)
    if not by_expiry(times.max(), terms.years.max(), single=True):
        raise InputValueError(
            f"the {kind.noun} {given.labels[times.argmax()]} comes after the longest term; "
            "drop it, or add a later term"
        )
    return GridSchedule(DateLists.of([times] * len(every)), "exercisable as listed and at expiry")


def fixing_schedule(
    kind: Schedule, given: int | str | Axis | None, terms: Terms, last: float | None, year: float
) -> GridSchedule:
    """Fixings over each term, or over its `last` years. By default there are `year` in a year.

    If that is daily, a term that is a date fixes on the calendar's own trading days.
    """
    ends, clock = terms.years, terms.clock
    if last is not None and not isinstance(given, int | None):
        raise InputValueError(
            "--average-last goes with daily fixings or a count; list the times instead"
        )
    if isinstance(given, str):
        return GridSchedule("continuous", "fixed continuously")
    if isinstance(given, Axis):
        return _listed_fixings(kind, given, terms)
    if last is not None and not by_expiry(last, ends.min(), single=True):
        raise InputValueError(
            "--average-last is longer than the shortest term, so averaging has begun; drop it, "
            "and give --past-average and --past-weight"
        )
    spans = ends if last is None else np.minimum(last, ends)
    daily = np.maximum(1, np.floor(spans * year + 0.5))
    _require_within_limits(kind, given or int(daily.max()), terms)
    counts = (daily if given is None else np.full(len(ends), given)).astype(int)
    words = _with(given, "fixing") if given else "fixed every trading day"
    by_calendar = {
        int(at): days
        for at in np.flatnonzero(terms.dated & (given is None and year == TRADING_DAYS))
        if len(days := daily_fixings(clock, just_after(ends[at] - spans[at] + 1e-9), ends[at]))
    }
    if last is None and not by_calendar:
        alike = counts.min() == counts.max()
        return GridSchedule(int(counts[0]) if alike else DateLists.even(counts), words)
    lists = [
        by_calendar[at] if at in by_calendar else end + even_fixings(-span, 0.0, count)
        for at, (end, span, count) in enumerate(zip(ends, spans, counts, strict=True))
    ]
    words += f" over the last {last:.4g}y" if last else ""
    return GridSchedule(DateLists.of(lists), words)


def _listed_fixings(kind: Schedule, given: Axis, terms: Terms) -> GridSchedule:
    times = years_of(given, terms.clock)
    _require_within_limits(kind, len(times), terms)
    if not by_expiry(times.max(), terms.years.min(), single=True):
        raise InputValueError(
            f"the fixing at {given.labels[times.argmax()]} comes after the shortest term; "
            "every term must reach the last of --fixings"
        )
    # If today's is the only one, a fixing at time 0 stands for it.
    made = (fixing_times(terms.clock, _dates_of(given)) == MADE_TODAY) & (len(times) > 1)
    lists = DateLists.of([times[~made]] * len(terms.years))
    return GridSchedule(lists, _with(len(times), "fixing") + " as listed", bool(made.any()))


def _dates_of(axis: Axis) -> np.ndarray:
    """The dates among its values, and NaT for the others."""
    return np.array([x if isinstance(x, datetime.date) else None for x in axis.values], "M8[D]")


def _with(count: int, noun: str) -> str:
    return f"with {count:,} {noun}{'s' * (count != 1)}"


def _require_within_limits(kind: Schedule, count: int, terms: Terms) -> None:
    dates = f"that is {count:,} {kind.noun}s"
    if count > kind.most:
        raise InputValueError(
            f"{dates} and the limit is {kind.most:,}; give fewer, or {kind.instead}"
        )
    if count * len(terms.years) > _MAX_DATES:
        raise InputValueError(
            f"{dates} on {len(terms.years):,} terms and the limit is {_MAX_DATES:,} in all; "
            f"give fewer --terms or {kind.noun}s"
        )
