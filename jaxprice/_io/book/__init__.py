"""Reading a book of contracts."""

import functools
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..._public import public
from ..cells import Source, Table, read_table
from ..cells.clocks import timestamps
from ..cells.columns import blank
from ..cells.labels import in_percent
from ..cells.moments import moments
from ..cells.own_columns import as_typed
from ..cells.sections import wordy_rows
from ..cells.titles import stated_time
from ..styles import Number, Time
from .inputs import TOO_MANY_CELLS, unit_of, usual_size
from .names import argument_columns, find_columns, header_names
from .statements import find_positions, has_options

_NUMBERS = ("strike", "spot", "vol", "rate", "dividend_yield", "days", "past_fixings")
_TIMES = ("term", "expiry", "as_of", "averaging_start")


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
    table = read_table(path, known, sheet=sheet, find=find_positions, is_wanted=has_options)
    found = find_columns(table.frame, columns)
    inputs = {at: name for name, at in found.items()}
    read = [
        _column(table, at, inputs.get(at), dayfirst, decimal) for at in range(table.frame.shape[1])
    ]
    marked = [found[name] for name in ("strike", "quantity", "symbol") if name in found]
    if marked and table.overflowing.any():
        # An unquoted 1,234 moves every later cell along, so the row must not be priced.
        shifted = np.delete(
            np.flatnonzero(table.overflowing), wordy_rows(table.frame[table.overflowing])
        )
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
    if name in ("quantity", "multiplier"):
        return _counts(table, at, decimal)
    if name in ("date", "start"):
        # These may never be used, so an ambiguous one is left for `price_book` to refuse.
        try:
            return _column(table, at, "as_of", dayfirst, decimal)
        except InputValueError:
            return as_typed(cells)
    if name not in _TIMES and not isinstance(parser, Time):
        return as_typed(cells)
    numbers = table.numbers(at, decimal)
    numeric = ~np.isnan(numbers.values) & ~numbers.percent
    values = pd.Series(numbers.values, cells.index).where(numeric)
    written = pd.Series(_or_as_written(values, cells), name=cells.name)
    dates = moments(written, functools.partial(table.dates, dayfirst=dayfirst)).dates
    if not np.isnat(dates).all():
        dated = timestamps(dates, cells)
        only_dates = not (numeric & np.isnat(dates)).any()
        values = dated if only_dates else _as_objects(dated).where(dated.notna(), values)
    return _or_as_written(values, cells)


def _counts(table: Table, at: int, decimal: str | None) -> pd.Series:
    """Quantities as whole numbers where they are whole, and as written if they are ambiguous."""
    cells = table.frame.iloc[:, at]
    try:
        numbers = table.numbers(at, decimal)
    except InputValueError:
        return as_typed(cells)
    values = pd.Series(numbers.values, cells.index).mask(numbers.percent)
    return _or_as_written(as_typed(values.astype(object)), cells)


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
