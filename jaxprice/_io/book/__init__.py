"""Reading a book of contracts, or the positions in a broker's statement."""

import contextlib
import functools
import re
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..._public import public
from ..cells import RawTable, Source, Table, find_header, fold, read_table
from ..cells.clocks import timestamps
from ..cells.columns import blank
from ..cells.labels import in_percent
from ..cells.moments import moments
from ..cells.own_columns import as_typed
from ..cells.sections import join_sections, wordy_rows
from ..cells.table import Known
from ..cells.titles import stated_time
from ..styles import Number, Time
from ..vendors.naming import names_contracts
from ..vendors.vendors import STATEMENTS
from .inputs import TOO_MANY_CELLS, unit_of, usual_size
from .names import argument_columns, find_columns, header_names

_NUMBERS = ("strike", "spot", "vol", "rate", "dividend_yield", "days", "past_fixings")
_ESSENTIALS = ("strike", "quantity", "symbol")
_TIMES = ("term", "expiry", "as_of", "averaging_start")
# A history of trades has symbols and quantities too.
_OF_TRADES = re.compile(r"transaction|tradedate|exectime|datetime|order")


@public
def read_book(
    path: Source,
    *,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    columns: Mapping[str, Hashable] | None = None,
) -> pd.DataFrame:
    """A file with a row for each contract, as a DataFrame for `price_book`.

    Every row and column is kept, in order and under its own name. The inputs of a price become
    numbers and dates, so 5% is 0.05; a cell that cannot be read stays as it was written, for
    `price_book` to report. Other text stays text, so an id keeps its leading zeros.
    docs/books.md lists the columns and their units.

    A broker's sections are joined into one table. If a title or footer says on which day the file
    was made, that is in `attrs["file_as_of"]`, and with any time of day in `attrs["file_time"]`,
    for `price_book` to count from.

    Args:
        path: A CSV, JSON, workbook or Parquet file; an open file; or "-" for standard input.
        sheet: The sheet of a workbook that has several books.
        dayfirst: Whether 03/04/2027 is in April. Needed only if no date shows it.
        decimal: "." or ",". Needed only if no number shows it.
        columns: The columns with unusual names, as in `{"vol": "Mark"}`.

    >>> from jaxprice.tables import read_book
    >>> read_book("data/book.csv").loc[:1, ["id", "style", "type", "strike", "vol"]]
         id     style  type  strike   vol
    0  0001  European  call   100.0  0.20
    1  0002  European   put    95.0  0.22
    """
    known = header_names()
    known |= {name: [*known.get(name, []), str(label)] for name, label in (columns or {}).items()}
    table = read_table(path, known, sheet=sheet, find=_find_positions, is_wanted=_has_options)
    found = find_columns(table.frame, columns)
    inputs, places = {at: name for name, at in found.items()}, range(table.frame.shape[1])
    read = [_column(table, at, inputs.get(at), dayfirst, decimal) for at in places]
    marked = [found[name] for name in _ESSENTIALS if name in found]
    if marked and table.overflowing.any():
        # An unquoted 1,234 moves every later cell along, so the row must not be priced.
        long = table.overflowing
        shifted = np.delete(np.flatnonzero(long), wordy_rows(table.frame[long]))
        cells = read[marked[0]] = read[marked[0]].astype(object)
        cells.iloc[shifted] = (table.frame.iloc[shifted, marked[0]] + TOO_MANY_CELLS).to_numpy()
    book = pd.concat(read, axis=1).set_axis(table.frame.columns, axis=1).reset_index(drop=True)
    if said := stated_time(table, dayfirst):
        book.attrs["file_as_of"] = str(said.date())
        if said != pd.Timestamp(said.date()):
            book.attrs["file_time"] = str(said)
    return book


