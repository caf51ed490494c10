"""The dates in the lines around a table: its titles, section headings and footers."""

import contextlib
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputValueError, warn
from ..text.times_of_day import CLOCK
from .clocks import timestamps
from .dates import date_cells
from .names import quote
from .table import Table

_WORD = r"[^\W\d_]{3,12}\.?"
_DATE = re.compile(
    r"(?<![\d.,/-])(?=("
    r"\d{4}[-/.年]\d\d?[-/.月]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[ /-]?(?:de )?{_WORD}[ ,/-]*(?:de |')?(?:\d{{4}}|\d\d)"
    rf"|(?<![^\W\d_]){_WORD}[ -]?\d\d?(?:st|nd|rd|th)?(?:,? ?'\d\d|[ ,-]+\d{{4}}|[ -]\d\d)"
    r")(?![\d:]|[.,]\d\d?(?![\d:])))",
    re.IGNORECASE,
)
_EXPIRY = r"exp(?!ort)|matur|verfall|f[aä]llig|[eé]ch[eé]ance|scadenza|vencim"
_LABEL = re.compile(
    rf"(?P<expiry>\b(?:{_EXPIRY})\w*\.?(?: date)?)"
    r"|(?P<other>\b(?:ex-?div|div|earning|record|pay|split|ipo|prev)\w*(?: date)?)"
    r"|(?P<as_of>as o[fn]|as at|\bdate\b|quote|download|export|generat|updat|statement|\bstand\b)",
    re.IGNORECASE,
)
_POSITIONS_DAY = re.compile(
    r"(?i)as of|date downloaded|position statement|(?:exported on|generated at).*\d:\d\d"
)
_DAYS_LEFT = re.compile(
    r"[\s,]*(?:\(\d+\)|\(?\d+ ?(?:d|days?|dte)\b|exp\w*\b(?! ?date|:))", re.IGNORECASE
)
_LONGEST_LINE = 300


class Mention(NamedTuple):
    """A date in a line, what the words beside it say that it is, and its time of day as written."""

    line: int
    date: np.datetime64  # NaT if it is ambiguous
    role: str  # "expiry", "as_of", "other", or empty
    clock: str


def line_text(cells: list[str]) -> str:
    """A line's cells as one text. A spreadsheet's date has no time of day."""
    return ", ".join(cell.removesuffix(" 00:00:00") for cell in cells if cell)[:_LONGEST_LINE]


def mentions(lines: dict[int, str], table: Table, dayfirst: bool | None) -> list[Mention]:
    """The dates in some lines. These, or else the table, show the order of day and month."""
    places = [(line, found) for line, text in lines.items() for found in _DATE.finditer(text)]
    written = pd.Series([found[1] for _, found in places], dtype=object)
    dated, dates = date_cells(written, False).dated, _dates(written, table, dayfirst)
    ends, found = dict.fromkeys(lines, 0), []
    for at in np.flatnonzero(dated):
        line, place = places[at]
        if place.start() < ends[line]:
            continue
        before, after = lines[line][ends[line] : place.start()], lines[line][place.end(1) :]
        ends[line], labels = place.end(1), [*_LABEL.finditer(before)]
        role = "expiry" if _DAYS_LEFT.match(after) else str(labels[-1].lastgroup) if labels else ""
        timed = role in ("as_of", "") and (CLOCK.search(before[-25:]) or CLOCK.search(after[:40]))
        clock = f"{before[-25:]}, {after[:60]}" if timed else ""
        found.append(Mention(line, dates[at], "as_of" if timed else role, clock))
    return found


def stated_time(table: Table, dayfirst: bool | None) -> pd.Timestamp | None:
    """The day, and any time, at which a title or a footer says that the positions were held."""
    if table.raw.names is not None:
        return None
    last = (table.raw.texts(row) for row in range(len(table.raw.cells))[-3:])
    footers = [cells for cells in last if sum(map(bool, cells)) == 1]
    texts = filter(_POSITIONS_DAY.search, map(line_text, [*reversed(table.preamble), *footers]))
    for _, date, role, clock in mentions(dict(enumerate(texts)), table, dayfirst):
        if role == "as_of" and not np.isnat(date):
            return timestamps(np.array([date]), pd.Series([clock])).iloc[0]
    return None


def _dates(written: pd.Series, table: Table, dayfirst: bool | None) -> np.ndarray:
    # A title is text, so it keeps its order when a spreadsheet changes that of the cells.
    for order in dict.fromkeys((dayfirst, None)):
        with contextlib.suppress(InputValueError):
            return table.dates(written, order).values
    cells = date_cells(written, False)
    warn(
        f"the date {quote(written.iloc[cells.open_rows[0]])} in a title is not used, as it reads "
        "two ways: pass dayfirst=True or False (--dayfirst or --monthfirst)"
    )
    return cells.certain
