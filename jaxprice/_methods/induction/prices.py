"""The prices of a list of contracts on their legs, and the rule for their derivatives.

One backward pass gives a contract's slopes in every input, however many directions are asked for.
The few directions of the Greeks are quicker in forward mode. Either way an American's second
derivatives come from a finer scheme.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._numerics.safe import positive_part, with_value
from ..._numerics.slopes import is_still, jvp_of_moving, vjp_of_moving
from ..._numerics.tracing import broadcasting
from ..._runtime.chunks import in_chunks
from .backward import values_today
from .grids import Options, fineness
from .legs import Legs
from .resampling import read_middle
from .scheme import Scheme

# The largest vol √term, and rate or yield times the term, at which errors have been measured.
_MOST_DEVIATION, _MOST_GROWTH = 14.0, 10.0

# For each leaf of the contracts and the legs, whether a derivative is taken in it.
Moving = tuple[bool, ...]


class Contracts(NamedTuple):
    """Contracts along one axis."""

    spot: Array
    strike: Array
    call: Array
    wanted: Array
    market: Array
    """Which column of the legs is each one's."""
    payoff: Vanilla | None = None
    """The contracts themselves, if they are no plain calls or puts."""


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def prices(scheme: Scheme, american: bool, contracts: Contracts, legs: Legs) -> Array:
    """Each price, or NaN where it is not wanted or no grid can resolve it."""
    return _by_chunk(scheme, functools.partial(_prices, scheme, american), contracts, legs)


@broadcasting
def _prices_jvp(scheme: Scheme, american: bool, primals: tuple, tangents: tuple) -> Any:
    moving = tuple(not is_still(x) for x in jax.tree.structure(primals).flatten_up_to(tangents))
    if not any(moving[1:]):
        # The spot enters only where today's grid is read, so delta and gamma need no second pass.
        return jvp_of_moving(functools.partial(prices.fun, scheme, american), primals, tangents)
    if scheme.forward:
        moves = _only(jax.tree.structure(primals).flatten_up_to(tangents), moving)
        return _along(scheme, american, moving, primals, moves)
    value, slopes = _slopes(scheme._replace(reverse=True), american, moving, *primals)
    return value, _change(slopes, moving, primals, tangents)


prices.defjvp(_prices_jvp, symbolic_zeros=True)


def _finer_when_differentiated(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function(scheme, american, moving, *arrays)`, with derivatives from a finer scheme."""
    wrapped = jax.custom_jvp(function, nondiff_argnums=(0, 1, 2))

    @broadcasting
    def rule(scheme: Scheme, american: bool, moving: Moving, primals: tuple, tangents: Any) -> Any:
        # In float32 a finer grid would add too much rounding.
        double = jax.tree.leaves(primals)[0].dtype == jnp.float64
        finer = scheme.for_curvature if american and double else scheme
        smooth = functools.partial(function, finer, american, moving)
        results, changes = jvp_of_moving(smooth, primals, tangents)
        return results if finer == scheme else wrapped(scheme, american, moving, *primals), changes

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped


@_finer_when_differentiated
def _along(
    scheme: Scheme, american: bool, moving: Moving, inputs: tuple, moves: list[Array]
) -> tuple[Array, Array]:
    """The prices, and their changes for these moves of the leaves that are `moving`."""
    changes = iter(moves)
    tangents = jax.tree.structure(inputs).unflatten(next(changes) if x else None for x in moving)
    return jvp_of_moving(functools.partial(prices.fun, scheme, american), inputs, tangents)


@_finer_when_differentiated
def _slopes(
    scheme: Scheme, american: bool, moving: Moving, contracts: Contracts, legs: Legs
) -> tuple[Array, list[Array]]:
    """The prices, and each contract's slopes in the leaves of the arguments that are `moving`."""

    def of_chunk(*inputs: Any) -> tuple[Array, list[Array]]:
        marks = jax.tree.structure(inputs).unflatten(moves or None for moves in moving)
        value, pull_back = vjp_of_moving(
            functools.partial(_prices, scheme, american), inputs, marks
        )
        return value, list(pull_back(jnp.ones_like(value)))

    return _by_chunk(scheme, of_chunk, contracts, legs)


def _only(leaves: list[Any], moving: Moving) -> list[Any]:
    return [leaf for leaf, moves in zip(leaves, moving, strict=True) if moves]


def _change(slopes: list[Array], moving: Moving, primals: tuple, tangents: tuple) -> Array:
    """The sum of the slopes times the moves."""
    moves = _only(jax.tree.structure(primals).flatten_up_to(tangents), moving)
    terms = (
        slope * move if slope.ndim == 1 else (slope * _columns(move, primals[0].market)).sum(axis=0)
        for slope, move in zip(slopes, moves, strict=True)
    )
    return functools.reduce(jnp.add, terms)


def _columns(table: Array, market: Array) -> Array:
    return table.at[:, market].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _by_chunk(
    scheme: Scheme, function: Callable[..., Any], contracts: Contracts, legs: Legs
) -> Any:
    """`function(contracts, legs)` a few contracts at a time, each with its own column of legs."""

    def of_chunk(contracts: Contracts) -> Any:
        return function(contracts, jax.tree.map(lambda x: _columns(x, contracts.market), legs))

    return in_chunks(of_chunk, contracts, shape=contracts.spot.shape, size=scheme.width)


def _prices(scheme: Scheme, american: bool, contracts: Contracts, legs: Legs) -> Array:
    spot, strike, call, wanted, _, payoff = contracts
    trusted = wanted & within_reach(legs, scheme)
    legs = jax.tree.map(lambda x: jnp.where(trusted, x, jnp.zeros_like(x)), legs)
    # In derivatives the grids move with the strike, so that the payoff's kink stays on its nodes.
    follows = jnp.where(strike > spot / 100, strike, jax.lax.stop_gradient(spot))
    unit = with_value(follows * jax.lax.stop_gradient(spot / follows), spot)
    options = Options(strike / unit, (unit - strike) / unit, call, payoff and (payoff, unit))
    today = values_today(options, legs._replace(amount=legs.amount / unit), american, scheme)
    spacing = today.grid.spacing * scheme.parts
    log = jnp.log(spot / unit) + today.growth - (today.grid.middle - spacing / 2)
    price = positive_part(unit * read_middle(today.middle, spacing, log))
    if american:
        gain = options.sign * (spot * jnp.exp(today.growth) - strike)
        size = jnp.abs(gain) + unit * fineness(spacing)
        rounding = 8 * float(jnp.finfo(spot.dtype).eps) * size
        # Where exercise is due the payoff takes over, so that its Greeks are exact too.
        held = (price > gain + rounding) | (gain <= 0)
        if legs.open is not None:
            held |= (legs.used & ~legs.open).any(axis=0)
        price = jnp.where(held, price, gain)
    return jnp.where(trusted, price, jnp.nan)


def within_reach(legs: Legs, scheme: Scheme) -> Array:
    """Whether a grid can resolve each contract."""
    # Fewer steps need wider cells, and in float32 the squares of the highest nodes would overflow.
    share = min((scheme.steps / 32) ** 2, 1 if legs.amount.dtype == jnp.float64 else 0.3)
    trusted = legs.variance.total[0] <= share * _MOST_DEVIATION**2
    for total in legs.interest.total, legs.interest.total - legs.growth.total:
        trusted &= (jnp.abs(total) <= _MOST_GROWTH).all(axis=0)
    return trusted
