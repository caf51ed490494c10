"""`FiniteDifference` with cash dividends, against QuantLib, quadrature and identities."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from tests.references.dividend_cases import (
    ROWS,
    USUAL,
    convolution,
    greeks,
    inputs,
    prices,
    quadrature,
    quantlib,
    random_cases,
)
from tests.references.dividends import lognormal_price

SIDES = (True, False)


def close(actual, expected, tolerance):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance, equal_nan=False)


@pytest.mark.published
def test_right_values():
    call = {"spot": 2900, "strike": 2800, "term": 28 / 365, "vol": 0.2, "rate": 0, "call": True}
    call |= {"times": [27 / 365], "amounts": [40]}
    close(prices(jp.American, [call, {"times": [73 / 365, 255 / 365]}]), [124.3031, 11.5620], 2e-4)
    european = {"rate": 0.06, "call": True, "times": [0.5], "amounts": [7]}
    close(prices(jp.European, [european]), 11.106242, 2e-6)


def one_dividend_cases(sides):
    grid = itertools.product([1 / 365, 0.4, 1 - 1 / 365, 1 - 1e-5, 1], [0.5, 7, 60, 130], sides)
    return [
        {"times": [time], "amounts": [amount], "call": call, "strike": strike, "vol": vol}
        for time, amount, call in grid
        for strike, vol in [(97, 0.15), (120, 0.6)]
    ]


def test_europeans_match_quadrature():
    cases = [case | {"dividend_yield": 0.02} for case in one_dividend_cases(SIDES)]
    close(prices(jp.European, cases), [quadrature(case) for case in cases], 2e-4)


def test_american_calls_match_quadrature():
    cases = one_dividend_cases([True])
    close(prices(jp.American, cases), [quadrature(case, True) for case in cases], 5e-4)


def test_very_high_vols_match_quadrature():
    grid = itertools.product([2, 5, 10], SIDES)
    cases = [{"vol": vol, "call": call, "times": [0.1], "amounts": [3]} for vol, call in grid]
    close(prices(jp.European, cases), [quadrature(case) for case in cases], 1e-2)


def test_americans_match_quantlib():
    cases = random_cases(8, 0)
    close(prices(jp.American, cases), [quantlib(case) for case in cases], 6e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [jp.European, jp.American])
def test_more_contracts_match_quantlib(kind):
    # QuantLib's grid stops short of 0, which costs it 1e-3 where the vol makes ruin likely.
    cases = [case for case in random_cases(24, 1) if case["vol"] < 0.4]
    close(prices(kind, cases), [quantlib(case, kind is jp.American) for case in cases], 6e-4)


def test_long_lives_with_quarterly_dividends():
    """The values are limits of far finer grids, of another scheme."""
    paid = {"times": (45 + 91 * np.arange(40)) / 365, "amounts": np.full(40, 2.0)}
    puts = [paid | {"vol": 0.2, "rate": 0.08, "term": term} for term in (5, 10)]
    close(prices(jp.American, puts), [15.11316, 17.96785], 5e-4)


def test_european_puts_match_convolution_where_ruin_is_likely():
    cases = [
        case | {"call": False, "term": 3, "vol": 0.6, "amounts": case["amounts"] * scale}
        for case, scale in zip(random_cases(8, 2), [1, 3] * 4, strict=True)
    ]
    close(prices(jp.European, cases), [convolution(case) for case in cases], 2e-4)


def crowded_calls():
    """Two dividends a day apart: at expiry, just before it, or far from it."""
    grid = itertools.product([0, 1 / 365, 10 / 365, 1.5], [0.3, 1.5], [(80, 0.25), (110, 0.55)])
    return [
        {"call": True, "term": 3, "strike": strike, "vol": vol}
        | {"times": np.sort(3 - left - np.r_[0, 1 / 365, 0.25 * np.arange(1, 6)])}
        | {"amounts": np.full(7, amount)}
        for left, amount, (strike, vol) in grid
    ]


def test_two_dividends_a_day_apart():
    cases = crowded_calls()
    close(prices(jp.American, cases), [convolution(case) for case in cases], 3e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "error", "crowded"),
    [(jp.FiniteDifference.fast(), 1e-2, 2e-2), (jp.FiniteDifference(128), 1e-4, 1e-4)],
)
def test_other_settings(method, error, crowded):
    calls, others = crowded_calls(), [c for c in random_cases(16, 1) if c["vol"] < 0.4]
    found = prices(jp.American, calls + others, method=method)
    close(found[: len(calls)], [*map(convolution, calls)], crowded)
    close(found[len(calls) :], [*map(quantlib, others)], error + 4e-4)  # QuantLib's own error.


@pytest.mark.published
def test_dividends_after_expiry_are_ignored():
    late = {"times": [21.0, 25.0]}
    cases = [
        {"dividend_yield": 0.05, "vol": 0.25},
        {"spot": 80, "term": 0.75, "rate": -0.005, "dividend_yield": -0.01},
        {"spot": 36, "strike": 40, "vol": 0.2, "rate": -0.012},
        {"strike": 80, "term": 3, "vol": 0.03, "rate": -0.05, "call": True},
        {"strike": 90, "term": 20, "vol": 0, "rate": 0.1, "dividend_yield": 0.05, "call": True},
    ]
    expected = [9.5694452989, 22.37298, 5.795076, 20, 27.777778]
    close(prices(jp.American, [case | late for case in cases]), expected, 2e-4)
    plain = [lognormal_price(100, 100, 1, 0.3, 0.05, 0, call) for call in SIDES]
    just_after = [{"times": [1 + 1e-9, 2], "call": call} for call in SIDES]
    close(prices(jp.European, just_after), plain, 1e-12)


@pytest.mark.parametrize("kind", [jp.European, jp.American])
@pytest.mark.parametrize("call", SIDES)
def test_the_same_schedule_written_otherwise(kind, call):
    schedules = [
        ([0.2, 0.7], [2, 3]),
        ([0.7, 0.2], [3, 2]),
        ([0.7, 0.2, 0.7, 0.2], [1, 0.5, 2, 1.5]),
        ([5, 0.2, 0, 0.7], [9, 2, 0, 3]),
        ([0.2, 0.45, 0.7, 1], [2, 0, 3, 0]),
    ]
    result = prices(kind, [{"times": t, "amounts": a, "call": call} for t, a in schedules])
    close(result[1:4], result[0], 1e-11)
    close(result[4], result[0], 2e-4)


def test_a_date_that_passes_expiry_by_rounding_is_on_it():
    cases = [{"term": 0.3, "times": [time], "amounts": [5]} for time in (0.3, 0.1 * 3)]
    close(prices(jp.European, cases), lognormal_price(100, 105, 0.3, 0.3, 0.05, 0, False), 1e-4)


def test_a_dividend_today():
    grid = [(True, 100, 5), (False, 100, 5), (True, 20, 5), (True, 90, 150), (False, 90, 150)]
    cases = [{"call": c, "strike": k, "times": [0], "amounts": [a]} for c, k, a in grid]
    held = [lognormal_price(max(100 - a, 0), k, 1, 0.3, 0.05, 0, c) for c, k, a in grid]
    close(prices(jp.European, cases), held, 1e-12)
    put = quantlib({"spot": 95, "times": [], "amounts": []})
    close(prices(jp.American, cases), [held[0], put, 80, 10, 90], 2e-4)


@pytest.mark.slow
def test_edges_are_limits():
    early, late = 2 * np.exp(-0.05 * 0.2), 2 * np.exp(-0.05 * 0.7)
    cases_and_values = [
        ({"term": 0, "strike": 110}, 10, 10),
        ({"term": 0, "strike": 110, "call": True}, 0, 0),
        ({"strike": 0}, 0, 0),
        ({"strike": 0, "call": True}, 100 - early - late, 100),
        (
            {"vol": 0, "strike": 110},
            110 * np.exp(-0.05) - 100 + early + late,
            110 * np.exp(-0.01) - 100 + early,
        ),
        (
            {"vol": 0, "strike": 90, "call": True},
            100 - early - late - 90 * np.exp(-0.05),
            100 - early - 90 * np.exp(-0.035),
        ),
        ({"amounts": [900, 2]}, 100 * np.exp(-0.05), 100 * np.exp(-0.01)),
        ({"amounts": [900, 2], "rate": -0.01}, 100 * np.exp(0.01), 100 * np.exp(0.01)),
    ]
    cases, european, american = map(list, zip(*cases_and_values, strict=True))
    close(prices(jp.European, cases), european, 1e-6)
    close(prices(jp.American, cases), american, 1e-6)
    assert np.isfinite(greeks([*cases, {"rate": 0}, {"dividend_yield": 0.05}])).all()


def test_bounds_parity_and_scaling():
    cases = random_cases(ROWS, 5)
    american, european = prices(jp.American, cases), prices(jp.European, cases)
    gains = [(100 - case["strike"]) * (1 if case["call"] else -1) for case in cases]
    assert (american >= gains).all()
    # Each has its own grid, so where exercise adds nothing they agree to their errors.
    assert (american >= european - 1e-4).all()
    assert (european >= 0).all()
    scaled = [
        c | {"spot": 1e6, "strike": c["strike"] * 1e4, "amounts": c["amounts"] * 1e4} for c in cases
    ]
    close(prices(jp.American, scaled) / 1e4, american, 1e-9)
    call, put = prices(jp.European, [{"call": call} for call in SIDES])
    close(call - put, 100 - 2 * np.exp(-0.01) - 2 * np.exp(-0.035) - 100 * np.exp(-0.05), 1e-6)


@pytest.mark.parametrize("call", SIDES)
def test_prices_are_convex_in_strike_and_rise_with_vol(call):
    strikes = np.linspace(60, 160, ROWS)
    assert (
        np.diff(prices(jp.American, [{"strike": k, "call": call} for k in strikes]), 2).min()
        > -1e-9
    )
    vols = np.geomspace(0.01, 13, 2 * ROWS)
    assert np.diff(prices(jp.American, [{"vol": vol, "call": call} for vol in vols])).min() > 0


def test_prices_have_no_noise_in_the_vol():
    cases = random_cases(ROWS, 9)
    moved = [
        prices(jp.American, [c | {"vol": c["vol"] + k * 1e-9} for c in cases]) for k in range(6)
    ]
    close(np.diff(moved, 2, axis=0), 0, 1e-11)


def test_a_price_does_not_depend_on_its_neighbours():
    cases = [case | {"call": False, "rate": 0.08} for case in random_cases(ROWS, 10)]
    alone = [prices(jp.American, [case] * ROWS)[0] for case in cases[:8]]
    close(prices(jp.American, cases)[:8], alone, 1e-11)


def test_a_put_that_cannot_reach_its_strike_is_worth_nothing():
    puts = {"strike": 60, "term": 0.1, "vol": 0.06, "times": [0.05, 0.1], "amounts": [1, 3]}
    close(prices(jp.American, [puts]), 0, 1e-12)


def test_what_the_grid_cannot_resolve_is_nan():
    result = prices(jp.American, [{"vol": 15}, {"rate": 11}, {"dividend_yield": -11}, {}])
    assert np.isnan(result).tolist() == [True, True, True, False]


@pytest.mark.slow
def test_a_coarse_grid_gives_up_sooner():
    result = prices(jp.American, [{"vol": 3.6}, {"vol": 3.4}], method=jp.FiniteDifference.fast())
    assert np.isnan(result[0])
    close(result[1], prices(jp.American, [{"vol": 3.4}]), 2e-2)


def test_greeks_match_bumped_quadrature():
    cases = [
        {"call": True, "strike": strike, "times": [time], "amounts": [4]}
        for strike in (70, 100)
        for time in (1 / 365, 0.5, 0.99)
    ]

    def slope(case, name, by):
        if name == "elapsed":
            ends = [{"term": 1 - d, "times": [case["times"][0] - d]} for d in (by, -by)]
        else:
            ends = [{name: (USUAL | case)[name] + d} for d in (by, -by)]
        up, down = (quadrature(case | end, True) for end in ends)
        return (up - down) / (2 * by), (up + down - 2 * quadrature(case, True)) / by**2

    result = greeks(cases)
    delta, gamma = np.transpose([slope(case, "spot", 0.02) for case in cases])
    close(result.delta, delta, 5e-5)
    close(result.gamma, gamma, 5e-5)
    for greek, name in [(result.vega, "vol"), (result.rho, "rate"), (result.theta, "elapsed")]:
        close(greek, [slope(case, name, 2e-5)[0] for case in cases], 2e-2)


def test_a_puts_greeks_are_smooth_and_obey_the_pricing_equation():
    spots = np.linspace(55, 130, ROWS)
    result = greeks([{"spot": spot, "times": [0.6], "amounts": [1]} for spot in spots])
    waits = result.price > 100 - spots
    assert 0 < waits.sum() < ROWS
    drift = 0.05 * (spots * result.delta - result.price) + 0.045 * spots**2 * result.gamma
    close((result.theta + drift)[waits], 0, 1e-2)
    assert (result.gamma[waits] > 1e-3).all()
    assert np.abs(np.diff(result.gamma[waits], 3)).max() < 3e-4
    close(np.array(result[1:])[:, ~waits].T - [-1, 0, 0, 0, 0], 0, 1e-12)


@pytest.mark.slow
def test_reverse_mode_in_the_schedule_with_a_bad_element_beside():
    def total(times, amounts):
        market = jp.BlackScholes(
            spot=100.0,
            vol=jnp.array([0.3, 0.3, -1.0, 99.0, 0.0]),
            rate=0.05,
            dividends=jp.CashDividends(times, amounts),
        )
        return jnp.nansum(jp.price(jp.American(strike=100.0, term=1.0), market))

    amounts = jnp.array([[4.0], [0.0], [4.0], [4.0], [4.0]])
    by_time, by_amount = jax.jit(jax.grad(total, (0, 1)))(jnp.full((5, 1), 0.5), amounts)

    def value(time, amount):
        return quadrature({"call": True, "times": [time], "amounts": [amount]}, True)

    close(by_time[0], (value(0.501, 4) - value(0.499, 4)) / 0.002, 1e-3)
    close(by_amount[0], (value(0.5, 4.01) - value(0.5, 3.99)) / 0.02, 1e-4)
    close(by_amount[1], (value(0.5, 1e-3) - value(0.5, 0)) / 1e-3, 1e-4)
    close([by_time[2:4], by_amount[2:4]], 0, 0)
    assert np.isfinite([by_time, by_amount]).all()


@pytest.mark.slow
def test_schedules_broadcast_against_a_grid_larger_than_a_chunk():
    strikes, times = np.linspace(80, 120, 20), np.array([0.3, 0.9, 1.5])
    dividends = jp.CashDividends(times[:, None], [3.0])
    market = jp.BlackScholes(spot=100.0, vol=0.3, rate=0.05, dividends=dividends)
    result = jp.price(jp.European(strike=strikes[:, None], term=1.0), market)
    expected = [
        [
            quadrature({"strike": k, "call": True, "times": [min(t, 1)], "amounts": [3 * (t < 1)]})
            for t in times
        ]
        for k in strikes
    ]
    close(result, expected, 1e-5)


@pytest.mark.slow
def test_float32():
    cases = [*random_cases(ROWS - 3, 6), {"vol": 0}, {"term": 0, "strike": 110}, {"vol": 5}]
    single = prices(jp.American, cases, np.float32)
    assert single.dtype == np.float32
    close(single, prices(jp.American, cases), 2e-3)


def test_no_contracts():
    market = jp.BlackScholes(spot=100.0, vol=0.3, rate=0.05, dividends=jp.CashDividends(0.5, 1.0))
    assert jp.price(jp.American(strike=np.zeros((0, 3)), term=1.0), market).shape == (0, 3)


@pytest.mark.parametrize("steps", [15, 64.0, True, "64"])
def test_bad_steps_are_refused(steps):
    with pytest.raises(ValueError, match="steps must be a whole number, at least 16"):
        jp.FiniteDifference(steps)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("term_type", "date_type"), [("f8", "f4"), ("f4", "f8"), ("f4", "f4"), ("f8", "f8")]
)
def test_a_date_on_expiry_counts_whatever_the_precisions(term_type, date_type):
    # Float32 rounds some of these up and some down. The last date is a minute late.
    terms = np.array([0.3, 0.7, 0.9, 30 / 365, 0.5])
    dates = terms + np.array([0, 0, 0, 0, 2e-6])
    dividends = jp.CashDividends(dates.astype(date_type)[:, None], np.float64(5.0))
    market = jp.BlackScholes(spot=100.0, vol=0.3, rate=0.05, dividends=dividends)
    found = jp.price(jp.European(strike=100.0, term=terms.astype(term_type)), market)
    strikes = np.where(dates > terms, 100.0, 105.0)
    pairs = zip(strikes, terms, strict=True)
    close(found, [lognormal_price(100.0, *pair, 0.3, 0.05, 0.0, True) for pair in pairs], 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_dividend_after_expiry_changes_no_price_or_greek(dtype):
    last_hour = {"spot": 597.5625, "strike": 600, "term": 1 / 8760, "vol": 0.15, "rate": 0.04}
    two_boundaries = {"spot": 80, "term": 0.75, "rate": -0.005, "dividend_yield": -0.01}
    cases = [last_hour, two_boundaries, {"vol": 15}, *random_cases(ROWS - 3, 7)]
    cases = [case | {"times": [3.5], "amounts": [2.0]} for case in cases]
    contract, market = inputs(jp.American, cases, dtype)
    found = jp.greeks(contract, market)
    expected = jp.greeks(contract, market._replace(dividends=None))
    # The two programs round differently.
    rounding = 1e3 * np.finfo(dtype).eps
    np.testing.assert_allclose(found, expected, rtol=rounding, atol=10 * rounding)
    close(found.delta[0], -0.9957, 1e-4)
    close(found.gamma[0], 0.0173, 1e-4)
    close(found.theta[0], -45.7, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 2e-5), (np.float32, 1e-4)])
def test_seconds_from_expiry_the_grid_matches_quadrature(dtype, error):
    cases = []
    for seconds, away, call in itertools.product([2, 60, 3600], [-1.5, 0, 1], SIDES):
        term = seconds / (365 * 86400)
        spread = 100 * 0.1 * term**0.5
        numbers = {"term": term, "strike": 100 + (away - 1) * spread, "vol": 0.1}
        numbers |= {"times": [term / 2], "amounts": [spread]}
        cases.append({name: np.float32(x).tolist() for name, x in numbers.items()} | {"call": call})
    spreads = np.array([case["amounts"][0] for case in cases])
    expected = [quadrature(case) for case in cases]
    close(prices(jp.European, cases, dtype) / spreads, expected / spreads, error)


@pytest.mark.slow
def test_float32_resolves_a_calm_forward_that_touches_the_strike_long_before_expiry():
    """The first dividend leaves the price at 100.001, and it only rises from there."""

    def puts(dtype):
        def cast(values):
            return np.array(values, dtype)

        dividends = jp.CashDividends(times=cast([0.05, 0.9]), amounts=cast([0.5, 1]))
        vols = cast([0, 1e-4, 1e-3, 3e-3, 1e-2])
        market = jp.BlackScholes(spot=cast(100), vol=vols, rate=cast(0.1), dividends=dividends)
        return np.asarray(jp.price(jp.American(strike=cast(100), term=cast(2), call=False), market))

    single, double = puts(np.float32), puts(np.float64)
    assert single.dtype == np.float32
    assert single[0] < 1e-5
    np.testing.assert_allclose(single, double, rtol=0, atol=1e-3)
