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
from .market import Market, by_precision
from .scheme import LEAST_STEPS, MOST_STEPS, Scheme, interpolation, root_times, sine_rule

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
        return self.start + contract(interpolation(len(self.moves), root_time), self.moves)


def contract(table: np.ndarray, values: Array) -> Array:
    """The sum over the last axis of a constant table and the first of `values`."""
    return jnp.tensordot(table.astype(values.dtype), values, 1, precision="highest")


def column(table: np.ndarray, like: Array) -> Array:
    """A constant table, ready to broadcast ahead of the axes of `like`."""
    return jnp.asarray(table.reshape(table.shape + (1,) * like.ndim), like.dtype)


def single_boundary(scheme: Scheme, market: Market) -> tuple[Boundary, Array]:
    """The boundary for a rate of 0 or more, and where it was found."""
    horizon = settling_time(scheme, market)
    market = market.over(horizon)
    fixed = jax.lax.stop_gradient(market)

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, depths, done = state
        better, close = newton_step(scheme, depths, fixed, 1)
        return count + 1, jnp.where(done, depths, better), done | close & (count >= LEAST_STEPS)

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        return (state[0] <= MOST_STEPS) & anywhere(~state[2])

    state = jnp.int32(1), first_guess(scheme, fixed, 1), fixed.vol < 0
    _, depths, found = jax.lax.while_loop(unfinished, improve, state)
    depths = implicit(scheme, jnp.where(found, depths, 1), market, 1)
    return Boundary(start(market, 1)[0], -market.vol * depths, horizon), found


def start(market: Market, side: Side) -> tuple[Array, Array]:
    """ln B(0) and r / B(0). B(0) is 1, or r / q where that bounds the spots at which exercise pays."""
    _, rate, dividend_yield = market
    at_ratio = (dividend_yield > rate) | (side < 0)
    ratio = jnp.where(at_ratio, rate, 1) / jnp.where(at_ratio, dividend_yield, 1)
    return jnp.log(ratio), jnp.where(at_ratio, dividend_yield, rate)


def settling_time(scheme: Scheme, market: Market) -> Array:
    """The time after which the boundary has stopped moving, or the term if that comes first."""
    needed = scheme.settling + jnp.minimum(_perpetual_move(market, 1), 30) / 4
    settles = (market.rate >= 0) | (market.drift > 0)
    return needed / jnp.where(settles & (market.decay > needed), market.decay, needed)


def _perpetual_move(market: Market, side: Side) -> Array:
    """|ln B(∞) / B(0)|, or a large number where there is no perpetual boundary."""
    lesser, greater, _ = market.exponents()
    exists = (lesser < -1e-13) & ((market.rate >= 0) | (market.decay > 0))
    # r / q = β₋β₊ / (β₋ - 1)(β₊ - 1), so that neither case needs a difference of logs.
    at_ratio = (market.dividend_yield > market.rate) | (side < 0)
    inverse_size = jnp.where(at_ratio, jnp.where(side < 0, -lesser, greater - 1), -lesser)
    return jnp.where(exists, jnp.log1p(1 / jnp.where(exists, inverse_size, 1)), 1e3)


def first_guess(scheme: Scheme, market: Market, side: Side) -> Array:
    """Depths within about 10%: the known forms near expiry, bent toward the perpetual boundary.

    The constants are a least-squares fit to solved boundaries over a wide range of markets.
    """
    vol, rate, dividend_yield = market
    root_time = column(root_times(scheme.nodes), vol)
    deviation = vol * root_time
    gain = 3.7 * jnp.maximum(rate - dividend_yield, 0) * root_time / vol
    gain += 3.5 * jnp.maximum(jnp.maximum(rate, dividend_yield), 0) * root_time**2
    below = start(market, side)[0] / deviation
    depth = 0.976 * jnp.sqrt(jnp.log(1 + 1 / jnp.maximum(gain, 1e-18) ** 2))
    depth = jnp.maximum(depth + 0.93 * below + 0.41 * deviation - 0.35, -30)
    # Far below the strike the depth tends to 0.64.
    depth = (depth + 0.64) / 2 + jnp.sqrt((depth - 0.64) ** 2 / 4 + 0.85 / (1 + below**2))
    depth = jnp.where(side > 0, depth, 0.64)
    share = depth * deviation / _perpetual_move(market, side)
    return depth * jnp.exp(-jnp.log(1 + share * (1.27 + share * (share - 0.43))) / 3)


