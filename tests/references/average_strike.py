"""Slow, undiscounted prices of average-strike calls that share no code with the library."""

import itertools

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.special import ndtr

from tests.references.asian import weighted_put
from tests.references.asian_curves import Market


def lognormal(term: float, vol: float, carry: float) -> Market:
    """A flat market with a spot of 100."""
    return Market([1e-12, term], [100.0, 100 * np.exp(carry * term)], [vol, vol])


def by_paths(
    market: Market, term: float, dates: list[float], multiplier: float, past: float, weight: float,
    geometric: bool = False,
) -> float:  # fmt: skip
    """For up to three dates before expiry, and any on it, with time running forward.

    Gauss-Hermite takes each step but the last, and Black's formula that one.
    """
    dates = np.asarray(dates, float)
    early, last = dates[dates < term], (1 - weight) * np.mean(dates == term)
    points, chances = np.polynomial.hermite_e.hermegauss(96)
    draws = np.array(list(itertools.product(range(96), repeat=len(early))))
    variances = market.variance(early)
    moves = (points[draws] * np.sqrt(np.diff(variances, prepend=0))).cumsum(axis=1)
    levels = np.exp(moves - variances / 2)
    fixings, share = market.forward(early) * levels, (1 - weight) / len(dates)
    asset = market.forward(term) * levels[:, -1]
    variance = market.variance(term) - variances[-1]
    if geometric:
        cash = multiplier * past**weight * np.prod(fixings**share, axis=1)
        cash *= asset**last * np.exp(-last * (1 - last) * variance / 2)
        variance *= (1 - last) ** 2
    else:
        cash = multiplier * (weight * past + share * fixings.sum(axis=1))
        asset = asset * (1 - multiplier * last)
    upper = np.log(asset / cash) / np.sqrt(variance) + np.sqrt(variance) / 2
    calls = asset * ndtr(upper) - cash * ndtr(upper - np.sqrt(variance))
    return calls @ (chances / chances.sum())[draws].prod(axis=1)


def by_series(
    market: Market, term: float, dates: np.ndarray, multipliers: np.ndarray, past: float = 0.0,
    weight: float = 0.0, shares: np.ndarray | None = None,
) -> np.ndarray:  # fmt: skip
    """For any dates, by a Fourier series for the average over the final price."""
    shares = np.full(len(dates), 1 / len(dates)) if shares is None else shares
    amounts = np.r_[weight * past, (1 - weight) * shares * market.forward(dates)][::-1]
    variances = market.variance(term) - market.variance(np.r_[0, dates])[::-1]
    # Fixings that move with the final price come off it, as a series would not resolve them.
    moves = (variances > 1e-14) & (amounts > 0)
    left = np.maximum(market.forward(term) / multipliers - amounts[~moves].sum(), 1e-30)
    if not moves.any():
        return multipliers * left
    return multipliers * weighted_put(left, amounts[moves], variances[moves], 4096)


def continuous(
    market: Market, term: float, multipliers: np.ndarray, past: float = 0.0, weight: float = 0.0
) -> np.ndarray:
    """The limit of midpoint rules that have an equal number of dates in each piece."""
    edges = np.unique(np.minimum(np.r_[0, [t for t in market.times if t > 1e-9]], term))
    counts, found = np.array([8, 12, 16, 24, 32, 48, 64]), []
    for count in counts:
        dates = (edges[:-1] + np.outer((np.arange(count) + 0.5) / count, np.diff(edges))).T.ravel()
        shares = np.repeat(np.diff(edges), count) / (count * term)
        found.append(by_series(market, term, dates, multipliers, past, weight, shares))
    return BarycentricInterpolator(1 / counts**2, found)(0.0)


# QuantLib's test suite has these calls, from Levy, "Asian Options" (1997). The spot is 90, the vol
# 13%, the rate 2.5% and the yield 6%. Fixings are even over 11 months, from the month that is the
# key, and the last is at expiry.
LEVY_COUNTS = (2, 4, 8, 12, 26, 52, 100, 250, 500, 1000)
LEVY_CALLS = {
    0: (1.51918, 1.67940, 1.75371, 1.77595, 1.81431, 1.82269, 1.83822, 1.83875, 1.83751, 1.83887),
    1: (1.51154, 1.67104, 1.74530, 1.76667, 1.80528, 1.81401, 1.82923, 1.82937, 1.82826, 1.82968),
    3: (1.49648, 1.65443, 1.72818, 1.74877, 1.78734, 1.79625, 1.81114, 1.81101, 1.81002, 1.81146),
}
