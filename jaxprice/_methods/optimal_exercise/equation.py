"""The integral equation of a put's exercise boundary B(t) at collocation nodes, and its Jacobian.

With t the time left, r the rate, q the yield and d(s, z) = (ln z + (r - q + vol² / 2) s) / vol √s,
the smooth-pasting condition, that delta is -1 on the boundary, is

    e^(-qt) Φ(d(t, B(t))) + q ∫ e^(-qs) Φ(d) ds = ∫ (r / B(t - s) - q) e^(-qs) φ(d) / vol √s ds,

where d = d(s, B(t) / B(t - s)) and 0 < s < t. The unknowns are the depths |ln B(t) / B(0)| / vol √t
at the nodes, which are of order 1 in every market. `side` is 1 for a boundary with the exercise
region beneath it. It is -1 for the lower of two, whose equation has Φ(-d), -q and no first term.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.autodiff import log_ratio, reciprocal, stored
from ..._numerics.batched import column, unrolled_sum, weighted_sum
from ..._numerics.exponential import quick_expm1
from ..._numerics.normal import discounted_cdf, discounted_pdf
from .market import PutMarket
from .scheme import Scheme, collocation

Side = Array | int


def signed(side: Side, x: Array) -> Array:
    """side · x."""
    return side * x if isinstance(side, int) else jnp.where(side > 0, x, -x)


def split_by_sign(payout: Array) -> tuple[Array, Array]:
    """The factors of ∫ Φ on the equation's left and right, chosen so that both sides have a log."""
    return jnp.where(payout > 0, payout, 0), jnp.where(payout > 0, 0, -payout)


def at_expiry(market: PutMarket, side: Side) -> tuple[Array, Array]:
    """ln B(0) and r / B(0). B(0) is 1, or r / q if exercise stops paying there."""
    at_ratio, *ratio = _start_ratio(market, side)
    return log_ratio(*ratio), jnp.where(at_ratio, market.dividend_yield, market.rate)


def _start_ratio(market: PutMarket, side: Side) -> tuple[Array, Array, Array]:
    """Where B(0) is r / q, and its numerator and denominator."""
    at_ratio = (market.dividend_yield > market.rate) | (side < 0)
    top, bottom = (jnp.where(at_ratio, x, 1) for x in market[1:])
    return at_ratio, top, bottom


class Equations(NamedTuple):
    """The equation at each node."""

    residual: Array  # The log of the ratio of its two sides.
    jacobian: Array  # In the depths.
    with_slopes: Callable[[], Array]
    """On a second axis, the residual and then its derivatives in the fields of the market."""


