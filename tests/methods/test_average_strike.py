"""`AverageStrike` on a lognormal price."""

import pickle

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import QuantLib as ql

import jaxprice as jp
from tests.references import average_strike as reference
from tests.references.asian_curves import MARKETS
from tests.references.asian_peers import (
    RATE,
    SPOT,
    VOL,
    YIELD,
    pricing_equation_theta,
    quantlib_asian,
)

MARKET = jp.BlackScholes(spot=SPOT, vol=VOL, rate=RATE, dividend_yield=YIELD)
PATH = reference.lognormal(1.0, VOL, RATE - YIELD)
AVERAGES = ["arithmetic", "geometric"]
# Dates, multiplier, past average and past weight.
CONTRACTS = [
    ([0.3, 0.6, 1.0], 1.0, 0.0, 0.0),
    ([0.2, 0.5, 0.7], 1.1, 0.0, 0.0),
    ([0.0, 0.4, 1.0, 1.0], 0.9, 0.0, 0.0),
    ([0.3, 0.6, 1.0], 1.05, 92.0, 0.4),
    ([0.0, 0.1, 0.45], 0.95, 120.0, 0.9),
    ([0.5], 1.0, 97.0, 1.0),
]


def book(average, call=True):
    dates, *numbers = zip(*CONTRACTS, strict=True)
    return jp.AverageStrike(1.0, list(dates), np.full(6, call), average, *map(np.array, numbers))


@pytest.mark.published
def test_ten_even_fixings():
    both = jp.AverageStrike(term=1.0, fixings=10, call=[True, False])
    np.testing.assert_allclose(jp.price(both, MARKET), [4.773556, 3.475812], rtol=0, atol=5e-7)


@pytest.mark.parametrize("average", AVERAGES)
@pytest.mark.parametrize("curves", [None, "Falling vols and futures", "Rolls of 30%"])
def test_against_quadrature_with_time_running_forward(average, curves):
    path = MARKETS.get(curves, PATH)
    right = [reference.by_paths(path, 1.0, *terms, average == "geometric") for terms in CONTRACTS]
    found = jp.price(book(average), path.model(RATE) if curves else MARKET)
    np.testing.assert_allclose(found, np.exp(-RATE) * np.array(right), rtol=0, atol=1e-6)


@pytest.mark.slow
def test_under_vmap_a_short_schedule_takes_none_of_a_longer_ones_steps():
    dates = np.array([0.3, 0.6, 0.8, 1.0])

    def call(count):
        return jp.price(jp.AverageStrike(1.0, dates, fixing_count=count), MARKET)

    right = [reference.by_paths(PATH, 1.0, list(dates[:n]), 1.0, 0.0, 0.0, False) for n in (1, 2)]
    found = jax.vmap(call)(jnp.array([1.0, 2.0, 4.0]))
    np.testing.assert_allclose(found[:2], np.exp(-RATE) * np.array(right), rtol=0, atol=1e-6)


def test_a_call_less_a_put_is_the_swap():
    swaps = [
        PATH.forward(1.0) - multiplier * (weight * past + (1 - weight) * PATH.forward(dates).mean())
        for dates, multiplier, past, weight in CONTRACTS
    ]
    calls, puts = (jp.price(book("arithmetic", call), MARKET) for call in (True, False))
    np.testing.assert_allclose(calls - puts, np.exp(-RATE) * np.array(swaps), atol=1e-10)


@pytest.mark.published
def test_the_thirty_arithmetic_calls_of_quantlibs_suite():
    """They are from simulation, and that suite holds them to 2e-2."""
    market = jp.BlackScholes(spot=90.0, vol=0.13, rate=0.025, dividend_yield=0.06)
    for month, published in reference.LEVY_CALLS.items():
        term = (month + 11) / 12
        dates = [np.linspace(month / 12, term, count) for count in reference.LEVY_COUNTS]
        found = np.asarray(jp.price(jp.AverageStrike(term, dates), market))
        np.testing.assert_allclose(found, published, rtol=0, atol=2e-2)
        path = reference.lognormal(term, 0.13, -0.035)
        right = [reference.by_series(path, term, dates[at], np.ones(1))[0] for at in (0, 4, -1)]
        right = 0.9 * np.exp(-0.025 * term) * np.array(right)
        np.testing.assert_allclose(found[[0, 4, -1]], right, rtol=0, atol=1e-6)


@pytest.mark.published
def test_its_geometric_call():
    """QuantLib's formula counts time from the first fixing, as though that were today."""
    today, as_written = (np.arange(10) / 10, np.arange(1, 11) / 10)
    calls = jp.AverageStrike([0.9, 1.0], [today, as_written], average="geometric")
    right = 4.97109 * np.exp([0, -0.1 * YIELD])
    np.testing.assert_allclose(jp.price(calls, MARKET), right, rtol=0, atol=1e-5)


