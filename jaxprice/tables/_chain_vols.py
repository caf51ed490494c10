"""A chain's implied vols, and its Greeks at the vol of each mid."""

import datetime
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from jaxtyping import Array

from .._contracts import Contract
from .._day_counts import CALENDAR_DAYS
from .._greeks import Greeks
from .._implied import ImpliedVol, VolStatus, implied_vol
from .._models.black_scholes import BlackScholes
from ._book_jobs import plan, run, run_all
from ._book_rows import Defaults, Rows, book_rows
from ._cells import plain_name, with_results
from ._reading import parse_dates
from ._schedules import Payments

PASSES = 4
"""How many times each contract is counted in the progress: three quotes, and the Greeks."""

_CLOSE = pd.Timedelta(hours=16)
_STATUSES = np.array([status.message.partition(":")[0] for status in VolStatus], object)


def placed(chain: pd.DataFrame, spot: float | None, as_of: datetime.date | None) -> pd.DataFrame:
    """`read_chain`'s result with a spot and a date: those given, or else the file's."""
    if spot is not None:
        chain = chain.assign(spot=spot)
    elif chain["spot"].isna().all():
        raise ValueError("the chain does not give the underlying's price; give it with --spot")
    if as_of is not None:
        return chain.assign(as_of=pd.Timestamp(as_of))
    if chain["as_of"].notna().any():
        return chain
    # Today's date would give a file saved last week vols that are wrong and look right.
    for label, cells in chain.items():
        if plain_name(label) == "lasttradedate":
            latest = pd.Series(parse_dates(cells).values).max()
            if pd.notna(latest):
                warnings.warn(
                    f"the chain has no date, so that of its latest trade, {latest:%Y-%m-%d}, is "
                    "taken; --as-of sets another",
                    stacklevel=2,
                )
                return chain.assign(as_of=latest)
    raise ValueError("the chain does not give the date of its quotes; give it with --as-of")


def chain_vols(
    chain: pd.DataFrame,
    *,
    rate: float,
    dividend_yield: float = 0.0,
    dividends: Payments = (),
    style: str = "american",
    advance: Callable[[int], object] = lambda count: None,
) -> pd.DataFrame:
    """`placed`'s result with the term, the mid, three vols, the Greeks and three statuses."""
    contracts = chain[["call", "strike", "expiry", "spot", "as_of"]]
    # The vol is what is sought, and the 0 here is never priced.
    rows = book_rows(contracts, Defaults(None, 0.0, rate, dividend_yield, dividends, None, style))
    rows.faults.add(chain["as_of"].isna().to_numpy(), "as_of is missing")
    rows.numbers["term"] += _until_close(chain["as_of"])
    bid, ask = chain["bid"].to_numpy(float), chain["ask"].to_numpy(float)
    no_bid, no_ask, crossed = ~(bid > 0), ~(ask > 0), (bid > ask) & (ask > 0)
    # Half of an ask with no bid is not a price at which anyone would trade.
    mid = np.where(no_bid | no_ask | crossed, np.nan, (bid + ask) / 2)
    quotes = {
        "bid": (bid, np.where(no_bid, "no bid", "")),
        "mid": (mid, np.select([no_bid, no_ask, crossed], ["no bid", "no ask", "crossed"], "")),
        "ask": (ask, np.where(no_ask, "no ask", "")),
    }
    vols, statuses = {}, {}
    for side, (quote, unquoted) in quotes.items():
        vols[f"{side}_vol"], statuses[side] = _vols(rows, quote, unquoted, advance)
    rows.numbers["vol"] = vols["mid_vol"]
    found = ~np.isnan(vols["mid_vol"])
    advance(int((~found).sum()))
    _, *slopes = run_all(rows, advance, found)
    return with_results(
        chain,
        {"term": rows.numbers["term"], "mid": mid}
        | vols
        | dict(zip(Greeks._fields[1:], slopes, strict=True))
        | {"bid_status": statuses["bid"], "ask_status": statuses["ask"], "status": statuses["mid"]},
    )


def _until_close(as_of: pd.Series) -> np.ndarray:
    """The years from a time of day to that day's close. A date alone stands for the close."""
    clock = as_of - as_of.dt.normalize()
    left = ((_CLOSE - clock) / pd.Timedelta(days=CALENDAR_DAYS)).to_numpy()
    return np.where((clock > pd.Timedelta(0)) & (clock < _CLOSE), left, 0.0)


def _vols(
    rows: Rows, quote: np.ndarray, unquoted: np.ndarray, advance: Callable[[int], object]
) -> tuple[np.ndarray, np.ndarray]:
    vol = np.full(len(quote), np.nan)
    status = np.where(rows.faults.clear, unquoted, rows.faults.reasons)
    quoted = rows._replace(numbers=rows.numbers | {"quote": quote})
    advance(int((status != "").sum()))
    for job in plan(rows, unquoted == ""):
        vol[job.batch.rows], codes = run(quoted, job, _implied)
        status[job.batch.rows] = _STATUSES[codes.astype(int)]
        advance(len(codes))
    return vol, status


def _implied(contract: Contract, market: BlackScholes, columns: dict[str, Array]) -> ImpliedVol:
    return implied_vol(
        contract,
        columns["quote"],
        spot=market.spot,
        rate=market.rate,
        dividend_yield=market.dividend_yield,
        dividends=market.dividends,
    )
