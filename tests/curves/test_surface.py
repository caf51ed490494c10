"""`VolSurface`: its law, its freedom from arbitrage, and what each contract takes from it."""

import pickle

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.stats import norm

import jaxprice as jp
from tests.references.arbitrage import worst_butterfly, worst_calendar

TIMES, SCORES = np.array([0.1, 0.5, 1.5]), np.linspace(-4, 4, 25)
SKEW = np.array([[0.3], [0.2], [0.25]]) * np.exp(-0.25 * SCORES + 0.06 * SCORES**2)
STRIKES, TERMS = np.array([[60.0], [90.0], [100.0], [125.0]]), np.array([0.03, 0.5, 0.9, 3.0])
CARRY = {"spot": 100.0, "rate": 0.05, "dividend_yield": 0.02}


def surface(forward_vols=SKEW, **changes):
    return jp.VolSurface(TIMES, forward_vols, **CARRY | changes)


def market(vol=None):
    return jp.BlackScholes(vol=surface() if vol is None else vol, **CARRY)


def assert_close(found, expected, **tolerances):
    for one, other in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(one, other, **{"rtol": 1e-10, "atol": 1e-12} | tolerances)


def test_prices_are_those_of_the_law_that_the_manual_gives():
    scores = np.linspace(-12, 12, 2_400_001)
    found = jp.price(jp.European(strike=STRIKES, term=TERMS, call=False), market())
    for column, term in enumerate(TERMS[:3]):
        years = np.diff(np.minimum(TIMES, term), prepend=0)
        slopes = np.interp(scores, SCORES, np.sqrt(years @ (SKEW**2 + 1e-8)))
        prices, density = np.exp(cumulative_trapezoid(slopes, scores, initial=0)), norm.pdf(scores)
        prices *= 100 * np.exp(0.03 * term) / np.trapezoid(prices * density, scores)
        puts = np.trapezoid(np.maximum(STRIKES - prices, 0) * density, scores)
        assert_close(found[:, column], np.exp(-0.05 * term) * puts, rtol=1e-7, atol=1e-9)


def test_with_no_smile_it_is_a_curve():
    level, years = surface(SKEW[:, 12:13] + 0 * SCORES), np.diff(TIMES, prepend=0)
    totals = np.interp(TERMS, np.r_[0, TIMES], np.r_[0, np.cumsum(SKEW[:, 12] ** 2 * years)])
    assert_close(
        level.at(STRIKES, TERMS), np.sqrt(totals / np.minimum(TERMS, 1.5)) + 0 * STRIKES, rtol=1e-6
    )


@pytest.mark.parametrize("seed", range(12))
def test_no_parameters_give_an_arbitrage(seed):
    random = np.random.default_rng(seed)
    rough = random.normal(0, 0.3, SKEW.shape) * np.exp(random.normal(0, seed / 6, SKEW.shape))
    rough[random.random(SKEW.shape) < 0.2 * (seed % 3)] = 0
    rates = {"rate": jp.RateCurve([0.3, 2.0], [0.08, 0.02]), "dividend_yield": -0.03}
    model = jp.BlackScholes(spot=100.0, vol=surface(rough, **rates), **rates)
    terms = np.sort(np.r_[np.geomspace(1e-4, 30, 50), TIMES, TIMES * 1.0001])
    assert worst_butterfly(model, terms) > -1e-9
    assert worst_calendar(model, terms) > -1e-9


@pytest.mark.parametrize(("place", "vol"), [(-1, 8.0), (8, 0.0), (12, 0.0)])
def test_prices_do_not_jump_beside_one_extreme_vol(place, vol):
    vols = np.full(SKEW.shape, 0.2)
    vols[:, place] = vol
    strikes = np.linspace(70, 130, 60_001)
    calls = np.asarray(jp.price(jp.European(strike=strikes, term=1.0), market(surface(vols))))
    assert np.diff(calls, 2).min() > -1e-7


def test_a_level_surface_has_no_slope_even_where_its_tails_start():
    level = jp.VolSurface(np.float32(TIMES), np.full(SKEW.shape, 0.2, "f"), spot=100.0, rate=0.0)
    ends = np.float32(100 * np.exp([[-0.82], [0.78]]))
    strikes = jnp.asarray(ends + np.spacing(ends) * np.arange(-8, 8, dtype="f"))
    assert abs(jax.grad(lambda strikes: level.at(strikes, 1.0).sum())(strikes)).max() < 1e-5