def newton_step(scheme: Scheme, depths: Array, market: Market, side: Side) -> tuple[Array, Array]:
    """Better depths, and whether the step was small enough to be the last."""
    residual, jacobian = _equations(scheme, depths, market, side)
    step = (inverse(jacobian) * residual).sum(axis=1)
    tolerance = max(scheme.tolerance, by_precision(step, 0.0, 1e-3))
    close = jnp.abs(step) * column(root_times(scheme.nodes), market.vol) < tolerance
    return jnp.clip(depths - step, depths / 2, depths * 2), close.all(axis=0)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def implicit(scheme: Scheme, depths: Array, market: Market, side: Side) -> Array:
    """Solved `depths`, with the derivatives that keep the equations true as the market moves."""
    return depths


@implicit.defjvp
def _implicit_jvp(scheme: Scheme, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    _, market, side = primals
    depths = implicit(scheme, *primals)
    _, change, jacobian = jax.jvp(
        lambda market: _equations(scheme, depths, market, side),
        (market,),
        (tangents[1],),
        has_aux=True,
    )
    return depths, -(inverse(jacobian) * change).sum(axis=1)


def _equations(scheme: Scheme, depths: Array, market: Market, side: Side) -> tuple[Array, Array]:
    """The log of the ratio of the equation's two sides at each node, and its Jacobian."""
    vol, rate, dividend_yield = market
    nodes, rule = root_times(scheme.nodes), sine_rule(scheme.points)
    table = interpolation(scheme.nodes, np.outer(nodes, rule.cosine))
    root_time, root_lag = column(nodes, vol), np.outer(nodes, rule.sine)
    sign = jnp.asarray(side).astype(vol.dtype)
    log_start, income = start(market, side)
    drift = (rate - dividend_yield) / vol + vol / 2

    earlier = sign * contract(table, depths)
    per_lag = column(1 / root_lag, vol)
    d = (earlier - (sign * depths * root_time)[:, None]) * per_lag + drift * column(root_lag, vol)
    weights = column(np.outer(nodes**2, rule.weights), vol)
    weights *= jnp.exp(-dividend_yield * column(root_lag**2, vol))
    density = weights * normal_pdf(d) * per_lag
    growth = income * jnp.expm1(jnp.minimum(vol * earlier, 60))
    gain = (income - dividend_yield + growth) / vol
    held = (weights * normal_cdf(sign * d)).sum(axis=1)

    d_strike = log_start / (vol * root_time) - depths + drift * root_time
    carried = jnp.where(side > 0, jnp.exp(-dividend_yield * root_time**2), 0)
    # The integral of Φ goes to the side where it is positive, so that both sides have a log.
    on_left = jnp.where(sign * dividend_yield > 0, sign * dividend_yield, 0)
    on_right = on_left - sign * dividend_yield
    # Under a negative yield both sides grow as e^(-qt), and that part must be exact to cancel.
    missed = jnp.expm1(-dividend_yield * root_time**2) + dividend_yield * weights.sum(axis=1)
    left = carried * normal_cdf(d_strike) + on_left * held
    right = (gain * density).sum(axis=1) + on_right * held
    right += jnp.where((side > 0) & (dividend_yield < -1), missed, 0)

    per_left, per_right = 1 / left[:, None], 1 / right[:, None]
    by_d = density * (sign * (on_right * per_right - on_left * per_left))
    by_d -= density * gain * d * per_lag * per_right
    by_earlier = sign * (by_d + density * (income + growth) * per_right)
    by_own = carried * normal_pdf(d_strike) / left - sign * root_time * by_d.sum(axis=1)
    jacobian = jnp.einsum(
        "ijk,ij...->ik...", table.astype(vol.dtype), by_earlier, precision="highest"
    )
    return jnp.log(right / left), jacobian + column(np.eye(scheme.nodes), vol) * by_own
