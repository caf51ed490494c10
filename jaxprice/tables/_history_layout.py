"""Where a price history lies in a grid: its dates, its header rows and its columns."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ._reading import Grid, find_header, fold, is_missing
from ._reading.dates import date_cells
from ._reading.grid import HEAD_ROWS, as_text
from ._reading.header_words import Role, meaning
from ._reading.numbers import looks_numeric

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


@dataclass(frozen=True, eq=False)
class Layout:
    """A grid, the position of its first row of data, and what its columns are."""

    grid: Grid
    start: int
    header: int | None  # the position of the main header row
    dates: Column
    columns: list[Column]  # all but `dates`
    size: int  # how many of the first rows have a date and a number

    def cells(self, column: Column) -> pd.Series:
        """The data in a column, under its name."""
        return self.grid.cells.iloc[self.start :, column.position].rename(column.name)


def find_layout(grid: Grid) -> Layout | None:
    """The layout of a grid, if it has a column of dates."""
    found = _find_dates(grid)
    if found is None:
        grid = _with_joined_dates(grid)
        found = _find_dates(grid)
    if found is None:
        return None
    position, start = found
    body = grid.cells.iloc[start:]
    holds = ["dates" if at == position else _holds(body[at]) for at in body.columns]
    numeric = [at for at, kind in enumerate(holds) if kind == "numbers"]
    head = body.iloc[:HEAD_ROWS]
    priced = np.any([looks_numeric(head[at]) for at in numeric[:20]], axis=0)
    size = int((date_cells(head[position], True).dated & priced).sum())

    if grid.names is not None:
        above, header, main = [grid.names], None, 0
    else:
        above, header = _rows_above(grid, start, position, holds), None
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
        if header is not None and above[header] != grid.texts(header):
            header = None  # it was moved over a column of row names, so widths say nothing
    columns = _name_columns(above, main, holds)
    return Layout(grid, start, header, columns.pop(position), columns, size)


def _find_dates(grid: Grid) -> tuple[int, int] | None:
    """The column that dates the rows, and the position of its first date."""
    head, found = grid.cells.iloc[:HEAD_ROWS], []
    for position, (_, column) in enumerate(head.items()):
        cells = date_cells(column, True)
        rows = np.flatnonzero(cells.dated)
        if not len(rows):
            continue
        # A title may hold a date too. The data are then under the header that follows it.
        for row in range(rows[0] + 1, rows[min(3, len(rows) - 1)]):
            if not cells.dated[row] and _is_header(grid.texts(row)):
                if not any(_is_header(grid.texts(earlier)) for earlier in range(rows[0])):
                    rows = rows[rows > row]
                break
        labels = [as_text(cell) for cell in column.iloc[max(rows[0] - 4, 0) : rows[0]]]
        naming = max(map(_date_naming, labels), default=0)
        if grid.names is not None:
            naming = _date_naming(grid.names[position])
        written = cells.counted[rows].mean() < 0.5
        steps = np.diff(cells.certain[rows]).astype(int)
        # Prices and volumes can pass for serial dates, but do not run one way.
        in_order = len(steps) > 0 and ((steps > 0).all() or (steps < 0).all())
        priced = any(meaning(label).role not in (Role.UNKNOWN, Role.DATE) for label in labels[-1:])
        leading = position <= 1 and not priced and _whole(column.iloc[rows])
        if written or naming > 0 or (in_order and leading):
            merit = (written or naming > 0, naming, written, -len(found))
            found.append((merit, len(rows), position, int(rows[0])))
    if not found:
        return None
    most = max(count for (sure, *_), count, _, _ in found if sure == max(found)[0][0])
    return max(item for item in found if 4 * item[1] > most or item[0][1] == 2)[2:]


def _whole(column: pd.Series) -> bool:
    return all(as_text(cell).rstrip("0").rstrip(".,").isdecimal() for cell in column)


def _date_naming(name: str) -> int:
    """2 for a plain name of a date, 1 for one with more words, -1 for an expiry and the like."""
    _, rest, groups = meaning(name)
    if "expiry" in groups:
        return -1
    if "date" not in groups or len(rest) > 3:
        return 0
    return 1 if rest or groups - {"date", "filler"} else 2


def _is_header(texts: list[str]) -> bool:
    named = [text for text in texts if text]
    return len(named) > 1 and any(
        _date_naming(text) == 2 or (meaning(text).role < Role.UNKNOWN and not meaning(text).rest)
        for text in named
    )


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


def _rows_above(grid: Grid, start: int, position: int, holds: list[str]) -> list[list[str]]:
    rows = [grid.texts(row) for row in range(start)]
    if grid.widths is not None and position == 0 and holds[-1] != "nothing":
        # R, and pandas when it prints, put no name over the row names.
        for row, texts in enumerate(rows):
            one_short = grid.widths[row] + 1 == grid.widths[start] == len(texts)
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


def _main_header(above: list[list[str]], position: int, numeric: list[int]) -> int | None:
    def merit(row: int) -> tuple[int, ...]:
        names, corner = [above[row][at] for at in numeric], above[row][position]
        known = sum(meaning(name).role != Role.UNKNOWN and not meaning(name).rest for name in names)
        lettered = any(map(str.isalpha, "".join(names)))
        # Where every row describes the series, its name is on the one labelled so, or on the first.
        naming = meaning(corner).role == Role.TICKER or not corner
        dated = _date_naming(corner)
        covered = len(names) if dated == 2 and 2 * names.count("") <= len(names) else 0
        covered = max(covered, len(names) - names.count(""))
        return covered, known, dated, lettered, naming, -row if naming else row

    best = max(range(len(above)), key=merit, default=None)
    return best if best is not None and (merit(best)[0] or not numeric) else None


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


def _with_joined_dates(grid: Grid) -> Grid:
    """The grid with its year, month and day columns, if it has them, joined into one."""
    table = find_header(grid, _DATE_PARTS, at_least=3)
    if table is None:
        return grid
    start, cells = len(grid.cells) - len(table.frame), grid.cells.astype(object)
    names = grid.names or grid.texts(start - 1)
    year, month, day = (
        names.index(table.frame.columns[table.positions[part][0]]) for part in _DATE_PARTS
    )
    parts = cells.iloc[start:, [year, month, day]].map(as_text).to_numpy(object)
    cells.iloc[start:, day] = parts[:, 0] + "-" + parts[:, 1] + "-" + parts[:, 2]
    cells.iloc[start:, [year, month]] = ""
    return replace(grid, cells=cells)