def test_the_checks_for_arbitrage_do_find_one():
    terms = np.array([0.5, 1.0])
    assert worst_calendar(market(np.array([0.3, 0.2])), terms) < -0.1
    assert worst_butterfly(market(0.2 + 0.02 * (np.arange(201)[:, None] % 2)), terms) < -0.1


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_it_is_finite_everywhere_and_so_are_its_derivatives(dtype):
    strikes = np.array([0, 1e-30, 1e-3, 50, 100, 100.5, 1e4, 1e30], dtype)[:, None]
    terms = np.array([0, 1e-12, 1e-6, 1 / 365, 0.5, 40, 1e4], dtype)
    own = jp.VolSurface(TIMES.astype(dtype), SKEW.astype(dtype), **CARRY)
    vols, pull_back = jax.vjp(jp.VolSurface.at, own, jnp.asarray(strikes), jnp.asarray(terms))
    assert vols.dtype == dtype
    assert ((vols > 0.01) & (vols < 3)).all()
    assert all(np.isfinite(x).all() for x in jax.tree.leaves(pull_back(jnp.ones_like(vols))))


def test_float32_has_five_digits():
    strikes, terms = np.geomspace(20, 500, 64)[:, None], np.geomspace(1 / 365, 10, 16)
    single = jp.VolSurface(np.float32(TIMES), np.float32(SKEW), **CARRY)
    assert_close(
        single.at(np.float32(strikes), np.float32(terms)), surface().at(strikes, terms), rtol=5e-5
    )


def test_a_call_is_worth_the_same_on_each_side_of_a_dividend():
    paying = surface(dividends=jp.CashDividends([0.2, 0.7], [3.0, 5.0]))
    assert_close(paying.at(STRIKES, 0.7), paying.at(STRIKES + 5, 0.7 - 1e-8), rtol=1e-6)


@pytest.mark.parametrize("style", [jp.European, pytest.param(jp.American, marks=pytest.mark.slow)])
def test_greeks_hold_the_vol_of_each_strike_and_expiry(style):
    puts = style(strike=STRIKES, term=TERMS, call=False)
    assert_close(
        jp.greeks(puts, market()), jp.greeks(puts, market(surface().at(STRIKES, TERMS))), rtol=1e-7
    )


def test_the_papers_gain_takes_the_vol_of_the_contracts_term():
    call, paper = jp.American(strike=90.0, term=0.9), jp.PredictedExercise(drift=0.0)
    gain = np.exp(-0.05 * 0.3) * (100 * np.exp(surface().at(90.0, 0.9) ** 2 / 2 * 0.3) - 90)
    assert_close(jp.expected_gain(call, market(), 0.3, paper), gain)


def test_vega_is_shared_between_the_expiries_around_a_term():
    calls = jp.European(strike=STRIKES, term=TERMS)
    shares = np.array([[1, 0, 0], [0, 1, 0], [0, 0.6, 0.4], [0, 0, 1]])
    vega = np.asarray(jp.greeks(calls, market()).vega)
    assert_close(jp.bucketed_greeks(calls, market()).vega, vega[..., None] * shares)


def test_an_asian_takes_the_vols_at_the_money_scaled_to_its_strike():
    fixings, geometric = np.array([0.2, 0.4, 0.8]), {"term": 1.0, "average": "geometric"}
    seasoned = jp.Asian(
        strike=90.0, fixings=fixings, past_average=100.0, past_weight=0.5, **geometric
    )
    money = np.asarray(surface().at(100 * np.exp(0.03 * TIMES), TIMES))
    # The rest of the average must come to 90² / 100.
    scale = surface().at(81.0, 0.8) / np.sqrt(np.interp(0.8, TIMES, money**2 * TIMES) / 0.8)
    assert_close(
        jp.price(seasoned, market()), jp.price(seasoned, market(jp.VolCurve(TIMES, scale * money)))
    )


@pytest.mark.slow
def test_an_asian_with_one_fixing_is_the_european():
    asians, calls = (
        style(strike=STRIKES, term=TERMS, **more)
        for style, more in ((jp.Asian, {"fixings": 1}), (jp.European, {}))
    )
    assert_close(jp.price(asians, market()), jp.price(calls, market()), atol=1e-9)


