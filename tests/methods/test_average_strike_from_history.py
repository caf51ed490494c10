"""`AverageStrike` under `Empirical`."""

import jax
import numpy as np
import pytest

import jaxprice as jp
from tests.references import history as reference

WTI = np.loadtxt("data/wti.csv", delimiter=",", skiprows=1, usecols=1)
MULTIPLIERS = np.array([0.95, 1.0, 1.05])
TERM = 60 / 252


def over_windows(lags, weight, geometric):
    """The mean payoff over plain windows of 60 days, with a spot of 100 and a past of 95."""
    walk = np.log(WTI)
    paths = np.exp(np.lib.stride_tricks.sliding_window_view(walk, 61) - walk[:-60, None])
    paths *= 100 * np.exp(0.03 * np.arange(61) / 252) / paths.mean(axis=0)
    if geometric:
        averages = 95**weight * np.exp((1 - weight) * np.log(paths[:, lags]).mean(axis=1))
    else:
        averages = 95 * weight + (1 - weight) * paths[:, lags].mean(axis=1)
    gains = paths[:, -1] - MULTIPLIERS[:, None] * averages
    return np.exp(-0.03 * TERM) * np.maximum(gains, 0).mean(axis=1)


@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
def test_the_cells_give_the_mean_payoff_over_the_windows(average):
    model = jp.Empirical.fit(WTI, rate=0.03, spot=100.0, filtered=False)
    for lags in np.arange(3, 61, 3), np.arange(41, 61), np.arange(20):
        for weight in 0.0, 0.5:
            calls = jp.AverageStrike(TERM, lags / 252, True, average, MULTIPLIERS, 95.0, [weight])
            right = over_windows(lags, weight, average == "geometric")
            np.testing.assert_allclose(jp.price(calls, model), right, rtol=0, atol=0.02)


@pytest.mark.slow
def test_with_every_fixing_made_it_is_the_european():
    model = jp.Empirical.fit(WTI, rate=0.03, spot=100.0)
    fixed = jp.AverageStrike(TERM, 1, False, "arithmetic", MULTIPLIERS, 98.0, 1.0)
    european = jp.European(strike=98 * MULTIPLIERS, term=TERM, call=False)
    for verb in jp.greeks, jp.standard_error:
        np.testing.assert_allclose(verb(fixed, model), verb(european, model), rtol=1e-6)


@pytest.mark.slow
def test_parity_on_futures_and_a_long_lognormal_history():
    futures = jp.ForwardCurve([21 / 252, TERM], [100.0, 104.0], roll=True)
    model = jp.Empirical.fit(reference.lognormal_history(200_000), rate=0.03, forward=futures)
    # Several of these fixings fall on each of the last two days.
    dates = [np.arange(3, 61, 3) / 252, TERM - np.arange(20) / 2520]
    options = jp.AverageStrike(TERM, dates, np.array([[True], [False]]))
    found, error = jp.price(options, model), jp.standard_error(options, model)
    np.testing.assert_allclose(
        found[0] - found[1], np.exp(-0.03 * TERM) * np.array([1.4, 0]), atol=1e-9
    )
    right = jp.price(options, jp.Black(futures, 0.3, 0.03))
    assert (abs(found - right) < 3 * error).all() and (error < 0.02 * right).all()


@pytest.mark.slow
def test_a_seasoned_geometric_theta_on_a_lognormal_history():
    levels = {"spot": 100.0, "vol": 0.4, "rate": 0.06}
    model = jp.Empirical.fit(reference.lognormal_history(200_000), filtered=False, **levels)
    both = jp.AverageStrike(0.25, [0.05, 0.06, 0.07], [True, False], "geometric", 1.0, 100.0, 0.3)
    right = jp.greeks(both, jp.BlackScholes(**levels)).theta
    np.testing.assert_allclose(jp.greeks(both, model).theta, right, rtol=0, atol=0.05)


def test_the_cells_are_of_the_moves_to_expiry():
    found = jp.cells(jp.AverageStrike(TERM, 60), jp.Empirical.fit(WTI, rate=0.0, filtered=False))
    np.testing.assert_array_equal(found.dates, [1, 20, 40])
    walk = np.log(WTI)
    moves = walk[60:] - walk[20:-40]
    bands = np.clip(np.floor((moves - moves.mean()) / moves.std(ddof=1)), -3, 2)
    counted = [found.counts[found.bands[:, 1] == band].sum() for band in range(-3, 3)]
    np.testing.assert_array_equal(counted, [(bands == band).sum() for band in range(-3, 3)])


def assert_covers(histories, truth):
    calls = jp.AverageStrike(TERM, 60, multiplier=MULTIPLIERS)

    @jax.jit
    def one(history):
        model = jp.Empirical.fit(history, rate=0.0, spot=100.0)
        return jp.price(calls, model), jp.standard_error(calls, model)

    prices, errors = np.moveaxis([one(history) for history in histories], 1, 0)
    covered = (np.abs(prices - truth) < 1.96 * errors).mean(0)
    print(f"covered at {MULTIPLIERS}: {covered}")
    assert ((covered >= 0.88) & (covered <= 0.99)).all(), covered


@pytest.mark.slow
@pytest.mark.parametrize("clustered", [False, True])
def test_the_standard_error_covers_the_true_price(clustered):
    reaction, memory = (0.07, 0.91) if clustered else (0.0, 0.0)
    histories, variances = reference.garch_histories(300, 2060, reaction=reaction, memory=memory)
    starts = np.geomspace(variances.min(), variances.max() * 1.001, 8)
    variance, level, total = starts[:, None], 100.0, 0.0
    for shock in np.random.default_rng(1).normal(size=(60, 100_000)):
        level = level * np.exp(np.sqrt(variance) * shock - variance / 2)
        total += level / 60
        variance = (1 - reaction - memory) * 0.3**2 / 252 + variance * (
            reaction * shock**2 + memory
        )
    table = [np.maximum(level - multiplier * total, 0).mean(1) for multiplier in MULTIPLIERS]
    assert_covers(
        histories, np.transpose([np.interp(variances**0.5, starts**0.5, x) for x in table])
    )


def test_the_papers_listing_does_not_take_it():
    with pytest.raises(
        TypeError, match="AverageStrike under MovingBand; use BlackScholes, Black or Emp"
    ):
        jp.price(jp.AverageStrike(TERM, 3), jp.MovingBand.fit(WTI, rate=0.03))
