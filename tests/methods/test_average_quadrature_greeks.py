import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

import jaxprice as jp
from benchmarks.accuracy.asian import DAY, MINUTE
from tests.references.asian import fourier_put, laplace_put
from tests.references.asian_peers import RATE, SPOT, VOL, YIELD, pricing_equation_theta

STRIKES = np.array([85.0, 100.0, 115.0])
MARKET = jp.BlackScholes(spot=SPOT, vol=VOL, rate=RATE, dividend_yield=YIELD)


def exact_put(times, spot=SPOT, vol=VOL, rate=RATE, elapsed=0.0):
    puts = fourier_put(STRIKES / spot, np.array(times) - elapsed, vol, rate - YIELD)
    return spot * np.exp(-rate * (1 - elapsed)) * puts


def differences(function, at, step):
    """The first and second derivatives, to the fourth order in `step`."""
    values = np.array([function(at + k * step) for k in range(-2, 3)]).T
    return values @ [1, -8, 0, 8, -1] / (12 * step), values @ [-1, 16, -30, 16, -1] / (12 * step**2)


def exact_greeks(times, time_step):
    return jp.Greeks(
        exact_put(times),
        *differences(lambda spot: exact_put(times, spot=spot), SPOT, 0.1),
        differences(lambda vol: exact_put(times, vol=vol), VOL, 1e-3)[0],
        differences(lambda elapsed: exact_put(times, elapsed=elapsed), 0.0, time_step)[0],
        differences(lambda rate: exact_put(times, rate=rate), RATE, 1e-3)[0],
    )


@pytest.mark.slow
def test_greeks_of_an_even_schedule_and_at_its_edges():
    term, vol = np.array([1.0, 0.0, 1.0])[:, None], np.array([VOL, VOL, 0.0])[:, None]
    puts = jp.Asian(strike=STRIKES, term=term, fixings=12, call=False)
    market = jp.BlackScholes(spot=SPOT, vol=vol, rate=RATE, dividend_yield=YIELD)
    found = jp.greeks(puts, market)
    expected = exact_greeks(np.arange(1, 13) / 12, 1e-3)
    np.testing.assert_allclose(np.array(found)[:, 0], expected, rtol=1e-6)
    assert np.isfinite(found).all()
    # At the money at expiry, gamma and theta have no limit, and are given as 0.
    thetas = np.where((term == 0) & (STRIKES == SPOT), 0, pricing_equation_theta(found, market))
    np.testing.assert_allclose(found.theta, thetas, atol=1e-7)


@pytest.mark.slow
def test_greeks_when_the_first_fixing_is_near_or_today():
    firsts = [DAY, MINUTE, 1e-13, 0.0]
    schedules = np.array([[first, 0.3, 0.3, 0.3 + DAY, 1.0] for first in firsts])
    puts = jp.Asian(strike=STRIKES, term=1.0, fixings=schedules[:, None], call=False)
    found = np.array(jp.greeks(puts, MARKET))
    for row, times in enumerate(schedules):
        # Differences may carry the first date a little below 0, where the series is still smooth.
        expected = exact_greeks(times, 1e-6)
        if times[0] == 0:
            theta = differences(lambda e, t=times: exact_put(t + e * (t == 0), elapsed=e), 0, 1e-3)
            expected = expected._replace(theta=theta[0])
        np.testing.assert_allclose(found[:, row], expected, rtol=2e-6, atol=1e-7)


