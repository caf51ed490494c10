"""Tools for many small problems solved side by side, with the problems on the last axes."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from jaxtyping import Array


def inverse(matrix: Array) -> Array:
    """The inverses of matrices on the first two axes, which must need no pivoting.

    Gauss-Jordan elimination vectorises across the batch, where LAPACK takes one matrix at a time.
    """
    index = np.arange(len(matrix), dtype=np.int32).reshape(-1, *[1] * (matrix.ndim - 2))

    def eliminate(pivot: Array, matrix: Array) -> Array:
        here = pivot == index
        column = jax.lax.dynamic_index_in_dim(matrix, pivot, axis=1)
        row = jax.lax.dynamic_index_in_dim(matrix, pivot, keepdims=False)
        row = jnp.where(here, 1, row) / jax.lax.dynamic_index_in_dim(row, pivot)
        return jnp.where(here[:, None], row, jnp.where(here, 0, matrix) - column * row)

    return jax.lax.fori_loop(np.int32(0), np.int32(len(matrix)), eliminate, matrix)


def summed(terms: Array, axis: int = 0) -> Array:
    """The sum over a short axis. XLA vectorises this, but not the kernel ahead of a `sum`."""
    return functools.reduce(jnp.add, jnp.unstack(terms, axis=axis))


@custom_vmap
def anywhere(mask: Array) -> Array:
    """Whether any element is true, across `vmap`'s axes too.

    A batched predicate would make `cond` run both its branches, and fail inside `shard_map`.
    """
    return mask.any()


@anywhere.def_vmap
def _anywhere_batched(size: int, batched: list[bool], mask: Array) -> tuple[Array, bool]:
    return anywhere(mask), False
