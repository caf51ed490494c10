"""Reading a grid between its nodes, and putting a function with a kink on one.

A kink that is merely sampled costs an error of second order in the spacing, which also swings with
its place between two nodes. Here the nodes instead get values whose sums against any smooth density
are right. Nodes are on the first axis.
"""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .schedule import Grid

PARTS = 4
_STENCIL = range(-2, 4)


def _lagrange(place: Array | np.ndarray) -> list:
    """The weights of the stencil's nodes at `place`, in spacings from its node 0."""
    return [
        math.prod(place - other for other in _STENCIL if other != node)
        * (1 / math.prod(node - other for other in _STENCIL if other != node))
        for node in _STENCIL
    ]


_PART_WEIGHTS = np.array(_lagrange(np.arange(PARTS) / PARTS))


def interpolate(values: Array, grid: Grid, logs: Array) -> Array:
    """`values` (nodes, kinds, contracts) at the log prices `logs` (points, contracts).

    Quintic in the log, but exact for what is linear in the price, and linear beyond the grid.
    """
    nodes, spacing = len(values), grid.spacing
    place = (logs - grid.middle) / spacing + nodes // 2
    cell = jnp.clip(jnp.floor(place), 2, nodes - 4)
    place = place - cell
    weights = _lagrange(jnp.where(place < -2, -2, jnp.where(place > 3, 3, place)))
    index = cell.astype(jnp.int32)[:, None]
    near = [jnp.take_along_axis(values, index + k, axis=0, mode="clip") for k in _STENCIL]
    line = sum(w * jnp.expm1(k * spacing) for w, k in zip(weights, _STENCIL, strict=True))
    missed = (jnp.expm1(place * spacing) - line) / jnp.expm1(spacing)
    curve = sum(w[:, None] * (v - near[2]) for w, v in zip(weights, near, strict=True))
    return near[2] + curve + missed[:, None] * (near[3] - near[2])


def refine(values: Array) -> Array:
    """`values` with each cell cut into `PARTS`."""
    nodes = len(values)
    padded = jnp.concatenate([values[:1]] * 2 + [values] + [values[-1:]] * 3)
    weights = jnp.asarray(_PART_WEIGHTS[..., None], values.dtype)
    parts = sum(weights[k] * padded[k : k + nodes, None] for k in range(len(_STENCIL)))
    return jnp.reshape(parts, (nodes * PARTS, -1))


def coarsen(fine: Array) -> Array:
    """Values at every `PARTS`-th node that have the same first six moments as `fine`."""
    parts = fine.reshape(-1, PARTS, fine.shape[-1])
    nodes = len(parts)
    weights = jnp.asarray(_PART_WEIGHTS[..., None] / PARTS, fine.dtype)
    inner = parts[3:-2, :1]
    moved = sum(w * (parts[5 - k : nodes - k] - inner) for k, w in enumerate(weights))
    return parts[:, 0] + jnp.pad(jnp.sum(moved, axis=1), ((3, 2), (0, 0)))


def positive_part(gap: Array) -> Array:
    """max(gap, 0), with one side's derivative at 0."""
    return jnp.where(gap > 0, gap, 0)


def kink(gap: Array) -> Array:
    """What to add to `positive_part(gap)` at the two nodes beside each change of sign.

    With m the slope per cell and d = 1 - |gap| / m, it is m (d³ / 6 - d / 12): the average under a
    hat function, less the variance that the hat adds.
    """
    slope = jnp.pad(jnp.abs(gap[2:] - gap[:-2]) / 2, [(1, 1)] + [(0, 0)] * (gap.ndim - 1))
    size = jnp.where(gap > 0, gap, -gap)
    beside = (size < slope) & (slope > 100 * float(jnp.finfo(gap.dtype).eps))
    nearness = 1 - size / jnp.where(beside, slope, 1)
    return jnp.where(beside, slope * nearness * (nearness * nearness / 6 - 1 / 12), 0)
