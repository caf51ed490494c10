"""Pricing a book of contracts."""

import datetime
import warnings
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from .._greeks import Greeks
from .._inputs import host_numbers
from .._models.black_scholes import CashDividends
from ._book_inputs import SCALES
from ._book_jobs import run_all
from ._book_rows import Defaults, Rows, book_rows
from ._cells import with_results
from ._reading import parse_dates, quote
from ._schedules import Payments


def price_book(
    frame: pd.DataFrame,
    *,
    spot: float | None = None,
    vol: float | None = None,
    rate: float | None = None,
    dividend_yield: float | None = None,
    dividends: CashDividends | None = None,
    as_of: datetime.date | str | None = None,
    style: str | None = None,
    columns: Mapping[str, Hashable] | None = None,
) -> pd.DataFrame:
    """`frame` with a price, delta, gamma, vega, theta, rho and status for each row.

    Each row is one European, American or Asian option under `BlackScholes`, priced by its default
    method on all local devices. The status is "ok", or else the reason why the row's results are
    NaN. The index and columns are left as they are: if one is already named `price`, say, ours is
    `model_price`. Results are for one unit, in the units of `greeks`.

    Args:
        frame: A row for each contract. docs/books.md lists the columns.
        spot, vol, rate, dividend_yield, dividends, style: For rows that have none of their own.
        as_of: The day from which dates count, actual/365. By default, today.
        columns: The columns with unusual names, as in `{"vol": "Mark"}`.

    >>> import pandas as pd
    >>> from jaxprice.tables import price_book
    >>> book = pd.DataFrame({"type": ["C", "P"], "strike": [100, -5], "term": 1.0, "vol": "20%"})
    >>> price_book(book, style="european", spot=100, rate=0.05)[["price", "delta", "status"]]
           price     delta                 status
    0  10.450584  0.636831                     ok
    1        NaN       NaN  strike -5 is negative
    """
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"frame must be a DataFrame, not {type(frame).__name__}; read a file with read_book"
        )
    defaults = Defaults(
        _one_number("spot", spot),
        _one_number("vol", vol),
        _one_number("rate", rate),
        _one_number("dividend_yield", dividend_yield),
        _payments(dividends),
        _day(as_of),
        style,
    )
    rows = book_rows(frame, defaults, columns)
    return priced(frame, rows, run_all(rows, lambda count: None))


def priced(frame: pd.DataFrame, rows: Rows, results: np.ndarray) -> pd.DataFrame:
    """`frame` with its results and statuses. A row that the method gave up on gets a fault."""
    rows.faults.add(
        np.isfinite(results).sum(axis=0) < len(results),
        "the method has no price to trust here: check the size of the vol, rate and term",
    )
    results[:, ~rows.faults.clear] = np.nan
    named = dict(zip(Greeks._fields, results, strict=True))
    return with_results(frame, named | {"status": rows.faults.reasons})


def _one_number(name: str, value: float | None) -> float | None:
    if value is None:
        return None
    values = host_numbers(name, value)
    if values.ndim:
        raise ValueError(f"{name} must be one number; put one for each row in a column")
    if name in SCALES and abs(values) > SCALES[name].usual:
        warnings.warn(f"{name}={value} is taken as {100 * values:g}%", stacklevel=3)
    return float(values)


def _payments(dividends: CashDividends | None) -> Payments:
    if dividends is None:
        return ()
    if not isinstance(dividends, CashDividends):
        raise TypeError(
            f"dividends must be CashDividends(times, amounts), not {quote(dividends)}; "
            "a yield goes in dividend_yield"
        )
    if dividends.times.ndim > 1 or dividends.amounts.ndim > 1:
        raise ValueError("dividends must be one schedule; put one for each row in a column")
    return list(zip(dividends.times.tolist(), dividends.amounts.tolist(), strict=True))


def _day(as_of: datetime.date | str | None) -> datetime.date | None:
    if as_of is None:
        return None
    (day,) = parse_dates(pd.Series([as_of], name="as_of")).values
    if np.isnat(day):
        raise ValueError(f"as_of must be a date such as '2027-03-19', but is {quote(as_of)}")
    return day.item()
