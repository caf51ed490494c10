"""`Bermudan`, and `American` with a `first_exercise`."""

import dataclasses
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import QuantLib as ql

import jaxprice as jp
from tests.references import bermudan as reference
from tests.references import quantlib
from tests.references.american_curves import DAY
from tests.references.asian_peers import pricing_equation_theta
from tests.references.dividends import convolution_price, quadrature_price

pytestmark = pytest.mark.usefixtures("runs_long")

LEVELS = {"spot": 100.0, "vol": 0.25, "rate": 0.06, "dividend_yield": 0.03}
MARKET = jp.BlackScholes(**LEVELS)
BOTH = np.array([True, False])


def paying(times, amounts, **changes):
    return jp.BlackScholes(**LEVELS | changes, dividends=jp.CashDividends(times, amounts))


@pytest.mark.published
def test_the_published_bermudans():
    """From Longstaff and Schwartz's market, and Fang and Oosterlee (2009)."""
    dates = [np.array([91, 182, 273, 365]) * DAY, np.arange(1, 11) / 10]
    puts = jp.Bermudan([40.0, 110.0], 1.0, dates, call=False)
    found = jp.price(puts, jp.BlackScholes(spot=[36.0, 100.0], vol=0.2, rate=[0.06, 0.1]))
    np.testing.assert_allclose(found, [4.36182, 10.479520], rtol=0, atol=2e-5)


@pytest.mark.slow
def test_the_precise_grid_is_closer_to_the_trapezoid_rule_than_the_default():
    random = np.random.default_rng(11)
    cases = [reference.random_case(random, False, False) for _ in range(6)]
    right = np.transpose([reference.bermudan(case, fineness=8000) for case in cases])
    inputs = reference.contracts(cases, False), reference.market(cases, False)
    usual, precise = (
        abs(jp.price(*inputs, method) - right).max()
        for method in (None, jp.FiniteDifference.precise())
    )
    assert precise < usual / 2


@pytest.mark.published
def test_an_american_in_its_last_quarter():
    put = jp.American(strike=100.0, term=1.0, call=False, first_exercise=273 * DAY)
    found = jp.price(put, jp.BlackScholes(spot=80.0, vol=0.25, rate=0.05))
    assert found == pytest.approx(18.9990, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("american", [False, True])
@pytest.mark.parametrize("full", [False, True], ids=["flat", "curves and dividends"])
def test_against_the_trapezoid_rule(american, full):
    random = np.random.default_rng(5)
    cases = [reference.random_case(random, full, full) for _ in range(2 if american else 8)]
    cases = [case._replace(call=at % 2 == 0) for at, case in enumerate(cases)]
    if full:
        on_dividends = [case._replace(term=1.0, dates=case.times[1:3]) for case in cases[:2]]
        cases = on_dividends if american else on_dividends + cases[2:]
    right = np.transpose([*map(reference.american if american else reference.bermudan, cases)])
    found = jp.price(reference.contracts(cases, american), reference.market(cases, full))
    np.testing.assert_allclose(found, right, rtol=0, atol=2e-4)


@pytest.mark.slow
def test_a_later_american_is_the_mean_of_the_plain_ones_that_it_becomes():
    term, first, vol, rate = np.array([[10, 3, 0.4, 0.06], [3, 0.5, 0.6, 0.1]]).T
    draws = np.linspace(-8, 8, 1601)[:, None]
    spots = 110 * np.exp((rate - vol**2 / 2) * first + vol * first**0.5 * draws)
    plain = jp.American(strike=100.0, term=term - first, call=False)
    values = jp.price(plain, jp.BlackScholes(spot=spots, vol=vol, rate=rate))
    right = np.exp(-rate * first) * np.average(values, 0, np.exp(-(draws[:, 0] ** 2) / 2))
    puts = jp.American(strike=100.0, term=term, call=False, first_exercise=first)
    found = jp.price(puts, jp.BlackScholes(spot=110.0, vol=vol, rate=rate))
    np.testing.assert_allclose(found, right, rtol=0, atol=2e-4)


@pytest.mark.slow
def test_many_dates_and_one_just_before_expiry():
    def case(term, days, rate, vol):
        levels = (np.full(4, x) for x in (rate, 0.0, vol))
        return reference.Case(term * DAY, False, np.array(days) * DAY, *levels)

    cases = [case(350, range(1, 350), 0.096, 0.11), case(600, [599], -0.009, 0.49)]
    found = jp.price(reference.contracts(cases, False), reference.market(cases, False))
    right = np.transpose([*map(reference.bermudan, cases)])
    np.testing.assert_allclose(found, right, rtol=0, atol=2e-4)


@pytest.mark.slow
def test_on_a_dividend_exercise_comes_first_as_in_quantlib():
    days, dates = [100, 280], [quantlib.TODAY + day for day in (100, 280, 365)]
    engine = ql.FdBlackScholesVanillaEngine(
        quantlib.process(LEVELS), ql.DividendVector(dates[:2], [4.0, 4.0]), 1460, 3200
    )
    right = []
    for kind in ql.Option.Call, ql.Option.Put:
        option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, 100.0), ql.BermudanExercise(dates))
        option.setPricingEngine(engine)
        right.append(option.NPV())
    # The date may pass the dividend's by rounding.
    times = np.array(days) * DAY * np.array([1, 1 + 1e-15, 1 + 1e-7])[:, None, None]
    found = jp.price(jp.Bermudan(100.0, 1.0, times, BOTH), paying(np.array(days) * DAY, 4.0))
    np.testing.assert_allclose(found, [right] * 3, rtol=0, atol=2e-4)


