"""Finding the positions in a broker's file, which may hold several tables."""

import re

import numpy as np

from ..._errors import InputValueError
from ..cells import RawTable, Table, find_header, fold
from ..cells.sections import join_sections, wordy_rows
from ..cells.table import Known
from ..vendors.naming import names_contracts
from ..vendors.vendors import STATEMENTS

_NEEDS = {"strike", "symbol", "quantity"}
# A history of trades has symbols and quantities too.
_OF_TRADES = re.compile(r"transaction|tradedate|exectime|datetime|order")


def find_positions(raw: RawTable, known: Known, at_least: int) -> Table | None:
    """The table of contracts, with its other sections and without the tables of other things."""
    raw = _without_other_tables(raw)
    table = find_header(raw, known, at_least)
    if table is None:
        # A column of symbols is a book by itself.
        table = find_header(raw, {"symbol": known["symbol"]}, 1)
        return table if table and has_options(table) else None
    own = set(map(fold, table.frame.columns))
    wanted = {"quantity"} if "quantity" in table.positions else {"strike"}

    def belongs(names: list[str], keys: set[str]) -> bool:
        new = set(map(fold, names)) - own
        return (
            keys >= wanted
            and bool(keys & {"strike", "symbol"})
            and not any(map(_OF_TRADES.match, new))
        )

    return join_sections(table, known, _NEEDS, belongs)


def has_options(table: Table) -> bool:
    """Whether a table has strikes or names of contracts, as one of market data has not."""
    columns = (cells for _, cells in table.frame.items())
    return "strike" in table.positions or any(map(names_contracts, columns))


def _without_other_tables(raw: RawTable) -> RawTable:
    """A statement's tables of positions. Any other file is left whole."""
    openings = [fold(" ".join(raw.texts(row))) for row in range(min(len(raw.cells), 10))]
    titles = next(
        (
            titles
            for key, titles in STATEMENTS.items()
            if any(line.startswith(key) for line in openings)
        ),
        (),
    )
    if not titles or raw.names is not None:
        return raw
    lines = [[*filter(None, raw.texts(row))] or [""] for row in range(len(raw.cells))]
    headers = [row for row in wordy_rows(raw.cells).tolist() if len(lines[row]) > 2]
    wanted = np.zeros(len(lines), bool)
    for start, end in zip(headers, [*headers[1:], len(lines)], strict=False):
        # The title is on the line above the header, or else starts each of the table's lines.
        titled = start > 0 and len(lines[start - 1]) == 1 and fold(lines[start - 1][0]) in titles
        wanted[start:end] = [
            len(line) > 1 and (titled or fold(line[0]) in titles) for line in lines[start:end]
        ]
    if not wanted.any():
        raise InputValueError(f"{raw.name} is a statement with no table of open positions")
    return raw.only(wanted)
