"""Puts with yield < rate < 0, which are exercised between two boundaries.

At expiry the region runs from rate / yield to 1. It narrows as the time left grows, and may close.
While it is open it separates the spots above from those below, so each boundary solves an equation
of its own, and the two are coupled only by the date on which they meet.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.autodiff import symbolic_zero
from ..._numerics.batched import anywhere, column, weighted_sum
from ..._numerics.safe import with_value
from ..._numerics.tracing import broadcasting, jit_with_settings, varying_like
from .boundary import Boundary, settling_time
from .equation import at_expiry
from .flat_boundary import flat_premium
from .market import PutMarket, by_dtype
from .newton import as_solution, newton_step
from .premium import income, is_deferred, lags
from .scheme import DEFAULT, MAX_ITERATIONS, MIN_DISTANCE, Quadrature, Scheme, interpolation


class Region(NamedTuple):
    """The logs of the upper and the lower boundary."""

    first: Array  # On the first date of exercise. The two are on the first axis.
    levels: Array  # A rule's points are on the first axis, and the two on the second.
    horizon: Array
    closed: Array  # Whether the boundaries meet at the horizon, so that the region opens late.


def two_boundaries(
    scheme: Scheme, rule: Quadrature, market: PutMarket, delay: Array | None = None
) -> tuple[Region, Array]:
    """The region at the rule's points from `delay` to expiry, and where it was found."""
    # Two boundaries are rare and harder, so they never get less than the default's work.
    scheme = scheme if scheme.nodes >= DEFAULT.nodes else DEFAULT
    sides = column(np.array([1.0, -1.0]), market.vol)
    longest = jnp.where(market.drift > 0, settling_time(scheme, market, 4.0), 1)
    longest = market.after(delay, longest)
    depths, horizon, found = _search(scheme, sides, *jax.lax.stop_gradient((market, longest)))
    closed = horizon < longest
    horizon = jnp.where(closed, _meeting_time(scheme, horizon, depths, market, sides), longest)
    both = _for_both(market.over(horizon))
    moves = -sides * both.vol * as_solution(scheme, depths, both, sides)
    boundary = Boundary(at_expiry(_for_both(market), sides)[0], moves, horizon)
    return Region(boundary.end, boundary.at(rule.cosine), horizon, closed), found


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _meeting_time(
    scheme: Scheme, horizon: Array, depths: Array, market: PutMarket, sides: Array
) -> Array:
    """`horizon`, the date on which the boundaries meet.

    The premium's integrand is 0 on that date. So the premium's first derivatives may treat it as
    constant, and its second need only the date's first.
    """
    return horizon


def _meeting_time_jvp(scheme: Scheme, primals: tuple, _: tuple) -> tuple[Array, Any]:
    return _as_meeting_time(scheme, *primals), symbolic_zero(primals[0])


_meeting_time.defjvp(_meeting_time_jvp, symbolic_zeros=True)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _as_meeting_time(
    scheme: Scheme, horizon: Array, depths: Array, market: PutMarket, sides: Array
) -> Array:
    """`horizon`, with the derivatives that keep the boundaries meeting there."""
    return horizon


@_as_meeting_time.defjvp
@broadcasting
def _as_meeting_time_jvp(scheme: Scheme, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    horizon, depths, market, sides = jax.lax.stop_gradient(primals)

    def log_step(market: PutMarket) -> Array:
        both = _for_both(market.over(horizon))
        return _log_horizon_step(as_solution(scheme, depths, both, sides), both)

    _, relative_change = jax.jvp(log_step, (market,), (tangents[2],))
    return _as_meeting_time(scheme, *primals), horizon * relative_change


@jit_with_settings
def _search(
    scheme: Scheme, sides: Array, market: PutMarket, longest: Array
) -> tuple[Array, Array, Array]:
    """The depths up to the meeting date or `longest`, that horizon, and where they were found.

    The upper equation has no solution far past the meeting, so the horizon starts short and grows.
    """
    tolerance = by_dtype(longest, 1e-6, 1e-3)

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, depths, horizon, converged = state
        both = _for_both(market.over(horizon))
        better, small = newton_step(scheme, depths, both, sides)
        longer = jnp.minimum(horizon * jnp.exp(_log_horizon_step(better, both)), longest)
        depths = jnp.where(converged, depths, better)
        converged |= small[0] & small[1] & (jnp.abs(longer - horizon) < tolerance * horizon)
        return count + 1, depths, jnp.where(converged, horizon, longer), converged

    def unfinished(state: tuple[Array, ...]) -> Array:
        return (state[0] <= MAX_ITERATIONS) & anywhere(~state[3])

    width = jnp.log(market.dividend_yield / market.rate)
    speed = jnp.maximum(10 * market.vol / width, market.vol + jnp.abs(market.drift) / market.vol)
    safe = jnp.minimum(1 / speed**2, longest)
    guess = jnp.broadcast_to(1.2 + 0.6 * sides, (scheme.nodes, 2, *safe.shape))
    state = varying_like((jnp.int32(1), guess, safe, jnp.zeros(safe.shape, bool)), market)
    _, depths, horizon, found = jax.lax.while_loop(unfinished, improve, state)
    return jnp.where(found, depths, guess), jnp.where(found, horizon, safe), found


def _log_horizon_step(depths: Array, both: PutMarket) -> Array:
    """Newton's step in the log of the horizon toward the date on which the boundaries meet."""
    vol, rate, dividend_yield = (x[0] for x in both)
    total = depths[:, 0] + depths[:, 1]
    before, after = interpolation(len(depths), np.array([1 - 1e-5, 1 + 1e-5]))
    elasticity = weighted_sum((after - before) / 4e-5, total) / total[-1]
    shortfall = jnp.log(jnp.log(dividend_yield / rate) / (vol * total[-1]))
    return jnp.clip(shortfall / jnp.maximum(elasticity, 0.01), -0.7, 0.7)


def _for_both(market: PutMarket) -> PutMarket:
    return PutMarket(*(jnp.broadcast_to(x, (2, *x.shape)) for x in market))


def double_premium(
    rule: Quadrature, log_spot: Array, market: PutMarket, delay: Array | None, region: Region
) -> Array:
    """The premium of two boundaries. With no delay, it is for a spot outside today's region."""
    upper, lower = region.first
    above = log_spot > (upper + lower) / 2
    side = jnp.where(above, 1, -1)
    gap = MIN_DISTANCE * market.vol
    outside = jnp.where(
        above, jnp.maximum(log_spot, upper + gap), jnp.minimum(log_spot, lower - gap)
    )
    held = region.closed | is_deferred(delay)
    log_spot = with_value(log_spot, jnp.where(held, log_spot, outside))
    integrand = income(log_spot, region.levels, lags(rule, region.horizon)[:, None], market, side)
    # The flat boundary's closed form needs real exponents. Without them the drift is too weak to
    # make a sharp step far from s = 0, and the graded rule resolves the one near it.
    steep = ~region.closed & (market.drift > 0) & (market.decay > 0.5)
    first, safe = jnp.where(steep, region.first, log_spot), market.only(steep, (1.0, 1.0, 0.0))
    wanted = steep | (column(rule.weights, region.first) > 0)
    each = region.horizon * weighted_sum(rule.weights, jnp.where(wanted, integrand, 0))
    each += jnp.where(steep, flat_premium(log_spot, first, safe, side, delay), 0)
    return jnp.where(above, each[0] - each[1], each[1] - each[0])