def _column(
    table: Table, at: int, name: str | None, dayfirst: bool | None, decimal: str | None
) -> pd.Series:
    cells = table.frame.iloc[:, at]
    parser = argument.parser if (argument := argument_columns().get(name or "")) else None
    if name and (name in _NUMBERS or isinstance(parser, Number)):
        numbers = table.numbers(at, decimal)
        values = pd.Series(numbers.values, cells.index)
        # Without its sign, 400% would look like a slip for 4%, and 5% under "Rate %" like 0.05%.
        usual = usual_size(name) if unit_of(name) else -1.0
        signed = numbers.percent & ((values.abs() > usual).to_numpy() | in_percent(cells.name))
        if signed.any():
            values = values.astype(object)
            values[signed] = [f"{100 * value:.15g}%" for value in numbers.values[signed]]
        return _or_as_written(values, cells)
    if name in _TIMES or isinstance(parser, Time):
        return _times(table, at, dayfirst, decimal)
    # These may never be used, so an ambiguous one is left for `price_book` to refuse.
    with contextlib.suppress(InputValueError):
        if name in ("date", "start"):
            return _times(table, at, dayfirst, decimal)
        if name in ("quantity", "multiplier"):
            numbers = table.numbers(at, decimal)
            values = pd.Series(numbers.values, cells.index).mask(numbers.percent)
            return _or_as_written(as_typed(values.astype(object)), cells)
    return as_typed(cells)


def _times(table: Table, at: int, dayfirst: bool | None, decimal: str | None) -> pd.Series:
    """A column of numbers and dates. Terms such as 3m stay as written."""
    cells, numbers = table.frame.iloc[:, at], table.numbers(at, decimal)
    numeric = ~np.isnan(numbers.values) & ~numbers.percent
    values = pd.Series(numbers.values, cells.index).where(numeric)
    written = pd.Series(_or_as_written(values, cells), name=cells.name)
    dates = moments(written, functools.partial(table.dates, dayfirst=dayfirst)).dates
    if not np.isnat(dates).all():
        dated = timestamps(dates, cells)
        only_dates = not (numeric & np.isnat(dates)).any()
        values = dated if only_dates else _as_objects(dated).where(dated.notna(), values)
    return _or_as_written(values, cells)


def _or_as_written(values: pd.Series, cells: pd.Series) -> pd.Series:
    """`values`, with the cells that gave none put back."""
    unread = values.isna().to_numpy(copy=True)
    unread[unread] = ~blank(cells[unread])
    if not unread.any():
        return values
    return _as_objects(values).mask(unread, cells.astype(object))


def _as_objects(values: pd.Series) -> pd.Series:
    """For a column that mixes kinds of cell, in which a date needs no time of midnight."""
    if values.dtype.kind != "M":
        return values.astype(object)
    return values.astype(object).mask(values == values.dt.normalize(), values.dt.date)


def _find_positions(raw: RawTable, known: Known, at_least: int) -> Table | None:
    """The table of contracts, with its other sections and without the tables of other things."""
    raw = _without_other_tables(raw)
    table = find_header(raw, known, at_least)
    if table is None:
        # A column of symbols is a book by itself.
        table = find_header(raw, {"symbol": known["symbol"]}, 1)
        return table if table and _has_options(table) else None
    own = set(map(fold, table.frame.columns))
    wanted = "quantity" if "quantity" in table.positions else "strike"

    def belongs(names: list[str], keys: set[str]) -> bool:
        of_trades = any(map(_OF_TRADES.match, set(map(fold, names)) - own))
        return wanted in keys and bool(keys & {"strike", "symbol"}) and not of_trades

    return join_sections(table, known, set(_ESSENTIALS), belongs)


def _has_options(table: Table) -> bool:
    """Whether a table has strikes or names of contracts, as one of market data has not."""
    columns = (cells for _, cells in table.frame.items())
    return "strike" in table.positions or any(map(names_contracts, columns))


def _without_other_tables(raw: RawTable) -> RawTable:
    """A statement's tables of positions. Any other file is left whole."""
    openings = [fold(" ".join(raw.texts(row))) for row in range(min(len(raw.cells), 10))]
    brokers = [key for key in STATEMENTS if any(line.startswith(key) for line in openings)]
    titles = STATEMENTS[brokers[0]] if brokers else ()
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