@pytest.mark.parametrize("call", [True, False])
def test_geometric_against_quantlib(call):
    days = [0, 11, 100, 101, 290]
    engine = ql.AnalyticDiscreteGeometricAverageStrikeAsianEngine
    right = quantlib_asian(engine, ql.Average.Geometric, days, 100.0, call, 1.0, 0)
    option = jp.AverageStrike(290 / 365, np.array(days) / 365, call, "geometric")
    assert jp.price(option, MARKET) == pytest.approx(right, abs=1e-10)


@pytest.mark.parametrize("name", MARKETS)
def test_monthly_fixings_on_harsh_curves(name):
    path, multipliers, weights = MARKETS[name], np.array([0.8, 1.0, 1.3]), np.array([0.0, 0.6])
    calls = jp.AverageStrike(1.0, 12, True, "arithmetic", multipliers, 90.0, weights[:, None])
    dates = np.arange(1, 13) / 12
    right = [reference.by_series(path, 1.0, dates, multipliers, 90.0, w) for w in weights]
    np.testing.assert_allclose(jp.price(calls, path.model()), right, rtol=0, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("curves", [None, "Rolls of 30%"])
def test_a_continuous_average(curves, runs_long):
    path, multipliers, weights = MARKETS.get(curves, PATH), np.array([0.9, 1.1]), np.array([0, 0.6])
    calls = jp.AverageStrike(
        0.8, "continuous", True, "arithmetic", multipliers, 90.0, weights[:, None]
    )
    right = [reference.continuous(path, 0.8, multipliers, 90.0, w) for w in weights]
    found = jp.price(calls, path.model(RATE) if curves else MARKET)
    np.testing.assert_allclose(found, np.exp(-0.8 * RATE) * np.array(right), rtol=0, atol=1e-6)


@pytest.mark.parametrize("curves", [None, "Falling vols and futures"])
def test_a_geometric_count_is_its_dates_and_a_continuous_average_their_limit(curves):
    model = MARKETS[curves].model(RATE) if curves else MARKET

    def price(fixings):
        return jp.price(jp.AverageStrike(0.8, fixings, True, "geometric", 1.02, 95.0, 0.3), model)

    assert price(7) == pytest.approx(float(price(0.8 * np.arange(1, 8) / 7)), abs=1e-12)
    middles = 0.8 * (np.arange(8000) + 0.5) / 8000
    assert price("continuous") == pytest.approx(float(price(middles)), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("average", AVERAGES)
@pytest.mark.parametrize("fixings", [6, "continuous"])
def test_the_greeks_satisfy_the_pricing_equation(average, fixings, runs_long):
    weights = np.array([0.0, 0.4, 1.0])
    options = jp.AverageStrike(0.7, fixings, False, average, 1.03, 96.0, weights)
    found = jp.greeks(options, MARKET)
    theta = pricing_equation_theta(found, MARKET)
    np.testing.assert_allclose(found.theta, theta, rtol=0, atol=2e-5)
    # With no past the price is in proportion to the spot, and with no future it is a European.
    np.testing.assert_allclose(
        [found.delta[0], found.gamma[0]], [found.price[0] / SPOT, 0], atol=1e-9
    )
    european = jp.greeks(jp.European(strike=1.03 * 96, term=0.7, call=False), MARKET)
    np.testing.assert_allclose(np.array(found)[:, 2], european, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("average", AVERAGES)
def test_slopes_in_the_contract_at_the_ends_of_their_ranges(average):
    """The weight is 0 or 1, and the last fixing is at expiry, so each moves only one way."""

    def price(moves):
        weights = jnp.array([0.0, 1.0]) + moves[0] * jnp.array([1.0, -1.0])
        option = jp.AverageStrike(1 + moves[1], [0.3, 0.6, 1.0], True, average, 1.0, 90.0, weights)
        return jp.price(option, MARKET)

    slopes = jax.jit(jax.jacrev(price))(jnp.zeros(2))
    for slope, step in zip(slopes.T, 1e-4 * jnp.eye(2), strict=True):
        differences = (4 * price(step) - 3 * price(0 * step) - price(2 * step)) / 2e-4
        np.testing.assert_allclose(slope, differences, rtol=1e-4)


@pytest.mark.slow
def test_greeks_by_pillar_and_theta_under_curves():
    times, values = (
        np.array([0.2, 0.5, 1.0]),
        np.array([[80, 76, 70], [0.45, 0.35, 0.3], [0.06, 0.04, 0.03]]),
    )

    def price(values, elapsed=0.0):
        # Forward rates and variances stay where they are in the calendar.
        left = times - elapsed
        vols = np.sqrt((values[1] ** 2 * times - values[1, 0] ** 2 * elapsed) / left)
        rates = (values[2] * times - values[2, 0] * elapsed) / left
        curves = (
            jp.ForwardCurve(left, values[0]),
            jp.VolCurve(left, vols),
            jp.RateCurve(left, rates),
        )
        dates = np.array([0.1, 0.3, 0.6, 0.8]) - elapsed
        return jp.AverageStrike(
            0.8 - elapsed, dates, True, "arithmetic", 0.95, 78.0, 0.3
        ), jp.Black(*curves)

    steps = 1e-5 * np.eye(9).reshape(9, 3, 3)
    bumped = [(jp.price(*price(values + x)) - jp.price(*price(values - x))) / 2e-5 for x in steps]
    np.testing.assert_allclose(np.ravel(jp.bucketed_greeks(*price(values))[:3]), bumped, atol=1e-5)
    theta = (jp.price(*price(values, 1e-5)) - jp.price(*price(values, -1e-5))) / 2e-5
    assert jp.greeks(*price(values)).theta == pytest.approx(float(theta), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("average", AVERAGES)
def test_edges_are_limits(average):
    # A term of 0 in and at the money, no vol, a multiplier of 0, and one fixing at expiry.
    term, vol = np.array([0, 0, 1, 1, 1.0]), np.array([VOL, VOL, 0, VOL, VOL])
    dates = term[:, None] * np.array([[0.5, 1]] * 4 + [[1, 1]])
    calls = jp.AverageStrike(term, dates, True, average, np.array([0.9, 1, 1, 0, 0.9]))
    found = jp.greeks(calls, jp.BlackScholes(spot=SPOT, vol=vol, rate=RATE, dividend_yield=YIELD))
    forwards, share = PATH.forward(np.array([0.5, 1])), SPOT * np.exp(-YIELD)
    mean = forwards.mean() if average == "arithmetic" else np.sqrt(forwards.prod())
    right = np.array([10, 0, share - np.exp(-RATE) * mean, share, share / 10])
    np.testing.assert_allclose([found.price, SPOT * found.delta], [right, right], atol=1e-10)
    np.testing.assert_allclose([found.gamma, found.vega], 0, atol=1e-10)
    np.testing.assert_allclose(found.theta[1:], YIELD * right[1:], atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("average", AVERAGES)
def test_implied_vols_and_quotes_that_have_none(average):
    market = {"spot": SPOT, "rate": RATE, "dividend_yield": YIELD}
    right = [reference.by_paths(PATH, 1.0, *terms, average == "geometric") for terms in CONTRACTS]
    quotes = np.exp(-RATE) * np.array([right, np.full(6, 104.0), np.full(6, 0.0)])
    vols, status = jp.implied_vol(book(average), quotes, **market)
    np.testing.assert_allclose(vols[0], VOL, atol=1e-7)
    assert (status[1] == jp.VolStatus.TOO_HIGH).all()
    assert status[2, 0] == jp.VolStatus.TOO_LOW


def test_on_a_surface_one_that_is_a_european_has_its_price():
    skew = 0.2 * np.exp(-0.2 * np.linspace(-4, 4, 25))
    surface = jp.VolSurface([0.5, 1.0], [skew, 1.3 * skew], spot=SPOT, rate=RATE)
    market = jp.BlackScholes(spot=SPOT, vol=surface, rate=RATE)
    # Its one fixing is today, or is made.
    options = jp.AverageStrike(1.0, [0.0], True, "geometric", 1.0, 80.0, [0.0, 1.0])
    right = jp.price(jp.European(strike=[SPOT, 80.0], term=1.0), market)
    np.testing.assert_allclose(jp.price(options, market), right, rtol=1e-12)


def test_a_contract_that_is_seasoned_afterwards_is_priced_so():
    fresh = jp.AverageStrike(1.0, [0.3, 0.6, 1.0], multiplier=1.05, past_average=92.0)
    jp.price(fresh, MARKET)
    later = eqx.tree_at(lambda x: x.past_weight, pickle.loads(pickle.dumps(fresh)), jnp.array(0.4))
    right = np.exp(-RATE) * reference.by_paths(PATH, 1.0, *CONTRACTS[3])
    assert jp.price(later, MARKET) == pytest.approx(right, abs=1e-6)


def test_what_is_refused():
    with pytest.raises(
        ValueError, match=r"multiplier must be .* not negative, but is -1.0 at index 1"
    ):
        jp.AverageStrike(1.0, 4, multiplier=[1, -1])
    with pytest.raises(ValueError, match="no later than term"):
        jp.AverageStrike(1.0, [0.5, 1.5])
    paying = jp.BlackScholes(spot=SPOT, vol=VOL, rate=RATE, dividends=jp.CashDividends(0.5, 1.0))
    with pytest.raises(TypeError, match=r"arithmetic AverageStrike .* use a dividend_yield"):
        jp.price(jp.AverageStrike(1.0, 4), paying)
    # Unlike an Asian, it looks at the price at expiry.
    with pytest.raises(ValueError, match=r"the term 1\.5 is after the last future"):
        jp.price(jp.AverageStrike(1.5, [0.5]), PATH.model())
