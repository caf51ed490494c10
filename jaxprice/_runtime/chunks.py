"""Element-by-element work in pieces, to bound memory and to stay within a CPU's cache."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._numerics.tracing import is_symbolic
from .tuning import CPU, Size, by_tuning

Result = TypeVar("Result")


def in_chunks(
    function: Callable[..., Result], *args: Any, shape: tuple[int, ...], size: Size
) -> Result:
    """`function(*args)`, in pieces of about as many elements of `shape` as the platform's `size`.

    The last axes of every array in `args` and in the result line up with `shape`, as in
    broadcasting; axes of their own come first. Only arrays that vary along a split axis are split,
    and an axis where `shape` is 1 never is. Reverse mode recomputes each piece, so its memory is
    bounded too. A symbolic shape is not split.
    """
    if is_symbolic(*shape) or math.prod(shape) <= size(CPU):
        return function(*args)
    return by_tuning(lambda tuning: _split(function, args, shape, size(tuning)))


def in_sorted_chunks(
    function: Callable[..., Result], *args: Any, work: Array, size: Size
) -> Result:
    """`in_chunks` over the shape of `work`, with `in_order_of_work`."""
    chunked = functools.partial(in_chunks, function, shape=work.shape, size=size)
    return in_order_of_work(chunked, *args, work=work, size=size)


def in_order_of_work(
    function: Callable[..., Result], *args: Any, work: Array, size: Size
) -> Result:
    """`function(*args)`, for a function that works in chunks whose elements wait for the slowest.

    Where there is more than one chunk, the longest axis is sorted by `work` and then restored.
    """
    shape = work.shape
    if is_symbolic(*shape) or work.size <= size(CPU):
        return function(*args)
    place = shape.index(max(shape))
    axis = place - len(shape)
    order = jnp.argsort(jnp.moveaxis(work, place, 0).reshape(shape[place], -1).max(axis=1))

    def taken(tree: Any, index: Array) -> Any:
        def take(leaf: Array) -> Array:
            if jnp.ndim(leaf) < -axis or leaf.shape[axis] == 1:
                return leaf
            return jnp.take(leaf, index, axis, mode="clip", unique_indices=True)

        return by_tuning(lambda x: jax.tree.map(take, tree) if work.size > size(x) else tree)

    places = jnp.arange(len(order), dtype=order.dtype)
    back = jnp.zeros_like(order).at[order].set(places, unique_indices=True)
    return taken(function(*taken(args, order)), back)


def _split(
    function: Callable[..., Result], args: tuple[Any, ...], shape: tuple[int, ...], size: int
) -> Result:
    """Loop over the longest axis, and over the next longest within it if that is not enough."""
    total = math.prod(shape)
    if total <= size:
        return function(*args)
    length = max(shape)
    axis = shape.index(length) - len(shape)
    width = max(1, size * length // total)
    count = -(-length // width)
    # Even pieces, in whole vectors, leave the last one little to repeat.
    width = min(width, 16 * -(-length // (16 * count)))
    inner = list(shape)
    inner[axis] = width
    leaves, structure = jax.tree.flatten(args)

    def piece_of(leaf: Array, start: Array) -> Array:
        if jnp.ndim(leaf) < -axis or leaf.shape[axis] == 1:
            return leaf
        return jax.lax.dynamic_slice_in_dim(leaf, start, width, leaf.ndim + axis)

    @jax.checkpoint
    def compute(index: Array) -> Result:
        # The last piece overlaps the one before it, which saves a padded copy of the inputs.
        start = jnp.minimum(index * width, length - width)
        pieces = structure.unflatten([piece_of(leaf, start) for leaf in leaves])
        return _split(function, pieces, tuple(inner), size)

    def join(stacked: Array) -> Array:
        at = stacked.ndim + axis - 1
        moved = jnp.moveaxis(stacked[:-1], 0, at)
        head = moved.reshape(*moved.shape[:at], (count - 1) * width, *moved.shape[at + 2 :])
        last = jax.lax.slice_in_dim(stacked[-1], count * width - length, width, axis=at)
        return jnp.concatenate([head, last], axis=at)

    return jax.tree.map(join, jax.lax.map(compute, jnp.arange(count)))
