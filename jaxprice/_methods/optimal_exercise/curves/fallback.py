"""Prices from the finite-difference grid, for markets in which no single boundary is found."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...._contracts import Capability, Vanilla
from ...._contracts.capabilities import PLAIN_AMERICAN
from ...._models.base import ModelWithVol
from ...._numerics.batched import anywhere
from ...._runtime.inputs import broadcast_shape
from ...base import LOGNORMAL, Method
from ...induction import fallback_price


class FallbackGrid(Method):
    """The grid alone, for a caller that knows which prices need it. It compiles no search."""

    _needs: ClassVar[tuple[Capability, ...]] = (PLAIN_AMERICAN | LOGNORMAL,)

    def _price(self, contract: Vanilla, model: ModelWithVol, elapsed: Array) -> Array:
        return fallback_price(contract, model, elapsed, jnp.asarray(True))


def or_from_grid(
    value: Array,
    wanted: Array,
    adjustment: Array | None,
    contract: Vanilla,
    model: ModelWithVol,
    elapsed: Array,
) -> Array:
    """`value`, or where `wanted` the grid's price plus any `adjustment` to the European's."""

    # Otherwise reverse mode would fill this branch's residuals even when it is skipped.
    @jax.checkpoint
    def mixed(value: Array) -> Array:
        found = fallback_price(contract, model, elapsed, wanted)
        if adjustment is not None:
            found = jnp.maximum(found + adjustment, contract._exercise_value(model.spot))
        return jnp.where(wanted, found, value)

    shape = jnp.broadcast_shapes(value.shape, broadcast_shape(contract, model))
    value = jnp.broadcast_to(value, shape)
    return jax.lax.cond(anywhere(wanted), mixed, lambda same: same, value)
