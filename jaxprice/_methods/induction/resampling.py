"""Values moved from one grid to another. Nodes are on the first axis, and contracts on the last.

A kink that is merely sampled costs an error of second order in the spacing, which also swings with
its place between two nodes. Here the nodes instead get values whose sums against any smooth density
are right.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.lookup import locate, pick
from ..._numerics.safe import between, positive_part
from .grids import SpotGrid

_STENCIL = np.arange(-2, 4)
# Column k is the quintic that is 1 at the stencil's node k and 0 at the rest, highest power first.
_LAGRANGE = np.linalg.inv(np.vander(_STENCIL))
_LAGRANGE[-1] = _STENCIL == 0
# `coarsen` takes this many more cells than it gives nodes, and `refine` gives this many fewer.
MARGIN = 5


def interpolate(values: Array, grid: SpotGrid, logs: Array) -> Array:
    """`values` at the log prices `logs`: cubic in the log, and level beyond the grid."""
    nodes, width = values.shape
    position = between((logs - grid.middle) / grid.spacing + (nodes - 1) / 2, 0, nodes - 1)
    cell, place = locate(position, 1, nodes - 3)
    index = cell * width + jnp.arange(width, dtype=jnp.int32)
    a, b, c, d = (pick(values.ravel(), index + k * width) for k in (-1, 0, 1, 2))
    rise = c - b
    bends = (rise - (b - a)) * (2 - place) + ((d - c) - rise) * (1 + place)
    return b + place * (rise + (place - 1) * bends * (1 / 6))


def read_middle(values: Array, grid: SpotGrid, log: Array, parts: int) -> Array:
    """The value at a `log` near the middle: quintic in the log, but exact for a line in the price.

    It reads every `parts`-th node, since closer ones would only magnify rounding.
    """
    first = (len(values) - parts) // 2
    near, spacing = values[first - 2 * parts :: parts][:6], grid.spacing * parts
    place = (log - grid.middle) / spacing + ((len(values) - 1) / 2 - first) / parts
    # The line through the two middle nodes is taken out, and put back exactly.
    slope = (near[3] - near[2]) / jnp.expm1(spacing)
    bends = near - near[2] - slope * jnp.expm1(jnp.asarray(_STENCIL[:, None], log.dtype) * spacing)
    rows = jnp.asarray(_LAGRANGE[..., None], log.dtype)
    weights = functools.reduce(lambda total, row: total * place + row, rows)
    return near[2] + slope * jnp.expm1(place * spacing) + (weights * bends).sum(axis=0)


def refine(values: Array, parts: int) -> Array:
    """`values` at the middles of `parts` parts of each cell, but for the `MARGIN`."""
    edge = MARGIN * parts
    return _apply(_refinement(len(values), parts)[edge:-edge], values)


def coarsen(fine: Array, parts: int) -> Array:
    """Values at one node for each `parts` of `fine`, which have the same first six moments."""
    return _apply(_refinement(len(fine) // parts - MARGIN, parts).T / parts, fine)


def _refinement(nodes: int, parts: int) -> np.ndarray:
    """The matrix from `nodes` to the parts of every cell whose quintic takes any of them."""
    weights = np.vander((np.arange(parts) + 0.5) / parts, len(_STENCIL)) @ _LAGRANGE
    matrix = np.zeros((nodes + MARGIN, parts, nodes + 2 * MARGIN))
    for cell, rows in enumerate(matrix):
        rows[:, cell : cell + len(_STENCIL)] = weights
    return matrix[..., MARGIN:-MARGIN].reshape(-1, nodes)


def _apply(matrix: np.ndarray, values: Array) -> Array:
    return jnp.matmul(jnp.asarray(matrix, values.dtype), values, precision="highest")


def kink(gap: Array, slope: Array, noise: Array) -> Array:
    """What to add to `positive_part(gap)` at the four nodes around each change of sign.

    `slope` is the size of the change in `gap` over a cell. The sum is the average under a cubic
    B-spline, less what the spline's variance adds, and has two continuous derivatives in the gap.
    """
    size = jnp.where(gap > 0, gap, -gap)
    beside = (size < 2 * slope) & (slope > noise)
    outer = 2 - size / jnp.where(beside, slope, 1)

    def piece(x: Array) -> Array:
        return x**3 * (x**2 * (1 / 120) - 1 / 36)

    return jnp.where(beside, slope * (piece(outer) - 4 * piece(positive_part(outer - 1))), 0)
