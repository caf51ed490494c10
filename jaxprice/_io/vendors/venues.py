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

    underlying: str
    at_open: bool = False
    """They settle at the open. Where only the underlying is known, its monthly options do."""
    style: str = "european"
    venue: Venue = US
    multiplier: float | None = None
    settles: float | None = None
    """The hour at which they all settle, if that is during the day."""


def _european(roots: str, venue: Venue, multiplier: float, settles: float) -> dict[str, Index]:
    return {
        root: Index(root, venue=venue, multiplier=multiplier, settles=settles)
        for root in roots.split()
    }


# The US roots follow the contract specifications of Cboe and Nasdaq.
INDICES = {
    **{root: Index(root, at_open=True) for root in ("SPX", "NDX", "RUT", "VIX", "DJX", "MNX")},
    **{root: Index(root) for root in ("XSP", "XND", "MRUT", "MXEA", "MXEF", "XEO")},
    **dict.fromkeys(("SPXW", "SPXQ", "SPXPM"), Index("SPX")),
    "GSPC": Index("SPX", at_open=True),  # Yahoo's name
    "NDXP": Index("NDX"),
    "RUTW": Index("RUT"),
    "DJXW": Index("DJX"),
    # Unlike the other weeklies, these settle on the morning's special quotation too.
    "VIXW": Index("VIX", at_open=True),
    "OEX": Index("OEX", style="american"),
    **{
        root: Index(root, venue=INDIA)
        for root in ("NIFTY", "BANKNIFTY", "FINNIFTY", "MIDCPNIFTY", "SENSEX", "BANKEX")
    },
    # These follow the specifications of Eurex and Euronext. One that settles on an average of some
    # minutes is counted to their end.
    **_european("ODAX DAX", EUREX, 5, 13),
    **_european("ODXS", EUREX, 1, 13),
    **_european("ODAP", EUREX, 5, 17.5),
    **_european("OESX ESTX50 SX5E", EUREX, 10, 12),
    **_european("OEXP", EUREX, 10, 17.5),
    **_european("OSMI SMI", ZURICH, 10, 9),
    **_european("PXA", EURONEXT, 10, 16),
    **_european("AEX", EURONEXT, 100, 16),
    **_european("MIBO", MILAN, 2.5, 9 + 5 / 60),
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
