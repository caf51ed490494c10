"""The one clock, by which grids, books, chains and fits turn dates into years from now."""

import datetime
import zoneinfo
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from .calendars import CALENDARS, NEW_YORK, Calendar, code_of, third_fridays
from .years import CALENDAR_DAYS, HOURS_A_YEAR

_DAY, _HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")
_YEAR = CALENDAR_DAYS * _DAY
_NO_DATE = np.datetime64("NaT", "D")


class Clock(NamedTuple):
    """The moment of pricing, and the market whose days count. Its arrays broadcast with dates.

    Times are counted in days from close to close, and then adjusted by the hours by which each end
    comes before the usual close.
    """

    today: np.ndarray
    before_close: np.ndarray  # the hours from now to the usual hour of today's close
    calendar: np.ndarray  # an index into `CALENDARS`
    known: np.ndarray  # whether that is the contract's own market, and not just the default
    hourly: np.ndarray  # whether early closes count; if not, all times are whole days

    @classmethod
    def at(
        cls,
        moments: np.ndarray,
        calendar: np.ndarray,
        known: np.ndarray | bool,
        after_hours: np.ndarray | bool = False,
    ) -> Self:
        """From times on each market's own clock. Midnight stands for a date alone.

        A date alone is that day's close. So is a later time, unless `after_hours` count.
        """
        today = moments.astype("M8[D]")
        hour = (moments - today) / _HOUR
        timed = hour > 0
        clock = cls(today, 0 * hour, calendar, np.asarray(known), timed | known)
        left, early = clock.calendar_field("closes") - hour, clock.early_on(today)
        trading = timed & ((left > early) | after_hours | clock.calendar_field("always_open"))
        return clock._replace(before_close=np.where(trading, left, early))

    @classmethod
    def of(cls, as_of: datetime.date | None, calendar: Calendar | None) -> Self:
        """One clock for all. By default it is today's close in New York."""
        own = calendar or NEW_YORK
        moment = on_clock_of(own.zone, as_of or datetime.date.today())
        return cls.at(np.array(moment), np.array(code_of(own)), calendar is not None)

    def only(self, rows: Any) -> Self:
        """The clocks of some rows, by position or mask."""
        return self._make(part[rows] if part.ndim else part for part in self)

    def calendar_field(self, name: str) -> np.ndarray:
        """A field of each row's calendar."""
        return np.array([getattr(calendar, name) for calendar in CALENDARS])[self.calendar]

    def early_on(self, dates: np.ndarray) -> np.ndarray:
        """The hours by which each date's close is early, where that counts."""
        return self._by_calendar(Calendar.hours_early, np.where(self.hourly, dates, _NO_DATE))

    def days_until(self, dates: np.ndarray) -> np.ndarray:
        """The whole days to each date, in years: actual/365."""
        return (dates - self.today) / _YEAR

    def until(self, dates: np.ndarray, early: np.ndarray | None = None) -> np.ndarray:
        """The years to each date's close, or to so many hours before its usual one."""
        early = self.early_on(dates) if early is None else early
        return self.days_until(dates) + (self.before_close - early) / HOURS_A_YEAR

    def from_close(self, years: np.ndarray) -> np.ndarray:
        """Times from now as times from today's close, from which a curve's expiries count."""
        return np.maximum(years - self.before_close / HOURS_A_YEAR, 0)

    def last_trading_days(self, expiries: np.ndarray) -> np.ndarray:
        """Where the market is known, an expiry on a day that it is closed moves to the day before.

        New York's options for a Monday move to the Tuesday instead.
        """
        dates = np.where(self.known, expiries, _NO_DATE)
        moved = self._by_calendar(Calendar.on_or_before, dates)
        later = (self.calendar == code_of(NEW_YORK)) & np.is_busday(dates, "Mon")
        moved = np.where(later, self._by_calendar(Calendar.on_or_after, dates), moved)
        return np.where(self.known, moved, expiries)

    def is_monthly(self, days: np.ndarray) -> np.ndarray:
        """Which days are a third Friday, or the last trading day before one that is a holiday."""
        return days == self._by_calendar(Calendar.on_or_before, third_fridays(days))

    def dividend_times(self, ex_dates: np.ndarray) -> np.ndarray:
        """When each is paid: at the last close before it goes ex, or now if that has passed.

        That close is the last chance to exercise for it. A dividend whose ex-date has come is NaN.
        """
        paid = np.maximum(self.until(self._by_calendar(Calendar.before, ex_dates)), 0)
        return np.where(ex_dates > self.today, paid, np.nan)

    def of_quotes(self) -> Self:
        """The last close, where the market has yet to open today or is closed all day."""
        session = self.calendar_field("closes") - self.calendar_field("opens")
        unopened = self.before_close > session + 1e-9
        stale = unopened | ~self._by_calendar(Calendar.is_open, self.today)
        today = np.where(stale, self._by_calendar(Calendar.before, self.today), self.today)
        before_close = np.where(stale, self.early_on(today), self.before_close)
        return self._replace(today=today, before_close=before_close)

    @property
    def now(self) -> np.ndarray:
        """The moment on each market's own clock."""
        seconds = np.round(3600 * np.nan_to_num(self.calendar_field("closes") - self.before_close))
        return self.today + seconds.astype("m8[s]")

    def _by_calendar(
        self, method: Callable[[Calendar, np.ndarray], np.ndarray], dates: np.ndarray
    ) -> np.ndarray:
        """A method of `Calendar`, applied to each date with its own calendar."""
        dates, codes = np.broadcast_arrays(dates.astype("M8[D]"), self.calendar)
        dated, kind = ~np.isnat(dates), method(CALENDARS[0], dates.ravel()[:0]).dtype
        answers = np.full(dates.shape, "NaT" if kind.kind == "M" else 0, kind)
        for code in np.flatnonzero(np.bincount(codes[dated])):
            rows = dated & (codes == code)
            places, distinct = _distinct(dates[rows])
            answers[rows] = method(CALENDARS[code], distinct)[places]
        return answers


def _distinct(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique`'s inverse and values, without sorting, which is slow for a large book."""
    offsets = (days - days.min()).astype(int)
    present = np.bincount(offsets) > 0
    return (np.cumsum(present) - 1)[offsets], days.min() + np.flatnonzero(present) * _DAY


def on_clock_of(zone: str, moment: datetime.date) -> np.datetime64:
    """A date as its midnight, or a time as that zone shows it. One with no zone is already so."""
    if isinstance(moment, datetime.datetime) and moment.tzinfo is not None:
        # A midnight is how programs write a date, but in crypto's UTC it is a time like any other.
        if moment.time() != datetime.time() or zone == "UTC":
            moment = moment.astimezone(zoneinfo.ZoneInfo(zone))
            # A true midnight would pass for a date alone.
            moment += datetime.timedelta(seconds=moment.time() == datetime.time())
        moment = moment.replace(tzinfo=None)
    return np.datetime64(moment, "s")
