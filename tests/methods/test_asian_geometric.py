import jax
import numpy as np
import pytest
import QuantLib as ql

import jaxprice as jp
from tests.references.asian_peers import pricing_equation_theta, quantlib_asian

MARKET = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.06, dividend_yield=0.03)


def geometric(**terms):
    return jp.Asian(average="geometric", **terms)


@pytest.mark.published
def test_published_values():
    # Clewlow and Strickland's discrete call, and Haug's continuous put.
    call = geometric(strike=100.0, term=1.0, fixings=10)
    assert jp.price(call, MARKET) == pytest.approx(5.3425606635, abs=1e-10)
    put = geometric(strike=85.0, term=0.25, fixings="continuous", call=False)
    market = jp.BlackScholes(spot=80.0, vol=0.2, rate=0.05, dividend_yield=-0.03)
    assert jp.price(put, market) == pytest.approx(4.6922, abs=5e-5)


def test_uneven_seasoned_schedules_match_quantlib():
    schedules, past = [[3, 4, 5, 8, 200, 365], [30, 365], [365]], 4
    contract = geometric(
        strike=97.0,
        term=1.0,
        fixings=[np.array(days[::-1]) / 365 for days in schedules],
        call=np.array([[True], [False]]),
        past_average=92.0,
        past_weight=[past / (past + len(days)) for days in schedules],
    )
    engine = ql.AnalyticDiscreteGeometricAveragePriceAsianEngine
    expected = [
        [
            quantlib_asian(engine, ql.Average.Geometric, days, 97.0, call, 92.0**past, past)
            for days in schedules
        ]
        for call in (True, False)
    ]
    np.testing.assert_allclose(jp.price(contract, MARKET), expected, rtol=1e-11)


@pytest.mark.parametrize("fixings", [7, "continuous"])
@pytest.mark.slow
def test_seasoned_theta_satisfies_the_pricing_equation(fixings):
    weights = np.array([0.0, 0.4, 1.0])
    contract = geometric(
        strike=95.0, term=0.7, fixings=fixings, past_average=104.0, past_weight=weights
    )
    found = jp.greeks(contract, MARKET)
    np.testing.assert_allclose(found.theta, pricing_equation_theta(found, MARKET), atol=1e-11)
    assert found.price[-1] == pytest.approx(9 * np.exp(-0.06 * 0.7), rel=1e-14)


@pytest.mark.slow
def test_one_fixing_is_the_european_at_the_edges_too():
    terms = {"strike": [90.0, 0.0, 90.0, 90.0], "term": [1.0, 1.0, 0.0, 1.0]}
    market = jp.BlackScholes(spot=100.0, vol=[0.2, 0.2, 0.2, 0.0], rate=0.06, dividend_yield=0.03)
    found = jp.greeks(geometric(fixings=1, **terms), market)
    np.testing.assert_allclose(found, jp.greeks(jp.European(**terms), market), atol=1e-11)


def test_a_fixing_today_is_the_spot():
    def value(spot, **terms):
        market = jp.BlackScholes(spot=spot, vol=0.3, rate=0.05)
        return jp.price(geometric(strike=100.0, term=1.0, **terms), market)

    today = jax.value_and_grad(lambda spot: value(spot, fixings=[0.0, 0.5, 1.0]))
    seasoned = jax.value_and_grad(
        lambda spot: value(spot, fixings=2, past_average=spot, past_weight=1 / 3)
    )
    np.testing.assert_allclose(today(103.0), seasoned(103.0), rtol=1e-13)
