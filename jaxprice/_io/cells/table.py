"""A raw table's rows under a header that is found by the names in it."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from .dates import ParsedDates, check_not_half_converted, parse_dates
from .files import read_raw_tables
from .names import fold, listed
from .numbers import ParsedNumbers, parse_numbers
from .raw_table import HEAD_ROWS, RawTable
from .source import Source, source_name

Known = Mapping[str, Iterable[str]]
Positions = dict[str, list[int]]  # for each key of `known` that was found, left to right
_Finder = Callable[[list[str]], Positions]


@dataclass(frozen=True, eq=False)
class Table:
    """The rows under a header, as written and indexed by line number.

    Names may repeat, so columns go by position. Footers are still among the rows.
    """

    frame: pd.DataFrame
    positions: Positions
    preamble: list[list[str]]  # the rows above the header
    overflowing: np.ndarray  # the rows with more cells than the header, which may have shifted
    raw: RawTable
    headers: tuple[int, ...] = ()  # the lines of the header, and of any that were joined to it

    def numbers(self, position: int, decimal: str | None = None) -> ParsedNumbers:
        """A column as numbers. If its decimal mark is ambiguous, the other columns decide."""
        start = len(self.preamble) + bool(self.headers)
        column = self.frame.iloc[:, position]
        return parse_numbers(column, decimal, lambda: self.raw.decimal_hint(start))

    def dates(self, column: int | pd.Series, dayfirst: bool | None = None) -> ParsedDates:
        """A column, or any cells, as dates. Other columns may show the order of day and month."""
        cells = column if isinstance(column, pd.Series) else self.frame.iloc[:, column]
        dates = parse_dates(cells, dayfirst, hint=lambda: self.raw.dayfirst_hint)
        self.raw.check_serial_dates(cells, dates)
        if self.raw.sheet is not None:
            read = ~np.isnat(dates.values)
            check_not_half_converted(cells[read], dates.values[read])
        return dates

    def only(self, rows: np.ndarray) -> Self:
        """The rows selected by a mask."""
        return replace(self, frame=self.frame[rows], overflowing=self.overflowing[rows])


def name_finder(known: Known) -> _Finder:
    """A function that finds the keys of `known` among some names.

    `known` gives each key its spellings. They are compared by `fold`, with and without a unit in
    brackets at the end of the name.
    """
    keys = {fold(spelling): key for key, spellings in known.items() for spelling in spellings}

    def positions(names: list[str]) -> Positions:
        found: Positions = {}
        for position, name in enumerate(names):
            if any(map(str.isalpha, name)):
                key = keys.get(fold(name)) or keys.get(fold(re.sub(r"[(\[].*[)\]]$", "", name)))
                if key:
                    found.setdefault(key, []).append(position)
        return found

    return positions


def find_header(raw: RawTable, known: Known, at_least: int = 2) -> Table | None:
    """The table under the first row with the most keys of `known`, if that is `at_least`."""
    return find_header_by(raw, name_finder(known), at_least)


def find_header_by(raw: RawTable, positions: _Finder, at_least: int) -> Table | None:
    """`find_header`, where a function finds the keys among a row's names."""
    if raw.names is not None:
        found, frame = positions(raw.names), raw.cells.set_axis(raw.names, axis=1)
        table = Table(frame, found, [], np.zeros(len(frame), bool), raw)
        return table if len(found) >= at_least else None

    counts = [len(positions(raw.texts(row))) for row in range(min(len(raw.cells), HEAD_ROWS))]
    if max(counts, default=0) < max(at_least, 1):
        return None
    return table_under(raw, counts.index(max(counts)), positions)


def table_under(raw: RawTable, row: int, positions: _Finder) -> Table:
    """The table whose header is the row at a position."""
    raw = _with_header_aligned(raw, row)
    body, names = raw.cells.iloc[row + 1 :], raw.texts(row)
    # Trailing separators and margins leave columns with no name and nothing in them.
    used = [at for at, name in enumerate(names) if name or (body[at].to_numpy() != "").any()]
    names = [names[at] for at in used]
    frame = body[used].set_axis(names, axis=1)
    preamble, line = [raw.texts(above) for above in range(row)], int(raw.cells.index[row])
    return Table(frame, positions(names), preamble, raw.overflowing(row)[row + 1 :], raw, (line,))


def _with_header_aligned(raw: RawTable, row: int) -> RawTable:
    """Move the header one to the right, if it has no cell over a margin or over R's row numbers."""
    if raw.widths is None or row + 1 == len(raw.cells) or not raw.overflowing(row)[row + 1 :].all():
        return raw
    first = raw.cells.iloc[row + 1 :, 0].tolist()
    if any(first) and first != [str(number + 1) for number in range(len(first))]:
        return raw
    cells, widths = raw.cells.copy(), raw.widths.copy()
    cells.iloc[row], widths[row] = np.roll(cells.iloc[row].to_numpy(), 1), widths[row] + 1
    return replace(raw, cells=cells, widths=widths)


def read_table(
    source: Source,
    known: Known,
    at_least: int = 2,
    sheet: str | int | None = None,
    find: Callable[[RawTable, Known, int], Table | None] = find_header,
    is_wanted: Callable[[Table], bool] = bool,
) -> Table:
    """The one table in a file whose header has `at_least` keys of `known`; see `find_header`.

    Of the tables on several sheets, `is_wanted` picks the main one from its supporting tables.
    """
    tables, names = find_tables(source, lambda raw: find(raw, known, at_least), sheet)
    if len(tables) > 1:
        tables = [*filter(is_wanted, tables)] or tables
    if len(tables) > 1:
        raise InputValueError(
            f"{source_name(source)} has a table on each of the sheets "
            f"{listed(table.raw.sheet for table in tables)}: choose one with sheet= (--sheet)"
        )
    if not tables:
        raise InputValueError(
            f"{source_name(source)} has no header row with at least {at_least} of the names "
            f"{listed(known, most=12)}, and its columns seem to be {listed(names, 40) or 'none'}: "
            "add a header, or say which is which with columns= (--column INPUT=NAME)"
        )
    return tables[0]


def find_tables(
    source: Source, find: Callable[[RawTable], Table | None], sheet: str | int | None = None
) -> tuple[list[Table], list[str]]:
    """The table of each sheet that has one, and for a message, the names that the rest have."""
    tables, names = [], []
    for raw in read_raw_tables(source, sheet):
        if (table := find(raw)) is not None:
            tables.append(table)
        else:
            # The likeliest names are in the first of the fullest rows near the top.
            rows = ([*filter(None, raw.texts(row))] for row in range(min(len(raw.cells), 20)))
            names = max(names, raw.names or max(rows, key=len, default=[]), key=len)
    return tables, names
