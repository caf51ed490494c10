"""Float32 against float64 for every verb and method: seconds to days from expiry, on large spots.

Errors are measured against each result's size at the money. A float32 spot is known to one part
in 1e7, so a result may move by a few such parts over the deviation vol · √term.
"""

import functools

import jax
import numpy as np
import pytest

import jaxprice as jp
from tests.references.ways import VERBS, case, history, on_grid
from tests.verbs import one_book
from tests.verbs.marks import every_way, ways, ways_taking
from tests.verbs.one_book import COUNT

SECOND = 1 / (365 * 86400)
EPS = float(np.finfo(np.float32).eps)


@functools.cache
def book(name):
    """Numbers that float32 holds exactly, so that both precisions price the same contracts."""
    random = np.random.default_rng(0)
    term = SECOND * np.exp(random.uniform(0, np.log(5 * 86400), COUNT))
    spot, vol = 50 * 2000 ** random.random(COUNT), random.uniform(0.08, 0.8, COUNT)
    if "MovingBand" in name:  # It has one term, and its bands are in the history's own units.
        term, spot, vol = np.full(COUNT, 60 / 252), random.uniform(90, 110, COUNT), 0.1 + 0 * vol
    deviation = vol * np.sqrt(term)
    away = random.choice([0, 1, 1, 1, 3, 30], COUNT) * random.uniform(-2, 2, COUNT)
    # Dividends are of the usual size or of the price's own movement, and half the strikes follow.
    amount = spot * random.random(COUNT) * np.where(random.random(COUNT) < 0.5, 0.02, deviation)
    follows = ("dividends" in name) * (random.random(COUNT) < 0.5)
    numbers = {
        "strike": spot * np.exp(np.clip(away * deviation, -3, 3)) - follows * amount,
        "term": term,
        "spot": spot,
        "vol": vol,
        "rate": random.uniform(-0.01, 0.1, COUNT),
        "dividend_yield": random.choice([0, 1], COUNT) * random.uniform(0, 0.08, COUNT),
        "times": np.c_[term * random.uniform(0.05, 1, COUNT), np.ones((COUNT, 3))],
        "amounts": np.c_[amount, np.zeros((COUNT, 3))],
        "history": history(),
    }
    return {field: x.astype(np.float32) for field, x in numbers.items()}, random.random(COUNT) < 0.5


@functools.cache
def run(name, verb, dtype):
    return one_book.run(name, verb, dtype, **book(name)[0], call=book(name)[1])


def both(name, verb):
    return run(name, verb, np.float32), run(name, verb, np.float64)


def sizes(name):
    spot, term, vol = (book(name)[0][field].astype(float) for field in ("spot", "term", "vol"))
    return spot, term, vol, vol * np.sqrt(term)


def assert_near(name, single, double, size, noise=3e-4, least=0.0):
    """Within four roundings of the spot, and the method's own `noise` as a share of `size`."""
    allowed = (size + np.abs(double)) * (4 * EPS / sizes(name)[3] + noise) + least
    errors = np.abs(single - double) / allowed
    worst = np.argmax(np.nan_to_num(errors, nan=np.inf))
    assert errors[worst] <= 1, (worst, single[worst], double[worst], errors[worst])


def curvature_noise(name):
    """Gamma on a grid is a second difference of values that are rounded."""
    return 6e-3 if on_grid(name) else 3e-4


@every_way
@pytest.mark.optimised
def test_prices_and_greeks(name):
    spot, term, _, deviation = sizes(name)
    single = run(name, "greeks", np.float32)
    double = run(name, "greeks", np.float64)
    assert_near(name, single.price, double.price, spot * deviation, 2e-5)
    assert_near(name, single.delta, double.delta, 1)
    assert_near(name, single.gamma, double.gamma, 1 / (spot * deviation), curvature_noise(name))
    assert_near(name, single.vega, double.vega, spot * np.sqrt(term))
    assert_near(name, single.theta, double.theta, spot * deviation / term, curvature_noise(name))
    # Within minutes of expiry, all the interest that early exercise could earn is a rounding error.
    assert_near(name, single.rho, double.rho, spot * term, least=interest_lost(name))


def interest_lost(name):
    spot, term, *_ = sizes(name)
    early = on_grid(name) and "European" not in name
    hours = 6 if name == "American, first exercise" else int(early)
    return np.where(term < hours * 3600 * SECOND, 0.01 * spot * term, 0)


