"""`FiniteDifference` under curves and on futures."""

import numpy as np
import pytest

import jaxprice as jp
from benchmarks.accuracy.curves import inputs, lattice_prices
from tests.references import american_curves

GRID = jp.FiniteDifference()
# Each curve has four pillars, so that the tests share their programs.
TIMES = np.array([0.2, 1.0, 2.0, 3.0])
MORE_TIMES = np.array([0.1, 0.2, 0.63, 1.0])
STRIKES = np.array([100.0, 70.0, 90.0, 115.0, 130.0])
DIVIDENDS = jp.CashDividends([0.4, 0.8], 2.0)


def market(times=TIMES, dividends=DIVIDENDS):
    """Zero rates of 6% and 4% and vols of 40% and 25% at 0.2 and 1, given at other pillars."""
    interest, variance = (
        np.interp(times, [0, 0.2, 1, 3], totals)
        for totals in ([0, 0.012, 0.04, 0.11], [0, 0.032, 0.0625, 0.1875])
    )
    curves = {"rate": jp.RateCurve(times, interest / times)}
    curves["vol"] = jp.VolCurve(times, np.sqrt(variance / times))
    return jp.BlackScholes(spot=100.0, dividends=dividends, **curves)


@pytest.mark.published
def test_curves_and_dividends_together():
    """The value is from QuantLib's finite differences, extrapolated, and good to 3e-5."""
    puts = jp.American(strike=STRIKES, term=1.0, call=False)
    found = jp.price(puts, market())
    assert found[0] == pytest.approx(10.10401, abs=1e-4)
    np.testing.assert_allclose(jp.price(puts, market(MORE_TIMES)), found, rtol=0, atol=1e-4)


@pytest.mark.slow
def test_parity():
    calls, puts = jp.price(jp.European(strike=STRIKES, term=1.0, call=[[True], [False]]), market())
    paid = 2 * np.exp(-0.012 - 0.035 * np.array([0.2, 0.6])).sum()
    np.testing.assert_allclose(calls - puts, 100 - paid - STRIKES * np.exp(-0.04), atol=1e-6)


@pytest.mark.slow
def test_theta_obeys_the_pricing_equation():
    found = jp.greeks(jp.American(strike=STRIKES, term=1.0, call=False), market())
    drift = 0.06 * (100 * found.delta - found.price) + 0.4**2 / 2 * 100**2 * found.gamma
    np.testing.assert_allclose(found.theta, -drift, rtol=1e-5)


@pytest.mark.slow
def test_harsh_curves_match_a_fine_lattice():
    books = [american_curves.markets(family, 2, seed=3) for family in american_curves.FAMILIES]
    markets = american_curves.Markets(*map(np.concatenate, zip(*books, strict=True)))
    found = jp.price(*inputs(markets, markets.spots()[::5]), GRID)
    np.testing.assert_allclose(found, lattice_prices(markets)[::5], rtol=0, atol=2e-4)


@pytest.mark.slow
def test_a_ruined_put_takes_its_strike_on_the_best_date():
    rates = jp.RateCurve([0.5, 2.0], [-0.04, 0.02])
    dividends = jp.CashDividends([[0.0], [0.1], [0.7]], 1e4)
    ruined = jp.BlackScholes(spot=100.0, vol=0.2, rate=rates, dividends=dividends)
    found = jp.price(jp.American(strike=60.0, term=1.0, call=False), ruined)
    np.testing.assert_allclose(found, 60 * np.exp([0.02, 0.02, 0.02 - 0.04 * 0.2]), rtol=1e-7)