@pytest.mark.slow
def test_theta_of_a_seasoned_continuous_average_accrues_at_the_spot():
    weight, past, strike, vol = 0.4, 92.0, 100.0, 0.5

    def later(elapsed):
        left = (1 - weight) * (1 - elapsed)
        rest = strike - weight * past - (1 - weight) * elapsed * SPOT
        put = laplace_put(rest / (left * SPOT), 1 - elapsed, vol, RATE - YIELD)
        return np.exp(-RATE * (1 - elapsed)) * left * SPOT * put

    put = jp.Asian(
        strike=strike,
        term=1.0,
        fixings="continuous",
        call=False,
        past_average=past,
        past_weight=weight,
    )
    market = jp.BlackScholes(spot=SPOT, vol=vol, rate=RATE, dividend_yield=YIELD)
    found = jp.greeks(put, market)
    assert found.price == pytest.approx(later(0.0), abs=1e-7)
    assert found.theta == pytest.approx(differences(later, 0.0, 1e-2)[0], abs=1e-6)
    assert found.theta == pytest.approx(float(pricing_equation_theta(found, market)), abs=1e-6)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_hessians_are_finite_at_the_edges_and_right_within(dtype):
    shares = np.array([MINUTE, 0.5, 0.5, 1.0], dtype)

    def put(inputs):
        strike, term, spot, vol, rate = inputs
        contract = jp.Asian(strike=strike, term=term, fixings=term * shares, call=False)
        return jp.price(contract, jp.BlackScholes(spot=spot, vol=vol, rate=rate))

    cases = [
        (100, 1, 100, 0.2, 0.03),
        (100, 1, 100, 0.0, 0.0),
        (0, 1, 100, 0.2, -0.01),
        (110, 0, 100, 0.2, 0.03),
        (100, 1, 100, 2e-3, 0.0),
        (1e9, 1, 100, 0.2, 0.03),
        (100, 1, 100, 30.0, 0.03),
        (100, 1, 100, 1e3, 0.03),
    ]
    both = jax.jit(jax.jacfwd(lambda inputs: (jax.grad(put)(inputs),) * 2, has_aux=True))
    found = [both(jnp.array(case, dtype)) for case in cases]
    assert all(np.isfinite(part).all() for pair in found for part in pair)

    def exact(vol):
        return 100 * np.exp(-0.03) * fourier_put(np.ones(1), shares.astype(float), vol, 0.03)[0]

    (hessian, gradient), (_, at_no_vol) = found[:2]
    tolerance = 1e-5 if dtype == np.float64 else 2e-2
    np.testing.assert_allclose(
        (gradient[3], hessian[3, 3]), differences(exact, 0.2, 2e-3), tolerance
    )
    limit = 100 * np.sqrt(np.minimum.outer(shares, shares).mean()) * norm.pdf(0)
    assert at_no_vol[3] == pytest.approx(limit, rel=1e-6)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_most_fixings_in_reverse_mode_and_bounded_memory(runs_long):
    count = 20_000

    def total(vol):
        puts = jp.Asian(strike=SPOT, term=1.0, fixings=count, call=False)
        return jp.price(puts, jp.BlackScholes(spot=SPOT, vol=vol, rate=0.0)).sum()

    compiled = jax.jit(jax.value_and_grad(total)).lower(np.full(1, 0.5)).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 50e6

    def exact(vol):
        # Fixings at the middles of their intervals would match the continuous average to 1e-9.
        # Half an interval's more variance is, to first order, half an interval's gamma.
        value = laplace_put(1.0, 1.0, vol, 0.0)
        _, curvature = differences(lambda strike: laplace_put(strike, 1.0, vol, 0.0), 1.0, 0.01)
        return SPOT * (value + vol**2 / (4 * count) * curvature)

    value, vega = compiled(np.full(1, 0.5))
    assert value == pytest.approx(exact(0.5), abs=1e-6)
    assert vega[0] == pytest.approx((exact(0.501) - exact(0.499)) / 0.002, rel=1e-6)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_number_of_distributions():
    def total(vol):
        calls = jp.Asian(strike=SPOT, term=vol + 1, fixings=60)
        return jp.price(calls, jp.BlackScholes(spot=SPOT, vol=vol, rate=RATE)).sum()

    compiled = jax.jit(jax.grad(total)).lower(np.ones(100_000)).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 20e6
