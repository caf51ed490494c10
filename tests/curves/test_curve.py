"""A new curve needs no change outside its own class: each method honours it or refuses it."""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from jaxprice._curves.base import Curve
from jaxprice._inputs import FINITE, checked
from tests.references.dividends import lognormal_price


class Sloping(Curve):
    """A zero rate of level + time / 100."""

    level: jax.Array

    _rules: ClassVar = {"level": FINITE}
    _stands_for: ClassVar = ("rate", "dividend_yield")

    def __init__(self, level):
        self.level = checked("level", level, FINITE)

    def _accrued(self, time):
        return (self.level + time / 100) * time

    def _shifted(self, by):
        return self._replace(level=self.level + by)


class SlopingVol(Sloping):
    _stands_for: ClassVar = ("vol",)

    def _accrued(self, time):
        return (self.level + time / 100) ** 2 * time


CURVES = {"vol": SlopingVol(0.2), "rate": Sloping(0.03), "dividend_yield": Sloping(0.01)}
MARKET = jp.BlackScholes(spot=100.0, **CURVES)
CALL = jp.European(strike=105.0, term=2.0)


def textbook(vol=0.0, rate=0.0, elapsed=0.0):
    """The flat price at the curves' means, from `elapsed` years on to expiry."""

    def mean(level, power=1):
        ends = [(level + time / 100) ** power * time for time in (elapsed, 2.0)]
        return ((ends[1] - ends[0]) / (2 - elapsed)) ** (1 / power)

    market = mean(0.2 + vol, 2), mean(0.03 + rate), mean(0.01)
    return lognormal_price(100.0, 105.0, 2 - elapsed, *market, True)


def test_a_european_has_the_price_and_greeks_of_its_curves():
    found = jp.greeks(CALL, MARKET)
    names = "vol", "rate", "elapsed"
    slopes = [(textbook(**{name: 1e-5}) - textbook(**{name: -1e-5})) / 2e-5 for name in names]
    assert found.price == pytest.approx(textbook(), rel=1e-12)
    np.testing.assert_allclose([found.vega, found.rho, found.theta], slopes, rtol=1e-7)


def test_a_bad_element_of_a_curve_spoils_only_itself():
    market = jp.BlackScholes(spot=100.0, **CURVES | {"rate": Sloping(jnp.array([0.03, jnp.nan]))})
    np.testing.assert_allclose(jp.price(CALL, market), [textbook(), np.nan])


def test_an_implied_vol_is_found_under_rate_curves():
    rates = {name: CURVES[name] for name in ("rate", "dividend_yield")}
    assert jp.implied_vol(CALL, textbook(), spot=100.0, **rates).vol == pytest.approx(0.22)


@pytest.mark.parametrize(
    ("contract", "dividends"),
    [
        (jp.American(strike=100.0, term=1.0), None),
        (jp.Asian(strike=100.0, term=1.0, fixings=12), None),
        (jp.Asian(strike=100.0, term=1.0, fixings=12, average="geometric"), None),
        (CALL, jp.CashDividends(0.5, 1.0)),
    ],
)
def test_a_method_that_needs_constants_does_not_flatten_a_curve(contract, dividends):
    market = jp.BlackScholes(spot=100.0, vol=0.2, rate=CURVES["rate"], dividends=dividends)
    with pytest.raises(TypeError, match=r"no method prices .* with curves"):
        jp.price(contract, market)


def test_a_curve_goes_only_where_it_belongs():
    with pytest.raises(TypeError, match="vol cannot be a Sloping, which goes in rate"):
        jp.BlackScholes(spot=100.0, vol=CURVES["rate"], rate=0.05)
