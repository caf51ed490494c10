"""Finding a place in a table, and reading from it."""

import jax
import jax.numpy as jnp
from jaxtyping import Array


def pick(rows: Array, index: Array) -> Array:
    """rows[index] for an index known to be in range, which compiles to much less."""
    if rows.shape[0] == 1:
        return jnp.broadcast_to(rows[0], index.shape + rows.shape[1:])
    return rows.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def locate(position: Array, first: int, last: int) -> tuple[Array, Array]:
    """The whole number under each position, kept from `first` to `last`, and the distance past it.

    XLA repeats cheap work in each kernel that needs it, and the copies may round differently. On a
    cell's edge, the index could then be one cell's and the distance its neighbour's. The barrier
    has the index worked out once. JAX 0.10 drops barriers too early on a CPU, so there is also a
    remainder, which changes nothing but counts as too costly to repeat.
    """
    cell = jnp.clip(jnp.floor(position).astype(jnp.int32), first, last)
    cell = jax.lax.optimization_barrier(jax.lax.rem(cell, jnp.int32(2 * last + 3)))
    return cell, position - cell.astype(position.dtype)
