"""American puts on a strike of 1: one boundary for each market, and a premium for each spot.

Slopes are taken inside the loops and the branch. Differentiated from outside, each of those would
be traced and compiled again for every Greek, and twice more in reverse mode.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.batched import anywhere
from ..._numerics.slopes import along_each, derivatives, is_still, no_tangent
from ..._numerics.tracing import broadcasting
from ..._runtime.chunks import in_chunks
from .axes import column
from .boundary import single_boundary
from .market import PutMarket
from .premium import Strip, single_premium
from .scheme import (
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


class Puts(NamedTuple):
    """The puts to price. All but `log_spot` share a shape, which is of the same rank as its."""

    log_spot: Array
    market: PutMarket
    one: Array  # Where the market has one exercise boundary,
    two: Array  # and where two.


class Wanted(NamedTuple):
    """Which derivatives to take."""

    spot_order: int = 0
    in_market: tuple[int, ...] = ()  # Places in `PutMarket`.


class Premium(NamedTuple):
    """What early exercise adds, with the derivatives that were `Wanted`."""

    by_spot: tuple[Array, ...]  # The value, and then its derivatives in the log of the spot.
    by_market: tuple[Array, ...]
    now: Array  # Where to exercise at once.
    found: Array  # Where the boundary was found.


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def put_premium(scheme: Scheme, puts: Puts) -> tuple[Array, Array, Array]:
    """The early-exercise premium, where to exercise now, and where the boundary was found."""
    (value,), _, now, found = _premium(scheme, Wanted(), puts)
    return value, now, found


@broadcasting
def _put_premium_jvp(scheme: Scheme, primals: tuple[Puts], tangents: tuple[Puts]) -> Any:
    (puts,), ((spot_move, market_moves, *_),) = primals, tangents
    moving = tuple(place for place, move in enumerate(market_moves) if not is_still(move))
    wanted = Wanted(int(not is_still(spot_move)), moving)
    (value, *by_spot), by_market, now, found = _premium(scheme, wanted, puts)
    moves = [move for move in (spot_move, *market_moves) if not is_still(move)]
    terms = (slope * move for slope, move in zip((*by_spot, *by_market), moves, strict=True))
    change = functools.reduce(jnp.add, terms) if moves else no_tangent(value)
    return (value, now, found), (change, no_tangent(now), no_tangent(found))


put_premium.defjvp(_put_premium_jvp, symbolic_zeros=True)


def expanded_premium(scheme: Scheme, puts: Puts) -> Callable[[Puts], tuple[Array, Array, Array]]:
    """`put_premium` as a Taylor polynomial about `puts`, of order 2 in the spot and 1 else."""
    (value, slope, curvature), by_market, now, found = _premium(scheme, Wanted(2, (0, 1, 2)), puts)

    def near(moved: Puts) -> tuple[Array, Array, Array]:
        step = _no_distance(moved.log_spot, puts.log_spot)
        total = value + step * (slope + step * curvature / 2)
        for by_input, new, old in zip(by_market, moved.market, puts.market, strict=True):
            total += by_input * _no_distance(new, old)
        return total, now, found

    return near


def _no_distance(new: Array, old: Array) -> Array:
    """new - old, for two results of one formula. It is 0 even if they were rounded differently."""
    return (new - jax.lax.stop_gradient(new)) - (old - jax.lax.stop_gradient(old))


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


def _premium(scheme: Scheme, wanted: Wanted, puts: Puts) -> Premium:
    def of_chunk(puts: Puts) -> Premium:
        log_spot, market, one, two = puts
        usual = _above_one(scheme, wanted, market.only(one, _ONE), log_spot)
        usual = _only_where(one, usual)._replace(now=one & usual.now, found=usual.found | ~one)
        if not scheme.two_boundaries:
            return usual
        rare = functools.partial(_outside_two, scheme, wanted)
        return _where_two(two, rare, usual, market, log_spot)

    return in_chunks(of_chunk, puts, shape=puts.one.shape, size=scheme.width)


def _above_one(scheme: Scheme, wanted: Wanted, market: PutMarket, log_spot: Array) -> Premium:
    rule = strip_rule(premium_rule(scheme.premium_points))

    def solve(market: PutMarket) -> tuple[Strip, Array]:
        boundary, found = single_boundary(scheme, market)
        return Strip(boundary.end, boundary.at(rule.cosine), boundary.horizon), found

    slopes, strip, found = _solved(solve, single_premium, rule, wanted, market, log_spot)
    return _only_where(found, Premium(*slopes, log_spot <= strip.today, found))


def _outside_two(scheme: Scheme, wanted: Wanted, market: PutMarket, log_spot: Array) -> Premium:
    rule = strip_rule(graded_rule(TWO_BOUNDARY_POINTS))
    solve = functools.partial(two_boundaries, scheme, rule)
    slopes, region, found = _solved(solve, double_premium, rule, wanted, market, log_spot)
    inside = (log_spot <= region.today[0]) & (log_spot >= region.today[1])
    return _only_where(found, Premium(*slopes, ~region.closed & inside, found))


def _solved(
    solve: Callable[[PutMarket], tuple[Any, Array]],
    premium: Callable[..., Array],
    rule: Quadrature,
    wanted: Wanted,
    market: PutMarket,
    log_spot: Array,
) -> tuple[tuple[Any, Any], Any, Array]:
    """`Premium`'s two kinds of derivative, and then the boundary and where it was found."""
    if wanted.in_market:
        units = dict(zip(wanted.in_market, np.eye(len(wanted.in_market)), strict=True))
        directions = PutMarket._make(
            column(units[place], field) + jnp.zeros_like(field) if place in units else None
            for place, field in enumerate(market)
        )
        boundary, shifts, found = along_each(solve, (market,), (directions,))
        moves = directions, jax.tree.map(_unless_constant, shifts)
    else:
        (boundary, found), moves = solve(market), None

    def at_spots(log_spot: Array, inputs: tuple[Any, ...], moves: Any) -> tuple[Any, Any]:
        by_spot = derivatives(lambda at: premium(rule, at, *inputs), log_spot, wanted.spot_order)
        if moves is None:
            return by_spot, ()
        _, slopes, _ = along_each(lambda *at: (premium(rule, log_spot, *at), ()), inputs, moves)
        return by_spot, tuple(slopes)

    shape = jnp.broadcast_shapes(log_spot.shape, market.vol.shape)
    results = in_chunks(
        *(at_spots, log_spot, (market, boundary), moves),
        shape=shape,
        size=lambda tuning: tuning.premium_points // len(rule.weights),
    )
    return results, boundary, found


def _unless_constant(tangent: Array) -> Array | None:
    return None if tangent.dtype == jax.dtypes.float0 else tangent


def _only_where(mask: Array, premium: Premium) -> Premium:
    by_spot, by_market = jax.tree.map(lambda x: jnp.where(mask, x, 0), premium[:2])
    return premium._replace(by_spot=by_spot, by_market=by_market)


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
