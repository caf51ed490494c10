"""Implied vols by the grid method: its floor, which takes no grid, and the search near it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from jaxprice import VolStatus
from jaxprice._numerics.tracing import broadcasting
from jaxprice._verbs.implied.search import search
from tests.references.dividend_book import dividend_book

FAST = jp.FiniteDifference.fast()


def floor(method, contract, market):
    return jax.jit(broadcasting(method._hints.zero_vol_price))(method, contract, market)


def best_gain(strike, term, call, rate, dividend_yield, dividends, american):
    """On a spot of 100 with no vol, by walking the path from one dividend to the next."""
    sign, spot, start, gains = 1 if call else -1, 100.0, 0.0, []
    for date, amount in [*(pair for pair in dividends if pair[0] <= term), (term, 0.0)]:
        times = np.linspace(start, date, 100_001)
        path = spot * np.exp((rate - dividend_yield) * (times - start))
        gains.extend(sign * np.exp(-rate * times) * (path - strike))
        spot, start = max(path[-1] - amount, 0), date
    return max(max(gains) if american else gains[-1], 0)


@pytest.mark.parametrize("style", [jp.European, jp.American])
def test_the_floor_is_the_gain_on_the_known_path(style):
    dividends = [(0.0, 1.0), (0.5, 2.0), (1.0, 3.0), (4.0, 150.0)]
    cases = [
        (90.0, 1.0, True, 0.05, 0.0),  # A call is taken before a dividend,
        (50.0, 0.2, True, 0.0, 0.0),  # or before today's.
        (110.0, 1.0, False, 0.01, 0.0),  # A put waits for the one on expiry,
        (110.0, 5.0, False, 0.03, 0.0),  # or for the price to stop at 0.
        (204.0, 0.45, False, 0.1, 0.21),  # The best date lies between two dividends.
        (120.0, 0.9, False, -0.02, 0.03),
        (130.0, 2.0, True, 0.02, 0.0),
    ]
    strike, term, call, rate, dividend_yield = map(np.array, zip(*cases, strict=True))
    market = jp.BlackScholes(
        spot=100.0,
        vol=0.0,
        rate=rate,
        dividend_yield=dividend_yield,
        dividends=jp.CashDividends(*zip(*dividends, strict=True)),
    )
    found = floor(jp.FiniteDifference(), style(strike=strike, term=term, call=call), market)
    right = [best_gain(*case, dividends, style is jp.American) for case in cases]
    np.testing.assert_allclose(found, right, rtol=0, atol=1e-9)


@pytest.mark.slow
def test_the_grids_own_price_with_no_vol_has_no_information():
    """A few have no dividend ahead. `.fast()` keeps those on the grid, and so has its noise."""
    contract, market = dividend_book(256)
    assert (market.dividends.times[:, 0] > contract.term).sum() > 3
    inputs = {name: getattr(market, name) for name in ("spot", "rate", "dividend_yield")}
    inputs["dividends"] = market.dividends
    quote = jp.price(contract, jp.BlackScholes(vol=0 * market.vol, **inputs), FAST)
    for nudge in 0, 1e-11, -1e-11:
        status = jp.implied_vol(contract, quote * (1 + nudge), **inputs, method=FAST).status
        np.testing.assert_array_equal(status, VolStatus.NO_INFORMATION)

    quote = jp.price(contract, market, FAST)
    vol, status = jp.implied_vol(contract, quote, **inputs, method=FAST)
    time_value = quote - floor(FAST, contract, market)
    telling = time_value > 1e-6
    assert telling.mean() > 0.8
    np.testing.assert_array_equal(status[telling], VolStatus.FOUND)
    again = jp.price(contract, jp.BlackScholes(vol=np.nan_to_num(vol), **inputs), FAST)
    # The search's 1e-12 of the vol, which is under 1, times a vega of up to 100.
    np.testing.assert_allclose(again[telling], quote[telling], rtol=0, atol=1e-10)
    # Within the grid's error of the floor, its ripple can give one price at two vols.
    clear = time_value > 1e-2
    np.testing.assert_allclose(vol[clear], market.vol[clear], rtol=0, atol=1e-11)


@pytest.mark.slow
def test_the_floor_under_curves_is_the_grids_price():
    times = [0.2, 0.5, 1.0]
    market = jp.Black(
        forward=jp.ForwardCurve(times, [100.0, 130.0, 90.0]),
        vol=0.0,
        rate=jp.RateCurve(times, [0.06, -0.04, 0.3]),
    )
    contract = jp.American(
        strike=np.array([20.0, 95, 128, 400] * 4),
        term=np.repeat([0.5, 0.9], 8),
        call=np.arange(16) % 8 < 4,
    )
    np.testing.assert_allclose(
        floor(FAST, contract, market), jp.price(contract, market, FAST), rtol=0, atol=5e-8
    )


@pytest.mark.slow
def test_in_float32_no_vol_is_no_information_and_a_tiny_quote_gets_its_own_vol_or_none():
    random, count = np.random.default_rng(1), 256

    def drawn(*values):
        return random.choice(values, count).astype(np.float32)

    puts = jp.American(strike=drawn(60, 70, 85, 100), term=drawn(0.1, 0.5, 2), call=False)
    times, amounts = (drawn(0.03, 0.05), drawn(0.1, 0.9)), (drawn(0.5, 1), drawn(1, 3))
    inputs = {
        "spot": np.float32(100),
        "rate": drawn(0, 0.05, 0.1),
        "dividends": jp.CashDividends(np.column_stack(times), np.column_stack(amounts)),
    }
    right = drawn(0, 0, *np.geomspace(0.03, 0.4, 12))
    quote = jp.price(puts, jp.BlackScholes(vol=right, **inputs))
    vol, status = map(np.asarray, jp.implied_vol(puts, quote, **inputs))
    assert vol.dtype == np.float32
    np.testing.assert_array_equal(status[right == 0], VolStatus.NO_INFORMATION)
    tiny = (status == VolStatus.FOUND) & (quote < 1e-3)
    assert tiny.sum() > 10
    np.testing.assert_allclose(vol[tiny], right[tiny], rtol=2e-3)


def test_a_slow_search_does_not_stop_at_a_price_that_is_merely_near():
    def miss(vol, _):
        # So curved that it takes many steps, and within a method's noise throughout.
        return (vol / 0.3) ** 12 - 1, jnp.zeros(vol.shape, bool), jnp.ones(vol.shape, bool)

    ends = {"low": jnp.zeros(()), "high": jnp.full((), jnp.inf), "at_once": 4}
    guess = jnp.array([0.01, 0.1, 0.9, 3.0])
    vol, found = search(miss, (), guess=guess, wanted=jnp.ones(4, bool), **ends)
    assert found.all()
    np.testing.assert_allclose(vol, 0.3, rtol=1e-6)
