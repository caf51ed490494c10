"""Each expiry's forward, from the calls and puts near the money, as a curve of yields."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._errors import InputValueError
from ...._io.curves.pillars import Pillars
from ...._io.market.snapshot import Carry, span
from .quotes import Quotes

_MOST_PAIRS, _FEWEST_PAIRS = 8, 5
_MOST_ROUNDS = 12
# The search ends with a move of under this share of a pair's half spread, and leaves far less.
_SETTLED = 0.2


class Pairs(NamedTuple):
    """The calls and puts that are compared, as positions in the chain."""

    calls: np.ndarray
    puts: np.ndarray
    owner: np.ndarray  # each pair's place in `expiries`
    doubt: np.ndarray  # what its spreads leave open of the forward
    expiries: np.ndarray  # those that have any
    forwards: np.ndarray  # for each of them, what plain parity implies

    @property
    def least_doubt(self) -> np.ndarray:
        """For each expiry, as a share of its forward."""
        return pd.Series(self.doubt).groupby(self.owner).min().to_numpy() / self.forwards


def near_the_money(quotes: Quotes, carry: Carry) -> Pairs:
    """The pairs closest to the strike at which a call and a put cost the same."""
    keys = {"expiry": quotes.expiry, "strike": quotes.strike, "half": quotes.half_spread}
    rows = pd.DataFrame(keys | {"mid": quotes.mid}).reset_index().sort_values("half", kind="stable")
    calls, puts = (
        rows[(quotes.two_sided & (quotes.call == call))[rows.index]].drop_duplicates(
            ["expiry", "strike"]
        )
        for call in (True, False)
    )
    pairs = calls.merge(puts, on=["expiry", "strike"], suffixes=("", "_put"))
    term = quotes.terms[pairs["expiry"]]
    growth = np.exp(carry.zero_rates(term)[0] * term)
    pairs["gap"] = growth * (pairs["mid"] - pairs["mid_put"])
    pairs["doubt"] = growth * np.hypot(pairs["half"], pairs["half_put"])
    pairs["forward"] = pairs["strike"] + pairs["gap"]
    chosen, forwards = [], []
    for _, own in pairs[pairs["forward"] > 0].sort_values(["expiry", "strike"]).groupby("expiry"):
        # A bad quote can make any strike look like the money, but not most of them.
        rough = own["forward"].iloc[np.argsort(abs(own["gap"].to_numpy()))[:_MOST_PAIRS]].median()
        distance = abs(own["strike"].to_numpy() - rough)
        near = own.iloc[np.argsort(distance, kind="stable")[:_MOST_PAIRS]]
        straddle = (near["mid"] + near["mid_put"])[:3].median()
        near = near[: max(_FEWEST_PAIRS, int((distance <= straddle).sum()))]
        chosen.append(near)
        forwards.append(_consensus(near["forward"].to_numpy(), near["doubt"].to_numpy()))
    pairs = pd.concat(chosen or [pairs[:0]])
    expiries, owner = np.unique(pairs["expiry"], return_inverse=True)
    columns = (pairs[name].to_numpy() for name in ("index", "index_put", "doubt"))
    calls, puts, doubt = columns
    return Pairs(calls, puts, owner, doubt, expiries, np.array(forwards))


def through(carry: Carry, terms: np.ndarray, forwards: np.ndarray) -> Carry:
    """`carry` with the curve of yields that gives these forwards, after its cash dividends."""
    yields = np.zeros(len(terms))
    for _ in range(50):
        # One more pillar lets the last yield go on, and not the noise of the last short step.
        times, values = np.r_[terms, 2 * terms[-1]].tolist(), np.r_[yields, yields[-1]].tolist()
        curve = Pillars("dividend_yield", tuple(times), tuple(values), tuple(map(span, times)))
        carry = replace(carry, dividend_yield=curve)
        found = carry.forwards(terms)
        if (found <= 0).any():
            raise InputValueError(
                f"the dividends up to {span(terms[(found <= 0).argmax()])} are worth more than the "
                f"spot of {carry.spot:g}: check their amounts"
            )
        excess = np.log(found / forwards)
        if abs(excess).max() < 1e-14:
            break
        yields += excess / terms
    return carry


def agreed(quotes: Quotes, pairs: Pairs, carry: Carry) -> Carry:
    """`carry` with the yields at which each expiry's calls and puts have the same vols.

    Our pricer gives the vols, so the premium for early exercise is taken into account. That premium
    depends on the yields in turn, which is why this takes several rounds.
    """
    if not (quotes.early[pairs.calls].any() or carry.dividends):
        return carry
    # The first rounds leave out the shape of the curves, which is small and slow to price.
    for whole_curves in (False, True):
        carry = _rounds(quotes, pairs, carry, whole_curves)
    return carry


def _rounds(quotes: Quotes, pairs: Pairs, carry: Carry, whole_curves: bool) -> Carry:
    terms = quotes.terms[pairs.expiries]
    forwards, growth = carry.forwards(terms), np.exp(carry.zero_rates(terms)[0] * terms)
    wanted = np.isin(np.arange(len(quotes.mid)), np.r_[pairs.calls, pairs.puts])
    added, last_move, last_miss = 0.0, np.nan, np.nan
    for _ in range(_MOST_ROUNDS):
        # Each option is priced at the vol of whichever of its pair is out of the money.
        vols = quotes.vols(carry, wanted, quotes.mid - added)
        call, put = vols[pairs.calls], vols[pairs.puts]
        high = quotes.strike[pairs.calls] > forwards[pairs.owner]
        vols[pairs.calls] = vols[pairs.puts] = np.where(
            np.isnan(put) | high & (call > 0), call, put
        )
        prices, added = quotes.prices(carry, vols, whole_curves)
        gaps = (quotes.mid - prices)[pairs.calls] - (quotes.mid - prices)[pairs.puts]
        owned = pairs.owner == np.arange(len(terms))[:, None]
        miss = growth * [_consensus(gaps[own], pairs.doubt[own]) for own in owned]
        # Early exercise blunts the effect of the forward, by a share that the last round shows.
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = np.clip(np.nan_to_num((last_miss - miss) / last_move, nan=1.0), 0.5, 1.0)
        last_move, last_miss = np.clip(miss / slope, -forwards / 4, forwards / 4), miss
        forwards = forwards + last_move
        carry = through(carry, terms, forwards)
        if (abs(last_move) <= (_SETTLED * pairs.least_doubt + 1e-7) * forwards).all():
            break
    return carry


def _consensus(values: np.ndarray, doubts: np.ndarray) -> float:
    """The weighted mean of the values near the one that most agree with; 0 if there are none."""
    values, doubts = values[~np.isnan(values)], doubts[~np.isnan(values)]
    if not len(values):
        return 0.0
    doubts = np.maximum(doubts, np.median(doubts) / 3)
    centre = values[np.log1p(((values[:, None] - values) / doubts) ** 2).sum(axis=1).argmin()]
    distance = abs(values - centre)
    # Weights fade smoothly, so that rounds do not swing between two sets of pairs.
    scale = 2 * np.maximum(doubts, np.quantile(distance, 1 / 3))
    weights = 1 / (doubts**2 * (1 + (distance / scale) ** 4))
    return float(weights @ values / weights.sum())
