"""A contract named by a code, such as the OCC's XYZ270319C00095000."""

import datetime
import re
from typing import NamedTuple

from ..text.date_shapes import MONTH_NAMES
from .venues import CRYPTO, DELTA_EXCHANGE, INDIA, OKX, OKX_LINEAR, US, Venue

# How far a name can be trusted. A phrase may be truncated, and a short code may be ambiguous.
SURE, PHRASE, AMBIGUOUS = range(3)

MONTHS = [name[:3].upper() for name in map(str, MONTH_NAMES[0].split())]


class Named(NamedTuple):
    """What a contract's name says. A text that it does not give is empty."""

    root: str
    expiry: datetime.date | None
    call: bool
    strike: float
    trust: int
    venue: str = US.name
    multiplier: float | None = None
    settlement: str = ""  # "am" or "pm"
    style: str = ""
    adjusted: bool = False
    if_day_first: datetime.date | None = None  # the other reading of a date such as 03/04/27


class _Form(NamedTuple):
    pattern: str
    venue: Venue = US
    strike_unit: int = 1
    trust: int = SURE
    month_letters: str = ""


_PARTS = {
    "root": r"[$^]?(?P<root>[A-Z][A-Z0-9./]{0,5}?)",
    "name": r"(?P<root>[A-Z0-9&-]{1,20}?)",
    "yymmdd": r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    "ddmonyy": r"(?P<day>\d\d?)(?P<month>[A-Z]{3})(?P<year>\d\d)",
    "type": r"(?P<type>[CP])",
    "strike": r"(?P<strike>\d+(?:[.D]\d+)?)",
}
_OCC = r"{root}[\s_-]*{yymmdd}{type}(?P<strike>\d{{8}})"
_FORMS = (
    # The OCC's, as Polygon, Cboe and others write it; and at the end of Interactive Brokers' names.
    _Form(rf"(?:O:|[.-])?{_OCC}(?:-\w|[. ]US?)?", strike_unit=1000),
    _Form(rf".*\[{_OCC}(?: (?P<multiplier>\d+))?\]", strike_unit=1000),
    # Fidelity and thinkorswim: -XYZ270319C97.5. Futu: US.XYZ270319C97500.
    _Form(r"[.-]{root}{yymmdd}{type}{strike}"),
    _Form(r"US\.{root}{yymmdd}{type}(?P<strike>\d+)", strike_unit=1000),
    # With no prefix, only its length shows that a strike is in thousandths, but for an index's.
    _Form(r"(?!NDX|SPX|RUT){root} ?{yymmdd}{type}(?P<strike>\d{{5,7}})", US, 1000, AMBIGUOUS),
    _Form(r"{root} ?{yymmdd}{type}(?P<strike>\d{{6,7}})", US, 1000, AMBIGUOUS),
    _Form(r"{root} ?{yymmdd}{type}{strike}", trust=AMBIGUOUS),
    # TD Ameritrade: XYZ_031927C97.5. Questrade: XYZ19Mar27C97.50. Saxo: XYZ/19H27C97.5:xcbf.
    _Form(r"{root}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d){type}{strike}"),
    _Form(r"{root}{ddmonyy}{type}{strike}(?:\.MX)?"),
    _Form(
        r"{root}/(?P<day>\d\d)(?P<month>[A-Z])(?P<year>\d\d){type}{strike}:\w+",
        month_letters="FGHJKMNQUVXZ",
    ),
    # Barchart: XYZ|20270319|97.50C, and $SPX|20270319|5000.00WP for a weekly.
    _Form(r"[$^]?(?P<root>[A-Z][A-Z0-9./]{{0,8}})\|(?:20)?{yymmdd}\|{strike}(?P<weekly>W)?{type}"),
    # Cboe until 2018: 27 Mar 97.50 (XYZ2719C97.5-E). Calls' months are A to L, and puts' M to X.
    _Form(
        r"(?:\d\d [A-Z]{{3}} [\d.]+ )?\({root}(?P<year>\d\d)(?P<day>\d\d)(?P<month>[A-X]){strike}"
        r"(?:-\w)?\)",
        month_letters="ABCDEFGHIJKLMNOPQRSTUVWX",
    ),
    # Deribit and Bybit: BTC-19MAR27-50000-P. OKX: BTC-USD-270319-50000-P, and Binance with no USD.
    _Form(r"{name}(?:_USD[CT])?-{ddmonyy}-{strike}-{type}(?:-USD[CT])?", CRYPTO),
    _Form(r"{name}-USD-{yymmdd}-{strike}-{type}", OKX),
    _Form(r"{name}-USD_UM-{yymmdd}-{strike}-{type}", OKX_LINEAR),
    _Form(r"{name}(?:-USD[A-Z_]*)?-{yymmdd}-{strike}-{type}", CRYPTO),
    _Form(r"{type}-{name}-{strike}-(?P<day>\d\d)(?P<month>\d\d)(?P<year>\d\d)", DELTA_EXCHANGE),
    # India: OPTIDXNIFTY30-03-2027CE22000.00; NIFTY27MAR22000CE, with no day; NIFTY2731622000CE.
    _Form(
        r"OPT[A-Z]{{3}}{name}(?P<day>\d\d)-(?P<month>\d\d)-20(?P<year>\d\d){type}E{strike}", INDIA
    ),
    _Form(r"{name}\d\d(?P<month>[A-Z]{{3}}){strike}{type}E", INDIA, trust=AMBIGUOUS),
    _Form(
        r"{name}(?P<year>\d\d)(?P<month>[1-9OND])(?P<day>[0-3]\d){strike}{type}E",
        INDIA,
        month_letters="123456789OND",
    ),
)
# Deribit's and OKX's options on these two coins are quoted in the coin.
COIN_MARGINED = r"(?:BTC|ETH)-(?:USD-\d{6}|\d\d?[A-Z]{3}\d\d)-\d+-[CP]"
# An index's weeklies have a root of their own, which says when they settle.
_WEEKLY_ROOTS = {"SPX": "SPXW", "NDX": "NDXP", "RUT": "RUTW", "DJX": "DJXW", "VIX": "VIXW"}
_COMPILED = [(re.compile(form.pattern.format(**_PARTS)), form) for form in _FORMS]


