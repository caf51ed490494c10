"""Implied vols on futures, and under curves of rates and yields."""

import numpy as np
import pytest

import jaxprice as jp
from tests.references.dividends import lognormal_price

TIMES = np.array([0.2, 0.5, 1.0])
RATES = jp.RateCurve(TIMES, [0.06, -0.04, 0.02])
HUMPED = np.array([100.0, 130.0, 90.0])
VOLS = np.array([0.1, 0.2, 0.3, 0.5, 0.8, 1.2, 2.0, 3.0])


def test_a_european_on_a_future_has_blacks_vol():
    quotes = np.vectorize(lognormal_price)(130.0, 120.0, 0.4, VOLS, 0.04, 0.04, True)
    call = jp.European(strike=120.0, term=0.4)
    for forward in 130.0, jp.ForwardCurve(TIMES, HUMPED, roll=True):
        found = jp.implied_vol(call, quotes, forward=forward, rate=0.04)
        np.testing.assert_allclose(found.vol, VOLS, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "contract",
    [
        jp.American(strike=100.0, term=1.0, call=np.arange(8) % 2 == 0),
        jp.Asian(strike=105.0, term=1.0, fixings=8),
    ],
)
def test_the_vol_comes_back_from_its_price(contract):
    rates = jp.RateCurve(TIMES, [0.06, 0.05, 0.04])
    market = {"forward": jp.ForwardCurve(TIMES, [100.0, 104.0, 110.0]), "rate": rates}
    quotes = jp.price(contract, jp.Black(vol=VOLS, **market))
    found = jp.implied_vol(contract, quotes, **market)
    np.testing.assert_allclose(found.vol, VOLS, rtol=1e-6)


@pytest.mark.slow
def test_an_americans_bounds_are_those_of_its_best_date():
    """At 0.5 the future and the discount both peak, far over their values today and at expiry."""
    least, most = np.exp(0.02) * np.array([2.0, 130.0])
    quotes = np.array([least - 1e-6, least, least + 0.5, 101, 110, 120, most + 1e-6, 200])
    market = {"forward": jp.ForwardCurve(TIMES, HUMPED), "rate": RATES}
    call = jp.American(strike=128.0, term=1.0)
    status = jp.implied_vol(call, quotes, **market, method=jp.FiniteDifference()).status
    names = ["TOO_LOW", "NO_INFORMATION", *["FOUND"] * 4, "TOO_HIGH", "TOO_HIGH"]
    assert [jp.VolStatus(code).name for code in status] == names


@pytest.mark.parametrize(
    ("market", "message"),
    [
        ({}, "needs a spot, or a forward"),
        ({"spot": 1.0, "forward": 1.0}, "leave out spot"),
        ({"forward": 1.0, "dividend_yield": 0.01}, "leave out dividend_yield"),
        ({"forward": 1.0, "dividends": jp.CashDividends(0.5, 0.1)}, "leave out dividends"),
    ],
)
def test_a_forward_stands_alone(market, message):
    with pytest.raises(TypeError, match=message):
        jp.implied_vol(jp.European(strike=1.0, term=1.0), 0.1, rate=0.0, **market)
