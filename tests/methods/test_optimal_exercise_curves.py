"""Americans under curves. Most tests share one shape of input, so each verb compiles once."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from benchmarks.accuracy.curves import ON_THE_GRID, WITHOUT_GRID, inputs, lattice_prices
from tests.references import american_curves as cases
from tests.references.american_curves import DAY, Markets, accrued

WIDTH = 40


def run(verb, markets, spots=None, method=WITHOUT_GRID, dtype=np.float64):
    """The verb's results, with spots and then markets on the last axes."""
    count, spots = len(markets.term), markets.spots() if spots is None else spots
    index = np.arange(WIDTH) % count
    spots = np.broadcast_to(spots, (16, count))[:, index]
    return np.array(verb(*inputs(markets.pick(index), spots, dtype), method))[..., :count]


def mixed(each=4, seed=1):
    books = [cases.markets(family, each, seed) for family in cases.FAMILIES]
    return Markets(*map(np.concatenate, zip(*books, strict=True)))


def flat_markets():
    markets = cases.markets(cases.FAMILIES[0], WIDTH, seed=2)
    names = ("rates", "yields", "vols")
    level = {name: getattr(markets, name)[:, :1] + 0 * getattr(markets, name) for name in names}
    return markets._replace(**level)


def as_numbers(markets, spots):
    first = {"vol": markets.vols, "rate": markets.rates, "dividend_yield": markets.yields}
    model = jp.BlackScholes(spot=spots, **{name: x[:, 0] for name, x in first.items()})
    return jp.American(strike=100.0, term=markets.term, call=markets.call), model


@pytest.mark.published
def test_published_values():
    """QuantLib's finite differences, extrapolated; and a flat put in changed time."""
    rows = [
        cases.two_pieces(0.2, rates=(0.06, 0.035), vols=(0.2, 0.2)),
        cases.two_pieces(0.2, rates=(0.05, 0.05), vols=(0.4, (0.0305 / 0.8) ** 0.5)),
        cases.two_pieces(0.5, rates=(0.08, 0.02), vols=(0.4, 0.2)),
    ]
    markets = Markets(*map(np.concatenate, zip(*rows, strict=True)))
    scale = np.array([1.0, 1.1, 1.0])
    found = run(jp.price, markets, 100 / scale)[0] * scale
    np.testing.assert_allclose(found, [6.33048, 14.38703, 10.48635], rtol=0, atol=3e-5)


def test_flat_curves_give_the_flat_price():
    markets = flat_markets()
    flat = jp.price(*as_numbers(markets, markets.spots()), jp.OptimalExercise.precise())
    np.testing.assert_allclose(run(jp.price, markets), flat, rtol=0, atol=1e-5)


def test_a_change_of_time_gives_a_flat_market():
    """Rates in proportion to the variance, which jumps by up to 16 times."""
    markets = flat_markets()
    speeds = np.exp(np.random.default_rng(3).uniform(-1.4, 1.4, (WIDTH, 13)))
    times = np.concatenate([cases.VOL_TIMES, [4.0, 5.0, 6.0]]) + 0 * speeds
    curved = markets._replace(
        rate_times=times,
        rates=markets.rates * speeds,
        yields=markets.yields * speeds,
        vols=markets.vols * np.sqrt(speeds[:, :10]),
    )
    changed = markets._replace(term=accrued(times, speeds, markets.term[:, None])[:, 0])
    flat = jp.price(*as_numbers(changed, curved.spots()), jp.OptimalExercise.precise())
    np.testing.assert_allclose(run(jp.price, curved), flat, rtol=0, atol=2e-5)


def test_harsh_curves_match_a_lattice():
    markets = mixed(each=1)
    np.testing.assert_allclose(run(jp.price, markets), lattice_prices(markets), rtol=0, atol=1e-4)


def test_pillars_on_a_curves_own_interpolation_change_nothing():
    markets = cases.markets("forward vols that jump up to 4 times", WIDTH, seed=4)
    markets = markets._replace(vols=np.repeat(markets.vols[:, ::2], 2, axis=1))
    moved = markets.vol_times.copy()
    moved[:, ::2] = moved[:, 1::2] - DAY
    np.testing.assert_allclose(
        run(jp.price, markets._replace(vol_times=moved)), run(jp.price, markets), rtol=0, atol=2e-5
    )


