"""Expiry itself, and rates that overflow, for every way to price."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from tests.references.ways import NAMES, case
from tests.verbs.marks import every_way, two_boundaries_once, ways
from tests.verbs.one_book import run

# A date that is listed as today stays there, and MovingBand has no term but its window.
# An average-strike's delta at its kink is another, and has a test of its own.
_OTHERS = ("listed", "MovingBand", "Bermudan", "first exercise", "deferred", "Average-strike")
EXPIRING = [name for name in NAMES if not any(word in name for word in _OTHERS)]


@ways(EXPIRING)
def test_theta_at_expiry_is_the_limit_or_else_0(name, request):
    if name == "Asian, continuous":  # Three later tests run the program that this one compiles.
        request.getfixturevalue("runs_long")
    strike, call = np.tile([90.0, 100.0, 110.0], 4), np.tile(np.repeat([False, True], 3), 2)
    rate, dividend_yield = np.repeat([0.05, 0.02], 6), np.repeat([0.01, 0.06], 6)
    given = {"call": call, "rate": rate, "dividend_yield": dividend_yield}
    found = run(name, "greeks", strike=np.tile(strike, 2), term=np.repeat([0, 1e-8], 12), **given)
    found = jax.tree.map(lambda greek: greek.reshape(2, 12), found)
    (theta, limit), at_money = np.asarray(found.theta), strike == 100
    np.testing.assert_allclose(theta[~at_money], limit[~at_money], atol=1e-5)
    assert np.abs(theta).max() > 3
    assert limit[at_money].min() < -1e4
    np.testing.assert_array_equal([theta[at_money], found.gamma[0, at_money]], 0)
    np.testing.assert_array_equal(found.delta[0, at_money], np.where(call, 0.5, -0.5)[at_money])


@ways(["Asian, Empirical"])
def test_so_it_is_with_the_historys_own_forecast(name):
    found = jp.greeks(*case(name, np.array([90.0, 100.0, 110.0]), np.array([[0], [1e-8]])))
    theta, limit = np.asarray(found.theta)
    np.testing.assert_allclose(theta, limit * [1, 0, 1], atol=1e-5)
    assert theta[2] == pytest.approx(0.05 * 110)


def test_the_gradient_in_the_term_agrees_at_expiry():
    market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)

    def total(term):
        return jp.price(jp.European(strike=[90, 100, 110], term=term, call=False), market).sum()

    np.testing.assert_allclose(-jax.grad(total)(jnp.zeros(3)), [0, 0, 0.05 * 110])


@every_way
@two_boundaries_once
def test_a_rate_that_overflows_spoils_only_itself(name, float32):
    # Rate and yield times the term, from far past the limit to just within it.
    growth = [(89, 0), (-89, 0), (0, -89), (500, 500), (50, -50), (-85, 0), (0.01, 0)]
    growth += [] if "MovingBand" in name else [(69, 0), (-69, 0), (69, 69), (-69, -69), (0, 69)]
    rates, yields = np.float32(growth).T * 252 / 60
    lost = np.arange(len(rates)) < 6
    if "MovingBand" in name:  # It takes no yield.
        lost[[2, 4]] = False

    @jax.jit
    @functools.partial(jax.grad, has_aux=True)
    def slopes(shared, weights):
        strike, spot, vol, shift = shared
        market = {"spot": spot, "vol": vol, "rate": rates + shift, "dividend_yield": yields}
        prices = jp.price(*case(name, strike, **market))
        return (jnp.nan_to_num(prices) * weights).sum(), prices

    shared, sound = jnp.array([100.0, 100.0, 0.25, 0.0]), np.float32(np.arange(len(rates)) == 6)
    alone, prices = slopes(shared, sound)
    assert np.isnan(prices[lost]).all()
    assert not np.isinf(prices).any()
    assert np.isfinite(alone).all()
    np.testing.assert_array_equal(slopes(shared, sound + np.float32(lost))[0], alone)
    if "predicted" not in name:
        assert alone[0] > 0


@pytest.mark.slow
def test_a_huge_term_in_float64_is_still_the_perpetual_put():
    put = jp.American(strike=100.0, term=1e6, call=False)
    power = 2 * 0.05 / 0.25**2
    level = 100 * power / (1 + power)
    found = jp.price(put, jp.BlackScholes(spot=100.0, vol=0.25, rate=0.05))
    assert found == pytest.approx((100 - level) * (level / 100) ** power, abs=1e-3)
