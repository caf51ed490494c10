"""Calls paired with puts, and the spot that put-call parity implies."""

import numpy as np
import pandas as pd

from ..._errors import warn
from ..book.rows import Rows
from ..book.vocabulary import styles_that
from ..cells.columns import quantities

_PAIRS_USED = 3
# How far the spot may be from the one that parity implies. Dividends that were not given, and
# early exercise, add to that with the term.
_TOLERANCE, _TOLERANCE_A_YEAR = 0.01, 0.06
# A future has no dividends to allow for, and the next month's may be under 1% away.
_FUTURES_TOLERANCE = 0.0025
# A spot further than this fraction from parity's is in another unit, and has not just moved.
_MAX_MOVE = 0.6


def paired(quotes: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A row for each call that has a put with the same `keys`, whose columns end in `_put`.

    Of quotes that repeat a contract, the first is taken.
    """
    calls, puts = (quotes[quotes["call"] == call].drop_duplicates(keys) for call in (True, False))
    return calls.merge(puts, on=keys, suffixes=("", "_put"))


def rough_spot(chain: pd.DataFrame) -> float | None:
    """About where the first expiry's calls and puts cost the same, if it has both."""
    bid, ask, strike = (quantities(chain[name]).values for name in ("bid", "ask", "strike"))
    columns = {name: chain[name].to_numpy() for name in ("expiry", "call")}
    quotes = pd.DataFrame(columns | {"strike": strike, "mid": (bid + ask) / 2})
    quotes = quotes[(bid > 0) & (ask >= bid) & quotes["call"].notna()]
    mids = quotes.groupby(["expiry", "strike", "call"], dropna=False, as_index=False).median()
    pairs = paired(mids, ["expiry", "strike"])
    if pairs.empty:
        return None
    pairs = pairs[pairs.groupby("expiry", dropna=False).ngroup() == 0]
    gap = pairs["mid"] - pairs["mid_put"]
    return float((pairs["strike"] + gap).iloc[np.argsort(abs(gap.to_numpy()))[:5]].median())


def replace_after_hours_spots(
    chain: pd.DataFrame, rows: Rows, underlyings: np.ndarray, after_hours: np.ndarray
) -> pd.DataFrame:
    """`chain` with the spots at the close, where its own have since moved. Updates `rows` too."""
    spots = implied_spots(two_sided(chain, rows, underlyings), on_futures=False)
    gap = (spots["implied"] - spots["spot"]).abs()
    moved = spots[(gap > spots["error"]) & (gap < _MAX_MOVE * spots["spot"])]
    # Digits past these are those of the quotes' rounding.
    implied = moved["implied"].map("{:.7g}".format).astype(float)
    spot = _groups(chain, rows, underlyings).map(implied).to_numpy(float)
    if not (replaced := after_hours & rows.row_errors.clear & ~np.isnan(spot)).any():
        return chain
    warn(after_hours_warning(rows.numbers["spot"][replaced][0], spot[replaced][0]))
    rows.numbers["spot"] = np.where(replaced, spot, rows.numbers["spot"])
    return chain.assign(spot=chain["spot"].mask(replaced, spot))


def after_hours_warning(spot: float, implied: float) -> str:
    """The warning for a spot that parity's replaces."""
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
    return quotes[rows.row_errors.clear & (bid > 0) & (ask >= bid) & (term > 0)]


def implied_spots(quotes: pd.DataFrame, on_futures: bool) -> pd.DataFrame:
    """By group: the `spot`, the `implied` one of the pairs nearest the money, and their `term`.

    `error` is the uncertainty in the implied spot, and `tolerance` how far the two may differ.
    """
    pairs = paired(quotes, ["group", "term", "strike"])
    pairs = pairs[pairs["term"] == pairs.groupby("group")["term"].transform("min")]
    gap = pairs["mid"] - pairs["mid_put"]
    share = _FUTURES_TOLERANCE if on_futures else _TOLERANCE + _TOLERANCE_A_YEAR * pairs["term"]
    spreads = (pairs["spread"] + pairs["spread_put"]) / 2
    interest = (pairs["strike"] * (1 - pairs["discount"])).abs()
    pairs = pairs.assign(
        implied=(gap + pairs["strike"] * pairs["discount"] + pairs["paid"]) / pairs["after_yield"],
        tolerance=pairs["spot"] * share + spreads,
        error=spreads + (interest + pairs["paid"]) * pairs["american"],
    )
    nearest = pairs.iloc[np.argsort(gap.abs().to_numpy())].groupby("group").head(_PAIRS_USED)
    return nearest.groupby("group")[["spot", "implied", "error", "tolerance", "term"]].median()


def _groups(chain: pd.DataFrame, rows: Rows, underlyings: np.ndarray) -> pd.Series:
    keys = pd.DataFrame({"hour": chain["as_of"].dt.floor("h").to_numpy(), "name": underlyings})
    keys["future"] = rows.numbers["term"] if rows.market.on_futures else 0.0
    return keys.groupby(list(keys), dropna=False).ngroup()
