"""Scores of forecasts, read off option prices so that every model is judged by the same code.

A put's slope in the strike is the forecast distribution F, and a straddle struck at the outcome y
is E|X - y|. So CRPS = E|X - y| - ∫ F (1 - F) dx needs only prices.
"""

import numpy as np
import pandas as pd

MODELS = ("Empirical", "Plain windows", "MovingBand", "Lognormal")

# Strikes in rough standard deviations of the log average: dense near the money, and out to 30.
_LADDER = 0.4 * np.sinh(np.linspace(-5, 5, 61))
_AROUND_OUTCOME = 0.01 * np.array([-1, 0, 1])
_MIN_TOTAL_VOL = 0.002
_MAX_LOG_STRIKE = 6.0


def probes(
    moneyness: np.ndarray, outcomes: np.ndarray, total_vols: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The strikes to price on each date and term, along a last axis, and which are calls."""
    total_vols = np.maximum(total_vols, _MIN_TOTAL_VOL)[..., None]
    ladder = np.exp(np.minimum(total_vols, _MAX_LOG_STRIKE / _LADDER[-1]) * _LADDER)
    around = outcomes[..., None] * np.exp(total_vols * _AROUND_OUTCOME)
    straddles = np.broadcast_to(moneyness, (*outcomes.shape, moneyness.size))
    puts = np.concatenate([straddles, around, ladder], axis=-1)
    calls = np.concatenate([straddles, outcomes[..., None], ladder[..., [0, -1]]], axis=-1)
    strikes = np.concatenate([puts, calls], axis=-1)
    return strikes, np.arange(strikes.shape[-1]) >= puts.shape[-1]


def scored(
    prices: np.ndarray, strikes: np.ndarray, straddles: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Straddle prices, CRPS and the outcome's quantile, from the prices of the `probes`."""
    cuts = np.cumsum([straddles, _AROUND_OUTCOME.size, _LADDER.size, straddles, 1])
    puts, around, ladder, calls, call_at_outcome, end_calls = np.split(prices, cuts, axis=-1)
    _, near, ladder_strikes, *_ = np.split(strikes[:, :, None], cuts, axis=-1)
    # Parity gives the discount times the coverage, which turns prices into a whole distribution.
    mass = np.diff(ladder[..., [0, -1]] - end_calls) / np.diff(ladder_strikes[..., [0, -1]])
    mass = np.where(mass > 0, mass, np.nan)
    below = np.diff(ladder) / np.diff(ladder_strikes) / mass
    distance = (around[..., [1]] + call_at_outcome) / mass
    crps = distance[..., 0] - (below * (1 - below) * np.diff(ladder_strikes)).sum(-1)
    quantiles = np.diff(around[..., [0, -1]]) / np.diff(near[..., [0, -1]]) / mass
    return puts + calls, crps, np.clip(quantiles[..., 0], 0, 1)


def summarised(
    terms: np.ndarray,
    prices: np.ndarray,
    payoffs: np.ndarray,
    crps: np.ndarray,
    quantiles: np.ndarray,
    blocks: list[int],
) -> pd.DataFrame:
    """A row for each term and model. Arrays run by date, term, model and strike."""
    rows = []
    for term, block in enumerate(blocks):
        for model, name in enumerate(MODELS):
            # `MovingBand` has no forecast on a date when none of its starts lies in a cell.
            made = np.isfinite(crps[:, term, model])
            score, quantile = crps[made, term, model], quantiles[made, term, model]
            ones = np.ones_like(score)
            ratios = {
                "price_ratio": (prices[made, term, model].sum(-1), payoffs[made, term].sum(-1)),
                "crps": (score, ones),
                "crps_ratio": (score, crps[made, term, MODELS.index("Lognormal")]),
                "inside_50": (np.abs(quantile - 0.5) <= 0.25, ones),
                "inside_90": (np.abs(quantile - 0.5) <= 0.45, ones),
            }
            row = {"term": terms[term], "model": name, "dates": score.size}
            for column, pair in ratios.items():
                row[column], row[f"{column}_error"] = ratio_of_means(*pair, block)
            rows.append(row)
    return pd.DataFrame(rows)


def ratio_of_means(top: np.ndarray, bottom: np.ndarray, block: int) -> tuple[float, float]:
    """The ratio, and its standard error from sums over moving blocks of dates.

    The error is NaN with fewer than two blocks, which say nothing of how blocks vary.
    """
    if not bottom.sum() > 0:
        return np.nan, np.nan
    ratio = top.sum() / bottom.sum()
    share = block / top.size
    if share > 0.5:
        return ratio, np.nan
    sums = np.convolve((top - ratio * bottom) / bottom.sum(), np.ones(block))
    return ratio, np.sqrt((sums**2).sum() / block / (1 - share + share**2 / 3))
