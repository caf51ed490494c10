"""Optimal-exercise prices against QuantLib, closed forms, a tree and what must always hold."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from benchmarks.accuracy.american import inputs
from jaxprice._methods.optimal_exercise.scheme import DEFAULT
from tests.methods.american_helpers import (
    WIDTH,
    european,
    from_rows,
    intrinsic,
    joined,
    mirrored,
    price,
)
from tests.references.american import RANGES, tree_put, wide_book
from tests.references.standard_book import quantlib_american, standard_book

pytestmark = pytest.mark.optimised

# Spot, strike, term, vol, rate, yield, call; then the value and how well it is known.
RIGHT_VALUES = [
    ((100, 100, 1, 0.25, 0.05, 0.05, False), 9.5694452989, 1e-6),
    ((100, 80, 3, 0.03, -0.05, 0, True), 20, 0),
    ((36, 40, 1, 0.2, -0.012, 0, False), 5.795076, 1e-6),
    ((80, 100, 0.75, 0.3, -0.005, -0.01, False), 22.37298, 1e-4),
    ((80, 100, 0.5, 0, 0.05, 0.02, False), 20, 0),
    ((100, 90, 20, 0, 0.1, 0.05, True), 27.777778, 1e-6),
    ((90, 100, 0, 0.2, 0.05, 0, False), 10, 0),
    ((90, 0, 1, 0.2, 0.05, 0.01, True), 90, 0),
    ((90, 0, 1, 0.2, 0.05, -0.01, True), 90 * np.exp(0.01), 1e-12),
    ((90, 0, 1, 0.2, 0.05, 0.01, False), 0, 0),
]
TWO_BOUNDARIES = [
    (90, 100, 1, 0.1, -0.005, -0.03, False),  # Still open: just above the region,
    (16, 100, 1, 0.1, -0.005, -0.03, False),  # and beneath it.
    (100, 100, 10, 0.08, -0.01, -0.05, False),  # Open for ever.
    (17, 100, 10, 0.08, -0.01, -0.05, False),
    (60, 100, 5, 0.2, -0.02, -0.04, False),  # Met long before today.
    (57, 100, 1.8, 0.2, -0.02, -0.04, False),  # Nearly met.
    (70, 100, 10, 0.6, -0.01, -0.08, False),
]


@functools.cache
def everywhere():
    """Puts and calls from every range, mixed in one book."""
    puts = joined(wide_book(name, 100, seed=1) for name in RANGES)
    book = joined([standard_book(200, seed=1), puts, mirrored(puts)])
    order = np.random.default_rng(0).permutation(len(book["spot"]))
    return {name: values[order] for name, values in book.items()}


@functools.cache
def against_quantlib(count):
    book = standard_book(count, seed=2)
    return book, quantlib_american(**book)


def slack(book):
    return 1e-6 * np.maximum(book["spot"], book["strike"])


@pytest.mark.parametrize(("row", "value", "tolerance"), RIGHT_VALUES)
@pytest.mark.published
def test_right_values(row, value, tolerance):
    assert abs(price(from_rows([row]))[0] - value) <= tolerance


def test_the_default_is_within_1e_4_of_quantlib():
    book, expected = against_quantlib(60)
    np.testing.assert_allclose(price(book), expected, rtol=0, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "dtype", "tolerance"),
    [
        (jp.OptimalExercise(), np.float64, 1e-4),
        (jp.OptimalExercise.precise(), np.float64, 3e-6),
        (jp.OptimalExercise.fast(), np.float64, 5e-3),
        (jp.OptimalExercise(), np.float32, 1e-4),
    ],
    ids=str,
)
def test_each_preset_on_the_standard_book(method, dtype, tolerance):
    book, expected = against_quantlib(400)
    found = price(book, method, dtype)
    assert found.dtype == dtype
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)
    assert np.isfinite(price(everywhere(), method, dtype)).all()
    two = wide_book("yield < rate < 0", WIDTH, seed=0)
    np.testing.assert_allclose(price(two, method, dtype), price(two), rtol=0, atol=1e-3)


@pytest.mark.parametrize("name", ["1 hour to 7 days", "3 to 30 years", "rate at or near yield"])
def test_wider_ranges_against_quantlib(name):
    book = wide_book(name, 10, seed=3)
    np.testing.assert_allclose(price(book), quantlib_american(**book), rtol=0, atol=1e-3)


def test_long_terms_reach_the_perpetual_price():
    book = from_rows(
        (spot, 100, 30, vol, rate, share * rate, False)
        for spot in (60, 100.001, 130)
        for vol in (0.01, 0.3, 3)
        for rate in (0.6, 1)
        for share in (0, 1, 2)
    )
    drift = (book["rate"] - book["dividend_yield"]) / book["vol"] ** 2 - 0.5
    power = -drift - np.sqrt(drift**2 + 2 * book["rate"] / book["vol"] ** 2)
    level = np.minimum(100 * power / (power - 1), book["spot"])
    expected = (100 - level) * (book["spot"] / level) ** power
    np.testing.assert_allclose(price(book), expected, rtol=0, atol=2e-3)


@pytest.mark.parametrize("vol", [0, 1e-12, 1e-7])
def test_without_vol_the_best_date_is_known_today(vol):
    book = everywhere()
    book = book | {"vol": np.full_like(book["vol"], vol)}
    spot, strike, term, rate, carry = (
        book[name] for name in ("spot", "strike", "term", "rate", "dividend_yield")
    )
    with np.errstate(all="ignore"):
        turning = np.nan_to_num(np.log(rate * strike / (carry * spot)) / (rate - carry))
    dates = np.stack([0 * term, np.clip(turning, 0, term), term])
    gains = spot * np.exp(-carry * dates) - strike * np.exp(-rate * dates)
    expected = np.maximum(np.where(book["call"], gains, -gains).max(axis=0), 0)
    np.testing.assert_allclose(price(book), expected, rtol=1e-9, atol=1e-6)


@pytest.mark.slow
def test_two_boundaries_against_a_tree():
    book = from_rows(TWO_BOUNDARIES)
    expected = tree_put(book, 6000)
    assert (expected - np.maximum(european(book), intrinsic(book)) > 2e-3).all()
    np.testing.assert_allclose(price(book), expected, rtol=0, atol=1e-3)
    np.testing.assert_allclose(price(mirrored(book)), expected, rtol=0, atol=1e-3)


def test_prices_are_continuous_where_the_number_of_boundaries_changes():
    rates = [(0, -0.03), (-0.02, -0.02), (0, 0), (0.04, 0.04), (0, 0.03)]
    nudges = [(0, 0), (1e-9, 0), (-1e-9, 0), (0, 1e-9), (0, -1e-9), (0, -1e-7)]
    book = from_rows(
        (85, 100, 2, vol, rate + up, carry + by, False)
        for vol in (0.1, 0.06**0.5, 0.5)  # The middle one makes the exponents a double root.
        for rate, carry in rates
        for up, by in nudges
    )
    assert np.ptp(price(book).reshape(-1, len(nudges)), axis=1).max() < 5e-5


def test_bounds():
    book = everywhere()
    found = price(book)
    assert (found >= intrinsic(book)).all()
    assert (found >= european(book) * (1 - 1e-12)).all()
    paid = np.where(book["call"], book["spot"], book["strike"])
    rate = np.where(book["call"], book["dividend_yield"], book["rate"])
    assert (found <= paid * np.maximum(np.exp(-rate * book["term"]), 1)).all()


@pytest.mark.parametrize(
    ("name", "for_call", "for_put"),
    [("spot", 1, -1), ("strike", -1, 1), ("term", 1, 1), ("vol", 1, 1), ("rate", 1, -1)],
)
def test_monotonicity(name, for_call, for_put):
    book = everywhere()
    change = price(book | {name: book[name] + 0.05 * np.abs(book[name])}) - price(book)
    # Once the boundary has settled, a longer term changes nothing but the scheme's error.
    allowed = slack(book) * (10 if name == "term" else 1)
    assert (np.where(book["call"], for_call, for_put) * change >= -allowed).all()


def test_prices_rise_smoothly_with_vol():
    vols = np.geomspace(0.05, 8, 5 * WIDTH)
    for rate, carry in [(0.05, 0), (0.03, 0.06), (0, -0.02), (-0.01, -0.03)]:
        steps = np.diff(price(from_rows((100, 100, 1, v, rate, carry, False) for v in vols)))
        assert (steps > 0).all()
        assert np.abs(np.diff(np.log(steps), 2)).max() < 1e-2


def test_convexity_in_strike():
    book = everywhere()
    low, high = (price(book | {"strike": book["strike"] * share}) for share in (0.99, 1.01))
    assert (low + high - 2 * price(book) >= -slack(book)).all()


def test_put_call_symmetry():
    book = everywhere()
    np.testing.assert_allclose(price(mirrored(book)), price(book), rtol=1e-9, atol=1e-10)


def test_scaling_of_money_and_of_time():
    book = everywhere()
    richer = book | {name: book[name] * 1e4 for name in ("spot", "strike")}
    np.testing.assert_allclose(price(richer) / 1e4, price(book), rtol=1e-9, atol=1e-10)
    factors = {"term": 1 / 9, "vol": 3, "rate": 9, "dividend_yield": 9}
    quicker = book | {name: book[name] * factor for name, factor in factors.items()}
    np.testing.assert_allclose(price(quicker), price(book), rtol=1e-8, atol=1e-8)


@pytest.mark.slow
def test_a_price_does_not_depend_on_its_neighbours():
    book = standard_book(WIDTH, seed=4)
    mixed = {name: np.append(book[name][:100], everywhere()[name][:100]) for name in book}
    contract, model = inputs(mixed)
    found = np.array(jp.price(contract, model._replace(vol=model.vol.at[-1].set(jnp.nan))))
    np.testing.assert_array_equal(found[:100], price(book)[:100])
    np.testing.assert_array_equal(np.isnan(found), np.arange(WIDTH) == WIDTH - 1)


@pytest.mark.slow
def test_a_boundary_that_is_not_found_gives_nan():
    hopeless = jp.OptimalExercise()._replace(_scheme=DEFAULT._replace(tolerance=0.0))
    book = from_rows([RIGHT_VALUES[0][0], (10, 100, 1, 0.2, 0.05, 0, False), RIGHT_VALUES[2][0]])
    book = joined([book, from_rows(TWO_BOUNDARIES[:1])])
    np.testing.assert_allclose(price(book, hopeless), [np.nan, np.nan, 5.795076, np.nan], atol=1e-6)


@pytest.mark.slow
def test_a_grid_solves_boundaries_only_for_its_terms():
    strikes, terms = np.linspace(60, 140, 700)[:, None], np.array([0.1, 0.5, 1.0, 3.0, 9.0])
    grid = jp.American(strike=strikes, term=terms, call=strikes > 95)
    market = jp.BlackScholes(spot=100.0, vol=0.15, rate=-0.01, dividend_yield=-0.03)
    lowered = jax.jit(jp.price).lower(grid, market)
    matrices = f"tensor<{DEFAULT.nodes}x{DEFAULT.nodes}x"
    assert matrices + "2x1x5x" in lowered.as_text()
    assert matrices + "700x" not in lowered.as_text()
    book = from_rows((100, k, t, 0.15, -0.01, -0.03, k > 95) for k in strikes[:, 0] for t in terms)
    np.testing.assert_allclose(lowered.compile()(grid, market).ravel(), price(book), atol=1e-10)


def test_two_boundaries_stay_behind_a_branch_under_vmap():
    def one(rate):
        market = jp.BlackScholes(spot=100.0, vol=0.2, rate=rate, dividend_yield=-0.02)
        return jp.price(jp.American(strike=100.0, term=1.0, call=False), market)

    def branches(function, rate):
        return str(jax.make_jaxpr(function)(rate)).count("cond[")

    assert branches(jax.vmap(one), jnp.zeros(3)) == branches(one, 0.0) > 0


def test_empty_arrays():
    market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    assert jp.price(jp.American(strike=100.0, term=np.zeros(0)), market).shape == (0,)