def equations(scheme: Scheme, depths: Array, market: PutMarket, side: Side) -> Equations:
    """The equations at these depths.

    Each integrand ends in an exponential or a division, since XLA then stores it. It would compute
    any other again for each use.
    """
    # No depth is 0. But XLA would lift all that does not depend on them out of a search, and
    # compile a kernel for each expression.
    vol, rate, dividend_yield = market.only(depths[0] != 0, (0.0, 0.0, 0.0))
    tables = collocation(scheme)
    root_lag, root_time = column(tables.root_lags, vol), column(tables.root_lags[:, -1], vol)
    weights, at_strike = column(tables.weights, vol), column(tables.at_strike, vol)
    (log_start, income), per_vol = at_expiry(market, side), reciprocal(market.vol)
    drift, start = (rate - dividend_yield) * per_vol + vol / 2, log_start * per_vol
    term = root_time**2
    shift = drift * root_lag + start * column(tables.at_strike / tables.root_lags, vol)
    log_term = weighted_sum(tables.to_d, depths)
    d = signed(side, log_term) + shift
    earlier = log_term * root_lag + (root_time * depths)[:, None]  # ln(B(0) / B(t - s)) / vol.

    payout = dividend_yield * root_lag**2
    density = discounted_pdf(d, payout)
    growth = quick_expm1(jnp.minimum(signed(side, vol) * earlier, 60))
    gain = (income - dividend_yield + income * growth) * density / (vol * root_lag)
    # Under a negative yield both sides grow as e^(-qt), and that part must be exact to cancel. So
    # the quadrature is then of Φ - 1.
    subtract_one = (side > 0) & (dividend_yield < -1)
    offset = jnp.where(subtract_one, 1 - at_strike, 0)
    cdf = discounted_cdf(signed(side, d), payout, offset)

    carry = signed(side, dividend_yield) * term
    cdf_sum, gain_sum, density_sum = (_integral(scheme, x) for x in (cdf, gain, density / root_lag))
    on_left, on_right = split_by_sign(carry)
    left = jnp.where(side > 0, cdf[:, -1], 0) + on_left * cdf_sum
    right = term * gain_sum + on_right * cdf_sum + jnp.where(subtract_one, jnp.exp(on_right) - 1, 0)

    per_left, per_right = reciprocal(left), reciprocal(right)
    by_gain = signed(side, term * per_right)
    by_density = on_right * per_right - on_left * per_left + by_gain * dividend_yield
    by_log_term = density * by_density[:, None] + gain * by_gain[:, None] * (vol * root_lag - d)
    by_expiry = density * jnp.where(side > 0, per_left, 0)[:, None]
    by_log_term = weights * by_log_term - at_strike * by_expiry
    by_own = by_gain * root_time * (vol * gain_sum + dividend_yield * density_sum)
    to_d = tables.to_d.astype(vol.dtype)
    jacobian = jnp.einsum("ikj,ij...->ik...", to_d.swapaxes(1, 2), by_log_term, precision="highest")
    jacobian += column(np.eye(scheme.nodes), vol) * by_own[:, None]

    residual = jnp.log(per_left / per_right)

    def with_slopes() -> Array:
        itself, in_vol, in_rate, in_yield = (column(unit, vol) for unit in np.eye(4))
        at_ratio, top, bottom = _start_ratio(market, side)
        d_ratio = jnp.where(at_ratio, in_rate * reciprocal(top) - in_yield * reciprocal(bottom), 0)
        d_start = (d_ratio - in_vol * start) * per_vol
        d_drift = in_vol * (1 - drift * per_vol) + (in_rate - in_yield) * per_vol
        d_income = jnp.where(at_ratio, in_yield, in_rate)

        # The integrands move through d, the payout, the income and the vol that scales the depth.
        by_sum, by_term = on_right * per_right - on_left * per_left, term * per_right
        by_carry = signed(side, term * jnp.where(carry > 0, per_left, per_right))
        by_sum, by_term, by_carry = by_sum[:, None], by_term[:, None], by_carry[:, None]
        per_growth = by_term * per_vol * density * column(1 / tables.root_lags, vol)
        by_income = (1 + growth) * per_growth
        pairs = (
            ((signed(side, by_sum) * density - by_term * d * gain) * root_lag, d_drift),
            (
                (by_sum * cdf + by_term * gain) * root_lag**2 + by_carry * cdf + per_growth,
                -in_yield,
            ),
            (signed(side, income) * earlier * by_income - by_term * per_vol * gain, in_vol),
            (by_income, d_income),
        )
        sums = _integral(scheme, jnp.asarray(sum(x[:, :, None] * y for x, y in pairs)))

        by_last = jnp.where(side > 0, per_left, 0)
        exact = jnp.where(subtract_one, jnp.exp(on_right) * per_right, 0)
        pairs = (
            (residual, itself),
            (term * (by_last * cdf[:, -1] - exact), in_yield),
            (by_last * density[:, -1] * root_time, -d_drift),
            (by_last * density[:, -1] * column(1 / tables.root_lags[:, -1], vol), -d_start),
        )
        return stored(sum((x[:, None] * y for x, y in pairs), sums))

    return Equations(residual, jacobian, with_slopes)


def _integral(scheme: Scheme, values: Array) -> Array:
    """The quadrature at each node, of `values` by node and point."""
    weights = column(collocation(scheme).weights[None, :-1], values[0, 0])
    return unrolled_sum(weights * values[:, :-1], axis=1)
