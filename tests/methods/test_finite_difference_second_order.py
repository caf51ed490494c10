"""Second derivatives in the vol on `DividendGrid`."""

import jax
import numpy as np
import pytest

import jaxprice as jp
from tests.references.standard_book import quantlib_american

pytestmark = pytest.mark.slow

STRIKES = np.array([90.0, 100.0, 101.0, 105.0, 110.0])
PUTS = jp.American(strike=STRIKES, term=1.0, call=False)


def market(vol):
    # A date before expiry sends the contracts to the grid, and paying nothing keeps the reference.
    nothing = jp.CashDividends(times=[0.5], amounts=[0.0])
    return jp.BlackScholes(spot=100.0, vol=vol, rate=0.05, dividends=nothing)


@pytest.fixture(scope="module")
def volga():
    rest = {"spot": 100.0, "term": 1.0, "rate": 0.05, "dividend_yield": 0.0, "call": False}
    prices = [
        [quantlib_american(strike=strike, vol=vol, **rest) for vol in (0.245, 0.25, 0.255)]
        for strike in STRIKES
    ]
    return np.diff(prices, 2)[:, 0] / 0.005**2


def test_volga_counts_the_movement_of_the_boundary(volga):
    np.testing.assert_allclose(jp.extra_greeks(PUTS, market(0.25)).volga, volga, atol=1)


def test_so_does_the_hessian(volga):
    found = jax.jit(jax.hessian(lambda vol: jp.price(PUTS, market(vol))[1]))(0.25)
    assert found == pytest.approx(volga[1], abs=1)
