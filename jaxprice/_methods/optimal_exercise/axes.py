"""Constant tables and short sums, for arrays that have the markets on their last axes."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array


def column(table: np.ndarray, like: Array) -> Array:
    """A constant table, ready to broadcast ahead of the axes of `like`."""
    return jnp.asarray(table.reshape(table.shape + (1,) * like.ndim), like.dtype)


def weighted_sum(table: np.ndarray, values: Array) -> Array:
    """The sum over the last axis of a constant table and the first of `values`."""
    return jnp.tensordot(table.astype(values.dtype), values, 1, precision="highest")
