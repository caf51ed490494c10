"""What must hold of Europeans and Asians on any curves."""

import numpy as np
import pytest

import jaxprice as jp

TIMES = np.array([0.15, 0.4, 0.7, 1.2])
# The curves' own pillars, and as many again before and between them.
MORE_TIMES = np.sort(np.r_[TIMES, 0.05, 0.2, 0.3, 1.0])
SEEDS = range(4)
STRIKES, CALL = np.array([70.0, 95.0, 100.0, 130.0] * 2), np.arange(8) < 4
SEASONED = {"past_average": 97.0, "past_weight": 0.3}
CONTRACTS = {
    "European": lambda **terms: jp.European(**terms),
    "geometric": lambda **terms: jp.Asian(**terms, fixings=7, average="geometric", **SEASONED),
    "geometric, continuous": lambda **terms: jp.Asian(
        **terms, fixings="continuous", average="geometric"
    ),
    "arithmetic": lambda **terms: jp.Asian(**terms, fixings=7, **SEASONED),
}
QUICK = ("European", "geometric")
every_contract = pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in CONTRACTS],
)


def draw(seed):
    """The term; and the forward rates, yields and variances between the pillars."""
    random = np.random.default_rng(seed)
    return random.uniform(0.1, 1.2), *random.uniform(-0.05, 0.15, (2, 4)), random.uniform(0, 0.5, 4)


def total(forwards, dates):
    edges = np.r_[0, TIMES]
    return np.interp(dates, edges, np.r_[0, np.cumsum(forwards * np.diff(edges))])


def stock(rates, yields, variances, times=MORE_TIMES):
    rate, paid = (jp.RateCurve(times, total(x, times) / times) for x in (rates, yields))
    vols = jp.VolCurve(times, np.sqrt(total(variances, times) / times))
    return jp.BlackScholes(spot=100.0, vol=vols, rate=rate, dividend_yield=paid)


def options(name, term):
    return CONTRACTS[name](strike=STRIKES, term=term, call=CALL)


@every_contract
def test_extra_pillars_change_nothing_and_nor_do_futures_at_the_forwards(name):
    for term, rates, yields, variances in map(draw, SEEDS):
        few = stock(rates, yields, variances, TIMES)
        dates = np.r_[0, MORE_TIMES]
        futures = jp.ForwardCurve(dates, 100 * np.exp(total(rates - yields, dates)))
        expected = jp.price(options(name, term), few)
        found = jp.greeks(options(name, term), stock(rates, yields, variances)).price
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)
        if name in QUICK:
            found = jp.price(options(name, term), jp.Black(futures, few.vol, few.rate))
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)


@every_contract
def test_a_flat_curve_gives_the_flat_price_and_greeks(name):
    flat = jp.BlackScholes(spot=100.0, vol=0.3, rate=0.05, dividend_yield=0.02)
    for term in 0.0, 0.4, 2.0:
        found = jp.greeks(options(name, term), stock(*np.array([[0.05], [0.02], [0.09]])))
        np.testing.assert_allclose(found, jp.greeks(options(name, term), flat), rtol=0, atol=1e-6)


@every_contract
def test_theta_satisfies_the_pricing_equation_of_the_first_piece(name):
    for term, rates, yields, variances in map(draw, SEEDS):
        found = jp.greeks(options(name, term), stock(rates, yields, variances))
        moves = (rates - yields)[0] * 100 * found.delta + variances[0] / 2 * 100**2 * found.gamma
        np.testing.assert_allclose(found.theta + moves, rates[0] * found.price, rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", ["European", pytest.param("arithmetic", marks=pytest.mark.slow)])
def test_a_call_less_a_put_is_the_discounted_forward_less_the_strike(name):
    for term, rates, yields, variances in map(draw, SEEDS):
        forwards = 100 * np.exp(total(rates - yields, term * np.arange(1, 8) / 7))
        forward = forwards[-1] if name == "European" else 0.3 * 97 + 0.7 * forwards.mean()
        found = np.asarray(jp.price(options(name, term), stock(rates, yields, variances, TIMES)))
        expected = np.exp(-total(rates, term)) * (forward - STRIKES[:4])
        np.testing.assert_allclose(found[:4] - found[4:], expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("name", QUICK)
def test_float32_prices(name, request):
    term, *curves = draw(0)
    expected = np.asarray(jp.price(options(name, term), stock(*curves, TIMES)))
    request.getfixturevalue("float32")
    found = jp.price(options(name, term), stock(*curves, TIMES))
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, expected, rtol=0, atol=5e-5)
