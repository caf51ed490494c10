"""A put's exercise boundary B(t), by Newton's method on its integral equation.

With t the time left, r the rate, q the yield and d(s, z) = (ln z + (r - q + vol² / 2) s) / vol √s,
delta is -1 on the boundary when

    e^(-qt) Φ(d(t, B(t))) + q ∫ e^(-qs) Φ(d) ds = ∫ (r / B(t - s) - q) e^(-qs) φ(d) / vol √s ds,

where d = d(s, B(t) / B(t - s)) and 0 < s < t. The unknowns are the depths |ln B(t) / B(0)| / vol √t
at the nodes, which are of order 1 in every market. `side` is 1 for a boundary with the exercise
region beneath it. It is -1 for the lower of two, whose equation has Φ(-d), -q and no first term.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.batched import anywhere, inverse
from ..._numerics.normal import normal_cdf, normal_pdf
from ..._numerics.slopes import jvp_of_moving, reciprocal
from ..._numerics.tracing import broadcasting, varying_like
from .market import PutMarket, by_precision
from .scheme import LEAST_STEPS, MOST_STEPS, Scheme, collocation, interpolation, root_times

Side = Array | int


class Boundary(NamedTuple):
    """A solved boundary. Further than `horizon` from expiry it is flat, or has ended."""

    start: Array  # ln B(0).
    moves: Array  # ln(B(t) / B(0)) / √(t / horizon), with the nodes on the first axis.
    horizon: Array

    @property
    def end(self) -> Array:
        """ln B(horizon)."""
        return self.start + self.moves[-1]

    def at(self, root_time: np.ndarray) -> Array:
        """ln B(horizon · root_time²), on a new first axis."""
        return self.start + weighted_sum(interpolation(len(self.moves), root_time), self.moves)


def weighted_sum(table: np.ndarray, values: Array) -> Array:
    """The sum over the last axis of a constant table and the first of `values`."""
    return jnp.tensordot(table.astype(values.dtype), values, 1, precision="highest")


def column(table: np.ndarray, like: Array) -> Array:
    """A constant table, ready to broadcast ahead of the axes of `like`."""
    return jnp.asarray(table.reshape(table.shape + (1,) * like.ndim), like.dtype)


def signed(side: Side, x: Array) -> Array:
    """side · x."""
    return side * x if isinstance(side, int) else jnp.where(side > 0, x, -x)


def single_boundary(scheme: Scheme, market: PutMarket) -> tuple[Boundary, Array]:
    """The boundary for a rate of 0 or more, and where it was found."""
    reach = perpetual_move(market)
    horizon = settling_time(scheme, market, reach)
    market = market.over(horizon)
    depths, found = _search(scheme, *jax.lax.stop_gradient((market, reach)))
    depths = implicit(scheme, depths, market, 1)
    return Boundary(start(market, 1)[0], -market.vol * depths, horizon), found


@functools.partial(jax.jit, static_argnums=0)
def _search(scheme: Scheme, market: PutMarket, reach: Array) -> tuple[Array, Array]:
    """Newton's method. Each market stops for itself, so its neighbours cannot change its result."""

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, depths, done = state
        better, close = newton_step(scheme, depths, market, 1)
        return count + 1, jnp.where(done, depths, better), done | close & (count >= LEAST_STEPS)

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        return (state[0] <= MOST_STEPS) & anywhere(~state[2])

    state = jnp.int32(1), first_guess(scheme.nodes, market, reach), jnp.zeros(reach.shape, bool)
    _, depths, found = jax.lax.while_loop(unfinished, improve, varying_like(state, market))
    return jnp.where(found, depths, 1), found


def start(market: PutMarket, side: Side) -> tuple[Array, Array]:
    """ln B(0) and r / B(0). B(0) is 1, or r / q if exercise stops paying there."""
    _, rate, dividend_yield = market
    at_ratio = (dividend_yield > rate) | (side < 0)
    ratio = jnp.where(at_ratio, rate, 1) / jnp.where(at_ratio, dividend_yield, 1)
    return jnp.log(ratio), jnp.where(at_ratio, dividend_yield, rate)


def perpetual_move(market: PutMarket) -> Array:
    """ln(B(0) / B(∞)), or a large number where there is no perpetual boundary."""
    lesser, greater, _ = market.exponents()
    exists = lesser < -1e-13
    # B(∞) = β₋ / (β₋ - 1) = (r / q)(β₊ - 1) / β₊, so neither case needs a difference of logs.
    size = jnp.where(market.dividend_yield > market.rate, greater - 1, -lesser)
    return jnp.where(exists, jnp.log1p(reciprocal(jnp.where(exists, size, 1))), 1e3)


def settling_time(scheme: Scheme, market: PutMarket, reach: Array | float) -> Array:
    """The time after which a boundary that moves by `reach` is still; at most the term."""
    needed = scheme.settling + jnp.minimum(reach, 30) / 4
    return needed / jnp.maximum(market.decay, needed)


