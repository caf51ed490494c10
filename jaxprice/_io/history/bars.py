"""Finding the close in OHLC bars with no header, as MetaTrader and Binance write them."""

import numpy as np

from ..._errors import InputValueError
from ..cells import parse_dates, parse_numbers
from .layout import Column, Layout


def close_of_bars(layout: Layout, columns: list[Column]) -> Column | None:
    """The fourth column, if the numbers prove the first four to be open, high, low and close."""
    if len(columns) < 4 or any(len(column.field) > 1 for column in columns):
        return None

    def numbers(column: Column) -> np.ndarray:
        cells = layout.cells(column).iloc[:1000]
        return parse_numbers(cells, hint=lambda: layout.raw.decimal_hint(layout.start)).values

    try:
        dates = parse_dates(layout.cells(layout.dates), series=True).values[:1000]
        bars = np.array([numbers(column) for column in columns[:5]])[:, np.argsort(dates)]
    except InputValueError:
        return None
    opens, high, low, closes, *fifth = bars[:, ~np.isnan(bars[:4]).any(axis=0)]
    bounded = (high >= np.maximum(opens, closes)) & (low <= np.minimum(opens, closes))
    if len(bounded) < 5 or bounded.mean() < 0.98:
        return None
    # Unrelated series can be bounded too, but they do not keep changing places.
    if not ((opens > closes).any() and (opens < closes).any()):
        return None
    # A fifth column proportional to the fourth may be an adjusted close.
    with np.errstate(all="ignore"):
        if fifth and (np.abs(np.diff(np.log(fifth[0] / closes))) < 1e-3).mean() > 0.5:
            return None
    # Some vendors put the close first. Only an open lies near the other column of the day before.
    gap, reverse_gap = np.abs(opens[1:] - closes[:-1]), np.abs(closes[1:] - opens[:-1])
    return columns[3] if gap.mean() < 0.6 * reverse_gap.mean() else None
