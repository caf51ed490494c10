"""Bad input gets a clear error on the host, and NaN on the device."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp

MARKET = {"spot": 100.0, "vol": 0.2, "rate": 0.05}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jp.European(strike=[1, -2], term=1), r"strike .* -2.0 at index 1"),
        (lambda: jp.American(strike=1, term=[[1, np.nan]]), r"term .* nan at index \(0, 1\)"),
        (lambda: jp.European(strike="100", term=1), "strike must be a number"),
        (lambda: jp.European(strike=1, term=1, call="put"), "call must be True or False"),
        (lambda: jp.European(strike=1, term=1, call=-1), "call must be True or False"),
        (lambda: jp.European(strike=[1, 2], term=[1, 2, 3]), r"strike \(2,\), term \(3,\)"),
        (lambda: jp.Asian(strike=1, term=1, fixings=0), "fixings must number from 1"),
        (lambda: jp.Asian(strike=1, term=1, fixings=[0.5, 2.0]), "no later than term"),
        (lambda: jp.Asian(strike=1, term=1, fixings=3, past_weight=0.5), "past_average"),
        (lambda: jp.BlackScholes(spot=0, vol=0.2, rate=0), "spot must be positive"),
        (lambda: jp.BlackScholes(spot=1, vol=-0.2, rate=0), "vol .* -0.2"),
        (lambda: jp.CashDividends([0.1, 0.2], [1.0]), "one value for each"),
        (lambda: jp.PredictedExercise(drift=np.inf), "drift must be a finite"),
    ],
)
def test_bad_values_name_the_field(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_what_does_not_fit_names_what_does():
    market, put = jp.BlackScholes(**MARKET), jp.American(strike=100, term=1, call=False)
    with pytest.raises(
        TypeError, match=r"use OptimalExercise\(\), FiniteDifference\(\) or PredictedExercise\(\)"
    ):
        jp.price(put, market, jp.ClosedForm())
    with pytest.raises(TypeError, match="contract must be"):
        jp.price(market, put)
    with pytest.raises(TypeError, match="not the class OptimalExercise"):
        jp.price(put, market, jp.OptimalExercise)
    with pytest.raises(TypeError, match="exercise_boundary"):
        jp.exercise_time(put, market, jp.OptimalExercise())
    with pytest.raises(TypeError, match="only an American"):
        jp.exercise_time(jp.European(strike=100, term=1), market)


def test_a_bad_element_on_the_device_spoils_only_itself():
    def prices(vol, strike):
        return jp.price(
            jp.European(strike=strike, term=1), jp.BlackScholes(**MARKET | {"vol": vol})
        )

    mixed, good = jnp.array([90.0, -1.0, jnp.nan, 110.0]), jnp.array([90.0, 110.0])
    np.testing.assert_array_equal(np.isnan(prices(0.2, mixed)), [False, True, True, False])
    vega = jax.grad(lambda vol, strike: jnp.nansum(prices(vol, strike)))
    assert vega(0.2, mixed) == pytest.approx(float(vega(0.2, good)), rel=1e-14)


def test_precision_follows_the_arrays():
    market = jp.BlackScholes(**MARKET)
    for dtype in (np.float32, np.float64):
        assert jp.price(jp.European(strike=np.ones(2, dtype), term=1), market).dtype == dtype


def test_every_public_name_loads():
    assert all(getattr(jp, name).__doc__ for name in jp.__all__)
