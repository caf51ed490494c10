"""Where a price history is in a raw table: its dates, its header rows and its columns."""

import itertools
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..cells import ParsedNumbers, RawTable, find_header, fold, is_missing, parse_numbers
from ..cells.dates import date_cells
from ..cells.numbers import looks_numeric
from ..cells.raw_table import HEAD_ROWS, as_text
from .header_words import Role, meaning

_DATE_PARTS = {
    "year": ["year", "jahr", "année", "año", "anno", "jaar", "rok", "år"],
    "month": ["month", "monat", "mois", "mes", "mese", "maand", "miesiąc", "månad", "måned"],
    "day": ["day", "tag", "jour", "día", "giorno", "dag", "dzień"],
}


class Column(NamedTuple):
    """A column under the header."""

    position: int
    name: str  # unique in the file
    field: str  # its cell in the main header row
    ticker: str  # what the other header rows add, where fields repeat
    labels: tuple[str, ...]  # its cells in all the rows above the data
    holds: str  # "numbers", "dates", "text" or "nothing"
    role: Role  # this and `rest` are the `meaning` of `field`
    rest: frozenset[str]


@dataclass(frozen=True, eq=False)
class Layout:
    """A raw table, the position of its first row of data, and what its columns are."""

    raw: RawTable
    start: int
    header: int | None  # the position of the main header row
    dates: Column
    columns: list[Column]  # all but `dates`
    size: int  # how many of the first rows have a date and a number

    def cells(self, column: Column) -> pd.Series:
        """The data in a column, under its name."""
        return self.raw.cells.iloc[self.start :, column.position].rename(column.name)

    def numbers(self, cells: pd.Series, decimal: str | None = None) -> ParsedNumbers:
        """Cells as numbers. If their decimal mark is ambiguous, the other columns decide."""
        return parse_numbers(cells, decimal, lambda: self.raw.decimal_hint(self.start))


def find_layout(raw: RawTable) -> Layout | None:
    """The layout of a raw table, if it has a column of dates."""
    found = _find_dates(raw) or _find_dates(raw := _with_joined_dates(raw))
    if found is None:
        return None
    position, start = found
    body = raw.cells.iloc[start:]
    holds = ["dates" if at == position else _holds(body[at]) for at in body.columns]
    numeric = [at for at, kind in enumerate(holds) if kind == "numbers"]
    head = body.iloc[:HEAD_ROWS]
    priced = np.any([looks_numeric(head[at]) for at in numeric[:20]], axis=0)
    size = int((date_cells(head[position], True).dated & priced).sum())

    if raw.names is not None:
        # The header is apart from the rows, so every row is data.
        above, header, main, start = [raw.names], None, 0, 0
    else:
        above = _rows_above(raw, start, position, holds)
        # The last rows above the first date may be data whose dates cannot be read.
        while above and any(map(str.isdigit, above[-1][position])) and _is_data(above[-1], numeric):
            above.pop()
        header = main = _main_header(above, position, numeric)
        if header is not None and all(_is_data(row, numeric) for row in above[header + 1 :]):
            del above[header + 1 :]
        start = len(above)
        if header is not None and above[header] != raw.texts(header):
            header = None  # it was moved over a column of row names, so widths say nothing
    columns = _name_columns(above, main, holds)
    return Layout(raw, start, header, columns.pop(position), columns, size)


