"""Table lookup: the cell that holds a position, and the rows at an index."""

import jax
import jax.numpy as jnp
from jaxtyping import Array


def pick(rows: Array, index: Array) -> Array:
    """rows[index] for an index known to be in range, which compiles to much less code."""
    if rows.shape[0] == 1:
        return jnp.broadcast_to(rows[0], index.shape + rows.shape[1:])
    return rows.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def locate(position: Array, first: int, last: int) -> tuple[Array, Array]:
    """The floor of each position, clipped from `first` to `last`, and the distance past it.

    XLA may recompute `position` in each kernel that uses it, and the copies may round differently.
    At a cell's edge either cell will do, provided that every use gets the same one.
    """
    cell = _computed_once(jnp.clip(jnp.floor(position).astype(jnp.int32), first, last))
    return cell, position - cell.astype(position.dtype)


def _computed_once(index: Array) -> Array:
    """`index`, stored in memory so that no kernel recomputes it.

    That is the job of `optimization_barrier`, but JAX 0.10 fuses across one on a CPU. So before
    JAX 0.12 the index also goes through a loop of no passes, since no kernel spans a loop.
    """
    index = jax.lax.optimization_barrier(index)
    if jax.__version_info__ >= (0, 12):
        return index

    def through_loop() -> Array:
        start = jax.lax.optimization_barrier(False), index
        _, same = jax.lax.while_loop(lambda x: x[0], lambda x: (False, ~x[1]), start)
        return same

    return jax.lax.platform_dependent(cpu=through_loop, default=lambda: index)
