"""Linear algebra and reductions for many small problems, which are batched on the last axes."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from jaxtyping import Array

from .tracing import by_platform

# With more unknowns than this, unrolled elimination takes too long to compile.
_MAX_UNROLLED = 9


def solve(matrix: Array, vector: Array, unrolled: bool = False) -> Array:
    """Solve the linear systems on the first axes, which must need no pivoting.

    A CPU multiplies by the inverse, with each row's sum `unrolled` if asked. An accelerator would
    write every step of that to memory, whereas unrolled elimination stays in its registers. A
    `vector` of the matrix's rank has several right-hand sides on its second axis.
    """

    def by_inverse() -> Array:
        inverse = _inverse(matrix)
        inverse = inverse[:, :, None] if vector.ndim == matrix.ndim else inverse
        if not unrolled:
            return jnp.sum(inverse * vector, axis=1)
        return functools.reduce(jnp.add, map(jnp.multiply, jnp.unstack(inverse, axis=1), vector))

    if len(matrix) > _MAX_UNROLLED:
        return by_inverse()
    return by_platform(cpu=by_inverse, accelerator=lambda: _unrolled_solve(matrix, vector))


@jax.jit
def _unrolled_solve(matrix: Array, vector: Array) -> Array:
    """Gaussian elimination, an entry at a time."""
    rows = [[*jnp.unstack(row), last] for row, last in zip(matrix, vector, strict=True)]
    upper, solution = [], []
    while rows:
        (pivot, *top), *rows = rows
        scale = 1 / pivot
        upper.append(top := [x * scale for x in top])
        rows = [[x - first * y for x, y in zip(rest, top, strict=True)] for first, *rest in rows]
    for *row, last in reversed(upper):
        solution.insert(0, functools.reduce(jnp.subtract, map(jnp.multiply, row, solution), last))
    return jnp.stack(solution)


def _inverse(matrix: Array) -> Array:
    """Gauss-Jordan elimination vectorises across the batch, where LAPACK takes one at a time."""
    index = np.arange(len(matrix), dtype=np.int32).reshape(-1, *[1] * (matrix.ndim - 2))

    def eliminate(pivot: Array, matrix: Array) -> Array:
        here = pivot == index
        column = jax.lax.dynamic_index_in_dim(matrix, pivot, axis=1)
        row = jax.lax.dynamic_index_in_dim(matrix, pivot, keepdims=False)
        row = jnp.where(here, 1, row) / jax.lax.dynamic_index_in_dim(row, pivot)
        return jnp.where(here[:, None], row, jnp.where(here, 0, matrix) - column * row)

    return jax.lax.fori_loop(np.int32(0), np.int32(len(matrix)), eliminate, matrix)


def column(table: np.ndarray, like: Array) -> Array:
    """A constant table in the dtype of `like`, shaped to broadcast ahead of its axes."""
    return jnp.asarray(table.reshape(table.shape + (1,) * like.ndim), like.dtype)


def weighted_sum(table: np.ndarray, values: Array) -> Array:
    """The contraction of a constant table's last axis with the first axis of `values`."""
    return jnp.tensordot(table.astype(values.dtype), values, 1, precision="highest")


@functools.partial(jax.jit, static_argnames="axis")
def unrolled_sum(terms: Array, axis: int = 0) -> Array:
    """The sum over a short axis. XLA vectorises this, but not the kernel ahead of a `sum`."""
    return functools.reduce(jnp.add, jnp.unstack(terms, axis=axis))


@custom_vmap
def greatest(counts: Array) -> Array:
    """The greatest count, across `vmap`'s axes too, so that a loop to it is not batched."""
    return counts.max(initial=0)


@greatest.def_vmap
def _greatest_batched(size: int, batched: list[bool], counts: Array) -> tuple[Array, bool]:
    return greatest(counts), False


@custom_vmap
def anywhere(mask: Array) -> Array:
    """Whether any element is true, across `vmap`'s axes too.

    A batched predicate would make `cond` run both its branches, and fail inside `shard_map`.
    """
    return mask.any()


@anywhere.def_vmap
def _anywhere_batched(size: int, batched: list[bool], mask: Array) -> tuple[Array, bool]:
    return anywhere(mask), False
