"""Puts with yield < rate < 0, which are exercised between two boundaries.

At expiry the region runs from rate / yield to 1. It narrows as the time left grows, and may close.
While it is open it parts the spots above from those below, so each boundary solves an equation of
its own, and the two are tied only by the date on which they meet.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.batched import anywhere
from ..._numerics.safe import with_value
from .boundary import (
    Boundary,
    column,
    contract,
    first_guess,
    implicit,
    newton_step,
    settling_time,
    start,
)
from .market import Market, by_precision
from .premium import flat_premium, income, lags_and_weights
from .scheme import MOST_STEPS, Rule, Scheme, interpolation


class Region(NamedTuple):
    """The logs of the upper and lower boundary on the first axis of `today` and second of `levels`."""

    today: Array
    levels: Array
    horizon: Array
    closed: Array  # Whether the boundaries meet at the horizon, so that today has no region.


def two_boundaries(scheme: Scheme, rule: Rule, market: Market) -> tuple[Region, Array]:
    """The region at the rule's points, and where it was found."""
    sides = column(np.array([1.0, -1.0]), market.vol)
    longest = settling_time(scheme, market)
    depths, horizon, found = _search(scheme, sides, *jax.lax.stop_gradient((market, longest)))
    closed = horizon < longest

    def solved(horizon: Array) -> tuple[Array, Market]:
        both = _for_both(market.over(horizon))
        return implicit(scheme, depths, both, sides), both

    # The meeting date moves with the market as one more Newton step would move it.
    fixed_depths, both = solved(horizon)
    moved = horizon * jnp.exp(_log_stretch(fixed_depths, both))
    horizon = jnp.where(closed, with_value(moved, horizon), longest)
    moving_depths, both = solved(horizon)
    boundary = Boundary(start(both, sides)[0], -sides * both.vol * moving_depths, horizon)
    return Region(boundary.end, boundary.at(rule.cosine), horizon, closed), found


def _search(
    scheme: Scheme, sides: Array, market: Market, longest: Array
) -> tuple[Array, Array, Array]:
    """The depths up to the meeting date or `longest`, that horizon, and where they were found.

    The upper equation has no solution far past the meeting, so the horizon starts short and grows.
    """
    tolerance = by_precision(longest, 1e-6, 1e-3)

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, depths, horizon, done = state
        both = _for_both(market.over(horizon))
        better, close = newton_step(scheme, depths, both, sides)
        longer = jnp.minimum(horizon * jnp.exp(_log_stretch(better, both)), longest)
        depths = jnp.where(done, depths, better)
        done |= close.all(axis=0) & (jnp.abs(longer - horizon) < tolerance * horizon)
        return count + 1, depths, jnp.where(done, horizon, longer), done

    def unfinished(state: tuple[Array, ...]) -> Array:
        return (state[0] <= MOST_STEPS) & anywhere(~state[3])

    width = jnp.log(market.dividend_yield / market.rate)
    safe = jnp.minimum(jnp.minimum((width / (10 * market.vol)) ** 2, 1 / market.vol**2), longest)
    guess = first_guess(scheme, _for_both(market.over(safe)), sides)
    state = jnp.int32(1), guess, safe, safe < 0
    _, depths, horizon, found = jax.lax.while_loop(unfinished, improve, state)
    return jnp.where(found, depths, guess), jnp.where(found, horizon, safe), found


def _log_stretch(depths: Array, both: Market) -> Array:
    """Newton's step in the log of the horizon toward the date on which the boundaries meet."""
    vol, rate, dividend_yield = (x[0] for x in both)
    total = depths.sum(axis=1)
    before, after = interpolation(len(depths), np.array([1 - 1e-5, 1 + 1e-5]))
    elasticity = contract((after - before) / 4e-5, total) / total[-1]
    shortfall = jnp.log(jnp.log(dividend_yield / rate) / (vol * total[-1]))
    return jnp.clip(shortfall / jnp.maximum(elasticity, 0.01), -0.7, 0.7)


def _for_both(market: Market) -> Market:
    return Market(*(jnp.broadcast_to(x, (2, *x.shape)) for x in market))


def double_premium(rule: Rule, log_spot: Array, market: Market, region: Region) -> Array:
    """The premium for a spot outside today's region."""
    upper, lower = region.today
    above = log_spot > (upper + lower) / 2
    side = jnp.where(above, 1, -1)
    inside = ~region.closed & (log_spot <= upper) & (log_spot >= lower)
    log_spot = jnp.where(inside, jnp.where(above, upper, lower), log_spot)
    lags, weights = lags_and_weights(rule, region.horizon)
    paid = income(log_spot, region.levels, lags[:, None], market, side)
    # The flat boundary's closed form needs real exponents. Without them the drift is too weak to
    # make a sharp step far from s = 0, and the graded rule resolves the one near it.
    steep = ~region.closed & (market.drift > 0) & (market.decay > 0.5)
    today, safe = jnp.where(steep, region.today, log_spot), market.only(steep, (1.0, 1.0, 0.0))
    paid -= jnp.where(steep, income(log_spot, today, lags[:, None], safe, side), 0)
    each = (weights[:, None] * paid).sum(axis=0)
    each += jnp.where(steep, flat_premium(log_spot, today, safe, side), 0)
    return jnp.where(above, each[0] - each[1], each[1] - each[0])
