"""Whether a price ± 1.96 standard errors holds the true price as often as it should."""

import jax
import numpy as np
import pytest

import jaxprice as jp
from jaxprice._verbs.standard_error import share_beyond_strike
from tests.references import history as reference

STRIKES = np.array([95.0, 100.0, 105.0])
CALLS = jp.Asian(strike=STRIKES, term=60 / 252, fixings=60)


def prices_and_errors(histories, kind=jp.Empirical, **settings):
    @jax.jit
    def one(history):
        model = kind.fit(history, rate=0.0, spot=100.0, **settings)
        return jp.price(CALLS, model), jp.standard_error(CALLS, model)

    return np.moveaxis([one(history) for history in histories], 1, 0)


def assert_covers(prices, errors, truth):
    covered = (np.abs(prices - truth) < 1.96 * errors).mean(0)
    print(f"covered at {STRIKES}: {covered}")
    assert ((covered >= 0.88) & (covered <= 0.99)).all(), covered


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"filtered": False}, {"vol": 0.3}], ids=str)
def test_coverage_on_lognormal_histories(settings):
    histories = [reference.lognormal_history(2060, drift=0.1, seed=seed) for seed in range(400)]
    truth = [reference.simulated_asian(strike, 0.3, 0.0, 60)[0] for strike in STRIKES]
    assert_covers(*prices_and_errors(histories, **settings), truth)


@pytest.mark.slow
def test_coverage_of_todays_price_on_garch_histories():
    histories, variances = reference.garch_histories(400, 2060)
    starts = np.geomspace(variances.min(), variances.max(), 8)
    variance, level, total = starts[:, None], 100.0, 0.0
    for shock in np.random.default_rng(1).normal(size=(60, 50_000)):
        level = level * np.exp(np.sqrt(variance) * shock - variance / 2)
        total += level / 60
        variance = 0.02 * 0.3**2 / 252 + variance * (0.07 * shock**2 + 0.91)
    table = [np.maximum(total - strike, 0).mean(1) for strike in STRIKES]
    truth = np.transpose([np.interp(variances**0.5, starts**0.5, row) for row in table])
    assert_covers(*prices_and_errors(histories), truth)


@pytest.mark.slow
def test_the_listings_error_is_its_scatter_for_a_known_scale():
    @jax.jit
    def one(history):
        model = jp.MovingBand.fit(history, rate=0.0, spot=100.0)._replace(scale=4.0)
        return jp.price(CALLS, model)[1], jp.standard_error(CALLS, model)[1]

    histories = [reference.lognormal_history(2060, seed=seed) for seed in range(300)]
    prices, errors = np.transpose([one(history) for history in histories])
    assert errors.mean() == pytest.approx(prices.std(), rel=0.15)


def test_the_share_beyond_a_strike_is_counted_from_the_windows():
    history = np.loadtxt("data/wti.csv", delimiter=",", skiprows=1, usecols=1)
    model = jp.Empirical.fit(history, rate=0.0, spot=100.0, filtered=False)
    strikes = np.array([0.0, 70.0, 101.0, 130.0, 1000.0])
    shares = share_beyond_strike(jp.Asian(strike=strikes, term=60 / 252, fixings=60), model)
    averages = 100 * reference.plain_windows(history, np.arange(1, 61) / 252, 0.0)
    above = (averages > strikes[1:, None]).mean(1)
    np.testing.assert_allclose(shares, [0.5, *np.minimum(above, 1 - above)])


def test_only_prices_from_history_have_one():
    with pytest.raises(TypeError, match="standard_error takes a European or Asian under Empirical"):
        jp.standard_error(CALLS, jp.BlackScholes(spot=100.0, vol=0.3, rate=0.0))