def first_guess(nodes: int, market: PutMarket, reach: Array) -> Array:
    """Depths within about 10%: the known forms near expiry, bent toward the perpetual boundary.

    The constants are a least-squares fit to solved boundaries over a wide range of markets.
    """
    vol, rate, dividend_yield = market
    root_time = column(root_times(nodes), vol)
    deviation = vol * root_time
    gain = 3.7 * jnp.maximum(rate - dividend_yield, 0) * root_time / vol
    gain += 3.5 * jnp.maximum(jnp.maximum(rate, dividend_yield), 0) * root_time**2
    below = start(market, 1)[0] / deviation
    depth = 0.976 * jnp.sqrt(jnp.log(1 + 1 / jnp.maximum(gain, 1e-18) ** 2))
    depth = jnp.maximum(depth + 0.93 * below + 0.41 * deviation - 0.35, -30)
    # Far below the strike the depth tends to 0.64.
    depth = (depth + 0.64) / 2 + jnp.sqrt((depth - 0.64) ** 2 / 4 + 0.85 / (1 + below**2))
    share = depth * deviation / reach
    return depth * jnp.exp(-jnp.log(1 + share * (1.27 + share * (share - 0.43))) / 3)


def newton_step(
    scheme: Scheme, depths: Array, market: PutMarket, side: Side
) -> tuple[Array, Array]:
    """Better depths, and whether the step was small enough to be the last."""
    residual, jacobian = _equations(scheme, depths, market, side)
    step = (inverse(jacobian) * residual).sum(axis=1)
    tolerance = max(scheme.tolerance, by_precision(step, 0.0, 1e-3))
    close = weighted_sum(root_times(scheme.nodes) ** 2 / scheme.nodes, step**2) < tolerance**2
    # Rounding grows as e^(-qt) and the scheme's error as e^(-rt), and could pass for convergence.
    close &= (market.dividend_yield > -by_precision(step, 20.0, 8.0)) & (market.rate > -3.5)
    return jnp.clip(depths - step, depths / 2, depths * 2), close


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def implicit(scheme: Scheme, depths: Array, market: PutMarket, side: Side) -> Array:
    """Solved `depths`, with the derivatives that keep the equations true as the market moves."""
    return depths


@broadcasting
def _implicit_jvp(scheme: Scheme, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    _, market, side = primals
    depths = implicit(scheme, *primals)
    _, change, jacobian = jvp_of_moving(
        lambda market: _equations(scheme, depths, market, side),
        (market,),
        (tangents[1],),
        has_aux=True,
    )
    return depths, -(inverse(jacobian) * change).sum(axis=1)


implicit.defjvp(_implicit_jvp, symbolic_zeros=True)


def _equations(scheme: Scheme, depths: Array, market: PutMarket, side: Side) -> tuple[Array, Array]:
    """The log of the ratio of the equation's two sides at each node, and its Jacobian.

    Sums are contractions, because XLA unrolls a short `sum` and recomputes Φ for each use of it.
    """
    vol, rate, dividend_yield = market
    tables = collocation(scheme)
    root_lag, term = column(tables.root_lags, vol), column(tables.root_lags[-1] ** 2, vol)
    log_start, income = start(market, side)
    per_vol = reciprocal(vol)
    drift = (rate - dividend_yield) * per_vol + vol / 2
    shift = drift * root_lag + log_start * per_vol * column(
        tables.at_strike / tables.root_lags, vol
    )
    discount = jnp.exp(-dividend_yield * root_lag**2)

    d = signed(side, weighted_sum(tables.to_d, depths)) + shift
    growth = income * jnp.expm1(
        jnp.minimum(signed(side, vol) * weighted_sum(tables.to_earlier, depths), 60)
    )
    density = discount * normal_pdf(d)
    gain = (income - dividend_yield + growth) * per_vol * column(1 / tables.root_lags, vol)
    held, european = weighted_sum(tables.sums, discount * normal_cdf(signed(side, d)))

    # The integral of Φ goes to the side where it is positive, so that both sides have a log.
    carry = signed(side, dividend_yield) * term
    on_left, on_right = jnp.where(carry > 0, carry, 0), jnp.where(carry > 0, 0, -carry)
    left = jnp.where(side > 0, european, 0) + on_left * held
    right = term * weighted_sum(tables.sums[0], gain * density) + on_right * held
    # Under a negative yield both sides grow as e^(-qt), and that part must be exact to cancel.
    missed = discount[-1] - 1 + carry * weighted_sum(tables.sums[0], discount)
    right += jnp.where((side > 0) & (dividend_yield < -1), missed, 0)

    weights, at_strike = (column(row[:, None], vol) for row in tables.sums)
    per_left, per_right = reciprocal(left), reciprocal(right)
    by_d = on_right * per_right - on_left * per_left - signed(side, term * per_right) * gain * d
    by_d = density * (weights * by_d - at_strike * jnp.where(side > 0, per_left, 0))
    by_earlier = density * (income + growth) * signed(side, term * per_right) * (weights / root_lag)
    jacobian = by_node(tables.to_d, by_d) + by_node(tables.to_earlier, by_earlier)
    return jnp.log(right * per_left), jacobian


def by_node(table: np.ndarray, values: Array) -> Array:
    """A Jacobian, from slopes by point and node and the table that gives each point its level."""
    return jnp.einsum("jik,ji...->ik...", table.astype(values.dtype), values, precision="highest")