def test_a_call_is_the_put_with_spot_and_strike_and_the_rates_swapped():
    markets = cases.markets(cases.FAMILIES[0], WIDTH, seed=5)
    mirrored = markets._replace(call=~markets.call, rates=markets.yields, yields=markets.rates)
    spots = markets.spots()
    other = run(jp.price, mirrored, 1e4 / spots) * spots / 100
    np.testing.assert_allclose(run(jp.price, markets), other, rtol=0, atol=1e-9)


def test_at_expiry_and_a_moment_from_it():
    markets = mixed()
    spots = markets.spots()
    intrinsic = np.maximum(np.where(markets.call, spots - 100, 100 - spots), 0)
    spots, intrinsic = np.delete(spots, 5, 0)[np.arange(16) % 15], np.delete(intrinsic, 5, 0)
    for term in (0.0, 1e-10):
        found = run(jp.price, markets._replace(term=0 * markets.term + term), spots)
        np.testing.assert_allclose(found[:15], intrinsic, rtol=0, atol=1e-8)


def test_a_term_beside_a_pillar_is_continuous():
    markets = cases.markets(cases.FAMILIES[0], WIDTH, seed=6)
    at = markets._replace(term=np.full(WIDTH, 0.5))
    for gap in (-1e-9, 1e-15, 1e-9, 1e-6):
        found = run(jp.price, at._replace(term=at.term + gap), at.spots())
        np.testing.assert_allclose(found, run(jp.price, at), rtol=0, atol=3e-5)


def test_a_market_without_one_boundary_is_never_priced_by_steps():
    assert np.isnan(run(jp.price, ON_THE_GRID)).all()


def test_theta_solves_the_pricing_equation():
    markets = mixed()
    spots = markets.spots()
    found = jp.Greeks(*run(jp.greeks, markets))
    rate, dividend_yield, vol = markets.rates[:, 0], markets.yields[:, 0], markets.vols[:, 0]
    gain = (rate - dividend_yield) * spots * found.delta + (vol * spots) ** 2 / 2 * found.gamma
    expected = np.where(found.gamma == 0, 0, rate * found.price - gain)
    assert np.isnan(found.price[0]).sum() <= 1
    np.testing.assert_allclose(found.theta, expected, rtol=1e-3, atol=2e-3)


def test_greeks_of_flat_curves_are_the_flat_ones():
    markets = flat_markets()
    flat = jp.greeks(*as_numbers(markets, markets.spots()), jp.OptimalExercise.precise())
    tolerances = (1e-5, 1e-5, 2e-5, 5e-4, 1e-3, 1e-3)
    for found, expected, most in zip(run(jp.greeks, markets), flat, tolerances, strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=most)


@pytest.mark.slow
def test_the_grid_prices_what_the_steps_cannot_and_nothing_else():
    usual = cases.markets(cases.FAMILIES[0], 4, seed=7)
    markets = Markets(*map(np.concatenate, zip(usual, ON_THE_GRID, strict=True)))
    found = run(jp.price, markets, method=None)
    np.testing.assert_allclose(found[:, :4], run(jp.price, usual), rtol=0, atol=1e-11)
    np.testing.assert_allclose(found[:, 4:], lattice_prices(ON_THE_GRID), rtol=0, atol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "most"), [("fast", 5e-3), ("precise", 3e-5)])
def test_presets(preset, most):
    markets = mixed(each=1)
    method = getattr(jp.OptimalExercise, preset)()
    found = run(jp.price, markets, method=method)
    np.testing.assert_allclose(found, lattice_prices(markets), rtol=0, atol=most)


@pytest.mark.slow
def test_float32():
    markets = cases.markets(cases.FAMILIES[0], WIDTH, seed=8)
    markets.term[:2] = 0.0, 1e-4
    single = run(jp.greeks, markets, markets.spots() * 1.001, dtype=np.float32)
    double = run(jp.greeks, markets, markets.spots() * 1.001)
    assert single.dtype == np.float32
    for found, expected, most in zip(
        single, double, (2e-4, 1e-4, 1e-3, 5e-3, 0.1, 1e-2), strict=True
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=most)