def read_symbol(text: str) -> Named | None:
    """What a code in upper case says, if it is one that we know.

    >>> read_symbol("XYZ1  270319P00097500")[:4]
    ('XYZ1', datetime.date(2027, 3, 19), False, 97.5)
    """
    for pattern, form in _COMPILED:
        if (found := pattern.fullmatch(text)) and (named := _named(found.groupdict(), form)):
            return named
    return None


def calendar_day(year: str, month: int | str, day: int | str) -> datetime.date | None:
    """A day of this century, if there is such a day."""
    try:
        return datetime.date(2000 + int(year) % 100, int(month), int(day))
    except ValueError:
        return None


def _named(parts: dict[str, str], form: _Form) -> Named | None:
    letters = form.month_letters or MONTHS
    if parts["month"] in letters:
        place = letters.index(parts["month"])
    elif parts["month"].isdecimal() and 1 <= int(parts["month"]) <= 12:
        place = int(parts["month"]) - 1
    else:
        return None
    if parts.get("weekly"):
        parts["root"] = _WEEKLY_ROOTS.get(parts["root"], parts["root"])
    expiry = calendar_day(parts["year"], place % 12 + 1, parts["day"]) if "day" in parts else None
    if "day" in parts and expiry is None:
        return None
    call = parts["type"] == "C" if "type" in parts else place < 12
    strike = float(parts["strike"].replace("D", ".")) / form.strike_unit
    multiplier = float(parts["multiplier"]) if parts.get("multiplier") else None
    return Named(parts["root"], expiry, call, strike, form.trust, form.venue.name, multiplier)
