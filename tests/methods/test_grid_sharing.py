"""Strikes that share a solution, and books that are taken a few contracts at a time."""

import jax
import numpy as np
import pytest

import jaxprice as jp
from tests.references import bermudan as reference

pytestmark = pytest.mark.usefixtures("runs_long")

TERMS = np.array([0.1, 1.0, 2.5])
DATES = TERMS[:, None] * np.array([0.2, 0.21, 0.6])
STRIKES = np.r_[1e4 / reference.SPOTS, 0, 0, 0.5, 2e4, np.linspace(50, 150, 52)][:, None]
CALL = np.arange(len(STRIKES))[:, None] % 3 == 0
LEVELS = {"vol": 0.3, "rate": 0.06, "dividend_yield": 0.03}


def shared(strike=STRIKES, **changes):
    market = jp.BlackScholes(spot=100.0, **LEVELS | changes)
    return jp.Bermudan(strike, TERMS, DATES, CALL), market


def separate(strike=STRIKES, vol=0.3):
    return shared(strike, vol=vol + np.zeros((len(STRIKES), 3)))


def test_shared_strikes_get_their_own_prices():
    found = jp.price(*shared())
    np.testing.assert_allclose(found, jp.price(*separate()), rtol=1e-12, atol=1e-12)
    levels = [np.full(4, LEVELS[name]) for name in ("rate", "dividend_yield", "vol")]
    calls, puts = (
        np.transpose(
            [
                reference.bermudan(reference.Case(t, call, x, *levels))
                for t, x in zip(TERMS, DATES, strict=True)
            ]
        )
        for call in (True, False)
    )
    right = np.where(CALL[:8], calls, puts) * 100 / reference.SPOTS[:, None]
    np.testing.assert_allclose(found[:8], right, rtol=0, atol=3e-5)


@pytest.mark.slow
def test_and_their_own_derivatives():
    np.testing.assert_allclose(jp.greeks(*shared()), jp.greeks(*separate()), rtol=1e-9, atol=1e-9)
    found, right = (
        jax.grad(lambda k, v, make=make: jp.price(*make(k, vol=v)).sum(), (0, 1))(STRIKES, 0.3)
        for make in (shared, separate)
    )
    np.testing.assert_allclose(found[0], right[0], rtol=1e-9, atol=1e-9)
    assert found[1] == pytest.approx(float(right[1]), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("paying", [False, True])
def test_a_large_book_needs_little_memory_beyond_its_inputs(paying):
    count, weeks = 40_000, np.arange(1, 53) / 52
    terms, dividends = np.linspace(1, 2, count), jp.CashDividends(weeks, 0.1) if paying else None
    options = jp.Bermudan(100.0, terms, terms[:, None] * weeks)
    market = jp.BlackScholes(spot=100.0, **LEVELS, dividends=dividends)
    memory = jax.jit(jp.price).lower(options, market).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 100e6
