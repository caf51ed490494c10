"""Europeans against the Black-Scholes formula in mpmath."""

import itertools

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

import jaxprice as jp
from jaxprice._numerics.normal import mills_ratio

pytestmark = pytest.mark.optimised

FIELDS = ("spot", "strike", "term", "vol", "rate", "dividend_yield")


def exact(spot, strike, term, vol, rate, dividend_yield, call):
    spot, strike, term, vol = map(mpmath.mpf, (spot, strike, term, vol))
    asset, cash = spot * mpmath.exp(-dividend_yield * term), strike * mpmath.exp(-rate * term)
    deviation, sign = vol * mpmath.sqrt(term), 1 if call else -1
    upper = mpmath.log(asset / cash) / deviation + deviation / 2
    lower = upper - deviation
    return sign * (asset * mpmath.ncdf(sign * upper) - cash * mpmath.ncdf(sign * lower))


def split(spot, strike, term, vol, rate, dividend_yield, call):
    market = jp.BlackScholes(spot=spot, vol=vol, rate=rate, dividend_yield=dividend_yield)
    return jp.European(strike=strike, term=term, call=call), market


@pytest.fixture(autouse=True)
def digits():
    with mpmath.workdps(60):
        yield


@pytest.mark.parametrize(
    ("dtype", "deviations", "tolerance"), [(np.float64, 35, 1e-10), (np.float32, 8, 1e-3)]
)
def test_relative_accuracy_far_into_the_tails(dtype, deviations, tolerance):
    random = np.random.default_rng(1)
    term, vol = random.uniform(0.02, 3, 300), random.uniform(0.05, 0.8, 300)
    strike = 100 * np.exp(random.uniform(-deviations, deviations, 300) * vol * np.sqrt(term))
    columns = [x.astype(dtype) for x in np.broadcast_arrays(100, strike, term, vol, 0.03, 0.01)]
    call = random.random(300) < 0.5
    prices = jp.price(*split(*columns, call))
    rows = zip(*(x.tolist() for x in (*columns, call)), strict=True)
    assert prices.dtype == dtype
    np.testing.assert_allclose(prices, [float(exact(*row)) for row in rows], rtol=tolerance)


@pytest.mark.parametrize("call", [True, False])
def test_every_greek_against_mpmath_derivatives(call):
    at = (105.0, 100.0, 0.7, 0.3, 0.04, 0.02)
    results = jp.greeks(*split(*at, call))._asdict() | jp.extra_greeks(*split(*at, call))._asdict()
    derivatives = {
        "price": {},
        "delta": {"spot": 1},
        "gamma": {"spot": 2},
        "vega": {"vol": 1},
        "theta": {"term": 1},
        "rho": {"rate": 1},
        "vanna": {"spot": 1, "vol": 1},
        "volga": {"vol": 2},
        "charm": {"spot": 1, "term": 1},
        "dividend_rho": {"dividend_yield": 1},
    }
    for name, by in derivatives.items():
        orders = [by.get(field, 0) for field in FIELDS]
        right = float(mpmath.diff(lambda *x: exact(*x, call), at, orders))
        assert results[name] == pytest.approx(-right if "term" in by else right, rel=1e-12), name


def test_edges_are_limits_with_finite_derivatives():
    edges = itertools.product([100.0], [0, 90, 100], [0, 1], [0, 0.2], [-0.02, 0, 0.05], [0, 0.05])
    rows = np.array(list(edges))
    spot, strike, term, vol, rate, dividend_yield = rows.T
    forward_gain = spot * np.exp(-dividend_yield * term) - strike * np.exp(-rate * term)
    certain = strike * term * vol == 0

    def both(row):
        return jp.price(*split(*row, jnp.array([True, False])))

    prices, curvatures = jax.jit(jax.vmap(lambda row: (both(row), jax.hessian(both)(row))))(rows)
    limits = np.maximum(forward_gain[:, None] * [1, -1], 0)
    np.testing.assert_allclose(prices[certain], limits[certain], atol=1e-13)
    np.testing.assert_allclose(prices[:, 0] - prices[:, 1], forward_gain, atol=1e-13)
    assert np.isfinite(curvatures).all()


def test_mills_ratio_where_the_scaled_error_function_is_fragile():
    x = np.concatenate([np.linspace(0, 12, 49), np.sqrt(2) * np.linspace(26, 27, 21), [1e3, 1e8]])
    right = [float(mpmath.ncdf(-mpmath.mpf(at)) / mpmath.npdf(at)) for at in x]
    np.testing.assert_allclose(mills_ratio(jnp.asarray(x)), right, rtol=2e-15)
