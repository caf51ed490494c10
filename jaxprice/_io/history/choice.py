"""Which column, and which rows, of a file hold the one series wanted."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..cells import fold, listed, parse_dates, quote
from ..cells.names import words
from ..cells.numbers import looks_numeric
from ..cells.raw_table import as_text
from .header_words import Role, meaning
from .layout import Column, Layout

CHOOSE = "choose one with column= (--column)"


class Choice(NamedTuple):
    """The columns of the prices and their dates; in long format, the ticker and its column."""

    prices: Column
    dates: Column
    ticker: tuple[Column, str] | None


def choose(layout: Layout, wanted: str | int | None) -> Choice:
    """The series that `wanted` names, or else the preferred one."""
    columns, ticker = layout.columns if wanted is None else matching(layout, wanted), None
    if not columns and isinstance(wanted, str):
        ticker, field = _find_ticker(layout, wanted)
        columns = matching(layout, field) if field else layout.columns if ticker else []
    if not columns and wanted is not None:
        names = [column.name for column in layout.columns if column.holds == "numbers"]
        raise InputValueError(
            f"there is no column of prices or ticker {quote(wanted)}; the columns of numbers are "
            f"{listed(names) or 'none'}: {CHOOSE}"
        )
    named = wanted is not None and columns is not layout.columns and len(columns) == 1
    prices = columns[0] if named else _preferred(layout, columns)
    return Choice(prices, _dates_for(layout, prices), ticker)


def matching(layout: Layout, wanted: str | int) -> list[Column]:
    """The columns that a name or a position picks out, by the strictest test that finds any."""
    if not isinstance(wanted, str):
        return [column for column in layout.columns if column.position == wanted]
    folded, parts = fold(wanted), sorted(words(wanted))
    tests = (
        lambda column: column.name == wanted.strip(),
        lambda column: fold(column.name) == folded or sorted(words(column.name)) == parts,
        lambda column: folded in (fold(column.field), fold(column.ticker)),
        lambda column: str(column.position + 1) == wanted.strip(),
        lambda column: column.holds == "numbers" and folded in map(fold, column.labels),
        lambda column: column.rest == set(parts),
    )
    found = ([column for column in layout.columns if test(column)] for test in tests)
    return next(filter(None, found), []) if folded else []


def ticker_columns(layout: Layout) -> list[Column]:
    """The columns that could tell one series from another, those named as tickers first."""
    named = [column for column in layout.columns if is_ticker(layout, column)]
    others = [x for x in layout.columns if x.holds == "text" or words(x.field)[-1:] == ["id"]]
    return named + [column for column in others if column not in named]


def is_ticker(layout: Layout, column: Column) -> bool:
    """Whether a column is named as one of tickers, and holds text or codes."""
    if column.role != Role.TICKER:
        return False
    return column.holds == "text" or (not column.rest and len(_whole_numbers(layout, column)) > 0)


def tickers_in(layout: Layout, column: Column) -> "pd.Categorical[str]":
    """A column's cells as text, with null for a blank."""
    codes, cells = pd.factorize(layout.cells(column), use_na_sentinel=False)
    texts = np.array([None if pd.isna(cell) else as_text(cell) or None for cell in cells], object)
    return pd.Categorical(texts[codes])


def _find_ticker(layout: Layout, wanted: str) -> tuple[tuple[Column, str] | None, str]:
    """The ticker in the rows that `wanted` is, starts or ends with, and the rest of `wanted`."""
    parts = wanted.split()
    cuts = [(" ".join(parts[:at]), " ".join(parts[at:])) for at in range(len(parts), 0, -1)]
    cuts += [(right, left) for left, right in cuts if right]
    for column in ticker_columns(layout):
        tickers = tickers_in(layout, column).categories.tolist()
        for ticker, field in cuts:
            alike = [name for name in tickers if name.casefold() == ticker.casefold()]
            if ticker in alike or len(alike) == 1:
                return (column, ticker if ticker in alike else alike[0]), field
    return None, ""


def _preferred(layout: Layout, columns: list[Column]) -> Column:
    """An adjusted close, then a close, then the only column of numbers that could be prices."""
    filled = [column for column in columns if column.holds in ("numbers", "text")]
    numeric = [column for column in filled if column.holds == "numbers"]
    # A close that is unreadable must not be replaced by the open.
    if closes := [column for column in filled if _names_price(column)]:
        return _best_close(closes, numeric)
    for column in columns:
        if column.holds == "nothing" and _names_price(column):
            raise InputValueError(f"column {quote(column.name)} has no prices: {CHOOSE}")

    if not numeric:
        raise InputValueError("there are dates but no column of numbers beside them")
    shared = frozenset.intersection(*(column.rest for column in numeric))
    possible = [x for x in numeric if not _is_not_price(layout, x, shared, len(numeric))]
    if len(possible) == 1:
        return possible[0]
    if not possible:
        raise InputValueError(f"none of {listed(x.name for x in numeric)} is a price: {CHOOSE}")
    if close := _close_of_bars(layout, possible):
        return close
    raise _several(possible)


