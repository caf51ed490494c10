"""A chain as of one moment, which a fit needs."""

import warnings

import numpy as np
import pandas as pd

from ..._dates.clock import Clock
from ..book.faults import Faults
from ..cells.columns import quantities

_CONTRACT = ("symbol", "root", "expiry", "strike", "call")


def at_latest(chain: pd.DataFrame, clock: Clock, faults: Faults) -> Clock:
    """The last moment of any quote, for every row. Quotes that it outdates get a fault."""
    times = pd.Series(clock.now, chain.index)
    if times[faults.clear].nunique() < 2:
        return clock
    latest = pd.Timestamp(clock.now[faults.clear].max())
    keys = [chain[name].astype("str").fillna("").to_numpy() for name in _CONTRACT if name in chain]
    replaced = times < times.groupby(keys).transform("max").to_numpy()
    old = faults.clear & (replaced.to_numpy() | (clock.today < np.datetime64(latest.date())))
    faults.add(old, "the chain has later quotes")
    if old.any():
        warnings.warn(
            f"the market is that of the latest quotes, of {latest:%Y-%m-%d}, so {old.sum():,} "
            "earlier ones are left out",
            stacklevel=5,
        )
    return clock.only(np.full(len(times), (times == latest).to_numpy().argmax()))


def rough_spot(chain: pd.DataFrame) -> float | None:
    """About where the first expiry's calls and puts cost the same, if it has both."""
    bid, ask, strike = (quantities(chain[name]).values for name in ("bid", "ask", "strike"))
    columns = {name: chain[name].to_numpy() for name in ("expiry", "call")}
    quotes = pd.DataFrame(columns | {"strike": strike, "mid": (bid + ask) / 2})
    quotes = quotes[(bid > 0) & (ask >= bid) & quotes["call"].notna()]
    calls, puts = (
        quotes[quotes["call"] == call].groupby(["expiry", "strike"], dropna=False)["mid"].median()
        for call in (True, False)
    )
    gaps = (calls - puts).dropna().reset_index()
    if gaps.empty:
        return None
    gaps = gaps[gaps.groupby("expiry", dropna=False).ngroup() == 0]
    nearest = gaps.iloc[np.argsort(abs(gaps["mid"].to_numpy()))[:5]]
    return float((nearest["strike"] + nearest["mid"]).median())
