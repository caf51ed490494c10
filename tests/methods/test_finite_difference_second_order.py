"""An American's second derivatives on `FiniteDifference`, which must be smooth and right."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from tests.references.standard_book import quantlib_american

pytestmark = pytest.mark.slow

STRIKES = np.linspace(90, 110, 21)
AT = {"vol": 0.25, "rate": 0.05, "dividend_yield": 0.0, "strike": 0.0}
BUMPS = {"vol": 0.005, "rate": 0.002, "dividend_yield": 0.002, "strike": 0.5}


def inputs(vol, rate, dividend_yield, strike):
    # A date before expiry sends the contracts to the grid, and paying nothing keeps the reference.
    nothing = jp.CashDividends(times=[0.5], amounts=[0.0])
    rates = {"rate": rate, "dividend_yield": dividend_yield}
    market = jp.BlackScholes(spot=100.0, vol=vol, **rates, dividends=nothing)
    return jp.American(strike=STRIKES + strike, term=1.0, call=False), market


def quantlib(name):
    moved = AT | {name: AT[name] + BUMPS[name] * np.array([[-1], [0], [1]])}
    moved["strike"] = STRIKES + moved["strike"]
    prices = quantlib_american(spot=100.0, term=1.0, call=False, **moved)
    return np.diff(prices, 2, axis=0)[0] / BUMPS[name] ** 2


def test_volga_counts_the_movement_of_the_boundary():
    np.testing.assert_allclose(jp.extra_greeks(*inputs(**AT)).volga, quantlib("vol"), atol=1)


@pytest.mark.exhaustive
def test_so_does_the_hessian_in_every_input():
    hessian = jax.jit(jax.jacfwd(jax.jacfwd(lambda at: jp.price(*inputs(*at)))))
    found = hessian(jnp.array(list(AT.values())))
    np.testing.assert_allclose(found[:, 0, 0], quantlib("vol"), atol=1)
    for place, name in list(enumerate(AT))[1:]:
        np.testing.assert_allclose(found[:, place, place], quantlib(name), rtol=0.02)
    np.testing.assert_allclose(found, found.swapaxes(1, 2), rtol=1e-8, atol=1e-10)
