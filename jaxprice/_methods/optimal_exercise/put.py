"""American puts on a strike of 1: one boundary for each market, and a premium for each spot.

Derivatives are taken inside the loops and the branch. Differentiated from outside, each of those
would be traced and compiled again for every Greek, and twice more in reverse mode.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.autodiff import batched_jvp, derivatives, is_symbolic_zero, symbolic_zero
from ..._numerics.batched import anywhere, column
from ..._numerics.tracing import broadcasting
from ..._runtime.chunks import in_chunks
from .boundary import single_boundary
from .market import PutMarket
from .premium import Strip, single_premium
from .scheme import TWO_BOUNDARY_POINTS, Quadrature, Scheme, graded_rule, premium_rule, strip_rule
from .two_boundaries import double_premium, two_boundaries

Result = TypeVar("Result")

# Placeholders, solved instead of markets that have another number of boundaries.
_ONE_BOUNDARY = (0.2, 0.05, 0.0)
_TWO_BOUNDARIES = (0.01, -0.01, -0.02)


class Puts(NamedTuple):
    """The puts to price. All but `log_spot` share a shape, which is of the same rank as its."""

    log_spot: Array
    market: PutMarket
    one: Array  # Where the market has one exercise boundary,
    two: Array  # and where two.


class Orders(NamedTuple):
    """Which derivatives to take."""

    spot_order: int = 0
    in_market: tuple[int, ...] = ()  # Indices of the fields of `PutMarket`.


class Premium(NamedTuple):
    """The early-exercise premium, with the derivatives that were asked for."""

    by_spot: tuple[Array, ...]  # The value, and then its derivatives in the log of the spot.
    by_market: tuple[Array, ...]
    exercise: Array  # Where to exercise at once.
    found: Array  # Where the boundary was found.


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def put_premium(scheme: Scheme, puts: Puts) -> tuple[Array, Array, Array]:
    """The early-exercise premium, where to exercise now, and where the boundary was found."""
    (value,), _, exercise, found = _premium(scheme, Orders(), puts)
    return value, exercise, found


@broadcasting
def _put_premium_jvp(scheme: Scheme, primals: tuple[Puts], tangents: tuple[Puts]) -> Any:
    (puts,), ((spot_tangent, market_tangents, *_),) = primals, tangents
    active = tuple(
        index for index, tangent in enumerate(market_tangents) if not is_symbolic_zero(tangent)
    )
    wanted = Orders(int(not is_symbolic_zero(spot_tangent)), active)
    (value, *by_spot), by_market, exercise, found = _premium(scheme, wanted, puts)
    given = [x for x in (spot_tangent, *market_tangents) if not is_symbolic_zero(x)]
    terms = (slope * x for slope, x in zip((*by_spot, *by_market), given, strict=True))
    change = functools.reduce(jnp.add, terms) if given else symbolic_zero(value)
    return (value, exercise, found), (change, symbolic_zero(exercise), symbolic_zero(found))


put_premium.defjvp(_put_premium_jvp, symbolic_zeros=True)


def expanded_premium(scheme: Scheme, puts: Puts) -> Callable[[Puts], tuple[Array, Array, Array]]:
    """`put_premium` as a Taylor polynomial about `puts`: quadratic in the spot, else linear."""
    by_spot, by_market, exercise, found = _premium(scheme, Orders(2, (0, 1, 2)), puts)
    value, slope, curvature = by_spot

    def near(moved: Puts) -> tuple[Array, Array, Array]:
        step = _zero_difference(moved.log_spot, puts.log_spot)
        total = value + step * (slope + step * curvature / 2)
        for by_input, new, old in zip(by_market, moved.market, puts.market, strict=True):
            total += by_input * _zero_difference(new, old)
        return total, exercise, found

    return near


def _zero_difference(new: Array, old: Array) -> Array:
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

    boundary, found = single_boundary(scheme, market.only(one, _ONE_BOUNDARY))
    lower = jnp.where(found, jnp.zeros_like(boundary.end), jnp.nan)
    upper = jnp.where(one, jnp.exp(boundary.end), 0) + lower
    if not scheme.two_boundaries:
        return lower, upper
    return _where_two(two, between_two, (lower, upper), market)


def _premium(scheme: Scheme, wanted: Orders, puts: Puts) -> Premium:
    def of_chunk(puts: Puts) -> Premium:
        log_spot, market, one, two = puts
        single = _above_one(scheme, wanted, market.only(one, _ONE_BOUNDARY), log_spot)
        single = _only_where(one, single)._replace(
            exercise=one & single.exercise, found=single.found | ~one
        )
        if not scheme.two_boundaries:
            return single
        double = functools.partial(_outside_two, scheme, wanted)
        return _where_two(two, double, single, market, log_spot)

    return in_chunks(of_chunk, puts, shape=puts.one.shape, size=scheme.width)


def _above_one(scheme: Scheme, wanted: Orders, market: PutMarket, log_spot: Array) -> Premium:
    rule = strip_rule(premium_rule(scheme.premium_points))

    def solve(market: PutMarket) -> tuple[Strip, Array]:
        boundary, found = single_boundary(scheme, market)
        return Strip(boundary.end, boundary.at(rule.cosine), boundary.horizon), found

    slopes, strip, found = _with_derivatives(solve, single_premium, rule, wanted, market, log_spot)
    return _only_where(found, Premium(*slopes, log_spot <= strip.today, found))


def _outside_two(scheme: Scheme, wanted: Orders, market: PutMarket, log_spot: Array) -> Premium:
    rule = strip_rule(graded_rule(TWO_BOUNDARY_POINTS))
    solve = functools.partial(two_boundaries, scheme, rule)
    slopes, region, found = _with_derivatives(solve, double_premium, rule, wanted, market, log_spot)
    inside = (log_spot <= region.today[0]) & (log_spot >= region.today[1])
    return _only_where(found, Premium(*slopes, ~region.closed & inside, found))


def _with_derivatives(
    solve: Callable[[PutMarket], tuple[Any, Array]],
    premium: Callable[..., Array],
    rule: Quadrature,
    wanted: Orders,
    market: PutMarket,
    log_spot: Array,
) -> tuple[tuple[Any, Any], Any, Array]:
    """`Premium`'s two kinds of derivative, and then the boundary and where it was found."""
    if wanted.in_market:
        units = dict(zip(wanted.in_market, np.eye(len(wanted.in_market)), strict=True))
        directions = PutMarket._make(
            column(units[index], field) + jnp.zeros_like(field) if index in units else None
            for index, field in enumerate(market)
        )
        boundary, shifts, found = batched_jvp(solve, (market,), (directions,))
        tangents = directions, jax.tree.map(_unless_constant, shifts)
    else:
        (boundary, found), tangents = solve(market), None

    def at_spots(log_spot: Array, inputs: tuple[Any, ...], tangents: Any) -> tuple[Any, Any]:
        by_spot = derivatives(lambda at: premium(rule, at, *inputs), log_spot, wanted.spot_order)
        if tangents is None:
            return by_spot, ()
        _, slopes, _ = batched_jvp(lambda *at: (premium(rule, log_spot, *at), ()), inputs, tangents)
        return by_spot, tuple(slopes)

    shape = jnp.broadcast_shapes(log_spot.shape, market.vol.shape)
    results = in_chunks(
        *(at_spots, log_spot, (market, boundary), tangents),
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
    two: Array, function: Callable[..., Result], single: Result, market: PutMarket, *args: Array
) -> Result:
    """`function(market, *args)` where there are two boundaries, and not computed if nowhere."""

    # Otherwise reverse mode would fill this branch's residuals even when it is skipped.
    @jax.checkpoint
    def mixed(single: Result, two: Array, market: PutMarket, *args: Array) -> Result:
        results = function(market.only(two, _TWO_BOUNDARIES), *args)
        return jax.tree.map(functools.partial(jnp.where, two), results, single)

    return jax.lax.cond(anywhere(two), mixed, lambda single, *_: single, single, two, market, *args)
