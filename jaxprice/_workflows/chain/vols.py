"""A chain's implied vols, and its Greeks at the vol of each mid."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..._contracts import Contract
from ..._curves.forwards import ForwardCurve
from ..._curves.rates import RateCurve
from ..._dates.calendars import calendar_named
from ..._errors import InputValueError, either
from ..._io.book.arguments import Dividends, one_level, one_number, payments, require_frame
from ..._io.book.market import Defaults
from ..._io.book.rows import Rows
from ..._io.book.vocabulary import style_names
from ..._io.cells import listed
from ..._io.cells.columns import quantities
from ..._io.cells.own_columns import with_results
from ..._io.chain.rows import ChainRows, chain_rows
from ..._io.styles import CHAIN_STYLES
from ..._methods.base import Method
from ..._models.black import Black
from ..._models.black_scholes import BlackScholes
from ..._public import public
from ..._runtime.programs.program import compiling_ahead
from ..._verbs.greeks import Greeks
from ..._verbs.implied import ImpliedVol, VolStatus, implied_vol
from ..planner import Advance, first_runs, plan, run, run_all
from .checks import check_market
from .checks.bounds import MAX_VOL, MIN_VOL

# Each contract counts four times in the progress: three quotes, and the Greeks.
_PASSES = 4
_STATUSES = np.array([status.message.partition(":")[0] for status in VolStatus], object)


@public
def chain_vols(
    chain: pd.DataFrame,
    *,
    rate: float | RateCurve | None = None,
    spot: float | None = None,
    forward: float | ForwardCurve | None = None,
    as_of: datetime.date | str | None = None,
    style: str | None = None,
    dividend_yield: float | RateCurve | None = None,
    dividends: Dividends | None = None,
    calendar: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> pd.DataFrame:
    """`chain` with the implied vols of each bid, mid and ask, and the Greeks at the mid's vol.

    This is the frame that `jaxprice chain` writes. The new columns are `term` in years, `mid`,
    `bid_vol`, `mid_vol` and `ask_vol` as decimals, the five Greeks in the units of `greeks`,
    `bid_status`, `ask_status`, and `status` for the mid. A quote with no vol gets NaN, and its
    status says why. A new column whose name is taken gets the prefix `model_`. Each vol is that of
    `implied_vol`, and the mid is (bid + ask) / 2. One under 1% or over 500% has the status
    "implausible vol". Units that do not fit each other, and a spot that put-call parity does not
    support, get a warning. `attrs["styles"]` lists the styles that were solved for, and
    `attrs["curves"]` describes any curves.

    Args:
        chain: What `read_chain` gives, or any frame with its columns `expiry`, `strike`, `call`,
            `bid` and `ask`.
        rate: The risk-free rate, continuously compounded, or a `RateCurve`; in place of the
            chain's own column of rates, if it has one.
        spot: The underlying's price, in place of the chain's own.
        forward: For options on futures, the future or a `ForwardCurve`, in place of the spot, yield
            and dividends. Each option is on the curve's future for its expiry, which the column
            `spot` then holds. Vols and Greeks are those of `Black`.
        as_of: The day of the quotes, in place of the chain's own. Terms count actual/365 from its
            close, or from its time of day if it has one. A time outside trading hours is the
            last close.
        style: "american" or "european", in place of the chain's own. With neither, index, crypto
            and Indian options are European, with a warning, and others are American.
        dividend_yield: A continuous yield or a `RateCurve`, in place of the chain's own, or of 0.
        dividends: `CashDividends`, (ex-date or years, amount) pairs, or text such as
            "2027-03-19:1.8".
        calendar: Whose holidays and hours count, such as "XEUR". By default the options' own
            market's, or else New York's.
        progress: Called with the number of steps done and the number in all.

    >>> import io
    >>> from jaxprice.tables import chain_vols, read_chain
    >>> chain = read_chain(io.StringIO("symbol,bid,ask\\nXYZ280104C00100000,10.40,10.50\\n"))
    >>> vols = chain_vols(chain, rate=0.05, spot=100.0, as_of="2027-01-04", style="european")
    >>> vols[["term", "bid_vol", "mid_vol", "ask_vol", "delta", "status"]].round(4)
       term  bid_vol  mid_vol  ask_vol   delta status
    0   1.0   0.1987      0.2   0.2013  0.6368  found
    """
    levels = {"rate": rate, "dividend_yield": dividend_yield, "dividends": dividends}
    market = given_market(chain, style, **levels, forward=forward, calendar=calendar)
    market._replace(spot=spot).refuse_conflicts()
    read = chain_rows(chain, market, one_number("spot", spot), as_of, style)
    check_market(read)
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress is not None:
            progress(done, _PASSES * len(chain))

    result = with_results(read.chain, vols_and_greeks(read.chain, read.rows, advance))
    result.attrs = described(read)
    return result


def given_market(chain: object, style: str | None, **given: Any) -> Defaults:
    """Check the arguments that come with a chain."""
    require_frame("chain", chain, "read_chain")
    if style is not None and (not isinstance(style, str) or style.lower() not in CHAIN_STYLES):
        raise InputValueError(f"style must be {either(CHAIN_STYLES)}, but is {style!r:.80}")
    return Defaults(
        vol=0.0,  # It is solved for, so this is never priced.
        rate=one_level("rate", given["rate"]),
        dividend_yield=one_level("dividend_yield", given["dividend_yield"]),
        dividends=payments(given["dividends"]),
        forward=one_level("forward", given.get("forward")),
        calendar=calendar_named(given["calendar"]),
    )


def described(read: ChainRows) -> dict[Any, Any]:
    """The `attrs` of a chain's results."""
    rows = read.rows
    codes = np.unique(rows.style[rows.row_errors.clear])
    attrs = read.chain.attrs | {"styles": style_names(codes).tolist()}
    attrs.pop("zone", None)  # Its times have been moved to the market's own clock.
    if rows.market.on_futures:
        attrs["on_futures"] = True
    curves = {name: curve.words for name, curve in rows.market.curves.items()}
    curves |= {name: f"from column {listed([x])}" for name, x in read.own_carry.items()}
    if curves:
        attrs["curves"] = curves
    return attrs