def test_it_rises_with_its_dates_from_the_european_to_the_american():
    dates = [np.arange(1, count + 1) / count for count in (1, 2, 4, 8, 16, 32, 64, 128)]
    terms = {"strike": 100.0, "term": 1.0, "call": BOTH[:, None]}
    market = jp.BlackScholes(**LEVELS | {"dividend_yield": 0.06})
    found = jp.price(jp.Bermudan(**terms, exercise_times=dates), market)
    np.testing.assert_allclose(found[:, :1], jp.price(jp.European(**terms), market), atol=5e-5)
    assert (np.diff(found) > 1e-4).all()
    # What is left to gain halves as the dates double.
    limit = 2 * found[:, -1:] - found[:, -2:-1]
    np.testing.assert_allclose(limit, jp.price(jp.American(**terms), market), rtol=0, atol=2e-4)


@pytest.mark.slow
def test_a_call_that_opens_on_a_dividend_may_be_exercised_before_the_drop():
    times, call = np.array([0.5, 1.0, 1.0]), {"strike": 90.0, "term": 1.0}
    levels = {"spot": 100.0, "vol": 0.3, "rate": 0.05, "dividend_yield": 0.0}
    firsts = jp.American(**call, first_exercise=times - [0, 0, 1e-7])
    found = jp.price(firsts, paying(times[:, None], 5.0, **levels))
    shared = call | levels | {"call": True, "amount": 5.0, "american": True}
    right = [quadrature_price(**shared, time=time) for time in times]
    np.testing.assert_allclose(found, right, rtol=0, atol=1e-4)


@pytest.mark.slow
def test_a_put_whose_dividends_may_well_take_the_whole_price():
    market = {"spot": 100.0, "vol": 0.57, "rate": 0.05, "dividend_yield": 0.0}
    times, amounts = [0.85, 1.27, 1.66], [39.0, 41.0, 32.0]
    found = jp.price(
        jp.European(strike=76.0, term=1.8, call=False), paying(times, amounts, **market)
    )
    right = convolution_price(
        **market, strike=76, term=1.8, call=False, times=times, amounts=amounts
    )
    assert found == pytest.approx(right, abs=1e-3)


