"""A put's premium with the derivatives that were asked for, as its boundary moves too."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.autodiff import batched_jvp, derivatives, partial_jvp
from ..._numerics.batched import column
from ..._runtime.chunks import in_chunks
from .market import PutMarket
from .scheme import Quadrature


class Conditions(NamedTuple):
    """All that a put's premium depends on but its spot. The vol is the first of its leaves."""

    market: PutMarket
    delay: Array | None = None  # The share of the term that comes before the first exercise.


class Orders(NamedTuple):
    """Which derivatives to take."""

    spot_order: int = 0
    in_conditions: tuple[int, ...] = ()  # Indices of the leaves of `Conditions`.
    extra: bool = False  # Whether to take those again in the spot, and the first of them twice.


def with_derivatives(
    solve: Callable[..., tuple[Any, Array]],
    premium: Callable[..., Array],
    rule: Quadrature,
    wanted: Orders,
    conditions: Conditions,
    log_spot: Array,
) -> tuple[Array, Any, Array]:
    """The premium and its derivatives, and then the boundary and where it was found.

    On a first axis are the value, its derivatives in the log of the spot, and those in the
    conditions. With `extra`, the derivatives of the latter in that log follow, and then volga.
    """
    inputs, tangents, bends, found = _moving_boundary(solve, wanted, conditions)

    def at_spots(log_spot: Array, inputs: tuple[Any, ...], tangents: Any, bends: Any) -> Array:
        def by_spot(order: int, *inputs: Any) -> tuple[Array, ...]:
            return derivatives(lambda at: premium(rule, at, *inputs), log_spot, order)

        def vega(inputs: tuple[Any, ...], tangents: Any) -> Array:
            return partial_jvp(functools.partial(premium, rule, log_spot), inputs, tangents)[1]

        rows = [row[None] for row in by_spot(wanted.spot_order, *inputs)]
        if tangents is not None:
            rows += batched_jvp(lambda *at: (by_spot(wanted.extra, *at), ()), inputs, tangents)[1]
        if wanted.extra:
            along = jax.tree.map(lambda tangent: tangent[0], tangents)
            rows.append(partial_jvp(vega, (inputs, along), bends)[1][None])
        return jnp.concatenate(rows)

    shape = jnp.broadcast_shapes(log_spot.shape, conditions.market.vol.shape)
    slopes = in_chunks(
        *(at_spots, log_spot, inputs, tangents, bends),
        shape=shape,
        size=lambda tuning: tuning.premium_points // len(rule.weights),
    )
    return slopes, inputs[-1], found


def _moving_boundary(
    solve: Callable[..., tuple[Any, Array]], wanted: Orders, conditions: Conditions
) -> tuple[tuple[Any, ...], Any, Any, Array]:
    """The conditions and their boundary, two orders of their derivatives, and where it was found.

    First derivatives have the directions on a first axis. The second is along the first direction.
    """
    if not wanted.in_conditions:
        boundary, found = solve(*conditions)
        return (*conditions, boundary), None, None, found
    units = dict(zip(wanted.in_conditions, np.eye(len(wanted.in_conditions)), strict=True))
    leaves, structure = jax.tree.flatten(conditions)
    directions = structure.unflatten(
        column(units[index], leaf) + jnp.zeros_like(leaf) if index in units else None
        for index, leaf in enumerate(leaves)
    )

    def moving(*conditions: Any) -> tuple[Any, tuple[Any, ...]]:
        boundary, shifts, found = batched_jvp(solve, conditions, tuple(directions))
        shifts = jax.tree.map(_unless_constant, shifts)
        along = jax.tree.map(lambda shift: shift[0], shifts)
        return (boundary, along), (shifts, found)

    if not wanted.extra:
        (boundary, _), (shifts, found) = moving(*conditions)
        return (*conditions, boundary), (*directions, shifts), None, found
    still = structure.unflatten([None] * len(leaves))
    along = structure.unflatten([jnp.ones_like(leaves[0]), *[None] * (len(leaves) - 1)])
    (boundary, _), again, (shifts, found) = partial_jvp(moving, conditions, along, has_aux=True)
    # Unlike the first pass, this one moves the date on which two boundaries meet.
    shift, bend = jax.tree.map(_unless_constant, again)
    bends = (*along, shift), (*still, bend)
    return (*conditions, boundary), (*directions, shifts), bends, found


def _unless_constant(tangent: Array) -> Array | None:
    return None if tangent.dtype == jax.dtypes.float0 else tangent
