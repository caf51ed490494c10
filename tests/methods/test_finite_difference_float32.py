"""The grid in float32, against float64 on the same inputs and against closed forms."""

import jax
import numpy as np
import pytest

import jaxprice as jp
from tests.references.dividend_cases import ROWS, inputs, random_cases

pytestmark = [pytest.mark.slow, pytest.mark.optimised, pytest.mark.usefixtures("runs_long")]

RANDOM = np.random.default_rng(8)
CALL = RANDOM.random(ROWS) < 0.4
VOL, RATE = RANDOM.uniform(0.1, 0.6, ROWS), RANDOM.uniform(0, 0.1, ROWS)


def in_both(verb, *given):
    """The results in float64 and in float32, of inputs that float32 holds exactly."""

    def cast(dtype):
        return jax.tree.map(lambda x: x if x.dtype == bool else x.astype("f4").astype(dtype), given)

    double, single = (verb(*cast(dtype)) for dtype in ("f8", "f4"))
    assert jax.tree.leaves(single)[0].dtype == np.float32
    return double, single


def test_gamma_with_a_dividend_minutes_away():
    firsts = np.r_[2.3e-6, np.geomspace(1e-8, 1e-2, ROWS - 1)]
    strikes = np.r_[93.9, np.linspace(70, 130, ROWS - 1)[np.argsort(VOL[1:])]]
    market = {"term": 259 / 365, "vol": 0.151, "rate": -0.0093, "amounts": [3.19] * 2, "call": True}
    pairs = zip(strikes, firsts, strict=True)
    cases = [market | {"strike": strike, "times": [first, 0.70913]} for strike, first in pairs]
    double, single = in_both(jp.greeks, *inputs(jp.American, cases))
    assert single.gamma[0] == pytest.approx(0.0363, abs=1e-4)
    np.testing.assert_allclose(single.gamma, double.gamma, rtol=0, atol=2e-4)
    np.testing.assert_allclose(single.price, double.price, rtol=0, atol=5e-5)


def test_daily_exercise_for_three_years():
    options = jp.Bermudan(np.linspace(70, 130, ROWS), 3.0, np.arange(1, 1095) / 365, CALL)
    market = jp.BlackScholes(spot=100.0, vol=VOL, rate=RATE, dividend_yield=RATE[::-1])
    np.testing.assert_allclose(*in_both(jp.price, options, market), rtol=0, atol=1e-4)


@pytest.mark.parametrize("kind", [jp.European, jp.American])
def test_rho_in_the_last_hour(kind):
    terms = np.linspace(1, 60, ROWS) / (365 * 24 * 60)
    strikes = 100 * np.exp(np.resize([-1.5, -0.5, 0.3, 1.2, 40, -40], ROWS) * VOL * terms**0.5)
    rows = zip(terms, strikes, VOL, RATE, CALL, strict=True)
    cases = [
        {
            "term": t,
            "strike": k,
            "vol": v,
            "rate": r,
            "call": c,
            "times": [t / 2],
            "amounts": [0.01],
        }
        for t, k, v, r, c in rows
    ]
    double, single = in_both(jp.greeks, *inputs(kind, cases))
    np.testing.assert_allclose(
        np.asarray(single.rho) / terms, double.rho / terms, rtol=1e-3, atol=1e-2
    )


def test_volga_with_dividends():
    contract, market = inputs(jp.American, random_cases(ROWS, 3))
    double, single = in_both(jp.extra_greeks, contract, market)
    np.testing.assert_allclose(single.volga, double.volga, rtol=1e-2, atol=2e-2)


def test_a_put_on_a_price_that_the_next_dividend_takes_whole():
    put = {"vol": 0.2, "rate": 0.08, "term": 0.8543, "times": [0.2043, 0.7043]}
    spots = np.r_[np.geomspace(1e-8, 0.01, 12), np.linspace(0.05, 0.12, ROWS - 12)]
    for found in in_both(jp.price, *inputs(jp.American, [put | {"spot": x} for x in spots])):
        np.testing.assert_allclose(found, 100 - spots, rtol=0, atol=3e-5)
