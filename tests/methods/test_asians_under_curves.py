"""Asians under rate, vol and futures curves."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad

import jaxprice as jp
from tests.references.asian import laplace_put
from tests.references.asian_curves import MARKETS, Market
from tests.references.dividends import lognormal_price

STRIKES = np.array([0.1, 60.0, 85.0, 95.0, 100.0, 110.0, 140.0, 250.0])
MONTHS = np.arange(1, 13) / 12
ROLLED = MARKETS["Rolls of 30%"]


def puts(fixings, term=1.0, strike=STRIKES, **terms):
    return jp.Asian(strike=strike, term=term, fixings=fixings, call=False, **terms)


@pytest.mark.published
def test_the_average_of_a_falling_curve_and_of_the_front_month():
    futures = jp.ForwardCurve([0, 0.25, 1], [80.0, 76.0, 70.0])
    market = jp.Black(futures, jp.VolCurve([0.25, 1], [0.45, 0.3]), 0.04)
    call = jp.Asian(strike=75.0, term=1.0, fixings=12)
    assert jp.price(call, market) == pytest.approx(5.839870, abs=5e-7)
    front = jp.Black(jp.ForwardCurve([80 / 365, 110 / 365], [70.0, 68.0], roll=True), 0.35, 0.04)
    call = jp.Asian(strike=70.0, term=90 / 365, fixings=np.arange(61, 91) / 365)
    assert jp.price(call, front) == pytest.approx(3.904774, abs=5e-7)


@pytest.mark.parametrize("name", MARKETS)
def test_harsh_curves(name):
    market = MARKETS[name]
    found = jp.price(puts(12), market._replace(roll=False).model())
    np.testing.assert_allclose(found, market._replace(roll=False).put(STRIKES, MONTHS), atol=1e-7)


@pytest.mark.slow
@pytest.mark.usefixtures("runs_long")
@pytest.mark.parametrize("name", [name for name, market in MARKETS.items() if not market.roll])
def test_continuous_averages_on_harsh_curves(name):
    found = jp.price(puts("continuous", 0.9), MARKETS[name].model())
    np.testing.assert_allclose(found, MARKETS[name].continuous_put(STRIKES, 0.9, 1024), atol=2e-7)


@pytest.mark.slow
@pytest.mark.usefixtures("runs_long")
def test_a_continuous_average_is_a_flat_one_in_changed_time():
    """Where the forward is in proportion to the forward variance, ∫ F dt counts variance evenly."""
    vols = np.array([0.5, 1.5, 0.25, 1.0])
    market = Market(ROLLED.times, list(400 * vols**2), list(vols), roll=True)
    variance = market.variance(1.0)
    strikes = 400 * variance * np.linspace(0.6, 2, 8)
    expected = [laplace_put(strikes[i] / (400 * variance), variance, 1.0, 0.0) for i in (0, 2, 7)]
    found = np.asarray(jp.price(puts("continuous", strike=strikes), market.model()))
    np.testing.assert_allclose(found[[0, 2, 7]] / (400 * variance), expected, atol=1e-9)


@pytest.mark.slow
def test_seasoned_listed_dates_that_are_paid_after_the_last_future():
    dates = np.array([0.9, 0.0, 0.23, 0.6, 0.23, 1.0])
    seasoned = puts(dates, term=1.1, past_average=90.0, past_weight=0.25)
    rates = jp.RateCurve([0.5, 1.1], [0.06, 0.04])
    expected = 0.75 * ROLLED.put((STRIKES - 22.5) / 0.75, np.sort(dates)) * np.exp(-0.044)
    np.testing.assert_allclose(jp.price(seasoned, ROLLED.model(rates)), expected, atol=1e-7)
    with pytest.raises(ValueError, match=r"fixing at 1\.05 is after the last future"):
        jp.price(puts([0.5, 1.05], term=1.1), ROLLED.model())


@pytest.mark.slow
def test_even_fixings_at_one_vol_on_rolled_futures():
    market = ROLLED._replace(forward_vols=[0.6] * 4)
    found = jp.price(puts(60), jp.Black(market.model().forward, 0.6, 0.0))
    np.testing.assert_allclose(found, market.put(STRIKES, np.arange(1, 61) / 60), atol=1e-7)


@pytest.mark.slow
def test_a_thin_tail_from_late_fixings_does_not_crowd_out_the_bulk():
    market = Market([2.2, 2.7, 4.66, 5.0], [100.0, 50, 112, 84], [0.003, 0.6, 0.0, 1.0])
    expected = market.put(STRIKES, np.arange(1, 251) / 50, 4096)
    np.testing.assert_allclose(jp.price(puts(250, 5.0), market.model()), expected, atol=2e-7)


def with_vols(market, vols):
    totals = np.diff(np.r_[0, vols**2 * market.times]) / np.diff(np.r_[0, market.times])
    return market._replace(forward_vols=np.sqrt(np.maximum(totals, 0)))


def one_sided(function, step):
    """The first two derivatives at 0, from points above it."""
    fitted = np.polynomial.polynomial.polyfit(
        np.arange(5), [function(i * step) for i in range(5)], 4
    )
    return fitted[1] / step, 2 * fitted[2] / step**2


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["Vols of 5% and 200%", "No vol in the middle", "No vol at the end"]
)
def test_greeks_are_those_of_the_reference_even_where_the_vol_stops(name):
    market = MARKETS[name]._replace(roll=False)
    found = jp.greeks(puts(12), market.model())

    def by_vol(by):
        return with_vols(market, market.vols() + by).put(STRIKES, MONTHS)

    def by_price(by):
        return market._replace(prices=np.add(market.prices, by)).put(STRIKES, MONTHS)

    def by_time(by):
        return market._replace(times=np.subtract(market.times, by)).put(STRIKES, MONTHS - by)

    np.testing.assert_allclose([found.delta, found.gamma], one_sided(by_price, 0.05), atol=1e-6)
    np.testing.assert_allclose(found.vega, one_sided(by_vol, 2e-4)[0], atol=2e-5)
    np.testing.assert_allclose(found.theta, one_sided(by_time, 1e-3)[0], atol=1e-5)


def geometric_put(mean_log, variance):
    forward = np.exp(mean_log + variance / 2)
    return np.vectorize(lognormal_price)(forward, STRIKES, 1.0, variance**0.5, 0, 0, False)


def test_geometric_averages_are_lognormal():
    def mean(function):
        return quad(function, 0, 0.9, points=ROLLED.times[:3], epsabs=1e-13)[0] / 0.9

    for market in ROLLED, ROLLED._replace(roll=False):

        def logs(dates, market=market):
            return np.log(market.forward(dates)) - market.variance(dates) / 2

        variances = market.variance(MONTHS)
        expected = geometric_put(logs(MONTHS).mean(), np.minimum.outer(variances, variances).mean())
        found = jp.price(puts(12, average="geometric"), market.model())
        np.testing.assert_allclose(found, expected, atol=1e-11)
        expected = geometric_put(mean(logs), mean(lambda t: 2 * (1 - t / 0.9) * ROLLED.variance(t)))
        found = jp.price(puts("continuous", 0.9, average="geometric"), market.model())
        np.testing.assert_allclose(found, expected, atol=1e-11)


@pytest.mark.slow
@pytest.mark.optimised
def test_float32():
    markets = [market._replace(roll=False) for market in MARKETS.values()]
    expected = [market.put(STRIKES, np.arange(1, 61) / 60) for market in markets]
    with jax.enable_x64(False):
        found = [jp.price(puts(60), market.model()) for market in markets]
    assert found[0].dtype == np.float32
    np.testing.assert_allclose(found, expected, rtol=0, atol=3e-4)


@pytest.mark.slow
def test_edges_are_limits_and_a_bad_element_spoils_only_itself():
    times = np.array([0.5, 1.0])

    def total(prices, rates, vols, strike, term):
        futures = jp.ForwardCurve(times, prices, roll=True)
        market = jp.Black(futures, jp.VolCurve(times, vols), jp.RateCurve(times, rates))
        values = jp.price(jp.Asian(strike=strike, term=term, fixings=12), market)
        return jnp.nansum(values), values

    strike, term = np.array([[90.0, 90, 0, 90, 90, 90, np.nan], [0.0, 1, 1, 1.5, 1, 1, 1]])
    vols = np.array([0.3, 0, 0.3, 0.3, np.nan, 50, 0.3])[:, None] * np.ones(2)
    inputs = np.array([100.0, 110.0]), np.array([0.0, 0.05]), vols, strike, term
    slopes, values = jax.jit(jax.grad(total, (0, 1, 2), has_aux=True))(*inputs)
    discount = np.exp(-0.05)
    np.testing.assert_allclose(values, [10, 15 * discount, 105 * discount] + [np.nan] * 4)
    np.testing.assert_allclose(slopes[0], [1 + discount, discount])
    np.testing.assert_allclose(slopes[1], [0, -120 * discount], atol=1e-12)
    np.testing.assert_allclose(slopes[2], 0, atol=1e-12)
