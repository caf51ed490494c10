"""Where a price history is in a raw table: its dates, its header rows and its columns."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..cells import RawTable, fold, is_missing
from ..cells.dates import date_cells
from ..cells.header_words import Role, meaning
from ..cells.numbers import looks_numeric
from ..cells.raw_table import HEAD_ROWS
from .dates import date_naming, find_dates, with_joined_dates


class Column(NamedTuple):
    """A column under the header."""

    position: int
    name: str  # unique in the file
    field: str  # its cell in the main header row
    ticker: str  # what the other header rows add, where fields repeat
    labels: tuple[str, ...]  # its cells in all the rows above the data
    holds: str  # "numbers", "dates", "text" or "nothing"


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


def find_layout(raw: RawTable) -> Layout | None:
    """The layout of a raw table, if it has a column of dates."""
    found = find_dates(raw)
    if found is None:
        raw = with_joined_dates(raw)
        found = find_dates(raw)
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
        above, header = _rows_above(raw, start, position, holds), None
        while above and _is_data(above, position, numeric):
            above.pop()
        start = len(above)
        header = main = _main_header(above, position, numeric)
        if (
            header is not None
            and header < start - 1
            and _numbers_only(above[header + 1 :], numeric)
        ):
            start, above = header + 1, above[: header + 1]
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


def _numbers_only(rows: list[list[str]], numeric: list[int]) -> bool:
    """Whether each row has numbers, and nothing else, in the numeric columns."""
    for texts in rows:
        cells = pd.Series([texts[at] for at in numeric], dtype=object)
        numbers = looks_numeric(cells)
        if not numbers.any() or not (numbers | is_missing(cells)).all():
            return False
    return True


def _is_data(above: list[list[str]], position: int, numeric: list[int]) -> bool:
    """Whether the last row above the first date is data whose date cannot be read."""
    return any(map(str.isdigit, above[-1][position])) and _numbers_only(above[-1:], numeric)


class _Score(NamedTuple):
    """How much a row is like the main header. Scores compare as tuples."""

    columns_named: int
    words_known: int
    names_dates: int
    says_something: bool
    names_series: bool
    nearness: int


def _main_header(above: list[list[str]], position: int, numeric: list[int]) -> int | None:
    def score(row: int) -> _Score:
        names, corner = [above[row][at] for at in numeric], above[row][position]
        meanings = [meaning(name) for name in names]
        known = sum(role != Role.UNKNOWN and not rest for role, rest, _ in meanings)
        # A row of currencies, dates or counts describes the series without naming them.
        worded = any(rest or groups - {"filler"} for _, rest, groups in meanings)
        # Where every row describes them, their names are on the one labelled so, or on the first.
        unlabelled = not corner and position < min(numeric, default=0)
        naming = meaning(corner).role == Role.TICKER or unlabelled
        dated, named = date_naming(corner), len(names) - names.count("")
        if dated == 2 and 2 * named >= len(names):
            named = len(names)
        return _Score(named, known, dated, worded, naming, -row if naming else row)

    if not above:
        return None
    row = max(range(len(above)), key=score)
    best = score(row)
    lettered = any(map(str.isalpha, "".join(above[row][at] for at in numeric)))
    plausible = lettered or best.names_dates == 2 or best.names_series
    return row if (best.columns_named and plausible) or not numeric else None


def _name_columns(above: list[list[str]], main: int | None, holds: list[str]) -> list[Column]:
    """Name each column by the main header row and, where names repeat, by the rows around it."""
    places = range(len(holds))
    fields = [""] * len(holds) if main is None else [" ".join(name.split()) for name in above[main]]
    numeric = [at for at in places if holds[at] == "numbers"]
    tickers = [""] * len(holds)

    def distinct(extras: list[str]) -> int:
        return len({(fields[at], extras[at]) for at in numeric})

    for row in sorted(range(len(above)), key=lambda row: abs(row - (main or 0)))[1:6]:
        # A merged cell leaves blanks to its right.
        filled = itertools.accumulate(above[row], lambda left, cell: cell or left)
        joined = [f"{ticker} {cell}".strip() for ticker, cell in zip(tickers, filled, strict=True)]
        if main is not None and distinct(joined) > distinct(tickers):
            tickers = joined
    names = [
        f"{fields[at]} {tickers[at]}".strip() if at in numeric else fields[at] for at in places
    ]
    repeated = pd.Index([fold(name) + "%" * ("%" in name) for name in names]).duplicated(keep=False)
    columns = []
    for at, name in enumerate(names):
        if not name or (repeated[at] and at in numeric):
            name = f"{name} (column {at + 1})" if name else f"column {at + 1}"
        labels = tuple(texts[at] for texts in above)
        columns.append(Column(at, name, fields[at], tickers[at], labels, holds[at]))
    return columns