def vols_and_greeks(
    chain: pd.DataFrame,
    rows: Rows,
    advance: Advance = lambda count: None,
    less: np.ndarray | float = 0.0,
) -> dict[str, np.ndarray]:
    """The columns of `chain_vols`. `less` is taken off each quote before solving."""
    bid, ask = (quantities(chain[side]).values for side in ("bid", "ask"))
    no_bid, no_ask, crossed = ~(bid > 0), ~(ask > 0), (bid > ask) & (ask > 0)
    # Half of an ask with no bid is not a price at which anyone would trade.
    mid = np.where(no_bid | no_ask | crossed, np.nan, (bid + ask) / 2)
    quotes = {
        "bid": (bid, np.where(no_bid, "no bid", "")),
        "mid": (mid, np.select([no_bid, no_ask, crossed], ["no bid", "no ask", "crossed"], "")),
        "ask": (ask, np.where(no_ask, "no ask", "")),
    }
    vols, statuses = {}, {}
    searches = first_runs(with_quotes(rows, ask), plan(rows, ~no_ask), implied)
    with compiling_ahead(searches + first_runs(rows, plan(rows, ~np.isnan(mid)))):
        for side, (quote, unquoted) in quotes.items():
            net = np.maximum(quote - less, 0)
            vols[f"{side}_vol"], statuses[side] = quoted_vols(rows, net, unquoted, advance)
        rows.numbers["vol"] = vols["mid_vol"]
        found = ~np.isnan(vols["mid_vol"])
        advance(int((~found).sum()))
        _, *sensitivities = run_all(rows, advance, plan(rows, found))
    return (
        {"term": rows.numbers["term"], "mid": mid}
        | vols
        | dict(zip(Greeks._fields[1:], sensitivities, strict=True))
        | {"bid_status": statuses["bid"], "ask_status": statuses["ask"], "status": statuses["mid"]}
    )


def quoted_vols(
    rows: Rows, quote: np.ndarray, unquoted: np.ndarray, advance: Advance = lambda count: None
) -> tuple[np.ndarray, np.ndarray]:
    """Each quote's vol and status. A row with a reason in `unquoted` keeps that."""
    vol = np.full(len(quote), np.nan)
    status = np.where(rows.row_errors.clear, unquoted, rows.row_errors.reasons)
    quoted = with_quotes(rows, quote)
    advance(int((status != "").sum()))
    for job in plan(rows, unquoted == ""):
        vol[job.batch.rows], codes = run(quoted, job, implied)
        status[job.batch.rows] = _STATUSES[codes.astype(int)]
        advance(len(codes))
    status[(vol < MIN_VOL) | (vol > MAX_VOL)] = "implausible vol"
    return vol, status


def with_quotes(rows: Rows, quote: np.ndarray) -> Rows:
    """The rows that `implied` takes."""
    return rows._replace(numbers=rows.numbers | {"quote": quote})


def implied(
    contract: Contract, market: Black | BlackScholes, method: Method | None, columns: dict[str, Any]
) -> ImpliedVol:
    """The verb for a job that solves for vols."""
    names = "spot dividend_yield dividends" if isinstance(market, BlackScholes) else "forward"
    levels = {name: getattr(market, name) for name in names.split()}
    return implied_vol(contract, columns["quote"], rate=market.rate, method=method, **levels)
