"""Finding the close in a file of bars that has no header, as MetaTrader and Binance write them."""

import numpy as np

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
    except ValueError:
        return None
    first, high, low, last, *fifth = bars[:, ~np.isnan(bars[:4]).any(axis=0)]
    bounded = (high >= np.maximum(first, last)) & (low <= np.minimum(first, last))
    if len(bounded) < 5 or bounded.mean() < 0.98:
        return None
    # Unrelated series can be bounded too, but they do not keep changing places.
    if not ((first > last).any() and (first < last).any()):
        return None
    # A fifth column in step with the fourth may be an adjusted close.
    with np.errstate(all="ignore"):
        if fifth and (np.abs(np.diff(np.log(fifth[0] / last))) < 1e-3).mean() > 0.5:
            return None
    # Some vendors put the close first. Only an open lies near the other column of the day before.
    gap, reverse_gap = np.abs(first[1:] - last[:-1]), np.abs(last[1:] - first[:-1])
    return columns[3] if gap.mean() < 0.6 * reverse_gap.mean() else None
