"""Signs that the rows of a file are not one series, or are not in the columns they seem to be."""

import re

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..cells import fold, listed, parse_numbers, quote
from ..cells.names import cite
from ..cells.numbers import looks_numeric
from ..cells.raw_table import as_text
from .choice import CHOOSE, Choice, is_ticker, ticker_columns, tickers_in
from .header_words import Role, meaning
from .layout import Layout


def check_alignment(layout: Layout, choice: Choice, dated: np.ndarray) -> None:
    """Refuse rows whose cells may have moved under the wrong names."""
    raw, start = layout.raw, layout.start
    if raw.widths is None:
        return
    widths = raw.widths[start:]
    if raw.separator == " ":
        # With spaces between cells, an empty one leaves no trace.
        usual = widths[dated].max() if layout.header is None else raw.widths[layout.header]
        odd, remedy = dated & (widths != usual), "save it with commas or tabs between cells"
    elif layout.header is not None:
        usual, odd = raw.widths[layout.header], dated & raw.overflowing(layout.header)[start:]
        odd[odd] = _may_have_moved(layout, choice, odd, dated.sum())
        remedy = f"name every column, and put quotes around cells that hold {quote(raw.separator)}"
    else:
        return
    if odd.any():
        row = int(odd.argmax())
        line = str(raw.separator).join(raw.texts(start + row)[: widths[row]])
        raise InputValueError(
            f"line {raw.cells.index[start + row]}, {quote(line)}, has {widths[row]} cells where "
            f"{usual} are expected: {remedy}"
        )


def _may_have_moved(layout: Layout, choice: Choice, odd: np.ndarray, dated: int) -> np.ndarray:
    """Which rows with extra cells may have them before the price, not harmlessly after it."""
    rows, last = layout.raw.cells.iloc[layout.start :][odd], choice.prices.position
    has_text = any(item.holds == "text" and item.position < last for item in layout.columns)
    row_names = layout.dates.role != Role.DATE
    moved = np.full(len(rows), row_names or (has_text and odd.sum() < dated))
    if layout.raw.separator == ",":
        for position in range(min(last + 1, rows.shape[1] - 1)):
            if position != choice.dates.position:
                after = rows[position + 1]
                moved |= looks_numeric(rows[position] + "," + after) & (after != "").to_numpy()
    return moved


def cut_short(
    layout: Layout, cells: pd.Series, rows: np.ndarray, decimal: str | None
) -> np.ndarray:
    """Which of `rows` stop before the others do, and may have a wrong price in `cells`.

    A broken download leaves the last so. Another may only lack a blank at its end, but has lost an
    earlier cell if its price is unlike those on both sides.
    """
    short = np.zeros(len(rows), bool)
    short[rows] = layout.raw.stops_early(cells.index[rows])
    if short[:-1].any():
        sizes = pd.Series(abs(parse_numbers(cells[rows], decimal, lambda: ".").values))
        like = [(sizes / sizes.shift(step)).between(1 / 3, 3) for step in (1, -1)]
        short[rows] &= ~(like[0] | like[1]).to_numpy() | (np.flatnonzero(rows) == len(rows) - 1)
    return short


def check_one_table(layout: Layout, choice: Choice, dates: pd.Series, dated: np.ndarray) -> None:
    """Refuse a second header, among the rows, that puts something else in the column."""
    prices = layout.cells(choice.prices)
    for row in np.flatnonzero(~dated[: np.flatnonzero(dated)[-1]])[:1000]:
        corner, name = meaning(as_text(dates.iloc[row])), as_text(prices.iloc[row])
        heads_dates = corner.role == Role.DATE and not corner.rest
        heads_prices = meaning(name).role != Role.UNKNOWN and not meaning(name).rest
        repeated = fold(name) in map(fold, choice.prices.labels)
        if (heads_dates or heads_prices) and not repeated and any(map(str.isalpha, name)):
            raise InputValueError(
                f"a second table starts with {cite(prices, int(row))}: give each its own file"
            )


def check_one_ticker(
    layout: Layout, choice: Choice, rows: np.ndarray, dates: np.ndarray, named: bool
) -> None:
    """Refuse a long-format file that holds several series.

    A ticker that changes with no date repeated may be a renaming, so naming a column accepts it.
    """
    repeats = pd.Index(dates).duplicated().sum()
    for column in ticker_columns(layout):
        surely = is_ticker(layout, column)
        if column == choice.prices or not (repeats or surely):
            continue
        tickers = tickers_in(layout, column)[rows].remove_unused_categories()
        names = tickers.categories.tolist()
        if len(names) < 2 or re.match(r"\d\d?:\d\d", names[0]):
            continue
        left = pd.DataFrame({"date": dates, "ticker": tickers}).duplicated().sum()
        separates = left < repeats / 2 and (surely or 2 * len(names) <= len(dates))
        if separates or (surely and not named):
            as_one = "" if separates else f", or {quote(choice.prices.name)} to read them as one"
            raise InputValueError(
                f"there are several series, as column {quote(column.name)} has {listed(names)}: "
                f"{CHOOSE}{as_one}"
            )
