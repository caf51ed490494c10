"""Each expiry's forward, from put-call parity near the money."""

from typing import NamedTuple

import numpy as np

_MAX_PAIRS, _MIN_PAIRS = 8, 5
# How far a forward may be from where the others put it, as a fraction of the spot: a fixed part,
# and a part for each year since the previous expiry.
_TOLERANCE, _TOLERANCE_A_YEAR = 0.001, 0.01


class Pairs(NamedTuple):
    """Calls and puts of the same strike and expiry, as positions among the quotes."""

    calls: np.ndarray
    puts: np.ndarray
    group: np.ndarray  # each pair's index in `expiries`
    error: np.ndarray  # the uncertainty that its spreads leave in the forward
    expiries: np.ndarray  # those that have a pair

    def consensus(self, values: np.ndarray) -> np.ndarray:
        """For each expiry, a robust mean of its pairs' `values`."""
        return np.array([_robust_mean(values[own], self.error[own]) for own in self._members()])

    def least_error(self) -> np.ndarray:
        """For each expiry, that of its tightest pair."""
        return np.array([self.error[own].min() for own in self._members()])

    def _members(self) -> np.ndarray:
        return self.group == np.arange(len(self.expiries))[:, None]


def near_the_money(
    calls: np.ndarray,
    puts: np.ndarray,
    *,
    expiry: np.ndarray,
    strike: np.ndarray,
    mid: np.ndarray,
    half_spread: np.ndarray,
    growth: np.ndarray,
) -> tuple[Pairs, np.ndarray]:
    """The pairs nearest the money, and each of their expiries' forward by European parity.

    `calls` and `puts` are positions in the other arrays. `growth` is 1 over the discount factor.
    """
    expiry, strike, growth = expiry[calls], strike[calls], growth[calls]
    gap, straddle = growth * (mid[calls] - mid[puts]), mid[calls] + mid[puts]
    forward, error = strike + gap, growth * np.hypot(half_spread[calls], half_spread[puts])
    order = np.lexsort((strike, expiry))
    order = order[forward[order] > 0]
    expiries, chosen = np.unique(expiry[order]), order[:0]
    for own in (order[expiry[order] == at] for at in expiries):
        # A bad quote can make any strike look at the money, but not most of them.
        rough = np.median(forward[own[np.argsort(abs(gap[own]))[:_MAX_PAIRS]]])
        distance = abs(strike[own] - rough)
        near = own[np.argsort(distance, kind="stable")[:_MAX_PAIRS]]
        within_straddle = (distance <= np.median(straddle[near[:3]])).sum()
        chosen = np.r_[chosen, near[: max(_MIN_PAIRS, within_straddle)]]
    group = np.searchsorted(expiries, expiry[chosen])
    pairs = Pairs(calls[chosen], puts[chosen], group, error[chosen], expiries)
    return pairs, pairs.consensus(forward[chosen])


def unexpected_drops(
    terms: np.ndarray, implied_yields: np.ndarray, given_yields: np.ndarray, error: np.ndarray
) -> tuple[np.ndarray, float]:
    """The fraction by which the forward drops unexpectedly before each term, and the typical yield.

    Any yield from the typical one to the given one is expected. `error` is relative.
    """
    steps = np.diff(terms, prepend=0)
    paid, expected = (np.diff(x * terms, prepend=0) for x in (implied_yields, given_yields))
    # The first step includes any error in the spot, and one other step may hold a dividend.
    later = np.sort(paid[1:] / steps[1:]) if len(terms) > 1 else expected / steps
    middle = later[(len(later) - 1) // 2 : len(later) // 2 + 1]
    typical = float(middle[abs(middle - expected[0] / steps[0]).argmin()])
    yields = np.full(len(terms), typical)
    if len(later) == 1:
        yields[1:] = (paid / steps)[0]
    drops = paid - np.clip(paid, *np.sort([yields * steps, expected], axis=0))
    noise = (error + np.r_[0, error[:-1]]) / 2
    tolerance = _TOLERANCE + _TOLERANCE_A_YEAR * steps * (1 + 2 * steps) + noise
    return np.where(abs(drops) > tolerance, drops, 0), typical


def _robust_mean(values: np.ndarray, errors: np.ndarray) -> float:
    """The weighted mean of the values near the one that most agree with; 0 if there are none."""
    values, errors = values[~np.isnan(values)], errors[~np.isnan(values)]
    if not len(values):
        return 0.0
    errors = np.maximum(errors, np.median(errors) / 3)
    centre = values[np.log1p(((values[:, None] - values) / errors) ** 2).sum(axis=1).argmin()]
    distance = abs(values - centre)
    # Weights fade smoothly, so that an iteration does not swing between two sets of pairs.
    scale = 2 * np.maximum(errors, np.quantile(distance, 1 / 3))
    weights = 1 / (errors**2 * (1 + (distance / scale) ** 4))
    return float(weights @ values / weights.sum())
