"""The prices of a list of contracts on their segments, and the rule for their derivatives.

One backward pass gives a contract's gradients in every input, however many directions are asked
for. The few directions of the Greeks are quicker in forward mode. Either way an American's second
derivatives come from a finer scheme.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._numerics.autodiff import is_symbolic_zero, partial_jvp, partial_vjp
from ..._numerics.safe import positive_part, with_value
from ..._numerics.tracing import broadcasting
from ..._runtime.chunks import in_chunks
from .backward import values_today
from .grids import Options, fineness
from .resampling import read_middle
from .scheme import Scheme
from .segments import Segments

# The largest vol √term, and rate or yield times the term, at which errors have been measured.
_MAX_TOTAL_VOL, _MAX_GROWTH = 14.0, 10.0

# For each leaf of the contracts and the segments, whether a derivative is taken in it.
Active = tuple[bool, ...]


class Contracts(NamedTuple):
    """Contracts along one axis."""

    spot: Array
    strike: Array
    call: Array
    wanted: Array
    market: Array
    """Which column of the segments is each one's."""
    payoff: Vanilla | None = None
    """The contracts themselves, if they are no plain calls or puts."""


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def prices(scheme: Scheme, american: bool, contracts: Contracts, segments: Segments) -> Array:
    """Each price, or NaN where it is not wanted or no grid can resolve it."""
    return _by_chunk(scheme, functools.partial(_prices, scheme, american), contracts, segments)


@broadcasting
def _prices_jvp(scheme: Scheme, american: bool, primals: tuple, tangents: tuple) -> Any:
    active = tuple(
        not is_symbolic_zero(x) for x in jax.tree.structure(primals).flatten_up_to(tangents)
    )
    if not any(active[1:]):
        # The spot enters only where today's grid is read, so delta and gamma need no second pass.
        return partial_jvp(functools.partial(prices.fun, scheme, american), primals, tangents)
    if scheme.forward:
        moves = _only(jax.tree.structure(primals).flatten_up_to(tangents), active)
        return _along(scheme, american, active, primals, moves)
    value, gradients = _gradients(scheme._replace(reverse=True), american, active, *primals)
    return value, _change(gradients, active, primals, tangents)


prices.defjvp(_prices_jvp, symbolic_zeros=True)


def _finer_when_differentiated(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function(scheme, american, active, *arrays)`, with derivatives from a finer scheme."""
    wrapped = jax.custom_jvp(function, nondiff_argnums=(0, 1, 2))

    @broadcasting
    def rule(scheme: Scheme, american: bool, active: Active, primals: tuple, tangents: Any) -> Any:
        # In float32 a finer grid would add too much rounding.
        double = jax.tree.leaves(primals)[0].dtype == jnp.float64
        finer = scheme.for_curvature if american and double else scheme
        smooth = functools.partial(function, finer, american, active)
        results, changes = partial_jvp(smooth, primals, tangents)
        return results if finer == scheme else wrapped(scheme, american, active, *primals), changes

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped


@_finer_when_differentiated
def _along(
    scheme: Scheme, american: bool, active: Active, inputs: tuple, moves: list[Array]
) -> tuple[Array, Array]:
    """The prices, and their changes for these tangents of the leaves that are `active`."""
    changes = iter(moves)
    tangents = jax.tree.structure(inputs).unflatten(next(changes) if x else None for x in active)
    return partial_jvp(functools.partial(prices.fun, scheme, american), inputs, tangents)


@_finer_when_differentiated
def _gradients(
    scheme: Scheme, american: bool, active: Active, contracts: Contracts, segments: Segments
) -> tuple[Array, list[Array]]:
    """The prices, and each contract's gradient in the `active` leaves of the arguments."""

    def of_chunk(*inputs: Any) -> tuple[Array, list[Array]]:
        marks = jax.tree.structure(inputs).unflatten(x or None for x in active)
        value, pull_back = partial_vjp(functools.partial(_prices, scheme, american), inputs, marks)
        return value, list(pull_back(jnp.ones_like(value)))

    return _by_chunk(scheme, of_chunk, contracts, segments)


def _only(leaves: list[Any], active: Active) -> list[Any]:
    return [leaf for leaf, wanted in zip(leaves, active, strict=True) if wanted]


def _change(gradients: list[Array], active: Active, primals: tuple, tangents: tuple) -> Array:
    """The sum of the gradients times the tangents."""
    moves = _only(jax.tree.structure(primals).flatten_up_to(tangents), active)
    terms = (
        gradient * move
        if gradient.ndim == 1
        else (gradient * _columns(move, primals[0].market)).sum(axis=0)
        for gradient, move in zip(gradients, moves, strict=True)
    )
    return functools.reduce(jnp.add, terms)


def _columns(table: Array, market: Array) -> Array:
    return table.at[:, market].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _by_chunk(
    scheme: Scheme, function: Callable[..., Any], contracts: Contracts, segments: Segments
) -> Any:
    """`function(contracts, segments)` in chunks, each contract with its own column of segments."""

    def of_chunk(contracts: Contracts) -> Any:
        return function(contracts, jax.tree.map(lambda x: _columns(x, contracts.market), segments))

    return in_chunks(of_chunk, contracts, shape=contracts.spot.shape, size=scheme.width)


def _prices(scheme: Scheme, american: bool, contracts: Contracts, segments: Segments) -> Array:
    spot, strike, call, wanted, _, payoff = contracts
    trusted = wanted & within_reach(segments, scheme)
    segments = jax.tree.map(lambda x: jnp.where(trusted, x, jnp.zeros_like(x)), segments)
    # In derivatives the grids move with the strike, so that the payoff's kink stays on its nodes.
    follows = jnp.where(strike > spot / 100, strike, jax.lax.stop_gradient(spot))
    unit = with_value(follows * jax.lax.stop_gradient(spot / follows), spot)
    options = Options(strike / unit, (unit - strike) / unit, call, payoff and (payoff, unit))
    today = values_today(
        options, segments._replace(amount=segments.amount / unit), american, scheme
    )
    spacing = today.grid.spacing * scheme.parts
    log = jnp.log(spot / unit) + today.growth - (today.grid.middle - spacing / 2)
    price = positive_part(unit * read_middle(today.middle, spacing, log))
    if payoff is not None:  # It may be infinite or NaN somewhere, as at a price of 0.
        trusted &= jnp.isfinite(today.middle).all(axis=0) & jnp.isfinite(today.at_zero)
    if american:
        gain = options.sign * (spot * jnp.exp(today.growth) - strike)
        size = jnp.abs(gain) + unit * fineness(spacing)
        rounding = 8 * float(jnp.finfo(spot.dtype).eps) * size
        # Where exercise is due the payoff takes over, so that its Greeks are exact too.
        held = (price > gain + rounding) | (gain <= 0)
        if segments.open is not None:
            held |= (segments.used & ~segments.open).any(axis=0)
        price = jnp.where(held, price, gain)
    return jnp.where(trusted, price, jnp.nan)


def within_reach(segments: Segments, scheme: Scheme) -> Array:
    """Whether a grid can resolve each contract."""
    # Fewer steps need wider cells, and in float32 the squares of the highest nodes would overflow.
    share = min((scheme.steps / 32) ** 2, 1 if segments.amount.dtype == jnp.float64 else 0.3)
    trusted = segments.variance.total[0] <= share * _MAX_TOTAL_VOL**2
    for total in segments.interest.total, segments.interest.total - segments.growth.total:
        trusted &= (jnp.abs(total) <= _MAX_GROWTH).all(axis=0)
    return trusted
