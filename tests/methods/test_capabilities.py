"""A method prices what declares its needs, and refuses everything else."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

import jaxprice as jp
from jaxprice._contracts import Capability, Vanilla
from jaxprice._methods.defaults import METHODS
from jaxprice._models.base import ModelWithVol
from tests.references.ways import history
from tests.toys.contract import Capped
from tests.toys.model import DailyVol

TERMS = {"strike": 100.0, "term": 0.25}
FLAT = {"spot": 100.0, "vol": 0.2, "rate": 0.05}
CASH = jp.CashDividends([0.1], 1.0)
VERBS = (
    *(jp.price, jp.greeks, jp.extra_greeks, jp.bucketed_greeks),
    *(jp.exercise_boundary, jp.exercise_time, jp.standard_error, jp.cells),
)


def contracts():
    return [
        jp.European(**TERMS),
        jp.American(**TERMS),
        jp.Bermudan(**TERMS, exercise_times=[0.1]),
        jp.Asian(**TERMS, fixings=4),
        jp.Asian(**TERMS, fixings=4, average="geometric"),
        jp.AverageStrike(0.25, 4),
    ]


def models():
    return [
        jp.BlackScholes(**FLAT),
        jp.BlackScholes(**FLAT, dividends=CASH),
        jp.Black(100.0, 0.2, 0.05),
        jp.Empirical.fit(history(300), rate=0.05),
        jp.MovingBand.fit(history(300), rate=0.05, window=63),
    ]


def relative(noun, *mixins, **members):
    """`noun` as an instance of a new subclass."""
    fields = {"extra": jax.Array} if "extra" in members else {}
    kind = type("Unknown", (type(noun), *mixins), {"__annotations__": fields, **members})
    copy = object.__new__(kind)
    vars(copy).update(vars(noun))
    return copy


def relatives(noun):
    class WithArray(eqx.Module):
        extra: jax.Array

    class Overriding:
        def _sanitised(self):
            return self, True

    own = relative(noun, extra=1.0), relative(noun, _sanitised=Overriding._sanitised)
    return [*own, relative(noun, WithArray), relative(noun, Overriding)]


class Undeclared(Vanilla):
    def __init__(self, strike, term):
        self._set_terms(strike, term, True)


class Paying(ModelWithVol):
    """It has a vol and cash dividends, but does not say that it is lognormal."""

    spot: jax.Array
    vol: jax.Array
    rate: jax.Array
    _yield: ClassVar = 0.0
    _risk_factors: ClassVar = {}
    _cash_dividends: ClassVar = CASH


def assert_refused(contract, model):
    for method in (None, *(kind() for kind in METHODS)):
        for verb in VERBS:
            with pytest.raises(TypeError, match=r"Unknown|Undeclared|Paying|not from a history"):
                verb(contract, model, method)
    with pytest.raises(TypeError, match="declares no capabilities"):
        jp.price(contract, model)


def test_an_unknown_contract_is_refused_by_every_method_and_verb():
    unknown = [Undeclared(**TERMS), *(x for known in contracts() for x in relatives(known))]
    for model in models():
        for contract in unknown:
            assert_refused(contract, model)
    with pytest.raises(TypeError, match="declares no capabilities"):
        jp.implied_vol(unknown[0], 5.0, spot=100.0, rate=0.05)


def test_an_unknown_model_is_refused_by_every_method_and_verb():
    unknown = [Paying(**FLAT), *(x for known in models() for x in relatives(known))]
    for contract in contracts():
        for model in unknown:
            assert_refused(contract, model)


def test_a_subclass_that_changes_nothing_is_priced_as_its_base():
    class Labelled(jp.European):
        ticker: str = eqx.field(static=True, default="XYZ")

        def _label(self):
            return self.ticker

        def __init__(self, **terms):
            super().__init__(**terms)

    found = jp.price(Labelled(strike=100.0, term=1.0), jp.BlackScholes(**FLAT))
    assert found == pytest.approx(10.450584, abs=1e-6)


def test_another_payoff_is_refused_wherever_a_call_or_put_is_assumed():
    class Early(Capped):
        _declares = Capability.PAYOFF_AT_PRICE
        _continuous_exercise = True

    capped, market = Capped(**TERMS, cap=5.0), jp.BlackScholes(**FLAT)
    assert [kind for kind in METHODS if kind._fits(capped, market)] == [jp.FiniteDifference]
    surface = jp.VolSurface([1.0], [[0.2] * 25], spot=100.0, rate=0.05)
    with pytest.raises(TypeError, match="in place of the surface"):
        jp.price(capped, jp.BlackScholes(**FLAT | {"vol": surface}))
    with pytest.raises(TypeError, match="rights of exercise"):
        jp.price(Early(**TERMS, cap=5.0), market)
    with pytest.raises(TypeError, match="takes calls and puts"):
        jp.implied_vol(capped, 2.0, spot=100.0, rate=0.05)


def test_a_lognormal_model_cannot_have_a_variance_that_only_some_methods_read():
    with pytest.raises(TypeError, match="in place of overriding _total_variance"):

        class Doubled(jp.BlackScholes):
            _declares = Capability.LOGNORMAL

            def _total_variance(self, time, elapsed=None):
                return 4 * super()._total_variance(time, elapsed)


def test_a_model_needs_no_field_for_its_yield():
    class NoYield(ModelWithVol):
        spot: jax.Array
        vol: jax.Array
        rate: jax.Array
        _declares = Capability.LOGNORMAL
        _risk_factors: ClassVar = {}
        _yield: ClassVar = np.zeros(())

    assert not NoYield(100.0, 0.2, np.array(-0.01))._rates_may_both_be_negative()


def test_another_payoff_at_its_edges():
    class OnDates(Capped):
        _declares = Capability.PAYOFF_AT_PRICE

        @property
        def _exercise_dates(self):
            return jnp.array([0.0, 0.5])

        def _exercise_value(self, spot):
            # The last is settled in the underlying, so it pays without limit as the price falls.
            return jnp.where(self.cap > 0, super()._exercise_value(spot), (100 - spot) / spot)

    terms = {"strike": 90.0, "term": [1.0, 0.0, 1.0], "cap": [10.0, 10.0, 0.0]}
    # At its cap it is exercised today, and at expiry it is worth its payoff.
    found = jp.price(OnDates(**terms), jp.BlackScholes(**FLAT))
    np.testing.assert_allclose(found, [10, 10, np.nan], rtol=1e-12)


def black_scholes(strike, sign, spot=100.0, vol=0.2, term=1.0, rate=0.05):
    up = (np.log(spot / strike) + (rate + vol**2 / 2) * term) / (vol * term**0.5)
    cash = strike * np.exp(-rate * term) * norm.cdf(sign * (up - vol * term**0.5))
    return sign * (spot * norm.cdf(sign * up) - cash)


STRIKES, SIGNS, CAPS = np.linspace(80, 120, 70), np.resize([1, -1], 70), np.linspace(3, 30, 70)


def spread(**market):
    far = black_scholes(STRIKES + SIGNS * CAPS, SIGNS, **market)
    return black_scholes(STRIKES, SIGNS, **market) - far


def test_the_grid_takes_its_payoff_from_the_contract():
    capped = Capped(strike=STRIKES, term=1.0, cap=CAPS, call=SIGNS > 0)
    np.testing.assert_allclose(jp.price(capped, jp.BlackScholes(**FLAT)), spread(), atol=1e-4)


@pytest.mark.slow
def test_a_new_payoff_under_a_new_model_has_the_greeks_of_a_spread():
    def slope(name, at, step):
        return (spread(**{name: at + step}) - spread(**{name: at - step})) / (2 * step)

    model = DailyVol(spot=100.0, daily_vol=0.2 / 252**0.5, rate=0.05)
    found = jp.greeks(Capped(strike=STRIKES, term=1.0, cap=CAPS, call=SIGNS > 0), model)
    gamma = (spread(spot=100.01) - 2 * spread() + spread(spot=99.99)) / 1e-4
    np.testing.assert_allclose(found.delta, slope("spot", 100.0, 1e-3), atol=1e-5)
    np.testing.assert_allclose(found.gamma, gamma, atol=1e-5)
    np.testing.assert_allclose(found.vega, slope("vol", 0.2, 1e-5), atol=5e-3)
    np.testing.assert_allclose(found.theta, -slope("term", 1.0, 1e-5), atol=5e-3)
    np.testing.assert_allclose(found.rho, slope("rate", 0.05, 1e-5), atol=0.1)


def test_a_new_model_declares_what_its_greeks_move():
    model = DailyVol(spot=100.0, daily_vol=0.2 / 252**0.5, rate=0.05)
    found = jp.greeks(jp.European(strike=100.0, term=1.0), model)
    # Textbook values for this call.
    np.testing.assert_allclose(found, [10.4506, 0.63683, 0.018762, 37.524, -6.414, 53.232], 1e-4)


@pytest.mark.parametrize(
    ("contract", "paid"),
    [
        (jp.European(strike=100.0, term=1.0), 20),
        (jp.American(strike=100.0, term=1.0, call=False), 0),
        (Capped(strike=100.0, term=1.0, cap=5.0), 5),
        (jp.Asian(strike=100.0, term=1.0, fixings=2), 5),
        (jp.Asian(strike=100.0, term=1.0, fixings=2, past_average=125.0, past_weight=0.5), 15),
        (jp.Asian(strike=100.0, term=1.0, fixings=2, average="geometric"), 10800**0.5 - 100),
        (jp.AverageStrike(1.0, 2, call=False, multiplier=1.2), 6),
    ],
)
def test_a_contract_gives_its_payoff_on_a_path(contract, paid):
    prices, weights = jnp.array([90.0, 120.0]), jnp.array([0.5, 0.5])
    assert contract._payoff_on_path(prices, weights, prices[-1]) == pytest.approx(paid)
