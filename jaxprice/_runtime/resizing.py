"""Bucket sizes, and arrays padded to them, so that one program serves many lengths.

NumPy resizes them, which needs no program for each shape. An accelerator's arrays must be fetched
for that, so there a size that keeps coming back gets programs of its own.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._numerics.tracing import is_eager
from .notes import ArrayNotes

# The shapes to which an array is grown in turn, each with its fill.
Steps: TypeAlias = tuple[tuple[tuple[int, ...], float | None], ...]

# With more elements than this, the copies would cost more in a few calls than compiling does.
MAX_PADDED = 2**16
# From this call on, a size is resized on its accelerator. Only the latest sizes are counted.
_RECURRING = 8
_MAX_COUNTED = 256


@dataclasses.dataclass(frozen=True)
class Planned:
    """Stands for the array at `index` of a list, once it has been padded by `steps`."""

    index: int
    shape: tuple[int, ...]
    dtype: Any
    steps: Steps = ()
    keep: bool = False


_kept: ArrayNotes[Array] = ArrayNotes()


def padded_size(size: int, least: int = 1) -> int:
    """The first bucket size at or over `size`: at most 25% over, 12% from 1,024 and 6% from 4,096.

    With `least`, a power of 2, the sizes are never closer together than that.
    """
    buckets = 4 if size < 1024 else 8 if size < 4096 else 16  # Each time the size doubles.
    step = max(least, 2 ** size.bit_length() // (2 * buckets))
    return -(-size // step) * step


def padded(
    array: Any, shape: tuple[int, ...], fill: float | None = None, keep: bool = False
) -> Any:
    """A concrete array grown to `shape` with `fill`, or else with copies of its last elements.

    The result is for a compiled function to take, and may be a NumPy array. With `keep`, which is
    for private data that has one fill, an accelerator's copy is kept for later calls.
    """
    if array.shape == shape:
        return array
    if isinstance(array, Planned):
        return Planned(array.index, shape, array.dtype, (*array.steps, (shape, fill)), keep)
    return grown([Planned(0, shape, array.dtype, ((shape, fill),), keep)], [array])[0]


def grown(plan: list[Any], arrays: list[Any]) -> list[Any]:
    """`plan` with a padded array for each `Planned`. An accelerator's take one fetch or program."""
    results, groups = list(plan), {}
    for place, step in enumerate(plan):
        if type(step) is not Planned:
            continue
        array = results[place] = arrays[step.index]
        if not step.steps:
            continue
        # One program would commit all its results, and the verb would then be compiled again.
        committed = getattr(array, "committed", False) and array.sharding
        if _is_plain_memory(array):
            (longer,) = _in_steps(_grown_by_numpy, [np.asarray(array)], (step.steps,))
            results[place] = jax.device_put(longer, committed) if committed else longer
        elif (kept := _kept.get(array)) is not None and kept.shape == step.shape and step.keep:
            results[place] = kept
        else:
            groups.setdefault(committed, []).append(place)
    for places in groups.values():
        group = _grown([results[x] for x in places], tuple(plan[x].steps for x in places))
        for place, longer in zip(places, group, strict=True):
            if plan[place].keep:
                _kept[results[place]] = longer
            results[place] = longer
    return results


def trimmed(arrays: list[Array], shapes: list[tuple[int, ...]]) -> list[Array]:
    """The leading part of each of one program's results, on the device that it came from."""
    if all(map(_is_plain_memory, arrays)):
        return _trimmed_by_numpy(list(map(np.asarray, arrays)), shapes, arrays[0])
    if _suits_a_program(arrays, tuple(shapes)):
        return _trimmed_on_device(arrays, tuple(shapes))
    with jax.transfer_guard("allow"):
        return _trimmed_by_numpy(jax.device_get(arrays), shapes, arrays[0])


def holds_full_floats(value: Any) -> bool:
    """Whether it is an array of float32 or float64."""
    return getattr(value, "dtype", None) in (np.float32, np.float64)


def can_pad(tree: Any) -> bool:
    """Whether there is no trace, and no array is sharded or has a mesh in its type."""
    if not is_eager():
        return False
    return all(_is_on_one_device(x) for x in jax.tree.leaves(tree) if isinstance(x, jax.Array))


def _is_on_one_device(array: Array) -> bool:
    sharding = array.sharding
    if type(sharding) is jax.sharding.NamedSharding and not jax.typeof(array).sharding.mesh.empty:
        return False
    return sharding.num_devices == 1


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


def _suits_a_program(arrays: list[Array], change: Hashable) -> bool:
    """Count this call, and say whether it has come often or is more than NumPy can do."""
    if any(getattr(x, "weak_type", False) for x in arrays):
        return True
    return next(_calls(change, *((x.shape, x.dtype) for x in arrays))) >= _RECURRING


@functools.lru_cache(_MAX_COUNTED)
def _calls(*_: Hashable) -> Iterator[int]:
    return itertools.count(1)


def _grown(arrays: list[Array], steps: tuple[Steps, ...]) -> list[Array]:
    """Padded arrays, for some that are all committed to one device or else to none."""
    if _suits_a_program(arrays, steps):
        return _grown_on_device(arrays, steps)
    with jax.transfer_guard("allow"):
        return _placed_like(arrays[0], _in_steps(_grown_by_numpy, jax.device_get(arrays), steps))


def _in_steps(grow: Callable[..., Any], arrays: list[Any], steps: tuple[Steps, ...]) -> list[Any]:
    pairs = zip(arrays, steps, strict=True)
    return [functools.reduce(lambda x, step: grow(x, *step), own, array) for array, own in pairs]


def _placed_like(array: Array, values: list[np.ndarray]) -> list[Array]:
    return jax.device_put(values, array.sharding if getattr(array, "committed", False) else None)


def _grown_by_numpy(array: np.ndarray, shape: tuple[int, ...], fill: float | None) -> np.ndarray:
    grown = np.empty(shape, array.dtype)
    grown[tuple(map(slice, array.shape))] = array
    for axis, size in enumerate(array.shape):
        if size < shape[axis]:
            lines = grown.swapaxes(0, axis)
            lines[size:] = lines[size - 1] if fill is None else fill
    return grown


def _trimmed_by_numpy(
    values: list[np.ndarray], shapes: list[tuple[int, ...]], like: Array
) -> list[Array]:
    pairs = zip(values, shapes, strict=True)
    return _placed_like(like, [array[(*map(slice, shape), ...)] for array, shape in pairs])


@functools.partial(jax.jit, static_argnums=1)
def _grown_on_device(arrays: list[Array], steps: tuple[Steps, ...]) -> list[Array]:
    def grow(array: Array, shape: tuple[int, ...], fill: float | None) -> Array:
        widths = [(0, new - old) for new, old in zip(shape, array.shape, strict=True)]
        if fill is None:
            return jnp.pad(array, widths, mode="edge")
        return jnp.pad(array, widths, constant_values=fill)

    return _in_steps(grow, arrays, steps)


@functools.partial(jax.jit, static_argnums=1)
def _trimmed_on_device(arrays: list[Array], shapes: tuple[tuple[int, ...], ...]) -> list[Array]:
    return [array[tuple(map(slice, shape))] for array, shape in zip(arrays, shapes, strict=True)]
