"""The integral equation of a put's exercise boundary B(t) at collocation nodes, and its Jacobian.

With t the time left, r the rate, q the yield and d(s, z) = (ln z + (r - q + vol² / 2) s) / vol √s,
the smooth-pasting condition, that delta is -1 on the boundary, is

    e^(-qt) Φ(d(t, B(t))) + q ∫ e^(-qs) Φ(d) ds = ∫ (r / B(t - s) - q) e^(-qs) φ(d) / vol √s ds,

where d = d(s, B(t) / B(t - s)) and 0 < s < t. The unknowns are the depths |ln B(t) / B(0)| / vol √t
at the nodes, which are of order 1 in every market. `side` is 1 for a boundary with the exercise
region beneath it. It is -1 for the lower of two, whose equation has Φ(-d), -q and no first term.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.autodiff import partial_jvp, reciprocal, stored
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
    _, rate, dividend_yield = market
    at_ratio = (dividend_yield > rate) | (side < 0)
    ratio = jnp.where(at_ratio, rate, 1) / jnp.where(at_ratio, dividend_yield, 1)
    return jnp.log(ratio), jnp.where(at_ratio, dividend_yield, rate)


class Equations(NamedTuple):
    """The equation at each node."""

    residual: Array  # The log of the ratio of its two sides.
    jacobian: Array  # In the depths.
    change: Callable[[PutMarket], Array]  # Of the residual, for a tangent of the market.


def _coefficients(market: PutMarket, side: Side) -> tuple[Array, ...]:
    """The vol and the yield; r / B(0); and in vols, the drift of d and ln B(0)."""
    vol, rate, dividend_yield = market
    (log_start, income), per_vol = at_expiry(market, side), reciprocal(vol)
    drift = (rate - dividend_yield) * per_vol + vol / 2
    return vol, dividend_yield, income, drift, log_start * per_vol


def equations(scheme: Scheme, depths: Array, market: PutMarket, side: Side) -> Equations:
    """The equations at these depths.

    Each integrand ends in an exponential or a division, since XLA then stores it. It would compute
    any other again for each use.
    """
    vol, dividend_yield, income, drift, start = _coefficients(market, side)
    tables = collocation(scheme)
    root_lag, root_time = column(tables.root_lags, vol), column(tables.root_lags[:, -1], vol)
    weights, at_strike = column(tables.weights, vol), column(tables.at_strike, vol)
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

    def change(tangent: PutMarket) -> Array:
        """The partial derivatives need no exponential that the residual has not taken."""
        by_sum, by_term = on_right * per_right - on_left * per_left, term * per_right
        by_last, per_vol = jnp.where(side > 0, per_left, 0), reciprocal(vol)
        grown = (1 + growth) * density * column(1 / tables.root_lags, vol)
        by_d = signed(side, by_sum)[:, None] * density - by_term[:, None] * d * gain
        by_payout = by_sum[:, None] * cdf + by_term[:, None] * gain
        integrands = earlier * grown, by_payout * root_lag**2, grown, by_d * root_lag
        deep, paid, whole, moved = (stored(_integral(scheme, x)) for x in integrands)
        by_carry = cdf_sum * jnp.where(carry > 0, per_left, per_right)
        by_carry += jnp.where(subtract_one, jnp.exp(on_right) * per_right, 0)
        by_yield = by_last * cdf[:, -1] - signed(side, by_carry) - per_right * per_vol * density_sum
        slopes = (
            by_term * per_vol * (signed(side, income * deep) - gain_sum),
            term * by_yield - paid,
            by_term * per_vol * whole,
            moved - by_last * density[:, -1] * root_time,
            -by_last * density[:, -1] * column(1 / tables.root_lags[:, -1], vol),
        )
        _, moves = partial_jvp(lambda market: _coefficients(market, side), (market,), (tangent,))
        return functools.reduce(jnp.add, map(jnp.multiply, slopes, moves))

    return Equations(jnp.log(right * per_left), jacobian, change)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _integral(scheme: Scheme, values: Array) -> Array:
    """The quadrature at each node, of `values` by node and point."""
    weights = column(collocation(scheme).weights[None, :-1], values[0, 0])
    return unrolled_sum(weights * values[:, :-1], axis=1)


@_integral.defjvp
def _integral_jvp(scheme: Scheme, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """A contraction, since XLA would fuse a whole tangent into each use of `unrolled_sum`."""
    change = weighted_sum(collocation(scheme).weights, tangents[0].swapaxes(0, 1))
    return _integral(scheme, *primals), change
