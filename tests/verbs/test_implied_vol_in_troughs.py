"""Implied vols of puts whose price falls with vol before it rises, since the spot stops at 0."""

import jax
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import jaxprice as jp
from jaxprice import VolStatus
from jaxprice._methods.proxy import may_dip

YEARLY = {"spot": 100.0, "rate": 0.01, "dividends": jp.CashDividends(np.arange(1.0, 31), 4.0)}


def black_put(forward, strike, total_vol):
    upper = np.log(forward / strike) / total_vol + total_vol / 2
    return strike * stats.norm.cdf(total_vol - upper) - forward * stats.norm.cdf(-upper)


def exact_put(vol, strike=100.0, amount=90.0):
    """A year's European on 100 at a rate of 0, with one dividend half-way."""
    total = vol * 0.5**0.5
    emptied = np.log(amount / 100) / total + total / 2

    def after(z):
        left = 100 * np.exp(total * z - total**2 / 2) - amount
        return black_put(left, strike, total) * stats.norm.pdf(z)

    return strike * stats.norm.cdf(emptied) + integrate.quad(after, emptied, 12)[0]


def test_a_quote_under_the_price_with_no_vol_gets_the_vol_on_the_rising_side():
    trough = optimize.minimize_scalar(exact_put, bounds=(0.1, 3), method="bounded")
    assert exact_put(0.3) < exact_put(0.01) - 2
    mirror = optimize.brentq(lambda vol: exact_put(vol) - exact_put(0.3), trough.x, 5)
    quotes = [exact_put(0.3), exact_put(4.0), trough.fun + 0.005, trough.fun - 0.005, 0.0]
    market = {"spot": 100.0, "rate": 0.0, "dividends": jp.CashDividends([0.5], 90.0)}
    put = jp.European(strike=100.0, term=1.0, call=False)
    vol, status = jp.implied_vol(put, quotes, **market)
    np.testing.assert_array_equal(status, [VolStatus.FOUND] * 3 + [VolStatus.TOO_LOW] * 2)
    np.testing.assert_allclose(vol[:2], [mirror, 4.0], rtol=1e-3)
    assert trough.x < vol[2] < 1.1 * trough.x


@pytest.mark.slow
@pytest.mark.parametrize(
    "put",
    [
        jp.American(strike=100.0, term=30.0, call=False),
        jp.Bermudan(strike=100.0, term=30.0, exercise_times=[10.0, 20.0, 29.5], call=False),
        jp.European(strike=100.0, term=30.0, call=False),
    ],
    ids=lambda put: type(put).__name__,
)
def test_a_thirty_year_put_round_trips_under_jit(put):
    vols = np.array([0.0, 0.2, 0.25, 0.6])
    floor, *quotes = jp.price(put, jp.BlackScholes(vol=vols, **YEARLY))
    assert quotes[1] < floor - 2
    found = jax.jit(lambda quotes: jp.implied_vol(put, quotes, **YEARLY))(np.array(quotes))
    np.testing.assert_allclose(found.vol, vols[1:], rtol=1e-8)


def test_only_puts_that_the_dividends_may_empty_are_scanned():
    strikes, amounts = np.meshgrid([20.0, 100, 300, 1000], [1.0, 5, 20, 45, 70, 95])
    market = jp.BlackScholes(
        spot=100.0, vol=0.2, rate=0.0, dividends=jp.CashDividends([0.5], amounts[..., None])
    )
    with jax.numpy_rank_promotion("allow"):
        scanned = may_dip(jp.European(strike=strikes, term=1.0, call=False), market)
    assert not scanned[:2].any()
    for strike, amount in zip(strikes[~scanned], amounts[~scanned], strict=True):
        least = min(exact_put(vol, strike, amount) for vol in (0.3, 1, 2, 4))
        assert least > max(strike - (100 - amount), 0) - 1e-6
