"""The figures of docs/history.md and docs/paper.md: python -m benchmarks.accuracy.history."""

import jax
import numpy as np

import jaxprice as jp
from jaxprice.tables import read_history

SPOT, DAILY_VOL, DAILY_DRIFT, RATE = 3.7, 0.02, 0.0007, 0.0003 * 252
STARTS, SCALE_STARTS = range(4549, 5000), range(4999, 5160)


def listing_on_simulated_series() -> None:
    """200 lognormal series like the paper's, each ending at its spot."""
    calls = jp.Asian(strike=np.array([3.0, 3.5, SPOT]), term=60 / 252, fixings=60)
    logs = np.random.default_rng(0).normal(DAILY_DRIFT, DAILY_VOL, (200, 5219)).cumsum(1)
    listed, mended, offsets, spreads = [], [], [], []
    for history in SPOT * np.exp(logs - logs[:, -1:]):
        model = jp.MovingBand.fit(history, rate=RATE, starts=STARTS, scale_starts=SCALE_STARTS)
        listed.append(jp.price(calls, model))
        mended.append(jp.price(calls, jp.Empirical.fit(history, rate=RATE)))
        found = jp.cells(calls, model)
        bands = found.bands.mean(1)
        offsets.append(np.average(bands, weights=found.counts))
        spreads.append(float(model.scale) * np.cov(bands, fweights=found.counts) ** 0.5)
    market = jp.BlackScholes(spot=SPOT, vol=DAILY_VOL * 252**0.5, rate=RATE)
    # The listing as printed divides by 50 and discounts by e^-0.02.
    misprint = len(STARTS) / 50 * np.exp(0.018 - 0.02)
    print(f"Median call prices at strikes {calls.strike}")
    print("  as printed ", (misprint * np.median(listed, 0)).round(3))
    print("  MovingBand ", np.median(listed, 0).round(3))
    print("  Empirical  ", np.median(mended, 0).round(3))
    print("  true       ", np.asarray(jp.price(calls, market)).round(3))
    days = np.arange(1, 61)
    forwards = SPOT * np.exp(RATE * days / 252) / 60
    true_spread = (
        forwards @ np.expm1(DAILY_VOL**2 * np.minimum.outer(days, days)) @ forwards
    ) ** 0.5
    print(f"Mean tag less the forward, in bands: {np.median(offsets):.2f}")
    print(f"Deviation of the average: {np.median(spreads):.3f}, against {true_spread:.3f}")


def cells_and_float32_on_wti() -> None:
    """Strikes from 80% to 120% of the spot, by terms of one to twelve months."""
    history = read_history("data/wti.csv").to_numpy()
    spot = history[-1]
    strikes = spot * np.linspace(0.8, 1.2, 9)[:, None]
    grid = {"strike": strikes, "term": np.arange(1, 13) / 12, "fixings": 21}
    model = jp.Empirical.fit(history, rate=0.03)
    usual = np.asarray(jp.price(jp.Asian(**grid), model))
    fine = np.asarray(jp.price(jp.Asian(**grid), model, jp.CylinderSum(dates=21, bands=60)))
    with jax.enable_x64(False):
        single = np.asarray(jp.price(jp.Asian(**grid), jp.Empirical.fit(history, rate=0.03)))
    for name, errors in {
        "216 cells less fine cells": usual - fine,
        "float32": single - usual,
    }.items():
        print(
            f"{name}: at most {np.abs(errors).max() / spot:.1e} of the spot, and "
            f"{np.abs(errors / usual)[4].max():.1e} of the price at the money"
        )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    listing_on_simulated_series()
    cells_and_float32_on_wti()
