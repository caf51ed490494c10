"""Rows in batches of a few fixed sizes, each spread over this machine's devices.

A program is compiled for each shape, so tables of any length share a few sizes for each work.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .inputs import note_range
from .tuning import tuning_for


class Batch(NamedTuple):
    """Positions in a table, and the length to which they are padded."""

    rows: np.ndarray
    size: int


def batch_size(count: int, small: int, large: int) -> int:
    """The size for `count` rows, which on a CPU is `large` only if they fill it.

    An accelerator prices hundreds of rows in the time of one, so it pads them all to one batch.
    """
    tuning = tuning_for(local_devices()[0].platform)
    if not tuning.batch_factors:
        return large if count >= large else small
    sizes = [min(large * factor, tuning.batch_rows) for factor in tuning.batch_factors]
    return next((size for size in sizes if size >= count), sizes[-1])


def batches(rows: np.ndarray, size: int) -> list[Batch]:
    """`rows`, `size` at a time."""
    return [Batch(rows[start : start + size], size) for start in range(0, len(rows), size)]


def local_devices() -> list[Any]:
    """This process's devices, of the platform that `jax.default_device` names if it is set."""
    chosen = jax.config.jax_default_device  # pyright: ignore[reportAttributeAccessIssue]
    return jax.local_devices(backend=getattr(chosen, "platform", chosen))


def spread(values: np.ndarray, size: int) -> jax.Array:
    """`values` with the last row repeated up to `size` rows, an equal share on each device."""
    devices = local_devices()
    missing = -(-size // len(devices)) * len(devices) - len(values)
    padded = np.pad(values, [(0, missing)] + [(0, 0)] * (values.ndim - 1), mode="edge")
    if len(devices) == 1:
        return note_range(jax.device_put(padded, devices[0]), values)
    sharding = NamedSharding(Mesh(devices, ("rows",)), PartitionSpec("rows"))
    return note_range(jax.device_put(padded, sharding), values)


def on_devices(
    function: Callable[..., Sequence[jax.Array]], columns: dict[str, np.ndarray], size: int
) -> Callable[[], np.ndarray]:
    """Start `function(**columns)`, padded and spread. What is returned waits for its results.

    They come as a row each, without padding.
    """
    count = len(next(iter(columns.values())))
    results = function(**{name: spread(values, size) for name, values in columns.items()})
    return lambda: np.stack([result[:count] for result in jax.device_get(list(results))])
