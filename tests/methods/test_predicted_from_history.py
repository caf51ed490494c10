"""The paper's American method under `Empirical`, against a count over every window and day."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp

HISTORY = np.loadtxt("data/wti.csv", delimiter=",", skiprows=1, usecols=1)
SPOT, RATE = HISTORY[-1], 0.15
STRIKES = np.linspace(5, 80, 61)[:, None]
CALL = np.array([True, False])[:, None, None]


@pytest.fixture(scope="module")
def model():
    return jp.Empirical.fit(HISTORY, rate=RATE)


def counted_gain(days, drift=None):
    """q for each day on the first axis, then call or put, and strike."""
    lags = np.arange(days + 1)
    growth = np.array([np.mean(HISTORY[lag:] / HISTORY[: HISTORY.size - lag]) for lag in lags])
    if drift is not None:
        growth *= np.exp((drift / 252 - np.diff(np.log(HISTORY)).mean()) * lags)
    lags, growth = lags[:, None, None, None], growth[:, None, None, None]
    return np.where(CALL, 1, -1) * np.exp(-RATE * lags / 252) * (SPOT * growth - STRIKES)


@pytest.mark.parametrize("drift", [None, -0.01])
@pytest.mark.slow
def test_the_time_is_the_best_day(model, drift):
    days = np.array([0, 1, 21, 250, 700, 1500])
    contract = jp.American(strike=STRIKES, term=days / 252, call=CALL)
    found = jp.exercise_time(contract, model, jp.PredictedExercise(drift)) * 252
    gain = counted_gain(1500, drift)
    right = np.concatenate([gain[: last + 1].argmax(axis=0) for last in days], axis=-1)
    assert ((right > 0) & (right < days)).sum() > 30
    np.testing.assert_allclose(found, right, atol=1e-6)


def test_the_expected_gain_is_the_count(model):
    contract = jp.American(strike=STRIKES, term=0.5, call=CALL)
    gain = jp.expected_gain(contract, model, np.arange(127)[:, None, None, None] / 252)
    np.testing.assert_allclose(gain, counted_gain(126), atol=1e-10)


@pytest.mark.slow
def test_the_price_is_the_europeans_at_that_time(model):
    strikes = [5.0, 22.0, 47.0]
    contract = jp.American(strike=strikes, term=1.0)
    times = jp.exercise_time(contract, model)
    prices = jp.price(contract, model, jp.PredictedExercise())
    np.testing.assert_allclose(prices, jp.price(jp.European(strike=strikes, term=times), model))
    assert prices[0] == pytest.approx(SPOT - 5)


@pytest.mark.slow
def test_a_term_too_long_for_the_history(model):
    with pytest.raises(ValueError, match="too short"):
        jp.exercise_time(jp.American(strike=40.0, term=20.0), model)
    contract = jp.American(strike=[40.0] * 3, term=jnp.array([0.5, 20.0, 1.0]))
    prices = jp.price(contract, model, jp.PredictedExercise())
    np.testing.assert_array_equal(np.isnan(prices), [False, True, False])
