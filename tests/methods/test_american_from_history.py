"""`OptimalExercise` under `Empirical`, against NGARCH prices, QuantLib and identities."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from tests.references import history as reference
from tests.references.standard_book import quantlib_american

WTI = np.loadtxt("data/wti.csv", delimiter=",", skiprows=1, usecols=1)
SPOT = WTI[-1]
STRIKES = SPOT * np.geomspace(0.2, 4, 121)[:, None]
TERMS = np.array([1 / 52, 1 / 12, 0.5, 1.0])
# No early exercise for calls, one boundary for both kinds, and two for puts.
MARKETS = [(0.03, 0.0), (0.0, 0.0), (0.03, 0.08), (-0.01, -0.03)]
every_market = pytest.mark.parametrize(("rate", "dividend_yield"), MARKETS)
both_kinds = pytest.mark.parametrize("call", [False, True])
NGARCH = {"strike": 50.0, "term": 90 / 365, "call": False}
SPOTS = np.array(list(reference.NGARCH_PUTS))
EUROPEANS, AMERICANS = np.transpose(list(reference.NGARCH_PUTS.values()))


def wti(rate=0.03, dividend_yield=0.0):
    """Rates as JAX arrays, so that all the markets share one program."""
    rate, dividend_yield = jnp.array([rate, dividend_yield])
    return jp.Empirical.fit(WTI, rate=rate, dividend_yield=dividend_yield)


def grid(style, call, strikes=STRIKES):
    return style(strike=strikes, term=TERMS, call=call)


def test_the_default_is_usable_and_the_papers_price_is_there_by_name():
    model, terms = jp.Empirical.fit(WTI, rate=0.03), {"strike": [45.0, 47.0], "term": 0.5}
    puts, held = (style(**terms, call=False) for style in (jp.American, jp.European))
    european, market = jp.price(held, model), {"spot": SPOT, "rate": 0.03, "dividend_yield": 0.0}
    assert european[1] == pytest.approx(4.49, abs=0.005)
    vol = np.asarray(jp.implied_vol(held, european, **market).vol)
    expected = quantlib_american(**terms, **market, vol=vol, call=False)
    np.testing.assert_allclose(jp.price(puts, model), expected, atol=2e-5)
    paper = jp.price(puts, model, jp.PredictedExercise())
    np.testing.assert_allclose(paper, [0, 47 - SPOT], atol=1e-12)


@pytest.mark.published
def test_the_premium_on_the_true_european_gives_the_ngarch_american():
    market = {"spot": SPOTS, "rate": 0.05}
    vol = jp.implied_vol(jp.European(**NGARCH), EUROPEANS, **market).vol
    found = jp.price(jp.American(**NGARCH), jp.BlackScholes(vol=vol, **market))
    np.testing.assert_allclose(found, AMERICANS, rtol=0.005)


@pytest.mark.slow
@pytest.mark.published
def test_the_whole_price_from_a_long_ngarch_history():
    history = reference.ngarch_history_to_today(200_000)
    model = jp.Empirical.fit(history, rate=0.05, spot=SPOTS, periods_per_year=365)
    american, european = (jp.price(style(**NGARCH), model) for style in (jp.American, jp.European))
    errors = jp.standard_error(jp.American(**NGARCH), model)
    assert (errors < 0.02 * AMERICANS).all()
    assert (abs(american - AMERICANS) < 3 * errors).all()
    np.testing.assert_allclose((american - european + EUROPEANS), AMERICANS, rtol=0.005)


@pytest.mark.slow
@every_market
@both_kinds
def test_bounds_and_shape_from_a_fifth_to_four_times_the_spot(rate, dividend_yield, call):
    model = wti(rate, dividend_yield)
    found = jp.greeks(grid(jp.American, call), model)
    european = jp.price(grid(jp.European, call), model)
    assert np.isfinite(found).all()
    assert (found.price >= european - 1e-13).all()
    assert (found.price >= (SPOT - STRIKES) * (1 if call else -1)).all()
    slopes = np.diff(found.price, axis=0) / np.diff(STRIKES, axis=0)
    assert np.diff(slopes, axis=0).min() > -1e-9
    assert found.gamma.min() > -1e-9
    if call and dividend_yield == 0:
        np.testing.assert_allclose(found, jp.greeks(grid(jp.European, call), model), atol=1e-11)


@pytest.mark.slow
def test_greeks_are_the_differences_of_prices():
    model, puts = wti(0.05, 0.02), grid(jp.American, False)
    found = jp.greeks(puts, model)

    def difference(name, step, result):
        up, down = (jp.greeks(puts, model._bumped(**{name: by})) for by in (step, -step))
        return (getattr(up, result) - getattr(down, result)) / (2 * step)

    np.testing.assert_allclose(found.delta, difference("spot", 1e-5, "price"), atol=1e-6)
    np.testing.assert_allclose(found.gamma, difference("spot", 1e-5, "delta"), atol=1e-6)
    np.testing.assert_allclose(found.vega, difference("vol", 1e-6, "price"), atol=1e-4)
    np.testing.assert_allclose(found.rho, difference("rate", 1e-6, "price"), atol=1e-3)
    later, sooner = (
        jp.greeks(puts._replace(term=puts.term + by), model).price for by in (1e-7, -1e-7)
    )
    np.testing.assert_allclose(found.theta, (sooner - later) / 2e-7, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "dividend_yield", "call"),
    [(0.03, 0.0, False), (0.03, 0.08, False), (0.03, 0.08, True), (-0.01, -0.03, False)],
)
def test_gamma_is_0_just_inside_the_boundary_and_not_outside(rate, dividend_yield, call):
    model = wti(rate, dividend_yield)
    ends = np.array(jp.exercise_boundary(grid(jp.American, call, np.ones(1)), model))
    real = (ends > 0) & (ends < np.inf)
    assert real.sum() == TERMS.size * (2 if rate < 0 else 1)
    for end, inward, wanted in zip(ends, (1, -1), real.all(axis=1), strict=True):
        # A boundary scales with the strike, so move the strike and leave the spot.
        # The grid's first rows are a pair of strikes for each term.
        levels = np.where(wanted, end, 1)[:, None] * (1 + inward * np.array([1e-7, -1e-7]))
        strikes = np.resize(SPOT / levels, STRIKES.shape)
        gamma = np.asarray(jp.greeks(grid(jp.American, call, strikes), model).gamma)
        inside, outside = (gamma[first::2].diagonal() for first in (0, 1))
        assert not wanted or ((inside == 0) & (outside > 0)).all()


@pytest.mark.slow
def test_where_two_boundaries_have_met_or_none_exists_the_region_is_empty():
    for model, call, end in [(wti(-0.029, -0.03), False, 0), (wti(), True, np.inf)]:
        found = jp.exercise_boundary(grid(jp.American, call, np.ones(1)), model)
        np.testing.assert_array_equal(found, end)


@pytest.mark.slow
def test_the_boundary_moves_with_the_rate_as_its_derivative_says():
    put = jp.American(strike=50.0, term=0.5, call=False)
    model = jp.Empirical.fit(WTI, rate=0.03, spot=[40.0, 50.0, 60.0])

    @jax.jit
    @jax.value_and_grad
    def upper(rate):
        return jp.exercise_boundary(put, model._replace(rate=rate)).upper.mean()

    difference = (upper(0.03 + 1e-5)[0] - upper(0.03 - 1e-5)[0]) / 2e-5
    assert upper(0.03)[1] == pytest.approx(float(difference), rel=1e-3)


@pytest.mark.slow
def test_the_standard_error_is_the_scatter_over_histories():
    # At this rate the last put is near its boundary, and far less uncertain than its European.
    terms = {"strike": np.array([100.0, 110.0, 113.0]), "term": 60 / 252, "call": False}

    @jax.jit
    def one(history):
        model = jp.Empirical.fit(history, rate=0.15, spot=100.0, filtered=False)
        puts = jp.American(**terms)
        held = jp.standard_error(jp.European(**terms), model)
        return jp.price(puts, model), jp.standard_error(puts, model), held

    results = [one(reference.lognormal_history(4000, seed=seed)) for seed in range(300)]
    prices, errors, held = np.moveaxis(results, 1, 0)
    np.testing.assert_allclose(errors.mean(0), prices.std(0), rtol=0.15)
    assert errors[:, 2].mean() < 0.7 * held[:, 2].mean()


@pytest.mark.slow
def test_edges_and_a_term_too_long_for_the_history():
    strike = jnp.array([0.0, 1e9, 50.0, 50.0, 50.0, 50.0])
    term, vol = jnp.array([1, 1, 0, 1, 1, 20.0]), jnp.array([0.3, 0.3, 0.3, 0, 30, 0.3])
    puts = jp.American(strike=strike, term=term, call=False)
    model = jp.Empirical.fit(WTI, rate=0.03, vol=vol)
    found = np.array([*jp.greeks(puts, model), jp.standard_error(puts, model)])
    np.testing.assert_allclose(found[0, :4], [0, 1e9 - SPOT, 50 - SPOT, 50 - SPOT])
    held = jp.price(jp.European(strike=strike, term=term, call=False), model)
    assert held[4] < found[0, 4] < 50
    assert np.isfinite(found[:, :5]).all()
    assert np.isnan(found[:, 5]).all()
    with pytest.raises(ValueError, match="too short"):
        jp.price(jp.American(strike=40.0, term=20.0), model)


def test_the_papers_price_has_no_standard_error():
    put, model = jp.American(strike=47.0, term=0.5, call=False), wti()
    with pytest.raises(TypeError, match=r"PredictedExercise has no standard error; use Optimal"):
        jp.standard_error(put, model, jp.PredictedExercise())