@pytest.mark.slow
def test_the_boundary_is_where_the_price_leaves_intrinsic_value():
    markets = cases.markets(cases.FAMILIES[0], WIDTH, seed=9)
    markets.term[0], markets.call[0] = 0.0, False
    lower, upper = run(jp.exercise_boundary, markets)[:, 0]
    edge, sign = np.where(markets.call, lower, upper), np.where(markets.call, 1, -1)
    never = markets.call & (markets.yields[:, 0] == 0)
    assert never.any()
    assert (edge[never] == np.inf).all()
    assert edge[0] == pytest.approx(
        100 * min(1, markets.rates[0, 0] / (markets.yields[0, 0] + 1e-99))
    )
    some = ~never & (markets.term > 0)
    spots = (edge * (1 + sign * np.resize([1e-6, -1e-3], (16, 1))))[:, some]
    excess = run(jp.price, markets.pick(some), spots) - sign[some] * (spots - 100)
    assert (abs(excess[0]) < 1e-12).all()
    assert (excess[1] > 0).all()


TIMES = np.array([0.1, 0.4, 0.8, 2.0])
FUTURES = np.array([80.0, 78.0, 75.0, 71.0])
BOOK = jp.American(
    strike=[70.0, 80.0, 84.0, 0.0], term=[0.3, 1.0, 1.5, 1.0], call=[True, False] * 2
)


def on_futures(values):
    futures, vols, rates = jnp.split(values, 3)
    curves = jp.VolCurve(TIMES, vols), jp.RateCurve(TIMES * 1.1, rates)
    return jp.Black(jp.ForwardCurve(TIMES, futures), *curves)


VALUES = np.concatenate([FUTURES, [0.4, 0.36, 0.33, 0.3], [0.05, 0.045, 0.04, 0.042]])


@pytest.mark.slow
def test_futures_are_a_spot_with_the_yields_that_they_imply():
    market = on_futures(VALUES)
    dates = np.sort(np.concatenate([TIMES, TIMES * 1.1]))
    growth = np.interp(dates, TIMES, np.log(FUTURES / 80))
    interest = np.interp(dates, [0, *TIMES * 1.1], [0, *(VALUES[8:] * TIMES * 1.1)])
    yields = jp.RateCurve(dates, (interest - growth) / dates)
    spot = jp.BlackScholes(spot=80.0, vol=market.vol, rate=market.rate, dividend_yield=yields)
    found = jp.price(BOOK, market, WITHOUT_GRID)
    np.testing.assert_allclose(found, jp.price(BOOK, spot, WITHOUT_GRID), rtol=0, atol=1e-9)
    assert found[3] == 0


@pytest.mark.slow
@pytest.mark.exhaustive
def test_gradient_and_hessian_in_every_pillar_match_bumps():
    def total(values):
        return jp.price(BOOK, on_futures(values), WITHOUT_GRID).sum()

    @jax.jit
    def derivatives(values, direction):
        return jax.jvp(jax.value_and_grad(total), (values,), (direction,))

    (_, gradient), _ = derivatives(VALUES, VALUES)
    for index, direction in enumerate(np.diag(VALUES)):
        up, down = (derivatives(VALUES + step * direction, VALUES)[0] for step in (1e-4, -1e-4))
        _, (_, curvature) = derivatives(VALUES, direction)
        assert abs(gradient[index] * VALUES[index] - (up[0] - down[0]) / 2e-4) < 2e-4
        np.testing.assert_allclose(curvature, (up[1] - down[1]) / 2e-4, rtol=2e-3, atol=2e-3)


