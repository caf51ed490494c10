"""American puts on a strike of 1: one boundary for each market, and a premium for each spot."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.batched import anywhere
from ..._numerics.chunks import in_chunks
from .boundary import single_boundary
from .market import PutMarket
from .premium import single_premium
from .scheme import (
    PREMIUM_CHUNK,
    TWO_BOUNDARY_POINTS,
    Quadrature,
    Scheme,
    graded_rule,
    premium_rule,
    strip_rule,
)
from .two_boundaries import double_premium, two_boundaries

Result = TypeVar("Result")

# Solved in place of markets that have another number of boundaries.
_ONE = (0.2, 0.05, 0.0)
_TWO = (0.01, -0.01, -0.02)


def put_premium(
    scheme: Scheme, log_spot: Array, market: PutMarket, one: Array, two: Array
) -> tuple[Array, Array, Array]:
    """The early-exercise premium, where to exercise now, and where the boundary was found.

    `one` and `two` say how many boundaries each market has. They and the market share a shape, of
    the same rank as `log_spot`.
    """
    value, now, found = _above_one(scheme, log_spot, market.only(one, _ONE))
    usual = jnp.where(one, value, 0), one & now, found | ~one
    if not scheme.two_boundaries:
        return usual
    return _where_two(two, functools.partial(_outside_two, scheme), usual, market, log_spot)


def exercise_region(
    scheme: Scheme, market: PutMarket, one: Array, two: Array
) -> tuple[Array, Array]:
    """The least and greatest spot at which to exercise today; both 0 where there is none."""

    def between_two(market: PutMarket) -> tuple[Array, Array]:
        region, found = two_boundaries(scheme, premium_rule(1), market)
        ends = jnp.where(found, jnp.where(region.closed, 0, jnp.exp(region.today)), jnp.nan)
        return ends[1], ends[0]

    boundary, found = single_boundary(scheme, market.only(one, _ONE))
    lower = jnp.where(found, jnp.zeros_like(boundary.end), jnp.nan)
    upper = jnp.where(one, jnp.exp(boundary.end), 0) + lower
    if not scheme.two_boundaries:
        return lower, upper
    return _where_two(two, between_two, (lower, upper), market)


def _above_one(scheme: Scheme, log_spot: Array, market: PutMarket) -> tuple[Array, Array, Array]:
    rule = strip_rule(premium_rule(scheme.premium_points))
    boundary, found = single_boundary(scheme, market)
    levels = boundary.at(rule.cosine)
    value = _each_spot(
        single_premium, rule, log_spot, market, boundary.end, levels, boundary.horizon
    )
    return jnp.where(found, value, 0), log_spot <= boundary.end, found


def _outside_two(scheme: Scheme, market: PutMarket, log_spot: Array) -> tuple[Array, Array, Array]:
    rule = strip_rule(graded_rule(TWO_BOUNDARY_POINTS))
    region, found = two_boundaries(scheme, rule, market)
    value = _each_spot(double_premium, rule, log_spot, market, region)
    inside = (log_spot <= region.today[0]) & (log_spot >= region.today[1])
    return jnp.where(found, value, 0), ~region.closed & inside, found


def _where_two(
    two: Array, function: Callable[..., Result], usual: Result, market: PutMarket, *args: Array
) -> Result:
    """`function(market, *args)` where there are two boundaries, and not computed if nowhere."""

    # Otherwise reverse mode would fill this branch's residuals even when it is skipped.
    @jax.checkpoint
    def mixed(usual: Result, two: Array, market: PutMarket, *args: Array) -> Result:
        results = function(market.only(two, _TWO), *args)
        return jax.tree.map(functools.partial(jnp.where, two), results, usual)

    return jax.lax.cond(anywhere(two), mixed, lambda usual, *_: usual, usual, two, market, *args)


def _each_spot(
    function: Callable[..., Array], rule: Quadrature, log_spot: Array, market: PutMarket, *args: Any
) -> Array:
    shape = jnp.broadcast_shapes(log_spot.shape, market.vol.shape)
    size = PREMIUM_CHUNK // len(rule.weights)
    compute = functools.partial(function, rule)
    return in_chunks(compute, log_spot, market, *args, shape=shape, size=size)
