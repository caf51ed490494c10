"""A raw table's rows under a header that is found by the names in it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .dates import ParsedDates, parse_dates
from .files import read_raw_tables
from .names import fold, listed
from .numbers import ParsedNumbers, parse_numbers
from .raw_table import HEAD_ROWS, RawTable
from .source import Source, source_name

Known = Mapping[str, Iterable[str]]


@dataclass(frozen=True, eq=False)
class Table:
    """The rows under a header, as written and indexed by line number.

    Names may repeat, so columns go by position. Footers are still among the rows.
    """

    frame: pd.DataFrame
    positions: dict[str, list[int]]  # for each key of `known` that was found, left to right
    preamble: list[list[str]]  # the rows above the header
    overflowing: np.ndarray  # the rows with more cells than the header, which may have shifted
    raw: RawTable

    def numbers(self, position: int, decimal: str | None = None) -> ParsedNumbers:
        """A column as numbers. If its decimal mark is in doubt, the other columns settle it."""
        start = len(self.raw.cells) - len(self.frame)
        column = self.frame.iloc[:, position]
        return parse_numbers(column, decimal, lambda: self.raw.decimal_hint(start))

    def dates(self, position: int, dayfirst: bool | None = None) -> ParsedDates:
        """A column as dates."""
        return parse_dates(self.frame.iloc[:, position], dayfirst)


def find_header(raw: RawTable, known: Known, at_least: int = 2) -> Table | None:
    """The table under the first row with the most keys of `known`, if that is `at_least`.

    `known` gives each key its spellings. They are compared by `fold`, with and without a unit in
    brackets at the end of the name.
    """
    keys = {fold(spelling): key for key, spellings in known.items() for spelling in spellings}

    def positions(names: list[str]) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for position, name in enumerate(names):
            if any(map(str.isalpha, name)):
                key = keys.get(fold(name)) or keys.get(fold(re.sub(r"[(\[].*[)\]]$", "", name)))
                if key:
                    found.setdefault(key, []).append(position)
        return found

    if raw.names is not None:
        found = positions(raw.names)
        frame = raw.cells.set_axis(raw.names, axis=1)
        table = Table(frame, found, [], np.zeros(len(frame), bool), raw)
        return table if len(found) >= at_least else None

    head = [raw.texts(row) for row in range(min(len(raw.cells), HEAD_ROWS))]
    counts = [len(positions(names)) for names in head]
    if max(counts, default=0) < max(at_least, 1):
        return None
    row = counts.index(max(counts))
    body, names = raw.cells.iloc[row + 1 :], head[row]
    # Trailing separators and margins leave columns with no name and nothing in them.
    used = [at for at, name in enumerate(names) if name or (body[at].to_numpy() != "").any()]
    names = [names[at] for at in used]
    frame = body[used].set_axis(names, axis=1)
    return Table(frame, positions(names), head[:row], raw.overflowing(row)[row + 1 :], raw)


def read_table(
    source: Source, known: Known, at_least: int = 2, sheet: str | int | None = None
) -> Table:
    """The one table in a file whose header has `at_least` keys of `known`; see `find_header`."""
    found = (find_header(raw, known, at_least) for raw in read_raw_tables(source, sheet))
    tables = [table for table in found if table is not None]
    if len(tables) > 1:
        raise ValueError(
            f"{source_name(source)} has a table on each of the sheets "
            f"{listed(table.raw.sheet for table in tables)}: choose one with sheet= (--sheet)"
        )
    if not tables:
        raise ValueError(
            f"{source_name(source)} has no header row with at least {at_least} of the names "
            f"{listed(known, most=12)}: add one, or rename the columns"
        )
    return tables[0]
