"""`Empirical` under rate curves, and with its paths matched to futures."""

import pickle

import jax
import numpy as np
import pytest

import jaxprice as jp
from tests.references.ways import history

HISTORY = history(800)
RATES = jp.RateCurve([0.1, 0.5], [0.08, 0.04])
ROLLED = jp.ForwardCurve([0.11, 0.2, 0.3], [70.0, 66.0, 71.0], roll=True)
DATES = np.array([0.0, 0.05, 0.11, 0.15, 0.25])
STRIKES = np.array([0.0, 66.0, 70.0])
DISCOUNT = np.exp(-0.008 - 0.03 * 0.3)  # To 0.4.


def fit(**market):
    return jp.Empirical.fit(HISTORY, **market)


def test_paths_are_matched_to_rolled_futures_and_the_greeks_hold_them_still():
    model = fit(rate=RATES, forward=ROLLED)
    both = jp.Asian(strike=STRIKES, term=0.4, fixings=DATES, call=np.array([[True], [False]]))
    swap = jp.Greeks(*(call - put for call, put in jp.greeks(both, model)))
    value = DISCOUNT * ((3 * 70 + 66 + 71) / 5 - STRIKES)
    expected = np.broadcast_arrays(value, DISCOUNT, 0, 0, 0.08 * value, -0.4 * value)
    np.testing.assert_allclose(swap, expected, atol=1e-10)
    assert jp.cells(both._replace(call=both.call[0]), model).coverage == 1


def test_a_european_is_the_flat_one_with_the_same_forward_and_discount():
    calls = jp.European(strike=STRIKES, term=0.25)
    rate = (0.008 + 0.03 * 0.15) / 0.25
    flat = fit(spot=71.0, rate=rate, dividend_yield=rate)
    markets = {"forward": ROLLED}, {"forward": 71.0}, {"spot": 71.0, "dividend_yield": RATES}
    for market in markets:
        found = jp.price(calls, fit(rate=RATES, **market))
        np.testing.assert_allclose(found, jp.price(calls, flat), rtol=1e-10)
    errors = [jp.standard_error(calls, model) for model in (fit(rate=RATES, forward=ROLLED), flat)]
    np.testing.assert_allclose(*errors, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
def test_flat_curves_give_the_flat_greeks(average):
    calls = jp.Asian(strike=STRIKES, term=0.4, fixings=DATES, average=average)
    curves = {"rate": jp.RateCurve([0.1, 0.2], 0.05), "dividend_yield": jp.RateCurve(0.3, 0.01)}
    found = jp.greeks(calls, fit(spot=68.0, **curves))
    flat = jp.greeks(calls, fit(spot=68.0, rate=0.05, dividend_yield=0.01))
    np.testing.assert_allclose(found, flat, rtol=1e-9, atol=1e-11)


@pytest.mark.slow
def test_a_continuous_average_has_the_mean_of_the_rolled_futures():
    calls = jp.Asian(strike=0.0, term=0.25, fixings="continuous")
    mean = (0.11 * 70 + 0.09 * 66 + 0.05 * 71) / 0.25
    assert jp.price(calls, fit(rate=0.0, forward=ROLLED)) == pytest.approx(mean, rel=1e-12)
    geometric = jp.Asian(strike=0.0, term=0.25, fixings="continuous", average="geometric")
    mean = (70**0.11 * 66**0.09 * 71**0.05) ** 4
    assert jp.price(geometric, fit(rate=0.0, forward=ROLLED, vol=0.0)) == pytest.approx(mean, 1e-12)


@pytest.mark.slow
def test_the_gradient_in_the_model_goes_to_its_forward():
    model, call = fit(rate=0.04, forward=70.0), jp.European(strike=70.0, term=0.25)
    slopes, greeks = jax.grad(jp.price, 1, allow_int=True)(call, model), jp.greeks(call, model)
    np.testing.assert_allclose([slopes.forward, slopes.spot], [greeks.delta, 0], rtol=1e-10)
    np.testing.assert_allclose([slopes.rate, greeks.rho], -0.25 * greeks.price, rtol=1e-10)


def test_its_lognormal_twin_and_its_pickle_keep_the_futures():
    model = pickle.loads(pickle.dumps(fit(rate=RATES, forward=ROLLED, vol=0.3)))
    assert model.spot == 70
    twin = model.lognormal(0.25)
    assert isinstance(twin, jp.Black)
    assert (twin.forward, twin.rate, twin.vol) == (ROLLED, RATES, 0.3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fit(rate=0.0, vol=jp.VolCurve(1.0, 0.3)), "vol cannot be a VolCurve in Empirical"),
        (lambda: fit(rate=0.0, spot=ROLLED), "futures go in forward"),
        (lambda: fit(rate=0.0, forward=70.0, spot=70.0), "leave out spot"),
        (lambda: fit(rate=0.0, forward=70.0, dividend_yield=RATES), "leave out dividend_yield"),
        (lambda: jp.MovingBand.fit(HISTORY, rate=RATES), "cannot be a RateCurve in MovingBand"),
    ],
)
def test_what_cannot_be_honoured_is_refused(make, message):
    with pytest.raises(TypeError, match=message):
        make()