@pytest.mark.slow
def test_a_bad_element_leaves_the_others_and_their_gradients_alone_in_a_shard_map():
    mesh = jax.sharding.Mesh(np.array(jax.devices()[:1]), ("rows",))
    rows = jax.sharding.PartitionSpec("rows")

    def total(rates, vols):
        def prices(vols):
            market = jp.BlackScholes(spot=80.0, vol=vols, rate=jp.RateCurve(TIMES, rates))
            return jp.price(jp.American(strike=82.0, term=1.0, call=False), market, WITHOUT_GRID)

        found = jax.shard_map(prices, mesh=mesh, in_specs=rows, out_specs=rows)(vols)
        return found[:2].sum(), found

    both = jax.jit(jax.grad(total, (0, 1), has_aux=True))
    good, bad = (both(VALUES[8:], jnp.array([0.2, 0.3, last])) for last in (0.25, jnp.nan))
    assert np.isnan(bad[1][2])
    np.testing.assert_array_equal(bad[1][:2], good[1][:2])
    for found, expected in zip(bad[0], good[0], strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12, equal_nan=False)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_implied_vols_under_a_treasury_curve_round_trip():
    random = np.random.default_rng(10)
    vols, terms = random.uniform(0.1, 0.6, 200), random.uniform(0.05, 3, 200)
    puts = jp.American(strike=random.uniform(85, 102, 200), term=terms, call=False)
    market = {"spot": 100.0, "rate": jp.RateCurve(cases.TREASURY_TIMES, cases.TREASURY_RATES)}
    quotes = jp.price(puts, jp.BlackScholes(vol=vols, **market))
    np.testing.assert_allclose(jp.implied_vol(puts, quotes, **market).vol, vols, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("verb", [jp.price, jp.exercise_boundary])
def test_a_history_on_futures_that_grow_at_one_rate_is_the_flat_one(verb):
    history = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 3000).cumsum())
    futures = jp.ForwardCurve([0.0, 0.4, 2.0], 100 * np.exp(0.02 * np.array([0.0, 0.4, 2.0])))
    curved = jp.Empirical.fit(history, rate=jp.RateCurve([0.2, 0.5], 0.05), forward=futures)
    flat = jp.Empirical.fit(history, rate=0.05, dividend_yield=0.03, spot=100.0)
    book = jp.American(strike=[95.0, 110.0], term=1.0, call=[True, False])
    np.testing.assert_allclose(verb(book, curved), verb(book, flat), rtol=1e-5)


def test_a_spot_out_of_reach_of_exercise_needs_no_boundary():
    """The region vanishes and comes back, which leaves no single boundary."""
    market = cases.two_pieces(0.5, rates=(0.04, -0.002), vols=(0.2, 0.2), yields=(0.08, 0.01))
    spots = np.linspace(30, 150, 16)
    found = run(jp.price, market, spots[:, None])[:, 0]
    priced = ~np.isnan(found)
    assert priced[spots >= 120].all()
    assert not priced[spots <= 80].any()
    np.testing.assert_allclose(
        found[priced], cases.lattice(market.pick(0), spots, 120)[priced], atol=2e-5
    )


def test_a_boundary_that_drops_every_season_is_left_to_the_grid():
    """Its steps would take longer. Each drop is from the strike to a tenth of it."""
    market = cases.two_pieces(0.5, rates=(0.04, 0.04), vols=(0.3, 0.3))
    seasons = {"rate_times": np.arange(1, 14)[None] / 4, "yields": np.resize([0.4, -0.4], (1, 13))}
    markets = market._replace(**seasons).pick([0, 0])._replace(term=np.array([0.5, 3.0]))
    spots = np.linspace(70, 130, 16)
    found = run(jp.price, markets, spots[:, None])
    np.testing.assert_allclose(found[:, 0], cases.lattice(markets.pick(0), spots, 120), atol=1e-4)
    assert np.isnan(found[:, 1]).all()


@pytest.mark.slow
def test_a_term_with_hundreds_of_pillars_is_left_to_the_grid():
    puts = jp.American(strike=100.0, term=[0.1, 2.0], call=False)
    daily = jp.BlackScholes(spot=100.0, vol=0.2, rate=jp.RateCurve(np.arange(1, 731) * DAY, 0.05))
    flat = jp.price(
        puts, jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05), jp.OptimalExercise.precise()
    )
    np.testing.assert_allclose(jp.price(puts, daily, WITHOUT_GRID), [flat[0], np.nan], atol=1e-5)
    np.testing.assert_allclose(jp.price(puts, daily), flat, rtol=0, atol=2e-4)