@every_way
def test_extra_greeks(name, request):
    dear = "American, cash dividends", "American, first exercise", "Asian", "Asian, continuous"
    if name in (*dear, "Average-strike"):
        request.getfixturevalue("runs_long")
    spot, term, vol, _ = sizes(name)
    single, double = both(name, "extra_greeks")
    noise = 3e-2 if on_grid(name) else 3e-3
    assert_near(name, single.vanna, double.vanna, 1 / vol, noise)
    assert_near(name, single.volga, double.volga, spot * np.sqrt(term) / vol, noise)
    assert_near(name, single.charm, double.charm, 1 / term, noise)
    least = interest_lost(name)
    assert_near(name, single.dividend_rho, double.dividend_rho, spot * term, least=least)


@ways_taking("implied_vol")
def test_a_vol_comes_back_wherever_the_price_can_tell_it(name, runs_long):
    spot, _, vol, _ = sizes(name)
    price, _, _, vega, *_ = run(name, "greeks", np.float64)
    found, status = run(name, "implied_vol", np.float32)
    # Far out of the money, a grid's price is its own noise.
    priced = (price > 1e-12 * spot) | (not on_grid(name))
    assert jp.VolStatus.NOT_CONVERGED not in status[priced]
    telling = vega * vol > 50 * EPS * spot
    if "geometric" in name:  # Such a call loses value as the vol rises, before it gains.
        telling &= ~(book(name)[1] & (book(name)[0]["strike"] < spot))
    assert telling.sum() > COUNT / 4
    assert (status[telling] == jp.VolStatus.FOUND).all()
    assert (np.abs(found - vol) * vega < 4 * EPS * spot + 2e-5 * vega)[telling].all()


@ways_taking("exercise_boundary")
def test_exercise_boundaries(name):
    deviation, strike = sizes(name)[3], book(name)[0]["strike"]
    for single, double in zip(*both(name, "exercise_boundary"), strict=True):
        finite = np.isfinite(double)
        np.testing.assert_array_equal(single[~finite], double[~finite])
        errors = np.abs(single[finite] - double[finite]) / np.maximum(double, strike)[finite]
        # A grid's boundary is found from time values, which near it are within rounding.
        assert (errors < (2e-2 if on_grid(name) else 4 * EPS + 2e-3 * deviation[finite])).all()


@ways_taking("exercise_time")
def test_exercise_times_and_expected_gains(name):
    spot, term, *_ = sizes(name)
    single, double = both(name, "exercise_time")
    assert 0 < (double == 0).sum() < COUNT
    np.testing.assert_allclose(single / term, double / term, atol=1e-4)
    single, double = both(name, "expected_gain")
    assert (np.abs(single - double) < 4 * EPS * (spot + np.abs(double))).all()


@ways_taking("standard_error")
def test_standard_errors(name):
    spot, *_, deviation = sizes(name)
    single, double = both(name, "standard_error")
    assert np.median(double) > 0
    assert_near(name, single, double, spot * deviation / 50, 3e-3, least=EPS * spot)


@ways(["European", "American"])
def test_vols_at_the_money_in_the_last_seconds(name, float32):
    random = np.random.default_rng(1)
    term, vol = SECOND * 10 ** random.uniform(0, 4, 4000), random.uniform(0.05, 0.8, 4000)
    spot = np.float32(50 * 2000 ** random.random(4000))
    strike = spot + np.spacing(spot) * random.integers(-3, 4, 4000) * random.choice([0, 1, 9], 4000)
    arguments = case(name, strike, term, random.random(4000) < 0.5, spot=spot, vol=vol)
    found, status = VERBS["implied_vol"](*arguments)
    telling = np.abs(strike / spot - 1) < vol * np.sqrt(term) / 2
    assert (np.asarray(status)[telling] == jp.VolStatus.FOUND).all()
    np.testing.assert_allclose(np.asarray(found)[telling], vol[telling], rtol=2e-3)


@pytest.mark.slow
def test_the_vol_of_an_american_with_a_minute_left(float32):
    put = jp.American(strike=600.0, term=60 * SECOND, call=False)
    market = {"spot": 600.0, "rate": 0.04}
    vol, status = jp.implied_vol(put, jp.price(put, jp.BlackScholes(vol=0.1, **market)), **market)
    assert status == jp.VolStatus.FOUND
    assert vol == pytest.approx(0.1, abs=1e-5)


@ways(["European, cash dividends", "Asian, listed", "American, Empirical, predicted"])
@pytest.mark.optimised
def test_tables_are_read_alike_however_the_compiler_rounds(name, float32):
    """Unoptimised kernels round one expression in different ways, as another device's may."""
    numbers, call = book(name)
    arguments = one_book.arguments(name, np.float32, call, **numbers)
    rough = jax.jit(jp.price, compiler_options={"xla_backend_optimization_level": 0})
    spot, *_, deviation = sizes(name)
    double = run(name, "greeks", np.float64).price
    single = np.asarray(rough(*arguments))
    assert_near(name, single, double, spot * deviation, 2e-5)
