"""The curves' own rules, seen through Europeans, whose prices are in closed form."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from tests.references.dividends import lognormal_price

TIMES = np.array([0.25, 1.0, 2.0])
RATES, YIELDS, VOLS = np.array([[0.06, 0.04, -0.01], [0.0, 0.02, 0.01], [0.45, 0.3, 0.28]])
MARKET = jp.BlackScholes(
    spot=100.0,
    vol=jp.VolCurve(TIMES, VOLS),
    rate=jp.RateCurve(TIMES, RATES),
    dividend_yield=jp.RateCurve(TIMES, YIELDS),
)
TERMS = np.array([0.1, 0.25, 0.6, 1.0, 1.5, 2.0, 3.5])
CALLS = jp.European(strike=105.0, term=TERMS)


def interest(rates, time):
    totals = np.r_[0, rates * TIMES]
    return np.interp(time, np.r_[0, TIMES, 12], np.r_[totals, totals[3] + 10 * np.diff(totals)[2]])


def variance(vols, time):
    return np.interp(time, np.r_[0, TIMES, 12], np.r_[0, vols**2 * TIMES, vols[-1] ** 2 * 12])


def textbook(vol=0.0, rate=0.0, elapsed=0.0):
    """The flat price at the curves' means, from `elapsed` years on to expiry."""

    def mean(total, values):
        first = total(values, 0.1) / 0.1 * elapsed
        return (total(values, TERMS) - first) / (TERMS - elapsed)

    means = mean(variance, VOLS + vol) ** 0.5, mean(interest, RATES + rate), mean(interest, YIELDS)
    return np.vectorize(lognormal_price)(100.0, 105.0, TERMS - elapsed, *means, True)


def test_a_european_has_the_price_and_greeks_of_its_curves():
    found = jp.greeks(CALLS, MARKET)
    names = "vol", "rate", "elapsed"
    slopes = [(textbook(**{name: 1e-6}) - textbook(**{name: -1e-6})) / 2e-6 for name in names]
    np.testing.assert_allclose(found.price, textbook(), rtol=1e-12)
    np.testing.assert_allclose([found.vega, found.rho, found.theta], slopes, rtol=1e-7)


def test_axes_before_the_pillars_broadcast():
    rates = jp.RateCurve(TIMES, (RATES + np.array([[0.0], [0.01]]))[:, None])
    found = jp.price(CALLS, MARKET._replace(rate=rates))
    np.testing.assert_allclose(found, [textbook(), textbook(rate=0.01)], rtol=1e-12)


def test_many_pillars_on_the_same_lines_change_nothing():
    times = np.arange(1, 101) / 20
    rates = jp.RateCurve(times, interest(RATES, times) / times)
    np.testing.assert_allclose(jp.price(CALLS, MARKET._replace(rate=rates)), textbook(), rtol=1e-12)


def test_an_implied_vol_is_found_under_rate_curves():
    rates = {"rate": MARKET.rate, "dividend_yield": MARKET.dividend_yield}
    found = jp.implied_vol(CALLS, textbook(), spot=100.0, **rates).vol
    np.testing.assert_allclose(found, (variance(VOLS, TERMS) / TERMS) ** 0.5, rtol=1e-9)


def forwards(curve, times):
    market = jp.Black(forward=curve, vol=0.3, rate=0.0)
    return jp.price(jp.European(strike=0.0, term=times), market)


def test_forwards_are_straight_in_the_log_or_rolled():
    dates = [0.0, 0.1, 0.1 * 3, 0.65, 1.0]
    smooth = jp.ForwardCurve([0.3, 1.0], [76.0, 70.0])
    np.testing.assert_allclose(forwards(smooth, dates), [76, 76, 76, (76 * 70) ** 0.5, 70])
    rolled = jp.ForwardCurve([0.3, 1.0], [76.0, 70.0], roll=True)
    np.testing.assert_allclose(forwards(rolled, dates), [76, 76, 76, 70, 70])


def test_greeks_on_futures_move_all_forwards_alike_and_hold_them_still():
    curve = jp.ForwardCurve([0.0, 0.3846, 1.0], [55.0, 49.0, 45.0])
    call = jp.European(strike=50.0, term=0.3846)

    def value(forward=0.0, rate=0.0, elapsed=0.0):
        return lognormal_price(49 + forward, 50, 0.3846 - elapsed, 0.2, *[0.05 + rate] * 2, True)

    names = "forward", "rate", "elapsed"
    slopes = [(value(**{name: 1e-5}) - value(**{name: -1e-5})) / 2e-5 for name in names]
    gamma = (value(0.01) + value(-0.01) - 2 * value()) / 1e-4
    for forward in 49.0, curve:
        found = jp.greeks(call, jp.Black(forward, 0.2, 0.05))
        np.testing.assert_allclose([found.delta, found.rho, found.theta], slopes, rtol=1e-7)
        assert found.gamma == pytest.approx(gamma, rel=1e-5)
        assert found.rho == pytest.approx(-0.74705, abs=5e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jp.RateCurve([1, 0.5], [0.1, 0.1]), r"rise.* index 1 \(time 0.5\) follows"),
        (lambda: jp.ForwardCurve([0, 1, 1], [9, 8, 7]), r"rise.* index 2 \(time 1\) follows"),
        (
            lambda: jp.VolCurve([1, 2], [[0.2, 0.2], [0.4, 0.2]]),
            r"fall.* index 1 .*curve at index 1",
        ),
        (lambda: jp.VolCurve([0, 1], [0.2, 0.2]), "times must be positive.* at index 0"),
        (lambda: jp.RateCurve([1, 2], [0.1, np.nan]), "rates must be a finite number.* index 1"),
        (lambda: jp.RateCurve([1, 2], [0.1]), "one value for each of the 2 times"),
        (lambda: jp.RateCurve([], []), "from 1 to 1,000 pillars"),
        (lambda: jp.RateCurve(np.arange(1, 1002), 0.1), "from 1 to 1,000 pillars"),
        (lambda: forwards(jp.ForwardCurve([0.5, 1], [9, 8]), [1, 1.1]), r"1.1 is after.* index 1"),
    ],
)
def test_bad_pillars_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_under_a_trace_a_bad_curve_or_date_spoils_only_itself():
    def total(times, vols, terms):
        market = jp.Black(jp.ForwardCurve([2.0], [100.0]), jp.VolCurve(times, vols), 0.0)
        prices = jp.price(jp.European(strike=100.0, term=terms), market)
        return jnp.nansum(prices), prices

    times = jnp.array([[1.0, 2], [2, 1], [1, 1], [1, 2], [1, 2], [1, 2]])
    vols = jnp.full((6, 2), 0.3).at[3, 1].set(0.1).at[4, 0].set(jnp.nan)
    terms = jnp.array([1.0, 1, 1, 1, 1, 2.1])
    slopes, prices = jax.jit(jax.grad(total, (0, 1), has_aux=True))(times, vols, terms)
    np.testing.assert_allclose(prices, [lognormal_price(100, 100, 1, 0.3, 0, 0, 1)] + [np.nan] * 5)
    assert slopes[1][0, 0] > 0
    assert not np.array(slopes)[:, 1:].any()


def test_a_curve_goes_only_where_it_belongs():
    with pytest.raises(TypeError, match="vol cannot be a RateCurve, which goes in rate"):
        jp.BlackScholes(spot=100.0, vol=MARKET.rate, rate=0.05)
