"""A ladder of sizes, and arrays brought to them, so that one program serves many lengths."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .tracing import is_eager

# With more elements than this, the copies would cost more in a few calls than compiling does.
MOST_PADDED = 2**16


def padded_size(size: int, least: int = 1) -> int:
    """The first rung at or over `size`: at most 25% over, 12% from 1,024 and 6% from 4,096.

    With `least`, a power of 2, the rungs are never closer together than that.
    """
    rungs = 4 if size < 1024 else 8 if size < 4096 else 16  # Each time the size doubles.
    step = max(least, 2 ** size.bit_length() // (2 * rungs))
    return -(-size // step) * step


def padded(array: Any, shape: tuple[int, ...], fill: float | None = None) -> Any:
    """A concrete array grown to `shape` with `fill`, or else with copies of its last elements.

    The result is for a compiled function to take, and may be a NumPy array.
    """
    if array.shape == shape:
        return array
    if not _is_plain_memory(array):
        return _padded_on_device(array, shape, fill)
    grown = np.empty(shape, array.dtype)
    grown[tuple(map(slice, array.shape))] = np.asarray(array)
    for axis, size in enumerate(array.shape):
        if size < shape[axis]:
            lines = grown.swapaxes(0, axis)
            lines[size:] = lines[size - 1] if fill is None else fill
    return jax.device_put(grown, array.sharding) if getattr(array, "committed", False) else grown


def trimmed(arrays: list[Array], shapes: list[tuple[int, ...]]) -> list[Array]:
    """The leading part of each of one program's results, on the device that it came from."""
    if not all(map(_is_plain_memory, arrays)):
        return _trimmed_on_device(arrays, tuple(shapes))
    parts = [
        np.asarray(array)[(*map(slice, shape), ...)]
        for array, shape in zip(arrays, shapes, strict=True)
    ]
    return jax.device_put(parts, arrays[0].sharding if arrays[0].committed else None)


def holds_full_floats(value: Any) -> bool:
    """Whether it is an array of float32 or float64."""
    return getattr(value, "dtype", None) in (np.float32, np.float64)


def can_pad(tree: Any) -> bool:
    """Whether there is no trace, and no array is sharded or has a mesh in its type."""
    if not is_eager():
        return False
    arrays = (leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, jax.Array))
    return all(x.sharding.num_devices == 1 and jax.typeof(x).sharding.mesh.empty for x in arrays)


def host_view(array: Any) -> np.ndarray | None:
    """An array's own memory, if that is the host's. Nothing is ever fetched from another device."""
    return np.asarray(array) if _is_in_host_memory(array) else None


def _is_in_host_memory(array: Any) -> bool:
    if not isinstance(array, jax.Array) or isinstance(array, jax.core.Tracer):  # pyright: ignore
        return isinstance(array, np.ndarray)
    device, *others = array.sharding.device_set
    return device.platform == "cpu" and not others


def _is_plain_memory(array: Any) -> bool:
    """Whether NumPy can resize it, which needs no program for each shape but has no weak types."""
    return _is_in_host_memory(array) and not getattr(array, "weak_type", False)


@functools.partial(jax.jit, static_argnums=(1, 2))
def _padded_on_device(array: Array, shape: tuple[int, ...], fill: float | None) -> Array:
    widths = [(0, new - old) for new, old in zip(shape, array.shape, strict=True)]
    if fill is None:
        return jnp.pad(array, widths, mode="edge")
    return jnp.pad(array, widths, constant_values=fill)


@functools.partial(jax.jit, static_argnums=1)
def _trimmed_on_device(arrays: list[Array], shapes: tuple[tuple[int, ...], ...]) -> list[Array]:
    return [array[tuple(map(slice, shape))] for array, shape in zip(arrays, shapes, strict=True)]
