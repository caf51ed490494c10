"""`CylinderSum` under `Empirical`."""

from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from jaxprice._methods.cylinder_sum.partition import dense_totals, partition, sparse_totals
from jaxprice._methods.cylinder_sum.shared_paths import PathInputs
from jaxprice._methods.cylinder_sum.windows import Windows
from jaxprice._numerics.exponential import quick_exp
from jaxprice._numerics.tracing import broadcasting
from tests.references import history as reference

pytestmark = pytest.mark.optimised

WTI = np.loadtxt("data/wti.csv", delimiter=",", skiprows=1, usecols=1)
SPOT, RATE = WTI[-1], 0.03
STRIKES = SPOT * np.array([0.0, 0.9, 1.0, 1.1])[:, None]
SIDES = np.array([True, False])[:, None, None]
TERMS = np.array([21 / 252, 60 / 252, 0.3, 3.0])


@pytest.fixture(scope="module")
def plain():
    return jp.Empirical.fit(WTI, rate=RATE, filtered=False)


@pytest.fixture(scope="module")
def filtered():
    return jp.Empirical.fit(WTI, rate=RATE, dividend_yield=0.01)


def grid(term=TERMS, **changes):
    return jp.Asian(**{"strike": STRIKES, "term": term, "fixings": 60, "call": SIDES} | changes)


def test_equals_the_same_sums_in_numpy(plain):
    expected = reference.cylinder_sums(WTI, STRIKES[1:, 0], TERMS, 60, RATE)
    np.testing.assert_allclose(jp.price(grid(), plain)[0, 1:], expected, rtol=1e-9)


def test_plain_windows_and_their_vega_by_ratios_and_at_a_vol_too_high_for_them():
    # A long rise and a long fall: at the higher vol the prices would overflow, but no growth does.
    trend = np.repeat([0.01, -0.01], 5000).cumsum()
    history = reference.lognormal_history(10_000, vol=0.1) * np.exp(trend)
    model = jp.Empirical.fit(history, rate=RATE, vol=0.3, filtered=False)
    times = np.array([1, 1, 2, 3, 5, 8, 9, 12, 20]) / 252

    def averages(vol):
        schedule = PathInputs(*map(jnp.asarray, (times, np.full(9, 1 / 9), vol, RATE * times)))
        return jnp.multiply(*Windows(model, schedule).averages(geometric=False))

    def exact(vol):
        return reference.plain_windows(history, times, RATE, vol=vol)

    both = jax.jit(broadcasting(lambda vol: jax.jvp(averages, (vol,), (1.0,))))
    for vol in (0.05, 4.0):
        found, vega = np.array(both(vol))[:, :-20]
        np.testing.assert_allclose(found, exact(vol), rtol=1e-11)
        np.testing.assert_allclose(vega, (exact(vol + 1e-5) - exact(vol - 1e-5)) / 2e-5, atol=1e-7)


def test_a_forward_and_strikes_far_from_the_spot():
    growth, rate = np.exp(200.0), 200.0 / TERMS[3]
    strikes = SPOT * growth * np.array([1e-90, 0.01, 0.02, 1e90])
    calls = grid(TERMS[[3] * 4], strike=strikes[:, None])
    expected = reference.cylinder_sums(WTI, strikes, TERMS[3:], 60, rate)
    found = jp.price(calls, jp.Empirical.fit(WTI, rate=float(rate), filtered=False))[0, :, :1]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_216_cells_are_close_to_the_average_over_all_windows(plain):
    prices = jp.price(grid(), plain)[0, 2]
    for term, price in zip(TERMS, prices, strict=True):
        averages = SPOT * reference.plain_windows(WTI, term * np.arange(1, 61) / 60, RATE)
        expected = np.exp(-RATE * term) * np.maximum(averages - SPOT, 0).mean()
        assert price == pytest.approx(expected, rel=0.005)


def test_put_call_parity_holds_to_rounding(filtered):
    calls, puts = jp.price(grid(), filtered)
    forward = SPOT * np.exp(0.02 * TERMS[:, None] * np.arange(1, 61) / 60).mean(1)
    np.testing.assert_allclose(
        calls - puts, np.exp(-RATE * TERMS) * (forward - STRIKES), atol=1e-11
    )
    assert (puts[0] == 0).all()


def test_a_term_too_long_is_refused_on_the_host_and_nan_on_the_device(filtered):
    with pytest.raises(ValueError, match=r"at least 15,121 prices, but has 8,321"):
        jp.price(grid([0.1, 0.2, 0.3, 20.0]), filtered)
    prices = jp.price(grid(jnp.asarray([TERMS[0], 20.0, np.nan, 1e30])), filtered)
    assert np.isnan(prices[..., 1:]).all()
    np.testing.assert_array_equal(prices[..., 0], jp.price(grid(), filtered)[..., 0])


