"""A ladder of sizes, and arrays brought to them, so that one program serves many lengths.

NumPy resizes them, which needs no program for each shape. An accelerator's arrays must be fetched
for that, so there a size that keeps coming back gets programs of its own.
"""

import contextvars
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

# The shapes to which an array is grown in turn, each with its fill.
Steps: TypeAlias = tuple[tuple[tuple[int, ...], float | None], ...]

# With more elements than this, the copies would cost more in a few calls than compiling does.
MOST_PADDED = 2**16
# From this call on, a size is resized on its accelerator. Only the latest sizes are counted.
_RECURRING = 8
_MOST_COUNTED = 256


@dataclasses.dataclass(slots=True)
class _Pending:
    """Stands for an array that has yet to be padded."""

    array: Array
    steps: Steps
    keep: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.steps[-1][0]


_pending: contextvars.ContextVar[list[_Pending]] = contextvars.ContextVar("pending")


def padded_size(size: int, least: int = 1) -> int:
    """The first rung at or over `size`: at most 25% over, 12% from 1,024 and 6% from 4,096.

    With `least`, a power of 2, the rungs are never closer together than that.
    """
    rungs = 4 if size < 1024 else 8 if size < 4096 else 16  # Each time the size doubles.
    step = max(least, 2 ** size.bit_length() // (2 * rungs))
    return -(-size // step) * step


def padded(
    array: Any, shape: tuple[int, ...], fill: float | None = None, keep: bool = False
) -> Any:
    """A concrete array grown to `shape` with `fill`, or else with copies of its last elements.

    The result is for a compiled function to take, and may be a NumPy array. With `keep`, which is
    for private data that has one fill, an accelerator's array holds on to it for later calls.
    """
    if array.shape == shape:
        return array
    if isinstance(array, _Pending):
        array.steps += ((shape, fill),)
        return array
    if _is_plain_memory(array):
        grown = _grown_by_numpy(np.asarray(array), shape, fill)
        committed = getattr(array, "committed", False)
        return jax.device_put(grown, array.sharding) if committed else grown
    kept = getattr(array, "_jaxprice_padded", None) if keep else None
    if kept is not None and kept.shape == shape:
        return kept
    pending = _Pending(array, ((shape, fill),), keep)
    if (waiting := _pending.get(None)) is None:
        return _grown([pending])[0]
    waiting.append(pending)
    return pending


def padded_together(build: Callable[[], Any]) -> Any:
    """`build()`, with all that it has `padded` on an accelerator in one fetch or one program."""
    token = _pending.set(waiting := [])
    try:
        tree = build()
    finally:
        _pending.reset(token)
    if not waiting:
        return tree
    # One program would commit them all, and the verb would then be compiled again.
    groups: dict[Any, list[_Pending]] = {}
    for x in waiting:
        groups.setdefault(getattr(x.array, "committed", False) and x.array.sharding, []).append(x)
    grown = {}
    for group in groups.values():
        grown.update(zip(map(id, group), _grown(group), strict=True))
    leaves, structure = jax.tree.flatten(tree)
    return structure.unflatten([grown.get(id(leaf), leaf) for leaf in leaves])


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
    arrays = (leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, jax.Array))
    others = (x for x in arrays if type(x.sharding) is not jax.sharding.SingleDeviceSharding)
    return all(x.sharding.num_devices == 1 and jax.typeof(x).sharding.mesh.empty for x in others)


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


@functools.lru_cache(_MOST_COUNTED)
def _calls(*_: Hashable) -> Iterator[int]:
    return itertools.count(1)


def _grown(group: list[_Pending]) -> list[Array]:
    """Padded arrays, for some that are all committed to one device or else to none."""
    arrays, steps = [x.array for x in group], tuple(x.steps for x in group)
    if _suits_a_program(arrays, steps):
        grown = _grown_on_device(arrays, steps)
    else:
        with jax.transfer_guard("allow"):
            grown = _in_steps(_grown_by_numpy, jax.device_get(arrays), steps)
            grown = _placed_like(arrays[0], grown)
    for x, array in zip(group, grown, strict=True):
        if x.keep and isinstance(x.array, jax.Array):
            x.array._jaxprice_padded = array  # pyright: ignore[reportAttributeAccessIssue]
    return grown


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
