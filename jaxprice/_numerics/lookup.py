"""Reading from tables."""

import jax.numpy as jnp
from jaxtyping import Array


def pick(rows: Array, index: Array) -> Array:
    """rows[index] for an index known to be in range, which compiles to much less."""
    if rows.shape[0] == 1:
        return jnp.broadcast_to(rows[0], index.shape + rows.shape[1:])
    return rows.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
