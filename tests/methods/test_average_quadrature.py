"""Prices of arithmetic Asians. Most go through `dated`, so that one program serves them all."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import jaxprice as jp
from benchmarks.accuracy.asian import COLUMNS, DATED, DAY, MINUTE, errors
from jaxprice._methods.average_quadrature.convolution import convolve_evenly
from jaxprice._methods.average_quadrature.smooth import smooth_recursion
from jaxprice._numerics.tracing import broadcasting, tracing_for
from tests.references.asian import fourier_put
from tests.references.asian_peers import RATE, SPOT, VOL, YIELD, monte_carlo_call, quantlib_asian

pytestmark = pytest.mark.optimised

STRIKES = np.array([0.0, 60, 80, 90, 100, 105, 120, 150])
WEEKDAYS = DATED["Weekdays of the last month"](1.0)


def dated(times, strike=STRIKES, call=True, vol=VOL, rate=RATE, **terms):
    """The prices of eight options on one schedule."""
    terms = {"strike": strike, "term": 1.0, "past_average": 0.0, "past_weight": 0.0} | terms
    contract = jp.Asian(
        fixings=np.pad(np.array(times, float), (0, 24 - len(times))),
        fixing_count=len(times),
        call=np.broadcast_to(call, 8),
        **{name: np.broadcast_to(value, 8) for name, value in terms.items()},
    )
    market = jp.BlackScholes(spot=SPOT, vol=float(vol), rate=float(rate), dividend_yield=YIELD)
    return np.asarray(jp.price(contract, market))


def forward(times, rate=RATE):
    return SPOT * np.exp((rate - YIELD) * np.array(times)).mean()


@pytest.mark.published
def test_linetskys_continuous_calls_and_the_zero_vol_limit():
    spot, strike, term, rate, vol, expected = np.array([
        (2.0, 2, 1, 0.02, 0.10, 0.0559860415),
        (2.0, 2, 1, 0.18, 0.30, 0.2183875466),
        (2.0, 2, 2, 0.0125, 0.25, 0.1722687410),
        (1.9, 2, 1, 0.05, 0.50, 0.1931737903),
        (2.0, 2, 1, 0.05, 0.50, 0.2464156905),
        (2.1, 2, 1, 0.05, 0.50, 0.3062203648),
        (2.0, 2, 2, 0.05, 0.50, 0.3500952190),
        (100, 100, 0.5, 0.05, 0.0, 100 * np.exp(-0.025) * (np.expm1(0.025) / 0.025 - 1)),
        (100, 90, 0.0, 0.05, 0.2, 10.0),
        (100, 90, 1.0, 0.05, 50.0, np.nan),
    ]).T  # fmt: skip
    calls = jp.Asian(strike=strike, term=term, fixings="continuous")
    found = jp.price(calls, jp.BlackScholes(spot=spot, vol=vol, rate=rate))
    np.testing.assert_allclose(found, expected, atol=1e-9, rtol=0)


@pytest.mark.slow
def test_a_grid_of_even_schedules_matches_the_fourier_series():
    terms, vols = np.array([0.1, 1.0, 5.0]), np.array([0.05, 0.4, 1.0])
    puts = jp.Asian(strike=STRIKES[1:, None], term=terms, fixings=60, call=False)
    found = jp.price(puts, jp.BlackScholes(spot=SPOT, vol=vols, rate=0.04, dividend_yield=0.04))
    for column, term, vol in zip(found.T, terms, vols, strict=True):
        exact = fourier_put(STRIKES[1:] / SPOT, term * np.arange(1, 61) / 60, vol, 0.0)
        np.testing.assert_allclose(column, SPOT * np.exp(-0.04 * term) * exact, atol=1e-7, rtol=0)


def test_distributions_that_are_built_together_keep_a_bad_one_to_itself():
    vols = np.array([0.05, 0.2, np.nan, 0.6, 100.0, 1.0, 2.0, 0.3, 0.01, 0.4, 0.1])
    market = jp.BlackScholes(spot=SPOT, vol=jnp.asarray(vols), rate=0.0)
    found, good = jp.price(jp.Asian(strike=SPOT, term=1.0, fixings=5, call=False), market), vols < 9
    exact = [fourier_put(np.ones(1), np.arange(1, 6) / 5, vol, 0.0)[0] for vol in vols[good]]
    np.testing.assert_allclose(found[good], SPOT * np.array(exact), atol=1e-8, rtol=0)
    assert np.isnan(found[~good]).all()


def test_an_even_grid_is_trusted_with_a_smooth_density_and_not_with_a_sharp_edge():
    gaps = np.array([np.tile([1, 1, 1, 1, 3.0], 4), np.r_[20, np.zeros(19)] + 1e-3])
    variances, numbers = 0.2 * gaps / gaps.sum(axis=1, keepdims=True), np.arange(20)
    shares = np.broadcast_to(numbers / (numbers + 1), gaps.shape)
    recursion = jax.jit(broadcasting(jax.vmap(smooth_recursion)))
    (grid, masses), trusted = recursion(shares, variances * [[1], [20]], gaps > 0)
    assert trusted.tolist() == [True, False]
    # The mean square of the average is that of the products of its pairs of fixings.
    totals = np.cumsum(variances[0, ::-1])
    with jax.numpy_rank_promotion("allow"):
        levels = jax.tree.map(lambda x: x[0], grid).at(np.arange(masses.shape[1]))
    right = np.exp(np.minimum.outer(totals, totals)).mean()
    assert (masses[0] * np.exp(2 * levels)).sum() == pytest.approx(right, abs=1e-9)


@pytest.mark.parametrize("platform", ["cpu", pytest.param("gpu", marks=pytest.mark.slow)])
def test_smooth_and_sharp_densities_side_by_side_match_the_fourier_series(platform):
    times, vols = DATED["12 days now, 12 at expiry"](1.0), np.array([0.05, 1.5, 0.1, 0.8])
    puts = jp.Asian(strike=STRIKES[1:, None] / 100, term=1.0, fixings=times, call=False)
    with tracing_for(platform):
        found = jax.jit(lambda vols: jp.price(puts, jp.BlackScholes(spot=1.0, vol=vols, rate=0.0)))(
            vols
        )
    right = [fourier_put(STRIKES[1:] / 100, times, vol, 0.0, 2**14) for vol in vols]
    np.testing.assert_allclose(found.T, right, rtol=0, atol=1e-9)


@pytest.mark.parametrize("nodes", [104, 200], ids=["long blocks", "short blocks"])
def test_blocks_give_the_normal_density_and_stay_finite_on_a_grid_too_coarse(nodes):
    places, total_vol = np.arange(nodes) - (nodes - 1) / 2, 0.1
    masses = norm.pdf(places, scale=nodes / 15)

    @jax.jit
    @broadcasting
    def convolved(spacing):
        def density(sources):
            return convolve_evenly(sources, masses, total_vol, 0.3, spacing, nodes)

        values, back = jax.vjp(density, 0.3 + 0.99 * spacing * places)
        return values, *back(jnp.ones(nodes))

    for spacing in total_vol * np.array([0.1, 0.8, 1.7]):
        distances = spacing * (places - 0.99 * places[:, None]) + total_vol**2 / 2
        exact = masses @ norm.pdf(distances, scale=total_vol)
        np.testing.assert_allclose(convolved(spacing)[0], exact, rtol=1e-11)
    assert all(np.isfinite(convolved(total_vol * coarse)).all() for coarse in (3.0, 10.0, 1e3))


@pytest.mark.parametrize("vol", [0.05, 1.0])
@pytest.mark.parametrize(
    "times",
    [
        [MINUTE, 1.0],
        [1e-14, 0.5, 1.0],
        [0.0, 0.0, DAY, 0.5],
        [0.25, 0.25, 0.25 + 1e-15, 0.5, 0.5 + 1e-9, 1.0, 1.0],
        [MINUTE, 2 * MINUTE, 3 * MINUTE, 1 - 2 * MINUTE, 1 - MINUTE, 1.0],
        [DAY, 2 * DAY, 0.4, 0.4 + DAY, 0.4 + 2 * DAY, 1.0],
    ],
    ids=["a minute away", "an instant away", "today", "repeated", "minutes apart", "clusters"],
)
@pytest.mark.slow
def test_uneven_schedules_in_any_order_match_the_fourier_series(times, vol):
    exact = fourier_put(STRIKES[1:] / SPOT, np.array(times), vol, RATE - YIELD, 2**14)
    found = dated(times[::-1], call=False, vol=vol)
    np.testing.assert_allclose(found[1:], SPOT * np.exp(-RATE) * exact, atol=1e-7, rtol=0)


@pytest.mark.parametrize("times", [WEEKDAYS, np.linspace(0, 0.75, 10)])
def test_monte_carlo(times):
    value, error = monte_carlo_call(100.0, times, term=1.0)
    assert error < 5e-4
    assert dated(times, strike=100.0)[0] == pytest.approx(value, abs=3.5 * error)


def test_quantlib_where_it_converges():
    days = [30, 91, 200, 365]

    def engine(process):
        return ql.ChoiAsianEngine(process, 40.0)

    expected = [
        quantlib_asian(engine, ql.Average.Arithmetic, days, strike, True, 0.0, 0)
        for strike in STRIKES[2:7]
    ]
    np.testing.assert_allclose(dated(np.array(days) / 365)[2:7], expected, atol=1e-7, rtol=0)


@pytest.mark.parametrize(("vol", "rate"), [(0.2, RATE), (0.2, YIELD), (1.5, -0.02)])
def test_parity_and_the_geometric_bounds(vol, rate):
    times = np.linspace(0.1, 0.9, 9)
    calls, puts = (dated(times, call=call, vol=vol, rate=rate) for call in (True, False))
    gains = np.exp(-rate) * (forward(times, rate) - STRIKES)
    np.testing.assert_allclose(calls - puts, gains, atol=1e-12)
    market = jp.BlackScholes(spot=SPOT, vol=vol, rate=rate, dividend_yield=YIELD)
    lower = jp.price(jp.Asian(strike=STRIKES, term=1.0, fixings=times, average="geometric"), market)
    assert (calls > lower).all()
    assert (calls <= lower + (calls[0] - lower[0]) + 1e-12).all()


@pytest.mark.parametrize("times", [[1.0], [1.0, 1.0, 1.0]])
def test_one_date_is_the_european(times):
    market = jp.BlackScholes(spot=SPOT, vol=VOL, rate=RATE, dividend_yield=YIELD)
    expected = jp.price(jp.European(strike=STRIKES, term=1.0), market)
    np.testing.assert_allclose(dated(times), expected, rtol=1e-13)


def test_later_payment_only_discounts():
    np.testing.assert_allclose(dated(WEEKDAYS, term=1.5), np.exp(-RATE / 2) * dated(WEEKDAYS))


def test_seasoning():
    fresh = dated(WEEKDAYS, strike=STRIKES)
    seasoned = dated(WEEKDAYS, strike=0.25 * STRIKES + 0.75 * 90, past_average=90, past_weight=0.75)
    np.testing.assert_allclose(seasoned, 0.25 * fresh, atol=1e-12)
    for weight in (0.8, 1.0):
        terms = {"past_average": 200.0, "past_weight": weight}
        gains = weight * 200 + (1 - weight) * forward(WEEKDAYS) - STRIKES
        np.testing.assert_allclose(dated(WEEKDAYS, **terms), np.exp(-RATE) * gains, rtol=1e-14)
        assert (dated(WEEKDAYS, call=False, **terms) == 0).all()
    fixed = dated(WEEKDAYS, call=False, past_average=100.0, past_weight=1.0)
    np.testing.assert_allclose(fixed, np.exp(-RATE) * np.maximum(STRIKES - 100, 0), rtol=1e-14)


def test_term_zero_pays_on_the_spot():
    np.testing.assert_allclose(dated([0.0], term=0.0), np.maximum(SPOT - STRIKES, 0), rtol=1e-14)


@pytest.mark.parametrize("vol", [0.0, 1e-9, 1e-6, 1e-5, 1e-4])
def test_a_tiny_vol_gives_the_normal_limit(vol):
    times = np.array([MINUTE, 0.5, 0.5 + DAY, 1.0])
    total_vol = SPOT * vol * np.sqrt(np.minimum.outer(times, times).mean())
    found = dated(times, vol=vol, rate=YIELD)
    expected = np.maximum(SPOT - STRIKES, 0) + (STRIKES == SPOT) * total_vol / np.sqrt(2 * np.pi)
    np.testing.assert_allclose(found, np.exp(-YIELD) * expected, rtol=1e-8, atol=1e-13)


def test_far_out_of_the_money_prices_fall_to_zero_and_never_below():
    times = np.linspace(0.1, 1, 10)
    for call, far in ((True, 4.0), (False, 0.3)):
        strikes = SPOT * np.geomspace(1, far, 160).reshape(-1, 8)
        prices = np.concatenate([dated(times, strike=row, call=call) for row in strikes])
        assert (np.diff(prices) <= 0).all()
        assert prices[-1] == 0
        assert 0 < prices[prices > 0].min() < 1e-10


def test_prices_rise_with_vol_until_they_are_nan():
    vols = np.geomspace(0.01, 100, 60)
    for times in (np.linspace(0.1, 1, 10), [MINUTE, 1.0]):
        prices = np.array([dated(times, vol=vol)[4] for vol in vols])
        assert (np.diff(prices[np.isfinite(prices)]) > -1e-7).all()
        assert np.isfinite(prices[vols < 3]).all()
        assert np.isnan(prices[-1])


@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
@pytest.mark.parametrize("method", [None, jp.AverageQuadrature(), jp.ClosedForm()])
def test_cash_dividends_are_refused(average, method):
    market = jp.BlackScholes(spot=SPOT, vol=VOL, rate=RATE, dividends=jp.CashDividends(0.5, 1.0))
    with pytest.raises(TypeError, match=r"Asian under BlackScholes with cash div.*dividend_yield"):
        jp.price(jp.Asian(strike=100.0, term=1.0, fixings=12, average=average), market, method)


def test_an_empty_book():
    market = jp.BlackScholes(spot=SPOT, vol=VOL, rate=RATE)
    assert jp.price(jp.Asian(strike=100.0, term=np.ones((0, 3)), fixings=5), market).shape == (0, 3)


@pytest.mark.slow
def test_a_book_of_different_schedules_keeps_a_bad_one_to_itself():
    schedules = [WEEKDAYS, [0.0, 0.5], [1.0], [0.2, 0.4, 0.6]]
    calls = jp.Asian(strike=STRIKES[:, None], term=1.0, fixings=schedules)
    calls = calls._replace(_times=calls.fixings.at[3, 1].set(np.nan))
    found = jp.price(calls, jp.BlackScholes(spot=SPOT, vol=VOL, rate=RATE, dividend_yield=YIELD))
    np.testing.assert_allclose(found.T[:3], [dated(row) for row in schedules[:3]], atol=1e-11)
    assert np.isnan(found[:, 3]).all()


@pytest.mark.slow
@pytest.mark.parametrize("schedule", [365, "continuous", "12 days now, 12 at expiry"])
def test_the_stated_accuracy_to_five_years(schedule):
    double, single = errors(schedule, next(iter(COLUMNS.values())), np.float64, np.float32)
    assert double.max() < 1e-6
    assert single.max() < 2e-3
