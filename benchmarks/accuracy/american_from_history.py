"""The figures on Americans in docs/history.md: python -m benchmarks.accuracy.american_from_history.

The truth is NGARCH, whose puts are found by backward induction over log price and variance.
"""

import jax
import numpy as np

import jaxprice as jp
from tests.references.history import NGARCH_PUTS, NGARCH_VARIANCE, ngarch_history_to_today

STRIKE, DAYS, RATE = 50.0, 90, 0.05
SPOTS = np.array([55.0, 52.5, *NGARCH_PUTS, 45.0])
PUTS = {"strike": STRIKE, "term": DAYS / 365, "call": False}


def ngarch_puts(american: bool) -> np.ndarray:
    """Prices at `SPOTS`, with exercise at the close of any day if `american`."""
    logs = np.log(STRIKE) + np.linspace(-0.8, 0.8, 6401)
    levels = np.log(NGARCH_VARIANCE) + 0.05 * np.arange(-17, 60)
    shocks = np.linspace(-5.5, 5.5, 45)
    weights = np.exp(-(shocks**2) / 2) / np.exp(-(shocks**2) / 2).sum()
    payoff = np.maximum(STRIKE - np.exp(logs), 0)
    values = np.tile(payoff, (levels.size, 1))
    for _ in range(DAYS):
        held = np.zeros_like(values)
        for row, variance in enumerate(np.exp(levels)):
            following = 1e-5 + variance * (0.8 + 0.1 * (shocks - 0.5) ** 2)
            places = np.interp(np.log(following), levels, np.arange(levels.size))
            moves = RATE / 365 - variance / 2 + variance**0.5 * shocks
            for place, move, weight in zip(places, moves, weights, strict=True):
                below = min(int(place), levels.size - 2)
                later = values[below] + (place - below) * (values[below + 1] - values[below])
                held[row] += weight * np.interp(logs + move, logs, later)
        values = np.maximum(np.exp(-RATE / 365) * held, american * payoff)
    return np.interp(np.log(SPOTS), logs, values[17])


def main() -> None:
    """Print a Markdown table with a column for each spot."""

    def row(name: str, values: np.ndarray, form: str) -> None:
        print(f"| {name} | {' | '.join(format(value, form) for value in values)} |", flush=True)

    european, american = ngarch_puts(False), ngarch_puts(True)
    row("Spot", SPOTS, "g")
    print("|---" * (1 + SPOTS.size) + "|")
    row("True European", european, ".3f")
    row("True American", american, ".3f")
    market = {"spot": SPOTS, "rate": RATE}
    vol = jp.implied_vol(jp.European(**PUTS), european, **market).vol
    ours = np.asarray(jp.price(jp.American(**PUTS), jp.BlackScholes(vol=vol, **market)))
    row("Error with the true European put in", ours / american - 1, "+.2%")

    for days, name in [(8_000, "8,000 days"), (200_000, "200,000 days")]:
        results = []
        for seed in range(20):
            history = ngarch_history_to_today(days, seed)
            model = jp.Empirical.fit(history, **market, periods_per_year=365)
            puts = jp.American(**PUTS)
            results.append([jp.price(puts, model) - american, jp.standard_error(puts, model)])
        errors, stated = np.moveaxis(np.array(results) / american, 1, 0)
        row(f"From {name}: mean error", errors.mean(0), "+.1%")
        row("Root mean square error", np.sqrt((errors**2).mean(0)), ".1%")
        row("Mean `standard_error`", stated.mean(0), ".1%")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
