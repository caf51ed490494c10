"""The spot that put-call parity implies."""

import warnings

import numpy as np
import pandas as pd

from ..book.rows import Rows
from ..book.vocabulary import styles_that
from ..cells.columns import quantities

_PAIRS_USED = 3
# How far the spot may be from the one that parity implies. Dividends that were not given, and
# early exercise, add to that with the term.
_ALLOWED, _ALLOWED_A_YEAR = 0.01, 0.06
# A future has no dividends to allow for, and the next month's may be under 1% away.
_ALLOWED_OF_FUTURE = 0.0025
# A spot that is further than this share from parity's is in another unit, and has not just moved.
_MOST_MOVE = 0.6


def replace_after_hours_spots(
    chain: pd.DataFrame, rows: Rows, underlyings: np.ndarray, after_hours: np.ndarray
) -> pd.DataFrame:
    """`chain` with the close's spots where its own have moved on. They go into `rows` too."""
    spots = implied_spots(two_sided(chain, rows, underlyings), on_futures=False)
    gap = (spots["implied"] - spots["spot"]).abs()
    moved = spots[(gap > spots["doubt"]) & (gap < _MOST_MOVE * spots["spot"])]
    # Digits past these are those of the quotes' rounding.
    implied = moved["implied"].map("{:.7g}".format).astype(float)
    spot = _groups(chain, rows, underlyings).map(implied).to_numpy(float)
    if not (replaced := after_hours & rows.faults.clear & ~np.isnan(spot)).any():
        return chain
    warnings.warn(
        after_hours_words(rows.numbers["spot"][replaced][0], spot[replaced][0]), stacklevel=4
    )
    rows.numbers["spot"] = np.where(replaced, spot, rows.numbers["spot"])
    return chain.assign(spot=chain["spot"].mask(replaced, spot))


def after_hours_words(spot: float, implied: float) -> str:
    """What is said of a spot that gives way."""
    return (
        f"the spot, {spot:g}, is from outside trading hours, and put-call parity implies "
        f"{implied:g}, which is taken in its place; spot= (--spot) sets another"
    )


def two_sided(chain: pd.DataFrame, rows: Rows, underlyings: np.ndarray) -> pd.DataFrame:
    """The good rows that have a mid. Those of a `group` are on one underlying within an hour."""
    bid, ask = (quantities(chain[side]).values for side in ("bid", "ask"))
    numbers, dividends, term = rows.numbers, rows.dividends, rows.numbers["term"]
    paid = np.concatenate([[0], np.cumsum(np.nan_to_num(dividends.amounts))])
    quotes = pd.DataFrame({name: numbers[name] for name in ("call", "strike", "spot", "term")})
    with np.errstate(over="ignore", invalid="ignore"):
        quotes = quotes.assign(
            group=_groups(chain, rows, underlyings),
            american=styles_that(rows.style, lambda kind: kind.early_exercise),
            mid=(bid + ask) / 2,
            spread=ask - bid,
            discount=np.exp(-numbers["rate"] * term),
            after_yield=np.exp(-numbers["dividend_yield"] * term),
            paid=paid[dividends.start + dividends.length] - paid[dividends.start],
        )
    return quotes[rows.faults.clear & (bid > 0) & (ask >= bid) & (term > 0)]


def implied_spots(quotes: pd.DataFrame, on_futures: bool) -> pd.DataFrame:
    """By group, the spot, the one that its nearest pairs imply, and their term.

    The quotes leave that in `doubt` by so much, and it is `allowed` to differ by more.
    """
    keys = ["group", "term", "strike"]
    calls, puts = (quotes[quotes["call"] == call].drop_duplicates(keys) for call in (True, False))
    pairs = calls.merge(puts[[*keys, "mid", "spread"]], on=keys, suffixes=("", "_put"))
    pairs = pairs[pairs["term"] == pairs.groupby("group")["term"].transform("min")]
    gap = pairs["mid"] - pairs["mid_put"]
    share = _ALLOWED_OF_FUTURE if on_futures else _ALLOWED + _ALLOWED_A_YEAR * pairs["term"]
    spreads = (pairs["spread"] + pairs["spread_put"]) / 2
    interest = (pairs["strike"] * (1 - pairs["discount"])).abs()
    pairs = pairs.assign(
        implied=(gap + pairs["strike"] * pairs["discount"] + pairs["paid"]) / pairs["after_yield"],
        allowed=pairs["spot"] * share + spreads,
        doubt=spreads + (interest + pairs["paid"]) * pairs["american"],
    )
    nearest = pairs.iloc[np.argsort(gap.abs().to_numpy())].groupby("group").head(_PAIRS_USED)
    return nearest.groupby("group")[["spot", "implied", "doubt", "allowed", "term"]].median()


def _groups(chain: pd.DataFrame, rows: Rows, underlyings: np.ndarray) -> pd.Series:
    keys = pd.DataFrame({"hour": chain["as_of"].dt.floor("h").to_numpy(), "name": underlyings})
    keys["future"] = rows.numbers["term"] if rows.market.on_futures else 0.0
    return keys.groupby(list(keys), dropna=False).ngroup()
