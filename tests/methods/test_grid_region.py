"""The exercise region that is found from the grid's prices."""

import jax
import numpy as np
import pytest
from scipy import optimize

import jaxprice as jp
from benchmarks.accuracy.curves import ON_THE_GRID, inputs
from tests.references.american_curves import lattice
from tests.references.dividends import lognormal_price

pytestmark = pytest.mark.slow
NEVER = (np.inf, np.inf)


def region(*rows):
    """Both ends for each row of strike, term, vol, rate, yield, call, a date and its dividend."""
    table = np.resize(np.array(rows, float), (8, 8)).T
    strike, term, vol, rate, paid, call, time, amount = table
    dividends = jp.CashDividends(time[:, None], amount[:, None])
    market = jp.BlackScholes(
        spot=1.0, vol=jax.numpy.array(vol), rate=rate, dividend_yield=paid, dividends=dividends
    )
    option = jp.American(strike=strike, term=term, call=call > 0)
    return np.array(jp.exercise_boundary(option, market)).T[: len(rows)]


def test_a_dividend_of_nothing_leaves_the_boundary_of_the_integral_equation():
    rows = [
        (100, 1, 0.2, 0.05, 0, 0),
        (100, 3, 0.4, 0.06, 0.02, 0),
        (50, 1, 0.25, 0.03, 0.06, 1),
        (100, 2, 0.2, -0.011, -0.03, 0),
        (100, 1, 0.15, -0.03, -0.01, 1),
        (100, 1, 0, 0.02, 0.05, 0),
    ]
    strike, term, vol, rate, paid, call = np.array(rows).T
    market = jp.BlackScholes(spot=1.0, vol=vol, rate=rate, dividend_yield=paid)
    expected = jp.exercise_boundary(jp.American(strike=strike, term=term, call=call > 0), market)
    for time, rtol in (0.6, 1e-3), (9, 1e-9):
        found = region(*((*row, time, 0) for row in rows))
        np.testing.assert_allclose(found, np.transpose(expected), rtol=rtol)


def test_a_dividend_shuts_a_puts_region_except_near_a_spot_of_nothing():
    shut = np.log(1 + 2 / 100) / 0.08
    times = np.array([0.1, 0.95, 1.2]) * shut
    lower, upper = region(*((100, 1, 0.2, 0.08, 0, 0, time, 2) for time in times)).T
    assert not lower.any()
    assert upper[0] == pytest.approx(100 * -np.expm1(-0.08 * times[0]), rel=0.01)
    assert upper[1] < 3
    assert upper[2] > 60


def test_a_call_is_exercised_before_todays_dividend_where_blacks_formula_says():
    def excess(spot):
        return lognormal_price(spot - 4, 100, 0.5, 0.3, 0.05, 0, True) - (spot - 100)

    (found,) = region((100, 0.5, 0.3, 0.05, 0, 1, 0, 4))
    np.testing.assert_allclose(found, [optimize.brentq(excess, 100, 300), np.inf], rtol=1e-5)


def test_limits_and_a_bad_element():
    cases = {
        (100, 1, 0.3, 0.05, 0, 1, 0.1, 4): NEVER,
        (100, 1, 0.3, 0.05, 0, 1, 0, 1): NEVER,
        (100, 1, 0.3, 0.05, 0, 0, 0, 1): (0, 0),
        (100, 0, 0.3, 0.05, 0, 1, 0, 1): (100, np.inf),
        (0, 1, 0.3, 0.05, 0, 1, 0, 1): (0, np.inf),
        (0, 1, 0.3, 0.05, 0, 0, 0.5, 1): (0, 0),
        (100, 1, np.nan, 0.05, 0, 0, 0.5, 1): (np.nan, np.nan),
    }
    np.testing.assert_allclose(region(*cases), list(cases.values()))


def test_its_derivative_is_that_of_the_integral_equation():
    def upper(vol, dividends):
        market = jp.BlackScholes(spot=1.0, vol=vol, rate=0.05, dividends=dividends)
        return jp.exercise_boundary(jp.American(strike=100.0, term=1.0, call=False), market).upper

    found, expected = (jax.grad(upper)(0.2, x) for x in (jp.CashDividends(0.6, 0.0), None))
    np.testing.assert_allclose(found, expected, rtol=0.03)


def test_curves_that_need_the_grid_agree_with_a_lattice():
    ends = np.array(jp.exercise_boundary(*inputs(ON_THE_GRID, ON_THE_GRID.spots()[:1])))[:, 0]
    assert not np.isnan(ends).any()
    assert ends.any()
    for index in np.flatnonzero(ends[1]):
        spots = ends[1, index] * np.array([0.99, 1.01])
        inside, outside = lattice(ON_THE_GRID.pick(index), spots, 80) - (100 - spots)
        assert inside < 1e-4 < outside