def test_a_term_of_0_is_intrinsic_and_one_under_a_day_is_not(filtered):
    prices = jp.price(grid(np.array([0.0, 0.25 / 252, 1 / 252, 1.0])), filtered)[0]
    np.testing.assert_allclose(prices[:, 0], np.maximum(SPOT - STRIKES[:, 0], 0), atol=1e-12)
    assert prices[2, 1] == pytest.approx(float(prices[2, 2]) / 2, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
def test_seasoned_contracts_with_uneven_schedules_and_twenty_dates(plain, average):
    schedules = [np.array([3, 10, 11, 40]) / 252, np.array([25.4, 50]) / 252]
    strikes = SPOT * np.array([[0.2], [1.0]])
    seasoning = {"past_average": 1.05 * SPOT, "past_weight": 0.4, "average": average}
    contract = jp.Asian(strike=strikes, term=0.25, fixings=schedules, **seasoning)
    prices = jp.price(contract, plain, jp.CylinderSum(dates=20))
    for column, times in enumerate(schedules):
        future = SPOT * reference.plain_windows(WTI, times, RATE, average == "geometric")
        past = 1.05 * SPOT
        whole = past**0.4 * future**0.6 if average == "geometric" else 0.4 * past + 0.6 * future
        expected = np.exp(-RATE * 0.25) * np.maximum(whole - strikes, 0).mean(1)
        np.testing.assert_allclose(prices[:, column], expected, rtol=2e-3)


@pytest.mark.parametrize("dates", [3, pytest.param(20, marks=pytest.mark.slow)])
def test_cells_are_those_counted_by_hand(plain, dates):
    contract = jp.Asian(strike=STRIKES, term=60 / 252, fixings=60)
    found = jp.cells(contract, plain, jp.CylinderSum(dates=dates))
    expected = Counter(map(tuple, reference.window_cells(WTI, np.arange(1, 61), dates).T - 3))
    assert dict(zip(map(tuple, found.bands), found.counts, strict=True)) == expected
    assert found.dates.tolist() == list(range(60 // dates, 61, 60 // dates))
    np.testing.assert_allclose(found.probabilities, found.counts / (WTI.size - 60))
    assert found.coverage == 1


def test_cells_need_one_term_and_a_history(plain):
    with pytest.raises(ValueError, match="one term"):
        jp.cells(grid(), plain)
    with pytest.raises(TypeError, match="Empirical or MovingBand"):
        jp.cells(jp.European(strike=1.0, term=1.0), jp.BlackScholes(spot=1.0, vol=0.2, rate=0.0))


def test_the_dense_contraction_of_accelerators_equals_the_sparse_one():
    random = np.random.default_rng(0)
    bands, values = random.integers(0, 6, (3, 500), np.int32), random.normal(size=(3, 500))
    one_hot = np.eye(6)[bands]
    expected = np.einsum("ik,ka,kb,kc->iabc", values, *one_hot).reshape(3, 216)
    for totals in (dense_totals, sparse_totals):
        found = jax.jit(lambda b, v, totals=totals: totals(partition(b[:, 0], b, 6), v))
        np.testing.assert_allclose(found(bands, values), expected, atol=1e-12)


def test_the_quick_exponential_is_as_accurate_as_it_says():
    x = np.linspace(-700, 700, 100_001)
    error = np.abs(np.asarray(jax.jit(quick_exp)(x)) / np.exp(x) - 1)
    assert (error < 1e-14 + 2e-16 * np.abs(x)).all()


@pytest.mark.parametrize("settings", [{"dates": 0}, {"bands": 2.5}, {"dates": True}])
def test_bad_partitions_are_refused(settings):
    with pytest.raises(ValueError, match="must be a whole number"):
        jp.CylinderSum(**settings)


@pytest.mark.slow
def test_on_200_000_lognormal_days_prices_and_greeks_are_the_lognormal_ones():
    model = jp.Empirical.fit(
        reference.lognormal_history(200_000, drift=0.02), rate=RATE, spot=100.0
    )
    market = jp.BlackScholes(spot=100.0, vol=0.3, rate=RATE)
    # A European is one fixing: the two share a call, with each strike on or between band edges.
    days = np.arange(1, 61) / 252
    strikes = np.array([100.0, 97.0, 103.0, 106.0])[:, None]
    contract = jp.Asian(strike=strikes, term=60 / 252, fixings=[days, days[-1:]])
    found = jp.greeks(contract, model)
    price, gamma = reference.simulated_asian(100.0, 0.3, RATE, 60)
    assert found.price[0, 0] == pytest.approx(price, rel=0.02)
    assert found.gamma[0, 0] == pytest.approx(gamma, rel=0.1)
    vega = (reference.simulated_asian(100.0, 0.31, RATE, 60)[0] - price) / 0.01
    assert found.vega[0, 0] == pytest.approx(vega, rel=0.03)
    # Before the first fixing an Asian obeys the Black-Scholes equation.
    theta = RATE * (price - 100 * found.delta[0, 0]) - 0.3**2 * 100**2 * gamma / 2
    assert found.theta[0, 0] == pytest.approx(float(theta), rel=0.05)
    european = jp.greeks(jp.European(strike=strikes[:, 0], term=60 / 252), market)
    assert found.price[0, 1] == pytest.approx(float(european.price[0]), rel=0.02)
    for ours, theirs in zip(found, european, strict=True):
        np.testing.assert_allclose(ours[:, 1], theirs, rtol=0.07)


@pytest.mark.slow
def test_greeks_are_the_derivatives_of_the_price_and_finite_at_the_edges(filtered):
    times = np.array([10.2, 30.0, 61.0]) / 252

    def price(moves):
        spot, vol, elapsed, rate = moves
        contract = jp.Asian(strike=SPOT, term=0.25 - elapsed, fixings=times - elapsed)
        return jp.price(contract, filtered._bumped(spot=spot, vol=vol, rate=rate))

    step, at = 1e-6 * np.eye(4), jax.jit(price)
    differences = [(at(move) - at(-move)) / 2e-6 for move in step]
    np.testing.assert_allclose(jax.jit(jax.grad(price))(np.zeros(4)), differences, rtol=1e-5)

    vols = filtered.vol * np.array([1.0, 0, 1, 1, 1, 40])
    strikes, shrink = SPOT * np.array([1, 1, 0, 1, 1, 1]), np.array([1, 1, 1, 0, np.nan, 1])
    contract = jp.Asian(
        strike=strikes,
        term=jnp.asarray(0.25 * shrink),
        fixings=jnp.asarray(times * shrink[:, None]),
    )
    found = np.array(jp.greeks(contract, filtered._replace(vol=vols)))
    np.testing.assert_allclose(found[[1, 3, 4, 5], 0], differences, rtol=1e-5)
    assert np.isnan(found[:, 4]).all()
    assert np.isfinite(np.delete(found, 4, axis=1)).all()


@pytest.mark.slow
def test_vmap_over_terms_equals_a_grid_and_a_european_is_one_fixing(filtered):
    mapped = jax.vmap(lambda term: jp.price(jp.European(strike=SPOT, term=term), filtered))(TERMS)
    together = jp.price(jp.Asian(strike=SPOT, term=TERMS, fixings=1), filtered)
    np.testing.assert_allclose(mapped, together, rtol=1e-10)
    assert jp.price(jp.European(strike=np.ones((0, 1)), term=TERMS), filtered).shape == (0, 4)


@pytest.mark.slow
def test_continuous_fixings_are_the_limit_of_many(plain):
    averages = SPOT * reference.plain_windows(WTI, (np.arange(1000) + 0.5) / 1000, RATE)
    price = jp.price(jp.Asian(strike=SPOT, term=1.0, fixings="continuous"), plain)
    assert price == pytest.approx(np.exp(-RATE) * np.maximum(averages - SPOT, 0).mean(), rel=0.005)


@pytest.mark.slow
def test_float32_stays_float32_and_close(filtered):
    single = np.float32
    model = jp.Empirical.fit(WTI.astype(single), rate=RATE, dividend_yield=0.01)
    contract = grid(TERMS.astype(single), strike=STRIKES.astype(single))
    prices = jp.price(contract, model)
    assert prices.dtype == single
    np.testing.assert_allclose(prices, jp.price(grid(), filtered), atol=2e-5 * SPOT)


@pytest.mark.slow
def test_a_geometric_average_has_the_lognormal_theta():
    model = jp.Empirical.fit(
        reference.lognormal_history(200_000), rate=RATE, spot=100.0, vol=0.3, filtered=False
    )
    calls = jp.Asian(strike=[0.0, 80.0, 90.0], term=0.25, fixings=63, average="geometric")
    right = jp.greeks(calls, jp.BlackScholes(spot=100.0, vol=0.3, rate=RATE)).theta
    np.testing.assert_allclose(jp.greeks(calls, model).theta, right, rtol=0.05, atol=0.1)
