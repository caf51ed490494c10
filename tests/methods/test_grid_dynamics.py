"""The grid under a variance that depends on price and time, and with an absorbing edge."""

import itertools

import jax
import numpy as np
import pytest
from scipy.stats import ncx2

import jaxprice as jp
from tests.references import quantlib
from tests.references.quantlib import ql
from tests.toys.knock_out import KnockOut
from tests.toys.local_variance import ElasticVol

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("runs_long")]

STRIKES = np.linspace(70, 130, 7)
LEVELS = {"spot": 100.0, "vol": 0.25, "rate": 0.06, "dividend_yield": 0.02}


def elastic_call(power, vol=0.25, trend=0.0, spot=100.0):
    """Schroder's formula for a year, with a yield of the rate. A trend only changes the clock."""
    scale = (vol * power) ** 2 * (1 + trend / 2)
    strike, start = ((x / 100) ** (-2 * power) / scale for x in (STRIKES, spot))
    asset, cash = ncx2.sf(strike, 2 - 1 / power, start), ncx2.cdf(start, -1 / power, strike)
    return np.exp(-0.06) * (spot * asset - STRIKES * cash)


def test_a_european_and_its_derivatives_under_a_local_variance():
    calls, fields = jp.European(strike=STRIKES, term=1.0), LEVELS | {"dividend_yield": 0.06}

    def priced(power):
        return jp.price(calls, ElasticVol(**fields, power=power, trend=0.8))

    found = jp.greeks(calls, ElasticVol(**fields, power=-0.5, trend=0.8))
    np.testing.assert_allclose(found.price, elastic_call(-0.5, trend=0.8), rtol=0, atol=1e-4)
    up, down = (elastic_call(-0.5, 0.25 + x, 0.8) for x in (1e-4, -1e-4))
    np.testing.assert_allclose(found.vega, (up - down) / 2e-4, rtol=0, atol=2e-3)
    up, down = (elastic_call(-0.5, trend=0.8, spot=100 + x) for x in (1e-2, -1e-2))
    np.testing.assert_allclose(found.delta, (up - down) / 2e-2, rtol=0, atol=1e-5)
    up, down = (elastic_call(-0.5 + x, trend=0.8).sum() for x in (1e-4, -1e-4))
    assert jax.grad(lambda x: priced(x).sum())(-0.5) == pytest.approx((up - down) / 2e-4, abs=2e-3)


def test_an_american_whose_variance_grows_with_time_and_one_that_no_step_can_hold():
    puts, times = jp.American(strike=STRIKES, term=1.0, call=False), np.linspace(0.01, 1, 100)
    found = jp.price(puts, ElasticVol(**LEVELS, trend=0.8, power=np.array([[0.0], [-8.0]])))
    curve = jp.VolCurve(times, 0.25 * np.sqrt(1 + 0.4 * times))
    right = jp.price(puts, jp.BlackScholes(**LEVELS | {"vol": curve}))
    np.testing.assert_allclose(found[0], right, rtol=0, atol=2e-4)
    assert np.isnan(found[1]).all()


CASES = list(itertools.product([True, False], [90.0, 108.0], [60.0, 85.0, 98.0, 103.0, 130.0]))


def knock_outs():
    call, strike, barrier = map(np.array, zip(*CASES, strict=True))
    return KnockOut(strike=strike, term=1.0, barrier=barrier, upper=barrier > 100, call=call)


def quantlib_barriers(engine):
    found = []
    for call, strike, barrier in CASES:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if call else ql.Option.Put, strike)
        kind = ql.Barrier.UpOut if barrier > 100 else ql.Barrier.DownOut
        option = ql.BarrierOption(kind, barrier, 0, payoff, ql.EuropeanExercise(quantlib.date(1.0)))
        option.setPricingEngine(engine)
        found.append(option.NPV())
    return np.array(found)


@pytest.mark.parametrize(
    "model", [jp.BlackScholes, pytest.param(ElasticVol, marks=pytest.mark.exhaustive)]
)
def test_barriers_match_their_closed_forms(model):
    right = quantlib_barriers(ql.AnalyticBarrierEngine(quantlib.process(LEVELS)))
    found = jp.price(knock_outs(), model(**LEVELS | {"spot": np.array([[100.0], [59.0], [131.0]])}))
    np.testing.assert_allclose(found[0], right, rtol=0, atol=1e-4)
    upper = np.asarray(knock_outs().upper)
    assert not found[1][~upper].any() and not found[2][upper].any()


def test_barriers_with_cash_dividends_match_quantlibs_grid():
    process, paid = quantlib.process(LEVELS), ql.DividendVector([quantlib.date(0.4)], [3.0])
    coarse, fine = (
        quantlib_barriers(ql.FdBlackScholesBarrierEngine(process, paid, n, n, 2))
        for n in (400, 800)
    )
    found = jp.price(knock_outs(), jp.BlackScholes(**LEVELS, dividends=jp.CashDividends(0.4, 3.0)))
    # QuantLib's own error is about the change between its two grids.
    np.testing.assert_array_less(abs(found - fine), 1e-3 + 2 * abs(fine - coarse))
