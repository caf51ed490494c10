"""Reading a price history from a file as its vendor wrote it."""

import numpy as np
import pandas as pd

from ..._errors import InputValueError, first_few, warn
from ..._public import public
from ..cells import Source, is_missing, listed, parse_dates, quote, read_raw_tables
from ..cells.dates import check_dayfirst, check_not_half_converted
from ..cells.names import cite, titled
from ..cells.numbers import check_decimal, looks_numeric
from ..cells.source import source_name
from .checks import check_alignment, check_one_table, check_one_ticker, cut_short
from .choice import choose, matching, tickers_in
from .layout import Layout, find_layout


@public
def read_history(
    path: Source,
    column: str | int | None = None,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
) -> pd.Series:
    """Prices by date, oldest first, named after the column that they came from.

    Reads delimited text, JSON, xls, xlsx, ods and Parquet, and infers the encoding, separator,
    header and formats from the content; docs/files.md lists what is accepted. The options are
    needed only where a file is ambiguous, and the error then says which to give.

    Args:
        path: a path, an open file, or "-" for standard input.
        column: the name of the column of prices, or a ticker, or both ("Open AAPL"). By default an
            adjusted close, then a close, then the only column of numbers.
        sheet: the name of a workbook's sheet. By default the only one that has dated numbers.
            Like `column`, it can be a position: an int counts from 0, digits as text from 1.
        dayfirst: whether 03/04/2020 is in April (True) or in March (False).
        decimal: the decimal mark, "." or ",".

    Returns:
        A float64 Series in the file's own units, on a `DatetimeIndex` of distinct dates. Rows that
        were skipped, such as those with no price, are reported in one `UserWarning`.

    Raises:
        ValueError: the file holds no history, is ambiguous, or is over the size limits.
        OSError: the file cannot be opened.

    >>> import io
    >>> from jaxprice.tables import read_history
    >>> file = io.StringIO("Datum;Schluss\\n14.01.2020;1.234,50\\n13.01.2020;1.230,25\\n")
    >>> read_history(file)
    date
    2020-01-13    1230.25
    2020-01-14    1234.50
    Name: Schluss, dtype: float64
    """
    check_dayfirst(dayfirst)
    check_decimal(decimal)
    layout = _only_layout(path, column, sheet)
    try:
        history, skipped = _read(layout, column, dayfirst, decimal)
    except InputValueError as error:
        raise InputValueError(f"in {layout.raw.name}, {error}") from None
    if skipped:
        warn(f"in {layout.raw.name}, skipped {'; '.join(skipped)}")
    return history


def _only_layout(path: Source, column: str | int | None, sheet: str | int | None) -> Layout:
    tables = (raw.without_constants() for raw in read_raw_tables(path, sheet))
    layouts = [layout for layout in map(find_layout, tables) if layout]
    if not layouts:
        where = "" if sheet is None else f"sheet {quote(sheet)} of "
        raise InputValueError(
            f"{where}{source_name(path)} has no rows with a date: a history needs a row for each "
            "day, with a date such as 2020-01-31 and a price"
        )
    # A cover sheet has a date or two as well.
    enough = min(2, max(layout.size for layout in layouts))
    layouts = [layout for layout in layouts if layout.size >= enough]
    if len(layouts) > 1 and isinstance(column, str):
        layouts = [layout for layout in layouts if matching(layout, column)] or layouts
    if len(layouts) > 1:
        raise InputValueError(
            f"{source_name(path)} has dated numbers on each of the sheets "
            f"{listed(layout.raw.sheet for layout in layouts)}: choose one with sheet= (--sheet)"
        )
    return layouts[0]


