"""Finding the column that dates the rows of a price history."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..cells import RawTable, find_header
from ..cells.dates import date_cells
from ..cells.header_words import Role, meaning
from ..cells.raw_table import HEAD_ROWS, as_text

_DATE_PARTS = {
    "year": ["year", "jahr", "année", "año", "anno", "jaar", "rok", "år"],
    "month": ["month", "monat", "mois", "mes", "mese", "maand", "miesiąc", "månad", "måned"],
    "day": ["day", "tag", "jour", "día", "giorno", "dag", "dzień"],
}


class _DateColumn(NamedTuple):
    """A column that may date the rows. Candidates compare as tuples, and the greatest wins."""

    sure: bool  # written as dates, or named as dates
    naming: int  # see `date_naming`
    varied: bool
    written: bool  # not bare numbers
    leftness: int  # minus its position
    rows: list[int]


def find_dates(raw: RawTable) -> tuple[int, int] | None:
    """The column that dates the rows, and the position of its first date."""
    found = [_as_date_column(raw, position) for position in range(raw.cells.shape[1])]
    found = [column for column in found if column]
    if not found:
        return None
    # Dates among the titles are few beside those of the rows.
    most = max(len(column.rows) for column in found if column.sure == max(found).sure)
    best = max(column for column in found if 4 * len(column.rows) > most or column.naming == 2)
    return -best.leftness, best.rows[0]


def _as_date_column(raw: RawTable, position: int) -> _DateColumn | None:
    column = raw.cells.iloc[:HEAD_ROWS, position]
    cells = date_cells(column, True)
    rows = np.flatnonzero(cells.dated)
    if not len(rows):
        return None
    # A title may hold a date too. The data are then under the header that follows it.
    for row in range(rows[0] + 1, rows[min(3, len(rows) - 1)]):
        if _is_header(raw.texts(row)) and not cells.dated[row]:
            if not any(_is_header(raw.texts(earlier)) for earlier in range(rows[0])):
                rows = rows[rows > row]
            break
    labels = [as_text(cell) for cell in column.iloc[max(rows[0] - 4, 0) : rows[0]]]
    labels = labels if raw.names is None else [raw.names[position]]
    naming = max(map(date_naming, labels), default=0)
    written = cells.counted[rows].mean() < 0.5
    if not written and naming <= 0:
        # Prices and volumes can look like serial dates, but are seldom whole and all in order.
        steps = np.diff(cells.certain[rows]).astype(int)
        whole = all(re.fullmatch(r"\d+([.,]0*)?", as_text(cell)) for cell in column.iloc[rows])
        role, rest, _ = meaning(labels[-1] if labels else "")
        leads = position <= 1 and (role == Role.UNKNOWN or bool(rest))
        enough = len(steps) >= (1 if leads else 20)
        if not (enough and whole and ((steps > 0).all() or (steps < 0).all())):
            return None
    varied = column.iloc[rows].nunique() > 1
    return _DateColumn(written or naming > 0, naming, varied, written, -position, rows.tolist())


def date_naming(name: str) -> int:
    """2 for a plain name of a date, 1 for one with more words, -1 for an expiry and the like."""
    _, rest, groups = meaning(name)
    if "expiry" in groups:
        return -1
    if not groups & {"date", "day"} or len(rest) > 3:
        return 0
    return 1 if rest or groups - {"date", "day", "filler"} else 2


def _is_header(texts: list[str]) -> bool:
    named = [text for text in texts if text]
    return len(named) > 1 and any(
        date_naming(text) == 2 or (meaning(text).role < Role.UNKNOWN and not meaning(text).rest)
        for text in named
    )


def with_joined_dates(raw: RawTable) -> RawTable:
    """The raw table with its year, month and day columns, if it has them, joined into one."""
    table = find_header(raw, _DATE_PARTS, at_least=3)
    if table is None:
        return raw
    start, cells = len(raw.cells) - len(table.frame), raw.cells.astype(object)
    names = raw.names or raw.texts(start - 1)
    year, month, day = (
        names.index(table.frame.columns[table.positions[part][0]]) for part in _DATE_PARTS
    )
    parts = cells.iloc[start:, [year, month, day]].map(as_text).to_numpy(object)
    cells.iloc[start:, day] = parts[:, 0] + "-" + parts[:, 1] + "-" + parts[:, 2]
    cells.iloc[start:, [year, month]] = ""
    return replace(raw, cells=cells)
