"""The paper's American method under Black-Scholes, against q's stationary point in closed form."""

import jax
import mpmath
import numpy as np
import pytest

import jaxprice as jp

PAPER = {"spot": 1.0, "vol": 0.5, "rate": 1.0}


def true_time(spot, strike, term, growth, rate, call):
    """The best of the ends and the stationary point, in 50 digits."""
    with mpmath.workdps(50):
        spot, strike, term, growth, rate = map(mpmath.mpf, (spot, strike, term, growth, rate))
        times = [term, mpmath.mpf(0)]
        if growth != 0 and rate * strike * (rate - growth) > 0:
            stationary = mpmath.log(rate * strike / ((rate - growth) * spot)) / growth
            times += [stationary] * (0 < stationary < term)
        sign = 1 if call else -1

        def gain(time):
            return sign * mpmath.exp(-rate * time) * (spot * mpmath.exp(growth * time) - strike)

        return float(max(times, key=gain))


@pytest.mark.published
def test_the_papers_examples():
    calls = jp.American(strike=[0.1, 1, 1.1, 5, 1.1], term=[2, 2, 2, 2, 0.5])
    arguments = calls, jp.BlackScholes(**PAPER), jp.PredictedExercise(drift=0.0)
    times, prices = jp.exercise_time(*arguments), jp.price(*arguments)
    np.testing.assert_allclose(times, [0, 1.068251, 1.830733, 2, 0.5], atol=5e-7)
    np.testing.assert_allclose(prices[:4], [0.9, 0.658480, 0.824117, 0.425854], atol=5e-7)


def test_the_time_is_the_true_maximum_for_every_shape_of_gain():
    random, count = np.random.default_rng(2), 5000
    term = 10 ** random.uniform(-3, 2, count)
    rate, growth = random.choice([-1, 1, 1], (2, count)) * 10 ** random.uniform(-5, 0.5, (2, count))
    spot, call = 10 ** random.uniform(-3, 5, count), random.random(count) < 0.5
    # Half have a stationary point in the term, many of them a hair from its start.
    stationary = term * random.random(count) ** 4
    level = np.abs((rate - growth) / rate) * np.exp(growth * stationary)
    strike = spot * np.where(random.random(count) < 0.5, level, random.uniform(0.5, 2, count))
    times = jp.exercise_time(
        jp.American(strike=strike, term=term, call=call),
        jp.BlackScholes(spot=spot, vol=0.0, rate=rate),
        jp.PredictedExercise(drift=growth),
    )
    rows = zip(spot, strike, term, growth, rate, call, strict=True)
    right = np.array([true_time(*row) for row in rows])
    assert min((right == 0).sum(), (right == term).sum(), (right % term > 0).sum()) > 500
    np.testing.assert_allclose(times, right, rtol=0, atol=1e-6)


def test_a_gain_that_underflows_still_has_its_peak_found():
    market = jp.BlackScholes(spot=1.0, vol=0.5, rate=[1.0, 50.0])
    times = jp.exercise_time(jp.American(strike=9.0, term=2000.0), market, jp.PredictedExercise(0))
    np.testing.assert_allclose(times, 8 * np.log(9 * market.rate / (market.rate - 0.125)))


def test_a_level_gain_waits_to_the_term():
    no_drift = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.0)
    assert jp.exercise_time(jp.American(strike=90.0, term=1.5), no_drift) == 1.5


def test_the_expected_gain_is_the_papers_formula():
    time = np.linspace(0, 2, 9)[:, None]
    pair = jp.American(strike=1.1, term=2.0, call=[True, False])
    gain = jp.expected_gain(pair, jp.BlackScholes(**PAPER), time, jp.PredictedExercise(0.1))
    np.testing.assert_allclose(gain, np.exp(-time) * (np.exp(0.225 * time) - 1.1) * [1, -1])


@pytest.mark.slow
def test_derivatives_follow_the_exercise_time_to_second_order():
    def by_ascent(x):
        market = jp.BlackScholes(spot=x[0], vol=x[1], rate=x[2])
        return jp.price(jp.American(strike=1.0, term=2.0), market, jp.PredictedExercise(x[3]))

    def by_formula(x):
        growth = x[3] + x[1] ** 2 / 2
        time = jax.numpy.log(x[2] / ((x[2] - growth) * x[0])) / growth
        market = jp.BlackScholes(spot=x[0], vol=x[1], rate=x[2])
        return jp.price(jp.European(strike=1.0, term=time), market)

    at = np.array([1.0, 0.5, 1.0, 0.0])
    slopes, curvatures = jax.grad(by_formula)(at), jax.jit(jax.hessian(by_formula))(at)
    np.testing.assert_allclose(jax.jit(jax.hessian(by_ascent))(at), curvatures, rtol=1e-10)
    calls = jp.American(strike=1.0, term=2.0)
    result = jp.greeks(calls, jp.BlackScholes(**PAPER), jp.PredictedExercise(0.0))
    np.testing.assert_allclose([result.delta, result.vega, result.rho], slopes[:3], rtol=1e-10)
    assert result.gamma == pytest.approx(float(curvatures[0, 0]), rel=1e-10)
    assert result.theta == 0


@pytest.mark.slow
def test_greeks_at_the_ends_are_the_payoffs_and_the_europeans():
    market = jp.BlackScholes(**PAPER)
    ends = jp.greeks(jp.American(strike=[0.1, 5], term=2), market, jp.PredictedExercise(0.0))
    european = jp.greeks(jp.European(strike=5.0, term=2.0), market)
    np.testing.assert_allclose(np.array(ends).T, [[0.9, 1, 0, 0, 0, 0], european], atol=1e-13)


@pytest.mark.published
def test_float32(float32):
    calls = jp.American(strike=[1.0, 1.1], term=2.0)
    times = jp.exercise_time(calls, jp.BlackScholes(**PAPER), jp.PredictedExercise(0.0))
    assert times.dtype == np.float32
    np.testing.assert_allclose(times, [1.068251, 1.830733], atol=1e-5)