def _read(
    layout: Layout, column: str | int | None, dayfirst: bool | None, decimal: str | None
) -> tuple[pd.Series, list[str]]:
    """The history, and a phrase for each kind of row left out of it."""
    choice = choose(layout, column)
    date_cells, price_cells = layout.cells(choice.dates), layout.cells(choice.prices)
    skipped: list[str] = []

    def skip(rows: np.ndarray, why: str, cells: pd.Series) -> None:
        if count := int(rows.sum()):
            shown = [cite(cells, int(row)) for row in np.flatnonzero(rows)[:3]]
            skipped.append(f"{count:,} row{'s' * (count > 1)} {why} ({first_few(shown, 3, count)})")

    # A date under the last price may be that of the export, and in another order than the rest.
    priced = looks_numeric(price_cells)
    trailing = _after_last(priced) & priced.any()
    dates = parse_dates(date_cells.mask(trailing), dayfirst, series=True)
    layout.raw.check_serial_dates(date_cells, dates)
    dated = ~np.isnat(dates.values)
    # A few numbers under the last date are totals; elsewhere they are data that we cannot read.
    unread, totals = dates.bad & priced, dates.bad & priced & _after_last(dated)
    few_totals = dated.any() and totals.sum() <= 10
    _check_mostly_read(date_cells, unread & ~totals if few_totals else unread, dated, "a date")
    check_alignment(layout, choice, dated)
    check_one_table(layout, choice, date_cells, dated)
    steps = np.diff(dates.values[dated]).astype(int)
    if (steps < 0).any() and (steps > 0).any():  # Dates that are in order were not swapped.
        check_not_half_converted(date_cells[dated], dates.values[dated])
    skip(dates.bad | (dates.missing & priced), "with no date that can be read", date_cells)

    rows = dated
    if choice.ticker:
        tickers = tickers_in(layout, choice.ticker[0])
        skip(rows & tickers.isna(), "with no ticker", date_cells)
        rows = rows & (tickers == choice.ticker[1])
    check_one_ticker(layout, choice, rows, dates.values[rows], named=column is not None)
    short = cut_short(layout, price_cells, rows & priced, decimal)
    skip(short, "cut short", date_cells)
    rows = rows & ~short

    values = np.full(len(rows), np.nan)
    values[rows] = _read_prices(layout, price_cells[rows], decimal, named=column is not None)
    read = ~np.isnan(values)
    bad = rows & ~read
    bad[bad] = ~is_missing(price_cells[bad])
    trailing[trailing] = ~is_missing(date_cells[trailing])
    skip((rows & ~read & ~bad) | trailing, "with no price", date_cells)
    skip(bad, "with a price that is not a number", price_cells)

    index = pd.DatetimeIndex(dates.values[read].astype("M8[us]"), name="date")
    history = pd.Series(values[read], index, name=choice.prices.name)
    repeated = _repeats(history, price_cells[read])
    skip(repeated, "repeating an earlier one", date_cells[read])
    return history[~repeated].sort_index(), skipped


def _after_last(rows: np.ndarray) -> np.ndarray:
    return np.arange(len(rows)) > np.flatnonzero(rows).max(initial=-1)


def _read_prices(layout: Layout, cells: pd.Series, decimal: str | None, named: bool) -> np.ndarray:
    prices = layout.numbers(cells, decimal)
    advice = ", or give decimal= (--decimal)" if looks_numeric(cells[prices.bad]).any() else ""
    _check_mostly_read(cells, prices.bad, ~np.isnan(prices.values), "a number", advice)
    if len(prices.currencies) > 1:
        raise InputValueError(
            f"{titled(cells)} mixes the currencies {listed(sorted(prices.currencies))}: "
            "convert them to one"
        )
    if prices.percent.any() and not named:
        raise InputValueError(
            f"{titled(cells)} has percentages, such as {cite(cells, int(prices.percent.argmax()))}"
            ": if they are prices, name it with column= (--column)"
        )
    return prices.values


def _check_mostly_read(
    cells: pd.Series, bad: np.ndarray, read: np.ndarray, kind: str, advice: str = ""
) -> None:
    """A stray cell is skipped, but many mean that we have misunderstood the column."""
    count = int(bad.sum())
    if count > max(1, read.sum() / 20) or (count and not read.any()):
        others = f", nor are {count - 1:,} more of its cells" if count > 1 else ""
        raise InputValueError(
            f"{cite(cells, int(bad.argmax()))} of {titled(cells)} is not {kind}{others}: "
            f"correct the file{advice}"
        )
    if not read.any():
        raise InputValueError(f"{titled(cells)} is empty: choose another with column= (--column)")


def _repeats(history: pd.Series, cells: pd.Series) -> np.ndarray:
    """Which rows repeat an earlier date and its price. A date with two prices is refused."""
    repeated = history.index.duplicated()
    if repeated.any():
        clash = history.to_numpy() != history.groupby(level=0).transform("first").to_numpy()
        if clash.any():
            row = int(clash.argmax())
            first = int((history.index == history.index[row]).argmax())
            intraday = repeated.mean() >= 0.4
            remedy = "a history has one price a day, so keep" if intraday else "keep"
            raise InputValueError(
                f"there are two prices for {history.index[row]:%Y-%m-%d}, {cite(cells, first)} and "
                f"{cite(cells, row)}: {remedy} one row for each date"
            )
    return repeated
