"""Where a chain's file keeps things: symbols, the two sides of a row, and the preamble."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._reading import Table, fold, parse_dates, parse_numbers
from .._reading.names import words

# Root, yymmdd, C or P, and the strike in thousandths.
_OCC = r"^\s*(?:O:|[.-])?[A-Z][A-Z0-9.]{0,5}\s*(\d{6})([CP])(\d{8})(?:-\w)?\s*$"
_SIDES = {"call": True, "calls": True, "c": True, "put": False, "puts": False, "p": False}
_SPOT = re.compile(r"(?:last|spot|underlying)(?: price)?\s*:\s*(.*)", re.IGNORECASE)
_DAY = re.compile(r"[A-Z][a-z]{2,8}\.? \d\d?,? \d{4}|\d{4}-\d\d-\d\d")
_CLOCK = re.compile(
    r"(?P<time>\d\d?:\d\d)(?::\d\d)?\s*(?P<half>[AP]M)?\s*(?P<zone>[A-Z]+T|UTC)"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
)
_HOURS_AHEAD = {
    **{"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
    **{"UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2},
}


class Side(NamedTuple):
    """The columns that describe one contract in each row, and whether the layout says a call."""

    names: list[str]
    positions: list[int]
    call: bool | None


def symbol_parts(symbols: pd.Series) -> pd.DataFrame:
    """The expiry, call (1 or 0) and strike in OCC symbols such as SPY251001C00500000."""
    parts = symbols.astype("str").str.upper().str.extract(_OCC)
    return pd.DataFrame(
        {
            "expiry": pd.to_datetime("20" + parts[0], format="%Y%m%d", errors="coerce"),
            "call": parts[1].map({"C": 1.0, "P": 0.0}).astype(float),
            "strike": parts[2].astype(float) / 1000,
        }
    )


def holds_symbols(column: pd.Series) -> bool:
    return bool(symbol_parts(column.head(100))["call"].notna().any())


def sides(table: Table) -> list[Side]:
    """One side for a row to a contract; two where a call and a put share each row."""
    labels = [str(label) for label in table.frame.columns]
    names, marks = zip(*map(_without_side, labels), strict=True)
    folded = [fold(name) for name in names]
    bids = [at for at, name in enumerate(folded) if name in ("bid", "bidprice")]
    if len(bids) != 2:
        return [Side(labels, list(range(len(labels))), None)]
    twins = {
        at: [other for other, same in enumerate(folded) if same == name]
        for at, name in enumerate(folded)
    }
    found = []
    for index in range(2):
        # A name that comes twice is the first side's and then the second's. Others are shared.
        own = [at for at, twin in twins.items() if len(twin) != 2 or twin[index] == at]
        said = {marks[at] for at in own if len(twins[at]) == 2} - {None}
        found.append(Side([names[at] for at in own], own, said.pop() if len(said) == 1 else None))
    if found[0].call is None and not any(holds_symbols(cells) for _, cells in table.frame.items()):
        above = [_SIDES.get(fold(cell)) for row in table.preamble[-1:] for cell in row]
        first = next((call for call in above if call is not None), None)
        if first is None:
            warnings.warn("nothing says which side has the calls; the left is taken", stacklevel=3)
        calls_first = first is not False
        found = [found[0]._replace(call=calls_first), found[1]._replace(call=not calls_first)]
    return found


def preamble_spot(table: Table, decimal: str | None) -> float:
    """The underlying's price above the header, as in "Last: 658.05"; or else NaN."""
    for row in table.preamble:
        for cell, following in zip(row, [*row[1:], ""], strict=True):
            if found := _SPOT.fullmatch(cell):
                text = pd.Series([found[1] or following], name="Last")
                return parse_numbers(text, decimal, lambda: table.raw.decimal_hint(0)).values[0]
    return np.nan


def preamble_time(table: Table) -> pd.Timestamp | None:
    """The date above the header. With a time of day and a zone, it is the time in New York."""
    for row in table.preamble:
        text = ", ".join(cell for cell in row if cell)
        day = _DAY.search(text)
        if not day or re.search("(?i)expir|matur", text):
            continue
        date = parse_dates(pd.Series([day[0]])).values[0]
        clock = _CLOCK.search(text)
        if np.isnat(date) or not clock or clock["zone"] not in (*_HOURS_AHEAD, "ET"):
            return None if np.isnat(date) else pd.Timestamp(date)
        local = pd.Timestamp(f"{date} {clock['time']} {clock['half'] or ''}")
        if clock["zone"] == "ET":
            return local
        shift = pd.Timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
        ahead = pd.Timedelta(hours=_HOURS_AHEAD[clock["zone"]])
        ahead += -shift if clock["sign"] == "-" else shift
        return (local - ahead).tz_localize("UTC").tz_convert("America/New_York").tz_localize(None)
    return None


def _without_side(label: str) -> tuple[str, bool | None]:
    """A name such as "Call Bid" as "bid" and True. "Calls" alone heads the symbols."""
    parts = words(label)
    if parts in (["calls"], ["puts"]):
        return "symbol", _SIDES[parts[0]]
    if len(parts) > 1 and not (parts[0] in _SIDES and parts[-1] in _SIDES):
        for side, rest in ((parts[0], parts[1:]), (parts[-1], parts[:-1])):
            if side in _SIDES:
                return "_".join(rest), _SIDES[side]
    return label, None