@pytest.mark.slow
def test_order_repeats_expiry_and_today():
    dates = [[0.3, 0.7], [0.7, 0.3, 1.0, 0.3], [], [1.0], [0.0]]
    market = paying([0.0, 1.0], [2.0, 3.0])
    terms = {
        "strike": np.array([100.0, 100, 50, 190])[:, None],
        "term": 1.0,
        "call": np.tile(BOTH, 2)[:, None],
    }
    found = np.asarray(jp.price(jp.Bermudan(**terms, exercise_times=dates), market))
    np.testing.assert_allclose(found[:, 0], found[:, 1], rtol=1e-12)
    european = np.asarray(jp.price(jp.European(**terms), market))
    np.testing.assert_allclose(found[:, 2:4], np.tile(european, 2), rtol=0, atol=5e-5)
    # Today's dividend is still to come.
    np.testing.assert_allclose(found[:, 4], np.maximum(european[:, 0], [0, 0, 50, 90]), atol=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize("when", [0.0, 0.1])
def test_once_the_price_has_stopped_a_put_takes_its_strike_on_the_first_date(when):
    market, terms = paying(when, 1000.0), {"strike": 100.0, "term": 1.0, "call": False}
    bermudan = jp.Bermudan(**terms, exercise_times=[0.4, 0.7])
    for put in bermudan, jp.American(**terms, first_exercise=0.4):
        assert jp.price(put, market) == pytest.approx(100 * np.exp(-0.06 * 0.4), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [jp.Bermudan, jp.American])
def test_greeks_edges_and_implied_vols(kind):
    # In the money and at it; then no vol, no term, and a strike of 0.
    strike, term = np.array([130, 100, 130, 130, 0.0]), np.array([1, 1, 1, 0, 1.0])
    dates = (
        {"first_exercise": term / 2}
        if kind is jp.American
        else {"exercise_times": np.outer(term, [0.5, 0.8])}
    )
    puts = kind(strike=strike, term=term, call=False, **dates)
    market = jp.BlackScholes(**LEVELS | {"vol": np.array([0.25, 0.25, 0, 0.25, 0.25])})
    found = jp.greeks(puts, market)
    assert np.isfinite(found).all()
    still = 130 * np.exp(-0.03) - 100 * np.exp(-0.015)
    np.testing.assert_allclose(found.price[2:], [still, 30, 0], atol=1e-6)
    theta = pricing_equation_theta(found, market)
    np.testing.assert_allclose(found.theta[:3], theta[:3], rtol=0, atol=2e-3)

    quotes = np.array([found.price, [still - 0.01, 100 * np.exp(-0.03) + 0.01, 0, 0, 1]])
    vols, status = jp.implied_vol(puts, quotes, spot=100.0, rate=0.06, dividend_yield=0.03)
    np.testing.assert_allclose(vols[0, :2], 0.25, atol=1e-8)
    assert status[0, 2] == jp.VolStatus.NO_INFORMATION
    assert status[1, :2].tolist() == [jp.VolStatus.TOO_LOW, jp.VolStatus.TOO_HIGH]


@pytest.mark.slow
def test_greeks_by_pillar_on_a_forward_curve():
    times, values = (
        np.array([0.2, 0.5, 1.0]),
        np.array([[80, 76, 70], [0.45, 0.35, 0.3], [0.06, 0.04, 0.03]]),
    )
    call = jp.Bermudan(72.0, 0.8, [0.2, 0.4])

    def market(values):
        futures = jp.ForwardCurve(times, values[0])
        return jp.Black(futures, jp.VolCurve(times, values[1]), jp.RateCurve(times, values[2]))

    steps = 1e-4 * np.eye(9).reshape(9, 3, 3)
    bumped = [
        (jp.price(call, market(values + x)) - jp.price(call, market(values - x))) / 2e-4
        for x in steps
    ]
    np.testing.assert_allclose(
        np.ravel(jp.bucketed_greeks(call, market(values))[:3]), bumped, atol=2e-3
    )
    # Exercise on a date pays on the forward for that date.
    assert jp.price(jp.Bermudan(0.0, 0.8, [0.2, 0.4]), market(values)) == pytest.approx(
        80 * np.exp(-0.012)
    )


@pytest.mark.parametrize("zero", [0, 0.0, np.zeros(2)])
def test_a_first_exercise_of_0_is_the_same_program(zero):
    terms = {"strike": np.array([90.0, 110.0]), "term": 1.0, "call": False}
    plain, stated = jp.American(**terms), jp.American(**terms, first_exercise=zero)
    programs = [str(jax.make_jaxpr(lambda x=x: jp.price(x, MARKET))()) for x in (plain, stated)]
    assert programs[0] == programs[1]


@pytest.mark.slow
def test_a_book_may_mix_them_and_a_bad_date_spoils_only_itself():
    terms = {"strike": 110.0, "term": 1.0, "call": False}
    found = jp.price(jp.American(**terms, first_exercise=jnp.array([0, 0.5, 1, 1.5, -1])), MARKET)
    american, european = (jp.price(kind(**terms), MARKET) for kind in (jp.American, jp.European))
    assert found[0] == pytest.approx(float(american), rel=1e-12)
    assert found[2] == pytest.approx(float(european), abs=1e-5)
    assert found[0] > found[1] > found[2] and np.isnan(found[3:]).all()
    dates = jnp.array([[0.5], [1.5], [-1], [jnp.nan]])
    assert np.isnan(jp.price(jp.Bermudan(**terms, exercise_times=dates), MARKET)).tolist() == [
        0,
        1,
        1,
        1,
    ]


def test_copies_keep_the_first_exercise():
    put = jp.American(strike=100.0, term=1.0, first_exercise=0.5)
    for copy in pickle.loads(pickle.dumps(put)), dataclasses.replace(put, strike=90.0):
        assert copy.first_exercise == 0.5


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        ([91, 182], "no later than term, but is 91.0 at index"),
        ([0.5, -0.1], "not negative, but is -0.1 at index 1"),
        (4, "not a count"),
        (np.zeros(2001), "limit is 2,000"),
        (np.zeros((3, 2)), "shapes do not broadcast"),
    ],
)
def test_bad_dates_are_refused(dates, words):
    with pytest.raises(ValueError, match=words):
        jp.Bermudan(100.0, [1.0, 2.0], dates)


def test_no_method_ignores_the_dates():
    with pytest.raises(ValueError, match=r"first_exercise must be .* no later than term, but is 2"):
        jp.American(strike=100.0, term=1.0, first_exercise=2)
    history = jp.Empirical.fit(np.arange(50.0, 150), rate=0.0)
    for option in (
        jp.American(strike=1.0, term=0.1, first_exercise=0.05),
        jp.Bermudan(1.0, 0.1, 0.05),
    ):
        for method, market in (
            (jp.OptimalExercise(), paying(0.01, 1.0)),
            (jp.PredictedExercise(), MARKET),
        ):
            with pytest.raises(TypeError, match=r"use .*FiniteDifference\(\)"):
                jp.price(option, market, method)
        with pytest.raises(TypeError, match=r"use BlackScholes or Black$"):
            jp.price(option, history)
        for verb in jp.exercise_boundary, jp.exercise_time:
            with pytest.raises(TypeError, match=r"Bermudan|with a first_exercise"):
                verb(option, MARKET)
