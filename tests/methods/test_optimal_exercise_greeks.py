"""Optimal-exercise Greeks against bumped prices and the pricing equation."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

import jaxprice as jp
from benchmarks.accuracy.american import inputs
from tests.methods.american_helpers import (
    WIDTH,
    boundary,
    from_rows,
    greeks,
    intrinsic,
    joined,
    price,
)
from tests.references.american import RANGES, wide_book
from tests.references.standard_book import quantlib_american, standard_book

pytestmark = pytest.mark.slow


def bumped(pricer, book, name, step):
    up, down = (pricer(book | {name: book[name] + by}) for by in (step, -step))
    return (up - down) / (2 * step), (up + down - 2 * pricer(book)) / step**2


def gamma_by_equation(book, found):
    """The gamma that the other Greeks imply wherever the option is held."""
    carry = (book["rate"] - book["dividend_yield"]) * book["spot"] * found.delta
    return (
        2 * (book["rate"] * found.price - carry - found.theta) / (book["vol"] * book["spot"]) ** 2
    )


def test_against_bumped_quantlib_prices():
    book = standard_book(20, seed=5)
    book["dividend_yield"][:3] = book["rate"][:3]
    found = greeks(book)

    def slopes(name, step):
        return bumped(lambda moved: quantlib_american(**moved), book, name, step)

    delta, gamma = slopes("spot", 0.05)
    np.testing.assert_allclose(found.delta, delta, rtol=0, atol=1e-5)
    np.testing.assert_allclose(found.gamma, gamma, rtol=0, atol=1e-5)
    np.testing.assert_allclose(found.vega, slopes("vol", 2e-4)[0], rtol=0, atol=1e-3)
    np.testing.assert_allclose(found.theta, -slopes("term", 2e-4)[0], rtol=0, atol=1e-3)
    np.testing.assert_allclose(found.rho, slopes("rate", 1e-4)[0], rtol=2e-4, atol=1e-3)


@pytest.mark.parametrize("name", [name for name in RANGES if name != "vol under 1%"])
def test_the_pricing_equation(name):
    book = wide_book(name, WIDTH, seed=6)
    found = greeks(book)
    held = found.price > intrinsic(book)
    assert held.sum() > WIDTH / 2
    scale = 1 / (book["spot"] * book["vol"] * np.sqrt(book["term"])) + found.gamma
    assert (np.abs(found.gamma - gamma_by_equation(book, found)) < 1e-3 * scale)[held].all()


@pytest.mark.parametrize(
    ("market", "end"),
    [
        ((1, 0.2, 0.05, 0), "upper"),
        ((3, 0.1, 0.1, 0), "upper"),
        ((0.02, 0.6, 0.005, 0), "upper"),
        ((3, 0.6, 0.05, 0.08), "upper"),
        ((0.75, 0.1, -0.005, -0.03), "upper"),
        ((0.75, 0.1, -0.005, -0.03), "lower"),
        ((10, 0.08, -0.01, -0.05), "lower"),
    ],
)
def test_gamma_is_right_all_the_way_to_the_boundary(market, end):
    term, vol, rate, carry = market
    level = getattr(boundary(from_rows([(100, 100, *market, False)])), end)[0]
    away = np.geomspace(1e-9, 1, WIDTH) * vol * term**0.5 * (1 if end == "upper" else -1)
    book = from_rows((spot, 100, *market, False) for spot in level * np.exp(away))
    found = greeks(book)
    limit = 2 * (100 * rate - carry * level) / (vol * level) ** 2
    assert found.gamma[0] == pytest.approx(limit, rel=1e-3)
    assert found.delta[0] == pytest.approx(-1, abs=1e-5)
    np.testing.assert_allclose(found.gamma, gamma_by_equation(book, found), atol=1e-3 * limit)
    inside = greeks(book | {"spot": level * np.exp(-1e-3 * away)})
    np.testing.assert_array_equal(np.array(inside[1:]).T, [[-1, 0, 0, 0, 0]] * WIDTH)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_edges_are_finite(dtype):
    strikes, terms, vols = (0, 1e-20, 80, 100, 125, 1e9), (0, 1e-9, 1, 30), (0, 1e-9, 0.2, 5)
    rates, yields = (0, 1e-13, 0.05, -0.01), (0, 0.05, -0.01, -0.02)
    book = from_rows(itertools.product([100], strikes, terms, vols, rates, yields, (0, 1)))
    assert np.isfinite(greeks(book, dtype=dtype)).all()


def test_limits_at_no_term_and_no_vol():
    rows = [(80, 100, 0, 0.2, 0.05, 0, 0), (80, 100, 0, 0.2, 0.05, 0.1, 0)]
    # With the best date inside the term, this call is worth spot² / 4 strike.
    found = greeks(from_rows([*rows, (100, 90, 20, 0, 0.1, 0.05, 1)]))
    np.testing.assert_allclose(found.delta, [-1, -1, 100 / 180], atol=1e-9)
    np.testing.assert_allclose(found.gamma, [0, 0, 1 / 180], atol=1e-9)
    np.testing.assert_allclose(found.theta, [0, 5 - 8, 0], atol=1e-9)


def test_float32_greeks_follow_float64():
    book = standard_book(WIDTH, seed=7)
    np.testing.assert_allclose(greeks(book, dtype=np.float32), greeks(book), rtol=1e-3, atol=2e-3)


def test_second_derivatives_move_the_boundaries_and_skip_a_bad_element():
    rows = [(90, 100, 1, 0.25, 0.06, 0.02, 0), (60, 100, 3, 0.2, -0.02, -0.04, 0)]
    book = joined([from_rows(rows)] * 2)
    contract, model = inputs(book)

    def total(vol):
        return jnp.nansum(jp.price(contract, model._replace(vol=vol)))

    vols = model.vol.at[2].set(-1.0)
    vega, volga = jax.jit(lambda at: jax.jvp(jax.grad(total), (at,), (jnp.ones(4),)))(vols)
    expected = np.array(bumped(price, book, "vol", 2e-4)) * [1, 1, 0, 1]
    np.testing.assert_allclose(vega, expected[0], rtol=1e-5)
    np.testing.assert_allclose(volga, expected[1], rtol=1e-3)


def test_float32_rho_at_a_rate_near_zero():
    book = from_rows(
        [
            (100, 114, 0.5, 0.1, 0, -0.005, False),
            (100, 140, 1, 0.25, 0, -0.03, False),
            (100, 131.099, 0.017627, 0.400266, 1.23e-6, 0, False),
        ]
    )
    # Rho changes fast here: a step of 2e-5 would be 0.4% off.
    steps = np.array([1e-8, 1e-8, 1e-9])
    up, base = (quantlib_american(**book | {"rate": book["rate"] + by}) for by in (steps, 0))
    found = greeks(book, dtype=np.float32).rho
    np.testing.assert_allclose(found, (up - base) / steps, rtol=1e-4, atol=3e-4)


@pytest.mark.parametrize("speeds", [(0, 0.02), (0.02, 0.3)])
def test_float32_greeks_where_the_perpetual_exponents_meet(speeds):
    # They meet at a rate of 0 with no drift in the log price. The speed is √2λ over the term.
    uniform = np.random.default_rng(8).uniform
    vol, term, speed = uniform(0.08, 0.5, WIDTH), uniform(0.1, 2, WIDTH), uniform(*speeds, WIDTH)
    share = uniform(size=WIDTH).round(1)
    rate = share * speed**2 / (2 * term)
    carry = rate - vol**2 / 2 - vol * speed * np.sqrt((1 - share) / term)
    strike = 100 * np.exp(uniform(-0.5, 1, WIDTH) * vol * term**0.5)
    book = from_rows((100, *row, False) for row in zip(strike, term, vol, rate, carry, strict=True))
    np.testing.assert_allclose(greeks(book, dtype=np.float32), greeks(book), rtol=1e-4, atol=1e-4)


def test_a_price_that_is_not_found_leaves_the_others_gradient_alone():
    def total(spot):
        market = jp.BlackScholes(spot=spot, vol=0.25, rate=[0.05, -6.0], dividend_yield=[0, -5.0])
        prices = jp.price(jp.American(strike=100.0, term=[1.0, 5.0]), market)
        return jnp.nansum(prices), prices

    slope, prices = jax.grad(total, has_aux=True)(100.0)
    assert np.isnan(prices[1])
    assert slope == pytest.approx(norm.cdf(0.05 / 0.25 + 0.25 / 2), rel=1e-12)


@pytest.mark.exhaustive
def test_the_greeks_can_be_differentiated_in_turn():
    """They come from a Taylor polynomial, whose coefficients must move with the market too."""
    book = from_rows([(100, 105, 1.0, 0.25, 0.05, 0.01, 0), (100, 103, 2.0, 0.12, -0.01, -0.04, 0)])
    contract, model = inputs(book)

    def total(vol):
        found = jp.greeks(contract, model._replace(vol=vol))
        return (found.delta + found.gamma + found.vega / 100).sum()

    def summed(book):
        found = greeks(book)
        return found.delta + found.gamma + found.vega / 100

    right, _ = bumped(summed, book, "vol", 1e-4)
    np.testing.assert_allclose(jax.jit(jax.grad(total))(model.vol), right, rtol=1e-4)
