"""American puts on a strike of 1: one boundary for each market, and a premium for each spot.

Derivatives are taken inside the loops and the branch. Differentiated from outside, each of those
would be traced and compiled again for every Greek, and twice more in reverse mode.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.autodiff import (
    is_symbolic_zero,
    stored,
    symbolic_zero,
)
from ..._numerics.batched import anywhere
from ..._numerics.tracing import broadcasting
from ..._runtime.chunks import in_chunks
from .boundary import single_boundary
from .market import PutMarket
from .premium import Strip, is_deferred, single_premium
from .scheme import TWO_BOUNDARY_POINTS, Scheme, graded_rule, premium_rule, strip_rule
from .sensitivities import Conditions, Orders, with_derivatives
from .two_boundaries import double_premium, two_boundaries

Result = TypeVar("Result")

# Placeholders, solved instead of markets that have another number of boundaries.
_ONE_BOUNDARY = (0.2, 0.05, 0.0)
_TWO_BOUNDARIES = (0.01, -0.01, -0.02)


class Puts(NamedTuple):
    """The puts to price. All but `log_spot` share a shape, which is of the same rank as its."""

    log_spot: Array
    conditions: Conditions
    one: Array  # Where the market has one exercise boundary,
    two: Array  # and where two.


class Premium(NamedTuple):
    """The early-exercise premium, and where it applies."""

    slopes: Array  # As `with_derivatives` gives them.
    exercise: Array  # Where to exercise at once.
    found: Array  # Where the boundary was found.


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def put_premium(scheme: Scheme, puts: Puts) -> tuple[Array, Array, Array]:
    """The early-exercise premium, where to exercise now, and where the boundary was found."""
    slopes, exercise, found = _premium(scheme, Orders(), puts)
    return slopes[0], exercise, found


@broadcasting
def _put_premium_jvp(scheme: Scheme, primals: tuple[Puts], tangents: tuple[Puts]) -> Any:
    (puts,), ((spot_tangent, others, *_),) = primals, tangents
    others = jax.tree.leaves(others)
    active = tuple(index for index, tangent in enumerate(others) if not is_symbolic_zero(tangent))
    wanted = Orders(int(not is_symbolic_zero(spot_tangent)), active)
    (value, *slopes), exercise, found = _premium(scheme, wanted, puts)
    given = [x for x in (spot_tangent, *others) if not is_symbolic_zero(x)]
    terms = (slope * x for slope, x in zip(slopes, given, strict=True))
    change = functools.reduce(jnp.add, terms) if given else symbolic_zero(value)
    return (value, exercise, found), (change, symbolic_zero(exercise), symbolic_zero(found))


put_premium.defjvp(_put_premium_jvp, symbolic_zeros=True)


def expanded_premium(
    scheme: Scheme, puts: Puts, extra: bool
) -> Callable[[Puts], tuple[Array, Array, Array]]:
    """`put_premium` as a Taylor polynomial about `puts`.

    Its one quadratic term is in the spot. With `extra` they are instead those of the spot times
    each other input, and of the vol squared.
    """
    origin = jax.tree.leaves(puts.conditions)
    wanted = Orders(1 if extra else 2, tuple(range(len(origin))), extra)
    slopes, exercise, found = _premium(scheme, wanted, puts)
    value, slope, *rest = stored(slopes)

    def near(moved: Puts) -> tuple[Array, Array, Array]:
        step = _zero_difference(moved.log_spot, puts.log_spot)
        moves = list(map(_zero_difference, jax.tree.leaves(moved.conditions), origin))
        if extra:
            powers = [*moves, *(step * move for move in moves), moves[0] * moves[0] / 2]
        else:
            powers = [step * step / 2, *moves]
        return sum(map(jnp.multiply, rest, powers), value + slope * step), exercise, found

    return near


@jax.custom_jvp
def _zero_difference(new: Array, old: Array) -> Array:
    """new - old, for two results of one formula. It is 0 even if they were rounded differently."""
    return jnp.zeros_like(old)


_zero_difference.defjvps(lambda change, *_: change, lambda change, *_: -change)


def exercise_region(
    scheme: Scheme, market: PutMarket, one: Array, two: Array
) -> tuple[Array, Array]:
    """The least and greatest spot at which to exercise today; both 0 where there is none."""

    def between_two(market: PutMarket) -> tuple[Array, Array]:
        region, found = two_boundaries(scheme, premium_rule(1), market)
        ends = jnp.where(found, jnp.where(region.closed, 0, jnp.exp(region.first)), jnp.nan)
        return ends[1], ends[0]

    boundary, found = single_boundary(scheme, market.only(one, _ONE_BOUNDARY))
    lower = jnp.where(found, jnp.zeros_like(boundary.end), jnp.nan)
    upper = jnp.where(one, jnp.exp(boundary.end), 0) + lower
    if not scheme.two_boundaries:
        return lower, upper
    return _where_two(two, between_two, (lower, upper), market)


def _premium(scheme: Scheme, wanted: Orders, puts: Puts) -> Premium:
    def of_chunk(puts: Puts) -> Premium:
        log_spot, (market, delay), one, two = puts
        single = _above_one(scheme, wanted, market.only(one, _ONE_BOUNDARY), delay, log_spot)
        single = _only_where(one, single)._replace(
            exercise=one & single.exercise, found=single.found | ~one
        )
        if scheme.two_boundaries:
            double = functools.partial(_outside_two, scheme, wanted)
            single = _where_two(two, double, single, market, delay, log_spot)
        return single._replace(exercise=single.exercise & ~is_deferred(delay))

    return in_chunks(of_chunk, puts, shape=puts.one.shape, size=scheme.width)


def _above_one(
    scheme: Scheme, wanted: Orders, market: PutMarket, delay: Array | None, log_spot: Array
) -> Premium:
    rule = strip_rule(premium_rule(scheme.premium_points))

    def solve(market: PutMarket, delay: Array | None) -> tuple[Strip, Array]:
        boundary, found = single_boundary(scheme, market, delay)
        return Strip(boundary.end, boundary.at(rule.cosine), boundary.horizon), found

    inputs = Conditions(market, delay), log_spot
    slopes, strip, found = with_derivatives(solve, single_premium, rule, wanted, *inputs)
    return _only_where(found, Premium(slopes, log_spot <= strip.first, found))


def _outside_two(
    scheme: Scheme, wanted: Orders, market: PutMarket, delay: Array | None, log_spot: Array
) -> Premium:
    rule = strip_rule(graded_rule(TWO_BOUNDARY_POINTS))
    solve = functools.partial(two_boundaries, scheme, rule)
    inputs = Conditions(market, delay), log_spot
    slopes, region, found = with_derivatives(solve, double_premium, rule, wanted, *inputs)
    inside = (log_spot <= region.first[0]) & (log_spot >= region.first[1])
    return _only_where(found, Premium(slopes, ~region.closed & inside, found))


def _only_where(mask: Array, premium: Premium) -> Premium:
    return premium._replace(slopes=jnp.where(mask, premium.slopes, 0))


def _where_two(
    two: Array, function: Callable[..., Result], single: Result, market: PutMarket, *args: Any
) -> Result:
    """`function(market, *args)` where there are two boundaries, and not computed if nowhere."""

    # Otherwise reverse mode would fill this branch's residuals even when it is skipped.
    @jax.checkpoint
    def mixed(single: Result, two: Array, market: PutMarket, *args: Any) -> Result:
        results = function(market.only(two, _TWO_BOUNDARIES), *args)
        return jax.tree.map(functools.partial(jnp.where, two), results, single)

    return jax.lax.cond(anywhere(two), mixed, lambda single, *_: single, single, two, market, *args)
