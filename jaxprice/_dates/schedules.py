"""The times of an average's fixings, in years from now. Those that have been made are negative."""

import numpy as np

from .calendars import CALENDARS
from .clock import Clock
from .years import CALENDAR_DAYS, HOURS_A_YEAR, by_expiry

# The time of today's fixing once it has been made: before now, and after all earlier ones.
MADE_TODAY = -np.finfo(float).tiny
_DAY = np.timedelta64(1, "D")


def fixing_times(clock: Clock, dates: np.ndarray) -> np.ndarray:
    """The close of each date. At the close, that day's fixing has been made."""
    years = clock.until(dates)
    return np.where((dates == clock.today) & (years <= 0), MADE_TODAY, years)


def daily_fixings(clock: Clock, start: float, end: float) -> np.ndarray:
    """The close of each trading day from `start` to `end`, inclusive, on one clock."""
    first, last = (
        clock.today + int((time - clock.before_close / HOURS_A_YEAR) * CALENDAR_DAYS // 1) * _DAY
        for time in (start, end)
    )
    days = CALENDARS[int(clock.calendar)].trading_days(first, last + _DAY)
    times = fixing_times(clock, days)
    return times[(times >= start - 1e-9) & by_expiry(times, end)]


def even_fixings(start: np.ndarray | float, end: np.ndarray | float, count: int) -> np.ndarray:
    """The ends of `count` equal periods from `start` to `end`."""
    return end - (end - start) * np.arange(count)[::-1] / count
