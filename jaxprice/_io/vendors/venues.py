"""Where options are listed, and what holds for them unless a file says otherwise."""

from collections.abc import Mapping
from typing import NamedTuple

from ..._dates import calendars
from ..._dates.calendars import Calendar


class Venue(NamedTuple):
    """A group of exchanges that share their calendar and their usual contract."""

    name: str
    calendar: Calendar
    style: str
    multiplier: float | Mapping[str, float]
    """The units of the underlying in a quantity of 1, or those by root. India's brokers count
    units, not lots."""

    @property
    def zone(self) -> str:
        return self.calendar.zone


US = Venue("US", calendars.NEW_YORK, "american", 100)
EUREX = Venue("Eurex", calendars.EUREX, "american", 100)
ZURICH = EUREX._replace(name="Eurex's Swiss products", calendar=calendars.ZURICH)
EURONEXT = Venue("Euronext", calendars.EURONEXT, "american", 100)
MILAN = Venue("Milan", calendars.MILAN, "american", 100)
INDIA = Venue("India", calendars.INDIA, "european", 1)
CRYPTO = Venue("crypto", calendars.CRYPTO, "european", 1)
OKX = CRYPTO._replace(name="OKX", multiplier={"BTC": 0.01, "ETH": 0.1})
OKX_LINEAR = CRYPTO._replace(name="OKX, settled in dollars", multiplier={"BTC": 0.01, "ETH": 0.01})
DELTA_EXCHANGE = Venue(
    "Delta Exchange", calendars.DELTA_EXCHANGE, "european", {"BTC": 0.001, "ETH": 0.01}
)
_ALL = (US, EUREX, ZURICH, EURONEXT, MILAN, INDIA, CRYPTO, OKX, OKX_LINEAR, DELTA_EXCHANGE)
VENUES = {venue.name: venue for venue in _ALL}


class Index(NamedTuple):
    """The options on an index that share a root."""

    underlying: str = ""  # if it is not the root
    at_open: bool = False  # they settle at the open; with only the underlying known, monthlies do
    style: str = "european"
    venue: Venue = US
    multiplier: float | None = None
    settles: float | None = None  # the hour at which they all settle, if that is during the day


# The US roots follow the contract specifications of Cboe and Nasdaq.
_BY_ROOTS = {
    "SPX NDX RUT VIX DJX MNX": Index(at_open=True),
    "XSP XND MRUT MXEA MXEF XEO": Index(),
    "SPXW SPXQ SPXPM": Index("SPX"),
    "GSPC": Index("SPX", at_open=True),  # Yahoo's name
    "NDXP": Index("NDX"),
    "RUTW": Index("RUT"),
    "DJXW": Index("DJX"),
    # Unlike the other weeklies, these settle on the morning's special quotation too.
    "VIXW": Index("VIX", at_open=True),
    "OEX": Index(style="american"),
    "NIFTY BANKNIFTY FINNIFTY MIDCPNIFTY SENSEX BANKEX": Index(venue=INDIA),
    # These follow the specifications of Eurex and Euronext. One that settles on an average of some
    # minutes is counted to their end.
    "ODAX DAX": Index(venue=EUREX, multiplier=5, settles=13),
    "ODXS": Index(venue=EUREX, multiplier=1, settles=13),
    "ODAP": Index(venue=EUREX, multiplier=5, settles=17.5),
    "OESX ESTX50 SX5E": Index(venue=EUREX, multiplier=10, settles=12),
    "OEXP": Index(venue=EUREX, multiplier=10, settles=17.5),
    "OSMI SMI": Index(venue=ZURICH, multiplier=10, settles=9),
    "PXA": Index(venue=EURONEXT, multiplier=10, settles=16),
    "AEX": Index(venue=EURONEXT, multiplier=100, settles=16),
    "MIBO": Index(venue=MILAN, multiplier=2.5, settles=9 + 5 / 60),
}
INDICES = {
    root: index._replace(underlying=index.underlying or root)
    for roots, index in _BY_ROOTS.items()
    for root in roots.split()
}
# Every expiry of these is in the morning, and not only the monthly ones.
ALWAYS_AT_OPEN = ("VIX",)
# In an OCC symbol, these are the tickers of American shares and funds.
ALSO_TICKERS = ("DAX", "SMI")
COINS = ("BTC", "ETH")


def calendar_of(underlying: str) -> Calendar | None:
    """The calendar of an index or a coin, for a market that knows only the name."""
    if underlying in INDICES:
        return INDICES[underlying].venue.calendar
    return calendars.CRYPTO if underlying in COINS else None
