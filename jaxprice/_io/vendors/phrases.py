"""A contract named in words, such as XYZ Mar 19 '27 $95 Call, in whatever order they come."""

import re

from .symbols import MONTHS, PHRASE, Named, calendar_day
from .venues import INDIA, US

_MONTH = rf"(?P<name>{'|'.join(MONTHS)})(?:UARY|RUARY|CH|IL|E|Y|UST|T|TEMBER|OBER|EMBER)?\.?"
_YEAR = r"(?P<year>(?:20)?\d\d)"
_DATES = [
    re.compile(rf"(?<![\w.$/]){pattern}(?![\w./])")
    for pattern in (
        r"(?P<year>20\d\d)[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"(?P<month>\d\d?)(?P<either>[/-])(?P<day>\d\d?)[/-]{_YEAR}",
        rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_YEAR}",
        rf"(?P<day>\d\d?)[ -]?{_MONTH}[ -]?['’]?{_YEAR}",
        rf"{_MONTH}[ -]?(?P<day>\d\d?)(?:ST|ND|RD|TH)?(?:,? ?['’]|,? |[,-]){_YEAR}",
        rf"{_YEAR}(?P<month>[01]\d)(?P<day>[0-3]\d)",
    )
]
_WHEN = "<date>"
_TOKEN = re.compile(
    rf"{_WHEN}|[(\[][^)\]]*[)\]]|@[A-Z]+|[$€£]?(?:\d[\d,]*(?:\.\d+)?|\.\d+)(?![\d/])(?=[CP]E?\b|\b)"
    r"|[CP](?=\$?[\d.]+(?:\s|$))|[^\s$(\[,@]+|\$[A-Z.]+"
)
_TYPES = {"CALL": True, "CALLS": True, "C": True, "CE": True}
_TYPES |= {"PUT": False, "PUTS": False, "P": False, "PE": False}
_STYLES = {"AMERICAN", "EUROPEAN"}
_FILLERS = {"US", "EQUITY", "INDEX", "EXP", "EXPIRY", "EXPIRING", "OPTION", "STRIKE", "USD", "-"}
_COMPANY = {"INC", "CORP", "CO", "LTD", "PLC", "AG", "SA", "NV", "ETF", "TRUST"}
_ADJUSTED = re.compile(r"\bADJ\b|\bADJUSTED\b|\((?!100 )\d+ SHS\)")
_WEEKLY = {"W", "PM", "WEEKLY", "WEEKLYS", "QUARTERLYS"}
# These make it something other than one plain option on a share or an index.
_OTHER_CONTRACTS = re.compile(
    r"^\.?/|\b(?:SPREAD|VERTICAL|CALENDAR|DIAGONAL|COVERED|WARRANTS?|TURBO|KNOCK|BARRIER|BINARY"
    r"|ASIAN|FUT|FOP|FUTURES|COMDTY)\b|^(?:LONG|SHORT|BUY|SELL|SOLD) "
)
_TICKER = re.compile(r"[$^.]?([A-Z][A-Z0-9&./-]{0,9}?)(?:\.X)?")


def read_phrase(text: str) -> Named | None:
    """What a name in upper case says, if it has one date, one type and one strike.

    A date such as 03/04/27 has the month first, as US brokers write it, unless it cannot.

    >>> read_phrase("XYZ JAN14'28 97.5 PUT")[:4]
    ('XYZ', datetime.date(2028, 1, 14), False, 97.5)
    """
    dates = [found for pattern in _DATES if (found := pattern.search(text))]
    if not dates or _OTHER_CONTRACTS.search(text):
        return None
    date = min(dates, key=re.Match.start)
    year, day, parts = date["year"], date["day"], date.groupdict()
    month = MONTHS.index(date["name"]) + 1 if "name" in parts else date["month"]
    if_day_first = calendar_day(year, day, month) if "either" in parts else None
    expiry = calendar_day(year, month, day) or if_day_first
    tokens = _TOKEN.findall(f"{text[: date.start()]} {_WHEN} {text[date.end() :]}")
    tags = [token[1:-1].strip() for token in tokens if token[0] in "(["]
    tokens = [token for token in tokens if token[0] not in "([" and not re.match("@[A-Z]", token)]
    types = [at for at, token in enumerate(tokens) if token in _TYPES]
    # C and P are tickers too.
    if len(types) == 2 and types[0] == 0:
        types = types[1:]
    if len(types) != 1 or not expiry:
        return None
    kind = tokens[types[0]]
    numbers = _strike_and_multiplier(tokens, types[0])
    words = [at for at, token in enumerate(tokens) if at != types[0] and _is_name(token, at)]
    if numbers is None or any(at > max(tokens.index(_WHEN), types[0] + 1) for at in words):
        return None
    # A company's name has several words, but so has "XYZ down-and-out".
    if len(words) > 1 and types[0] > 0 and tokens[words[-1]].rstrip(".") not in _COMPANY:
        return None
    settlement = "am" if "AM" in {*tags, *tokens[1:]} else "pm" * bool(_WEEKLY & {*tags})
    return Named(
        _root([tokens[at] for at in words], tags),
        expiry,
        _TYPES[kind],
        numbers[0],
        PHRASE,
        INDIA.name if kind in ("CE", "PE") else US.name,
        numbers[1],
        settlement,
        "".join(_STYLES & {*tokens[1:]}).lower(),
        bool(_ADJUSTED.search(text)),
        if_day_first,
    )


def _is_name(token: str, at: int) -> bool:
    known = token in _FILLERS | _STYLES | {"AM", "PM", "ADJ", "ADJUSTED"} and at > 0
    return not (known or token == _WHEN or _is_number(token))


def _is_number(token: str) -> bool:
    return bool(re.fullmatch(r"[$€£]?(?:(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?|\.\d+)", token))


def _strike_and_multiplier(tokens: list[str], type_at: int) -> tuple[float, float | None] | None:
    places = [at for at, token in enumerate(tokens) if _is_number(token)]
    values = [float(re.sub(r"[^\d.]", "", tokens[at])) for at in places]
    priced = [value for at, value in zip(places, values, strict=True) if tokens[at][0] in "$€£"]
    if len(places) == 1 or len(priced) == 1:
        # Any other number is part of a name, as in PUT SPDR S&P 500 $284 EXP 03/19/27.
        return (priced or values)[0], None
    # thinkorswim puts the multiplier before the date: XYZ 100 19 MAR 27 95 CALL.
    if len(places) == 2 and places[0] < tokens.index(_WHEN) < places[1] < type_at:
        return (values[1], values[0]) if values[0] in (10, 100) else None
    return None


def _root(words: list[str], tags: list[str]) -> str:
    """A ticker in brackets, as in SPX (SPXW); or else the only word. A company's name has none."""
    ticker = _TICKER.fullmatch(words[0]) if len(words) == 1 else None
    root = ticker[1] if ticker else ""
    pattern = rf"(?={re.escape(root)})[A-Z]{{1,5}}\d?"
    tagged = (tag for tag in tags if tag not in _WEEKLY | {"AM"} and re.fullmatch(pattern, tag))
    return next(tagged, root)
