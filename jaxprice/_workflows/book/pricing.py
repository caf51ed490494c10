"""Pricing a book of contracts."""

import datetime
import functools
from collections.abc import Hashable, Mapping
from contextlib import AbstractContextManager

import jax
import numpy as np
import pandas as pd

from ..._curves.forwards import ForwardCurve
from ..._curves.rates import RateCurve
from ..._curves.surface import VolSurface
from ..._curves.vols import VolCurve
from ..._dates.calendars import calendar_named
from ..._io.book.arguments import Dividends, one_level, one_number, payments, require_frame
from ..._io.book.market import Defaults
from ..._io.book.row_errors import OK
from ..._io.book.rows import Rows, book_rows
from ..._io.cells.clocks import moment
from ..._io.cells.own_columns import with_results
from ..._public import public
from ..._verbs.greeks import Greeks
from ..planner import run_all
from .cluster import cluster_of
from .machines import fingerprint, run_together

POSITION_COLUMNS = tuple(f"position_{name}" for name in ("value", *Greeks._fields[1:]))


@public
def price_book(
    frame: pd.DataFrame,
    *,
    spot: float | None = None,
    forward: float | ForwardCurve | None = None,
    vol: float | VolCurve | VolSurface | None = None,
    rate: float | RateCurve | None = None,
    dividend_yield: float | RateCurve | None = None,
    dividends: Dividends | None = None,
    as_of: datetime.date | str | None = None,
    calendar: str | None = None,
    style: str | None = None,
    columns: Mapping[str, Hashable] | None = None,
    coordinator: str | None = None,
    processes: int | None = None,
    process_id: int | None = None,
    timeout: int = 60,
) -> pd.DataFrame:
    """`frame` with a price, delta, gamma, vega, theta, rho and status for each row.

    Each row is one option, of any style, under `BlackScholes`. It is priced by its default method
    on all local devices. The status is "ok", or else the reason why the row's results are
    NaN. The index and columns are left as they are: if one is already named `price`, say, ours is
    `model_price`. Results are for one unit, in the units of `greeks`.

    A broker's positions are a book too. A share is worth its spot, with a delta of 1, and cash and
    totals are left unpriced. With quantities, `position_value`, `position_delta` and so on follow
    the status: they are the results times the quantity and the multiplier.

    Args:
        frame: A row for each contract. docs/books.md lists the columns.
        spot: Today's price. This and the next five serve rows that have none of their own.
        vol: Annual volatility, as a decimal; or a `VolCurve` or `VolSurface`.
        rate: The risk-free rate, continuously compounded; or a `RateCurve`.
        dividend_yield: A continuous yield, or a `RateCurve`.
        dividends: `CashDividends`, (ex-date or years, amount) pairs, or text as in a cell.
        style: Such as "american".
        forward: A future or a `ForwardCurve`, in place of the spot, yield and dividends. Every
            option is then priced under `Black`. If the curve rolls, a European or an American is
            on one future, the one that a listed option of its expiry delivers.
        as_of: The day from whose close dates count, actual/365, or a time such as
            "2027-03-19 12:00". By default, what `read_book` found in the file's title or footer,
            or else a column named Date, or else today.
        calendar: Whose holidays and hours count, such as "XEUR". By default each contract's own
            market's, or else New York's. docs/conventions.md lists them.
        columns: The columns with unusual names, as in `{"vol": "Mark"}`.
        coordinator: "HOST:PORT" of process 0, to share the book among machines. Each makes the
            same call and gets the whole result; see docs/machines.md.
        processes: How many processes share it.
        process_id: Which of them this is, from 0.
        timeout: The seconds to wait for a silent process.

    >>> import pandas as pd
    >>> from jaxprice.tables import price_book
    >>> book = pd.DataFrame({"type": ["C", "P"], "strike": [100, -5], "term": 1.0, "vol": "20%"})
    >>> price_book(book, style="european", spot=100, rate=0.05)[["price", "delta", "status"]]
           price     delta                 status
    0  10.450584  0.636831                     ok
    1        NaN       NaN  strike -5 is negative
    """
    require_frame("frame", frame, "read_book")
    cluster = cluster_of(coordinator, processes, process_id, timeout)
    defaults = Defaults(
        one_number("spot", spot),
        one_level("vol", vol),
        one_level("rate", rate),
        one_level("dividend_yield", dividend_yield),
        payments(dividends),
        moment(as_of),
        style,
        one_level("forward", forward),
        calendar_named(calendar),
    )
    rows = book_rows(frame, defaults, columns)
    if cluster is None:
        return priced(frame, rows, run_all(rows, lambda count: None))
    double = bool(jax.enable_x64.value)
    digest = fingerprint(frame, rows, defaults, (columns, double))
    setting = functools.partial(_precision, double)
    return priced(frame, rows, run_together(rows, digest, cluster, setting, lambda count: None))


def _precision(double: bool) -> AbstractContextManager:
    """A function that can be pickled, to set a child process to the caller's precision."""
    return jax.enable_x64(double)


def priced(frame: pd.DataFrame, rows: Rows, results: np.ndarray) -> pd.DataFrame:
    """`frame` with its results and statuses. A row that the method gave up on gets an error."""
    reason = "the method has no price to trust here: check the size of the vol, rate and term"
    rows.row_errors.add(np.isfinite(results).sum(axis=0) < len(results), reason)
    results[:, ~rows.row_errors.clear] = np.nan
    named = dict(zip(Greeks._fields, results, strict=True))
    status, positions = rows.row_errors.reasons.copy(), rows.positions
    shares = ~np.isnan(positions.share_prices)
    results[:, shares], status[shares] = 0.0, OK
    named["price"][shares], named["delta"][shares] = positions.share_prices[shares], 1.0
    columns = named | {"status": status}
    if positions.units is not None:
        # Adding 0 turns the -0.0 of a short position into 0.0.
        columns |= dict(zip(POSITION_COLUMNS, positions.units * results + 0.0, strict=True))
    return with_results(frame, columns)
