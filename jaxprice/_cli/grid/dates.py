"""A grid's dates in years from now: its terms, its schedule and its dividends."""

import datetime

import numpy as np

from ..._curves.dividends import CashDividends
from ..._dates.calendars import calendar_named
from ..._dates.clock import Clock
from ..._dates.dividends import dividend_schedule
from ..._dates.years import HOURS_A_YEAR, by_expiry
from ..._errors import InputValueError
from ..._io.market.snapshot import Snapshot
from ..flags.values import Axis, GivenDividends


def grid_clock(as_of: datetime.date | None, name: str | None, whole: Snapshot | None) -> Clock:
    """That of --as-of and --calendar, or of a whole market."""
    calendar = calendar_named(name)
    if whole is None:
        return Clock.of(as_of, calendar)
    return whole.counted_from(Clock.of(whole.as_of, calendar or whole.calendar))


def dates_of(axis: Axis) -> np.ndarray:
    """The dates among its values, and NaT for the others."""
    return np.array([x if isinstance(x, datetime.date) else None for x in axis.values], "M8[D]")


def years_of(axis: Axis, clock: Clock, expiries: bool = False) -> np.ndarray:
    """The years to each value. A date is its close, and a holiday moves those of `expiries`."""
    dates = clock.last_trading_days(dates_of(axis)) if expiries else dates_of(axis)
    if (past := dates < clock.today).any():
        label = axis.labels[past.argmax()]
        raise InputValueError(f"{label} is before {clock.today}; give a later date, or set --as-of")
    years = np.maximum(clock.until(dates), 0)
    return np.where(np.isnat(dates), np.array(axis.values, object), years).astype(float)


class GridDividends:
    """Those of --dividends that are still to come."""

    def __init__(self, given: GivenDividends, clock: Clock, terms: Axis) -> None:
        self.paid, ex_days, self.amounts = dividend_schedule(clock, given.entries)
        last_days = clock.last_trading_days(dates_of(terms))
        hours = np.where(np.isnat(last_days), 0, clock.before_close - clock.early_on(last_days))
        ends = years_of(terms, clock, expiries=True)[:, None]
        ex = ex_days + hours[:, None] / HOURS_A_YEAR
        # A term that ends at the last close before an ex-date does not get that dividend.
        between = by_expiry(self.paid, ends) & ~by_expiry(ex, ends) & ~np.isnan(ex)
        self.times = np.where(between, ex, self.paid)

    def of(self, terms: np.ndarray) -> CashDividends | None:
        """The schedule for the terms at these positions, or one for each if they differ."""
        times = self.times[terms]
        shared = (times == self.paid).all()
        return CashDividends(self.paid if shared else times, self.amounts) if times.size else None