def _holds(column: pd.Series) -> str:
    sample = column.iloc[:: max(1, len(column) // 200)]
    sample = sample[~is_missing(sample)]
    if len(sample) < 20:
        sample = column[~is_missing(column)].iloc[:200]
    if sample.empty:
        return "nothing"
    if looks_numeric(sample).mean() >= 0.5:
        return "numbers"
    return "dates" if date_cells(sample, True).dated.mean() >= 0.5 else "text"


def _rows_above(raw: RawTable, start: int, position: int, holds: list[str]) -> list[list[str]]:
    rows = [raw.texts(row) for row in range(start)]
    if raw.widths is not None and position == 0 and holds[-1] != "nothing":
        # R, and pandas when it prints, put no name over the row names.
        for row, texts in enumerate(rows):
            one_short = raw.widths[row] + 1 == raw.widths[start] == len(texts)
            if one_short and meaning(texts[0]).role < Role.UNKNOWN and len(texts) > 2:
                rows[row] = ["", *texts[:-1]]
    return rows


def _is_data(texts: list[str], numeric: list[int]) -> bool:
    """Whether a row has numbers, and nothing else, in the numeric columns."""
    cells = pd.Series([texts[at] for at in numeric], dtype=object)
    numbers = looks_numeric(cells)
    return bool(numbers.any() and (numbers | is_missing(cells)).all())


def _main_header(above: list[list[str]], position: int, numeric: list[int]) -> int | None:
    """The position of the row that is most like a header, if it is enough like one."""

    def score(row: int) -> tuple[int, ...]:
        names, corner = [above[row][at] for at in numeric], above[row][position]
        meanings = [meaning(name) for name in names]
        known = sum(role != Role.UNKNOWN and not rest for role, rest, _ in meanings)
        # A row of currencies, dates or counts describes the series without naming them.
        worded = any(rest or groups - {"filler"} for _, rest, groups in meanings)
        # Where every row describes them, their names are on the one labelled so, or on the first.
        unlabelled = not corner and position < min(numeric, default=0)
        naming = meaning(corner).role == Role.TICKER or unlabelled
        dated, named = _date_naming(corner), len(names) - names.count("")
        if dated == 2 and 2 * named >= len(names):
            named = len(names)
        return named, known, dated, worded, naming, -row if naming else row

    if not above:
        return None
    row = max(range(len(above)), key=score)
    named, _, dated, _, naming, _ = score(row)
    lettered = any(map(str.isalpha, "".join(above[row][at] for at in numeric)))
    return row if (named and (lettered or dated == 2 or naming)) or not numeric else None


def _name_columns(above: list[list[str]], main: int | None, holds: list[str]) -> list[Column]:
    """Name each column by the main header row and, where names repeat, by the rows around it."""
    fields = [""] * len(holds) if main is None else [" ".join(name.split()) for name in above[main]]
    numeric = [at for at, kind in enumerate(holds) if kind == "numbers"]
    tickers = [""] * len(holds)

    def distinct(extras: list[str]) -> int:
        return len({(fields[at], extras[at]) for at in numeric})

    for row in sorted(range(len(above)), key=lambda row: abs(row - (main or 0)))[1:6]:
        # A merged cell leaves blanks to its right.
        filled = itertools.accumulate(above[row], lambda left, cell: cell or left)
        joined = [f"{ticker} {cell}".strip() for ticker, cell in zip(tickers, filled, strict=True)]
        if main is not None and distinct(joined) > distinct(tickers):
            tickers = joined
    names = [f"{x} {tickers[at]}".strip() if at in numeric else x for at, x in enumerate(fields)]
    repeated = pd.Index([fold(name) + "%" * ("%" in name) for name in names]).duplicated(keep=False)
    columns = []
    for at, name in enumerate(names):
        if not name or (repeated[at] and at in numeric):
            name = f"{name} (column {at + 1})" if name else f"column {at + 1}"
        labels = tuple(texts[at] for texts in above)
        role, rest, _ = meaning(fields[at])
        columns.append(Column(at, name, fields[at], tickers[at], labels, holds[at], role, rest))
    return columns


class _DateColumn(NamedTuple):
    """A column that may date the rows. Candidates compare as tuples, and the greatest wins."""

    sure: bool  # written as dates, or named as dates
    naming: int  # see `_date_naming`
    varied: bool
    written: bool  # not bare numbers
    leftness: int  # minus its position
    rows: list[int]


def _find_dates(raw: RawTable) -> tuple[int, int] | None:
    """The column that dates the rows, and the position of its first date."""
    found = [column for at in range(raw.cells.shape[1]) if (column := _as_date_column(raw, at))]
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
    naming = max(map(_date_naming, labels), default=0)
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


def _date_naming(name: str) -> int:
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
        _date_naming(text) == 2 or (meaning(text).role < Role.UNKNOWN and not meaning(text).rest)
        for text in named
    )


def _with_joined_dates(raw: RawTable) -> RawTable:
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
