"""`OptimalExercise` for an American with a `first_exercise`."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from benchmarks.accuracy.american import inputs
from tests.methods.american_helpers import boundary, european, from_rows, joined, price
from tests.references import bermudan as reference
from tests.references.american import RANGES, mean_of_plain, wide_book
from tests.references.standard_book import quantlib_american, standard_book

WIDTH = 64
MINUTE = 1 / (365 * 24 * 60)
MARKET = jp.BlackScholes(spot=80.0, vol=0.25, rate=0.05)


def deferred(book, first, verb=jp.price, dtype=np.float64):
    """In pieces of one shape. Each has negative rates at its end, so all share one program."""
    book = book | {"first_exercise": first + 0 * book["term"]}
    last = from_rows([(100, 100, 1, 0.2, -0.01, -0.02, 0)]) | {"first_exercise": np.zeros(1)}
    count, results = len(book["term"]), []
    for start in range(0, count, WIDTH - 1):
        piece = {k: np.r_[np.resize(x[start:], WIDTH - 1), last[k]] for k, x in book.items()}
        results.append(np.array(verb(*inputs(piece, dtype)))[..., :-1])
    return np.concatenate(results, axis=-1)[..., :count]


def test_it_is_the_default_only_in_a_flat_market():
    put = jp.American(strike=100.0, term=1.0, call=False, first_exercise=273 / 365)
    found = jp.price(put, MARKET)
    assert found == jp.price(put, MARKET, jp.OptimalExercise())
    assert found == pytest.approx(18.9991, abs=5e-5)
    curve, cash = jp.RateCurve([1.0], [0.05]), jp.CashDividends([0.5], [1.0])
    for changes in {"rate": curve}, {"rate": 0.05, "dividends": cash}:
        with pytest.raises(TypeError, match=r"use FiniteDifference\(\)"):
            jp.price(put, jp.BlackScholes(spot=80.0, vol=0.25, **changes), jp.OptimalExercise())


def test_it_is_never_given_the_plain_boundary():
    put = jp.American(strike=100.0, term=1.0, call=False, first_exercise=0.5)
    with pytest.raises(TypeError):
        jp.exercise_boundary(put, MARKET, jp.OptimalExercise())


@pytest.mark.slow
def test_against_the_limit_of_bermudans():
    def case(call, first, rate, carry, vol):
        return reference.Case(1.5, call, np.array([first]), *np.outer([rate, carry, vol], [1] * 4))

    # The last has two boundaries.
    cases = [case(False, 0.4, 0.08, 0.01, 0.2), case(True, 1.0, 0.02, 0.07, 0.35)]
    cases.append(case(False, 0.5, -0.01, -0.05, 0.12))
    right = np.transpose([*map(reference.american, cases)])
    found = jp.price(reference.contracts(cases, True), reference.market(cases, False))
    np.testing.assert_allclose(found, right, rtol=0, atol=2e-5)


@pytest.mark.slow
def test_against_the_mean_of_quantlibs_plain_americans():
    book = standard_book(3, seed=4)
    first = book["term"] * np.array([0.05, 0.4, 0.8])
    right = mean_of_plain(lambda plain: quantlib_american(**plain), book, first, 301)
    np.testing.assert_allclose(deferred(book, first), right, rtol=0, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", RANGES)
def test_it_is_the_mean_of_the_plain_ones_in_every_range(name):
    book = wide_book(name, 6, seed=2)
    first = book["term"] * np.array([1e-5, 1e-3, 0.05, 0.3, 0.6, 0.9])
    right = mean_of_plain(price, book, first, 1200)
    np.testing.assert_allclose(deferred(book, first), right, rtol=0, atol=1e-4)
    np.testing.assert_allclose(deferred(book, first, dtype=np.float32), right, rtol=0, atol=2e-4)


@pytest.mark.slow
def test_it_runs_from_the_american_to_the_european():
    book = joined([standard_book(40, seed=3), wide_book("yield < rate < 0", 20, seed=3)])
    shares = np.array([0, 1e-12, 0.3, 1 - 1e-9, 1])
    found = np.array([deferred(book, share * book["term"]) for share in shares])
    np.testing.assert_allclose(found[0], price(book), rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(found[1], found[0], rtol=0, atol=2e-5)
    np.testing.assert_allclose(found[3:], [european(book)] * 2, rtol=0, atol=1e-7)
    assert (np.diff(found, axis=0) < 2e-5).all()


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_well_inside_the_region_it_is_a_forward_for_its_first_date(dtype):
    book = from_rows([(60, 100, 1, 0.2, 0.08, 0.02, 0), (70, 100, 1, 0.08, -0.01, -0.05, 0)] * 3)
    ends = boundary(book)
    assert ((ends.lower < 0.9 * book["spot"]) & (1.1 * book["spot"] < ends.upper)).all()
    first = np.repeat([MINUTE, 60 * MINUTE, 1440 * MINUTE], 2)
    rate, carry = book["rate"], book["dividend_yield"]
    cash, asset, zero = 100 * np.exp(-rate * first), book["spot"] * np.exp(-carry * first), 0 * rate
    right = cash - asset, -asset / book["spot"], zero, zero, rate * cash - carry * asset
    found = deferred(book, first, jp.greeks, dtype)
    np.testing.assert_allclose(found, [*right, -first * cash], rtol=0, atol=1e-3)
    np.testing.assert_allclose(found[:3], right[:3], rtol=0, atol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("vol", [0, 1e-6])
def test_with_no_vol_it_takes_the_best_date_that_is_allowed(vol):
    markets = (0.05, 0), (0.05, 0.1), (0, -0.03), (-0.01, -0.04), (-0.02, 0.01), (0.03, 0.03)
    rows = itertools.product((20, 60, 93, 130), markets, (0, 1))
    book = from_rows((spot, 100, 10, vol, *market, call) for spot, market, call in rows)
    dates = np.linspace(3, 10, 20001)[:, None]
    gains = book["spot"] * np.exp(-book["dividend_yield"] * dates)
    gains -= 100 * np.exp(-book["rate"] * dates)
    right = np.where(book["call"], gains, -gains).max(axis=0).clip(0)
    np.testing.assert_allclose(deferred(book, 3.0), right, rtol=0, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_edges_are_finite(dtype):
    strikes, terms, vols = (0, 80, 100, 125, 1e9), (0, 1e-9, 1, 30), (0, 1e-9, 0.2, 5)
    rates, yields = (0, 1e-13, 0.05, -0.01), (0, 0.05, -0.02)
    book = from_rows(itertools.product([100], strikes, terms, vols, rates, yields, (0, 1)))
    for share in 0, 1e-25, 0.5, 1:
        assert np.isfinite(deferred(book, share * book["term"], jp.greeks, dtype)).all()


@pytest.mark.slow
def test_greeks_against_bumped_prices_and_in_float32():
    book = joined([standard_book(50, seed=8), wide_book("yield < rate < 0", 13, seed=8)])
    first = book["term"] * np.random.default_rng(8).uniform(0.02, 0.98, 63)

    def slope(name, verb=jp.price, step=1e-5):
        def moved(by):
            changed = book | {name: book[name] + by}
            return deferred(changed, first + by * (name == "term"), verb)

        return (moved(step) - moved(-step)) / (2 * step)

    found, by_spot = deferred(book, first, jp.greeks), slope("spot", jp.greeks, 1e-3)
    right = *by_spot[:2], slope("vol"), -slope("term"), slope("rate", step=1e-6)
    np.testing.assert_allclose(found[1:], right, rtol=1e-4, atol=1e-4)
    by_vol, by_time = slope("vol", jp.greeks), -slope("term", jp.greeks)
    right = by_vol[1], by_vol[3], by_time[1], slope("dividend_yield", step=1e-6)
    np.testing.assert_allclose(deferred(book, first, jp.extra_greeks), right, rtol=1e-3, atol=1e-3)
    single = deferred(book, first, jp.greeks, np.float32)
    np.testing.assert_allclose(single, found, rtol=1e-3, atol=2e-3)


@pytest.mark.slow
def test_the_derivative_in_the_date_holds_at_both_ends_and_skips_a_bad_one():
    def prices(first):
        return jp.price(
            jp.American(strike=120.0, term=1.0, call=False, first_exercise=first), MARKET
        )

    first, steps = jnp.array([0, 0.3, 1, jnp.nan]), np.array([1e-3, 1e-6, -1e-6, 0])
    slopes = jax.grad(lambda first: jnp.nansum(prices(first)))(first)
    right = (prices(first + steps) - prices(first))[:3] / steps[:3]
    np.testing.assert_allclose(slopes, [*right, 0], rtol=1e-3)
    assert slopes[0] == pytest.approx(-0.05 * 120)


@pytest.mark.slow
def test_implied_vols_and_their_floor_on_a_future():
    puts = jp.American(strike=[90.0, 130.0], term=1.0, call=False, first_exercise=[[0], [0.4]])
    quotes = np.asarray(jp.price(puts, jp.Black(100.0, 0.3, 0.06)))
    floor = 30 * np.exp(-0.06 * 0.4)
    quotes = np.array([quotes, *(np.full((2, 2), floor + by) for by in (0.01, -0.01))])
    vols, status = jp.implied_vol(puts, quotes, forward=100.0, rate=0.06)
    np.testing.assert_allclose(vols[0], 0.3, rtol=1e-9)
    assert status[1:, 1, 1].tolist() == [jp.VolStatus.FOUND, jp.VolStatus.TOO_LOW]
    assert status[1, 0, 1] == jp.VolStatus.TOO_LOW