def _best_close(closes: list[Column], numeric: list[Column]) -> Column:
    """The close of the best kind, unless the names show more than one series."""
    best = min(closes, key=lambda column: column.role)
    equals = [column for column in closes if column.role == best.role]
    if len({column.ticker for column in numeric}) > 1:
        raise _several(next(group for group in (equals, closes, numeric) if len(group) > 1))
    # Unknown words may name a series: "Brent close" does not outrank "WTI close", nor "WTI".
    unknown = [column for column in numeric if column.role == Role.UNKNOWN]
    rivals = [item for item in closes + unknown if not best.rest <= item.rest]
    if rivals or len(equals) > 1:
        raise _several(sorted({*equals, *rivals}))
    return best


def _several(columns: list[Column]) -> InputValueError:
    return InputValueError(f"there are several series, {listed(c.name for c in columns)}: {CHOOSE}")


def _names_price(column: Column) -> bool:
    role, rest, groups = meaning(column.field)
    # "Gold price" beside "Silver" is one series of two; and "Last name" is not a price.
    if role == Role.PRICE or column.holds != "numbers":
        return role <= Role.PRICE and not rest and "ticker" not in groups
    return role < Role.PRICE


def _is_not_price(layout: Layout, column: Column, shared: frozenset[str], among: int) -> bool:
    """Whether a column of numbers is clearly not a price: a volume, a row number, a code."""
    if column.role == Role.NOT_PRICE and (not column.rest or (among > 1 and column.rest <= shared)):
        return True
    whole = _whole_numbers(layout, column)
    if column.role > Role.NOT_PRICE and not column.rest and len(whole):
        return True
    if among == 1 or len(whole) < (3 if column.field else 2):
        return False
    steps = set(np.diff(whole).tolist())
    return steps == {0} or (steps in ({1}, {-1}) and column.position < layout.dates.position)


def _whole_numbers(layout: Layout, column: Column) -> np.ndarray:
    """The first numbers of a column if they are all whole, else none."""
    cells = layout.cells(column).iloc[:1000]
    texts = [as_text(cell) for cell in cells[looks_numeric(cells)]]
    return np.array(texts if all(map(str.isdecimal, texts)) else [], float)


def _dates_for(layout: Layout, prices: Column) -> Column:
    """The dates of a column: series that stand side by side may each have their own."""
    main = layout.dates

    def own_dates(column: Column) -> bool:
        same = column.role == Role.DATE and meaning(column.field) == meaning(main.field)
        if column.holds != "dates":
            return same and column.holds == "numbers" and fold(column.field) == fold(main.field)
        for_prices = bool(column.rest) and column.rest <= set(words(prices.name))
        alike = fold(column.field) == fold(main.field) or not column.field
        return column.position > main.position + 1 and (same or for_prices or alike)

    blocks = [main, *filter(own_dates, layout.columns)]
    filled = [column for column in layout.columns if column.holds != "nothing"]
    if len(blocks) > 1 and blocks[-1] == filled[-1] and prices.position < filled[-1].position:
        # The dates stand to the right of their prices.
        return next(column for column in blocks if column.position >= prices.position)
    return next((column for column in blocks[::-1] if column.position < prices.position), main)


def _close_of_bars(layout: Layout, columns: list[Column]) -> Column | None:
    """The fourth column, if the numbers prove the first four to be open, high, low and close.

    MetaTrader and Binance write such bars with no header.
    """
    if len(columns) < 4 or any(len(column.field) > 1 for column in columns):
        return None
    try:
        dates = parse_dates(layout.cells(layout.dates), series=True).values[:1000]
        bars = np.array([layout.numbers(layout.cells(x).iloc[:1000]).values for x in columns[:5]])
    except InputValueError:
        return None
    bars = bars[:, np.argsort(dates)]
    opens, high, low, closes, *fifth = bars[:, ~np.isnan(bars[:4]).any(axis=0)]
    bounded = (high >= np.maximum(opens, closes)) & (low <= np.minimum(opens, closes))
    # Unrelated series can be bounded too, but they do not keep changing places.
    crosses = (opens > closes).any() and (opens < closes).any()
    if len(bounded) < 5 or bounded.mean() < 0.98 or not crosses:
        return None
    # A fifth column proportional to the fourth may be an adjusted close.
    with np.errstate(all="ignore"):
        if fifth and (np.abs(np.diff(np.log(fifth[0] / closes))) < 1e-3).mean() > 0.5:
            return None
    # Some vendors put the close first. Only an open lies near the other column of the day before.
    gap, reverse_gap = np.abs(opens[1:] - closes[:-1]), np.abs(closes[1:] - opens[:-1])
    return columns[3] if gap.mean() < 0.6 * reverse_gap.mean() else None