def value(vol):
    return jp.price(jp.European(strike=STRIKES, term=TERMS), market(vol)).sum()


def test_prices_are_differentiable_in_the_forward_vols_alone():
    slopes = jax.grad(value)(surface())
    change = np.random.default_rng(0).normal(0, 1e-6, SKEW.shape)
    difference = (value(surface(SKEW + change)) - value(surface(SKEW - change))) / 2
    assert_close((slopes.forward_vols * change).sum(), difference, rtol=1e-6)
    assert not np.any(np.r_[slopes.times, slopes.spot, slopes.rate, slopes.dividend_yield])


@pytest.mark.slow
@jax.numpy_dtype_promotion("standard")  # optax needs it.
def test_an_optimiser_can_be_given_the_whole_surface():
    def prices(vol):
        return jp.price(jp.European(strike=STRIKES, term=TERMS[:3]), market(vol))

    quotes, optimiser = prices(surface()), optax.adam(optax.cosine_decay_schedule(0.01, 400))

    @jax.jit
    def step(own, state):
        slopes = jax.grad(lambda own: ((prices(own) - quotes) ** 2).sum())(own)
        updates, state = optimiser.update(slopes, state)
        return eqx.apply_updates(own, updates), state

    trained = jax.tree.map(np.asarray, surface(0.2 + 0 * SKEW))
    state = optimiser.init(trained)
    for _ in range(400):
        trained, state = step(trained, state)
    assert_close(prices(trained), quotes, atol=0.02)
    assert trained.times.tolist() == TIMES.tolist()


@pytest.mark.slow
def test_second_derivatives_several_surfaces_and_export():
    def price(strike):
        return jp.price(jp.European(strike=strike, term=0.9), market())

    bend = (price(90.01) - 2 * price(90.0) + price(89.99)) / 0.01**2
    assert_close(jax.hessian(price)(90.0), bend, rtol=1e-5)
    both = jax.tree.map(lambda *x: jnp.stack(x), surface(), surface(2 * SKEW))
    assert_close(jax.vmap(value)(both), np.array([value(surface()), value(surface(2 * SKEW))]))
    saved = jax.export.export(jax.jit(value), platforms=["cpu", "cuda"])(surface()).serialize()
    assert_close(jax.export.deserialize(saved).call(surface()), value(surface()))


def test_a_bad_element_is_nan_alone_and_a_bad_surface_everywhere():
    strikes = jnp.asarray(STRIKES).at[1].set(-1.0)
    assert np.isnan(surface().at(strikes, TERMS)).all(axis=1).tolist() == [
        False,
        True,
        False,
        False,
    ]
    for field, bad in (("forward_vols", SKEW * np.nan), ("times", TIMES[::-1])):
        broken = eqx.tree_at(
            lambda own, field=field: getattr(own, field), surface(), jnp.asarray(bad)
        )
        assert np.isnan(broken.at(STRIKES, TERMS)).all()
        assert np.isnan(value(broken))


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: surface(SKEW[:2]), ValueError, "a row for each of the 3 times"),
        (lambda: surface(SKEW[:, :5]), ValueError, "17 to 129 scores"),
        (lambda: surface(SKEW * np.inf), ValueError, "forward_vols must be a finite number"),
        (lambda: surface(spot=[1.0, 2.0]), ValueError, "has one spot"),
        (lambda: jp.VolSurface(TIMES[::-1], SKEW, **CARRY), ValueError, "times must rise"),
        (lambda: surface().at(-1.0, 1.0), ValueError, "strike must be finite and not negative"),
        (lambda: surface().at([1.0, 2.0], TERMS), ValueError, "shapes do not broadcast"),
        (lambda: jp.BlackScholes(spot=1.0, vol=0.2, rate=surface()), TypeError, "goes in vol"),
        (lambda: jp.Empirical.fit([1.0], rate=0.0, vol=surface()), TypeError, "be a VolSurface"),
    ],
)
def test_bad_input_is_named(make, error, words):
    with pytest.raises(error, match=words):
        make()


def test_a_pickle_names_no_private_module():
    stored = pickle.dumps(market())
    assert b"jaxprice._" not in stored
    assert value(pickle.loads(stored).vol) == value(surface())
