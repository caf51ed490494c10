"""Each market's trading days, from the `holidays` package, and its hours."""

import functools
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputValueError

_DAY = np.timedelta64(1, "D")


class Calendar(NamedTuple):
    """When a market is open. Hours are on the clock of its `zone`, and days are `datetime64[D]`."""

    names: tuple[str, ...]
    markets: tuple[str, ...]  # it is closed when any of these is, by their codes in `holidays`
    zone: str
    opens: float
    closes: float
    closes_early: float | None = None  # the hour of the close on a half day
    always_open: bool = False  # as crypto is; `closes` is then only when its options expire

    def is_open(self, days: np.ndarray) -> np.ndarray:
        """Which are trading days."""
        return np.is_busday(days, busdaycal=self._around(days))

    def on_or_before(self, days: np.ndarray) -> np.ndarray:
        """Each day, or the last trading day before it."""
        return np.busday_offset(days, 0, "backward", busdaycal=self._around(days))

    def on_or_after(self, days: np.ndarray) -> np.ndarray:
        """Each day, or the first trading day after it."""
        return np.busday_offset(days, 0, "forward", busdaycal=self._around(days))

    def before(self, days: np.ndarray, count: int = 1) -> np.ndarray:
        """The trading day that is `count` of them before each day."""
        return np.busday_offset(days, -count, "forward", busdaycal=self._around(days))

    def trading_days(self, first: Any, last: Any) -> np.ndarray:
        """The trading days from `first` to `last`, inclusive."""
        days = np.arange(first, last + _DAY)
        return days[self.is_open(days)]

    def hours_early(self, days: np.ndarray) -> np.ndarray:
        """How much sooner than usual the market closes on each day."""
        if self.closes_early is None:
            return np.zeros(np.shape(days))
        half_days = _listed(self.markets[:1], "half_day", days)
        return np.isin(days, half_days) * (self.closes - self.closes_early)

    def _around(self, days: np.ndarray) -> np.busdaycalendar:
        week = "1111111" if self.always_open else "1111100"
        return np.busdaycalendar(week, _listed(self.markets, "public", days))


NEW_YORK = Calendar(
    ("XNYS", "NYSE", "New York", "US", "XNAS", "Nasdaq", "Cboe"),
    ("XNYS",),
    "America/New_York",
    9.5,
    16,
    13,
)
LONDON = Calendar(("XLON", "LSE", "London"), ("XLON",), "Europe/London", 8, 16.5, 12.5)
# The ECB's closing days reach further back than `holidays` has these exchanges', and are in them.
EUREX = Calendar(
    ("XEUR", "Eurex", "XETR", "Xetra", "Frankfurt"), ("XETR", "XECB"), "Europe/Berlin", 9, 17.5
)
EURONEXT = Calendar(
    ("XPAR", "XAMS", "Euronext", "Paris", "Amsterdam"),
    ("XPAR", "XECB"),
    "Europe/Paris",
    9,
    17.5,
    14 + 5 / 60,
)
MILAN = Calendar(("XMIL", "Milan"), ("XMIL", "XECB"), "Europe/Rome", 9, 17.5)
ZURICH = Calendar(("XSWX", "SIX", "Zurich"), ("XSWX",), "Europe/Zurich", 9, 17.5)
INDIA = Calendar(("XNSE", "NSE", "XBOM", "BSE", "India"), ("XNSE",), "Asia/Kolkata", 9.25, 15.5)
CRYPTO = Calendar(("crypto", "24/7"), (), "UTC", 0, 8, always_open=True)
DELTA_EXCHANGE = CRYPTO._replace(names=("Delta Exchange",), closes=12)

CALENDARS = (
    NEW_YORK,
    # It trades for some hours on most of New York's holidays, but settles no price on them.
    Calendar(("XCME", "CME", "NYMEX", "COMEX", "CBOT"), ("XNYS",), "America/Chicago", 0, 15, 12),
    Calendar(("XTSE", "TSX", "Toronto"), ("XTSE",), "America/Toronto", 9.5, 16, 13),
    LONDON,
    Calendar(("IFEU", "ICE"), ("IFEU",), "Europe/London", 1, 19.5),
    EUREX,
    EURONEXT,
    MILAN,
    Calendar(("XMAD", "BME", "Madrid"), ("XMAD",), "Europe/Madrid", 9, 17.5, 14),
    ZURICH,
    INDIA,
    Calendar(("XJPX", "JPX", "Tokyo"), ("XJPX",), "Asia/Tokyo", 9, 15.5),
    Calendar(("XHKG", "HKEX", "Hong Kong"), ("XHKG",), "Asia/Hong_Kong", 9.5, 16, 12),
    Calendar(("XASX", "ASX", "Sydney"), ("XASX",), "Australia/Sydney", 10, 16, 14 + 1 / 6),
    CRYPTO,
    DELTA_EXCHANGE,
    Calendar(("weekdays",), (), NEW_YORK.zone, 0, NEW_YORK.closes),
)


code_of = CALENDARS.index


def calendar_named(name: str | None) -> Calendar | None:
    """The calendar that a user chose, if any. Case and punctuation do not matter."""

    def plain(text: object) -> str:
        return "".join(filter(str.isalnum, str(text).lower()))

    if name is None:
        return None
    for calendar in CALENDARS:
        if plain(name) in map(plain, calendar.names):
            return calendar
    known = ", ".join(" or ".join(calendar.names[:2]) for calendar in CALENDARS)
    raise InputValueError(f"there is no calendar named {name!r:.40}; choose from {known}")


def third_fridays(days: np.ndarray) -> np.ndarray:
    """The third Friday of each day's month."""
    firsts = days.astype("M8[M]").astype("M8[D]")
    return np.busday_offset(firsts, 2, "forward", weekmask="Fri")


def _listed(markets: tuple[str, ...], category: str, days: np.ndarray) -> np.ndarray:
    """The markets' days of a category, in the years that are within a month of any of `days`."""
    days = np.unique(days[~np.isnat(days)])
    near = np.r_[days - 31 * _DAY, days + 31 * _DAY]
    years = (np.unique(near.astype("M8[Y]")).astype(int) + 1970).tolist()
    found = [day for code in markets for year in years for day in _in_year(code, year, category)]
    return np.array(found, "M8[D]")


@functools.cache
def _in_year(market: str, year: int, category: str) -> tuple[object, ...]:
    import holidays  # It takes a tenth of a second, so it is imported only when needed.

    return tuple(holidays.financial_holidays(market, years=year, categories=category))
