"""Reading a grid between its nodes, and putting a function with a kink on one.

A kink that is merely sampled costs an error of second order in the spacing, which also swings with
its place between two nodes. Here the nodes instead get values whose sums against any smooth density
are right. Nodes are on the first axis.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.lookup import locate
from .legs import SpotGrid

PARTS = 4
_STENCIL = np.arange(-2, 4)
# Column k is the quintic that is 1 at the stencil's node k and 0 at the rest, highest power first.
_LAGRANGE = np.linalg.inv(np.vander(_STENCIL))
_LAGRANGE[-1] = _STENCIL == 0


def interpolate(values: Array, grid: SpotGrid, logs: Array) -> Array:
    """`values` (nodes, kinds, contracts) at the log prices `logs` (points, contracts).

    Quintic in the log, but exact for what is linear in the price, and linear beyond the grid.
    """
    nodes, spacing = len(values), grid.spacing
    cell, place = locate(((logs - grid.middle) / spacing + nodes // 2)[:, None], 2, nodes - 4)
    stencil = jnp.asarray(_STENCIL[:, None, None, None], values.dtype)
    index = cell + _STENCIL[:, None, None, None].astype(np.int32)
    near = jnp.take_along_axis(values[None], index, axis=1, mode="promise_in_bounds")
    # The line through the two middle nodes is taken out, and put back exactly.
    slope = (near[3] - near[2]) / jnp.expm1(spacing)
    bends = near - near[2] - slope * jnp.expm1(stencil * spacing)
    within = between(place, -2, 3)
    coefficients = [jnp.asarray(row[:, None, None, None], values.dtype) for row in _LAGRANGE]
    weights = functools.reduce(lambda total, next_: total * within + next_, coefficients)
    return near[2] + slope * jnp.expm1(place * spacing) + (weights * bends).sum(axis=0)


def refine(values: Array) -> Array:
    """`values` with each cell cut into `PARTS`."""
    return _apply(_refinement(len(values)), values)


def coarsen(fine: Array) -> Array:
    """Values at every `PARTS`-th node that have the same first six moments as `fine`."""
    nodes = len(fine) // PARTS
    matrix = _refinement(nodes).T / PARTS
    edges = np.r_[:4, nodes - 4 : nodes]
    matrix[edges] = np.arange(len(fine)) == PARTS * edges[:, None]
    return _apply(matrix, fine)


def _refinement(nodes: int) -> np.ndarray:
    cells, parts = np.divmod(np.arange(nodes * PARTS)[:, None], PARTS)
    weights = np.vander(parts[:, 0] / PARTS, len(_STENCIL)) @ _LAGRANGE
    matrix = np.zeros((nodes * PARTS, nodes))
    np.add.at(matrix, (cells * PARTS + parts, np.clip(cells + _STENCIL, 0, nodes - 1)), weights)
    return matrix


def _apply(matrix: np.ndarray, values: Array) -> Array:
    # The matrices are banded, but as sums of slices XLA would recompute `values` for every band.
    constant = jnp.asarray(matrix, values.dtype)
    return jnp.matmul(constant, values, precision=jax.lax.Precision.HIGHEST)


def positive_part(gap: Array) -> Array:
    """max(gap, 0), with one side's derivative at 0."""
    return jnp.where(gap > 0, gap, 0)


def between(x: Array, low: Array | float, high: Array | float) -> Array:
    """min(max(x, low), high), whose derivatives take fewer operations than those of `clip`."""
    x = jnp.where(x > low, x, low)
    return jnp.where(x < high, x, high)


def fineness(spacing: Array) -> Array:
    """The size of a grid's rounding errors, from 1 for an ordinary grid toward 0 near expiry."""
    return jnp.minimum(50 * spacing, 1)


def kink(gap: Array, slope: Array, spacing: Array) -> Array:
    """What to add to `positive_part(gap)` at the two nodes beside each change of sign.

    With `slope` the size of the change in `gap` over a cell and d = 1 - |gap| / slope, it is
    slope (d³ / 6 - d / 12): the average under a hat function, less the variance that the hat adds.
    """
    size = jnp.where(gap > 0, gap, -gap)
    beside = (size < slope) & (slope > 100 * float(jnp.finfo(gap.dtype).eps) * fineness(spacing))
    nearness = 1 - size / jnp.where(beside, slope, 1)
    return jnp.where(beside, slope * nearness * (nearness * nearness / 6 - 1 / 12), 0)
