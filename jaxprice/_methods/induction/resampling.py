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
    # The second term is the next of the series for a value that is linear in the price, which
    # matters on wide cells.
    bend = place * (place - 1) * (1 / 6 + (place + 1) * (place - 2) * (grid.spacing**2 * (1 / 72)))
    a, b, c, d = (pick(values.ravel(), index + k * width) for k in (-1, 0, 1, 2))
    rise = c - b
    return b + place * rise + bend * ((rise - (b - a)) * (2 - place) + (d - c - rise) * (1 + place))


def middle_six(values: Array) -> Array:
    """The nodes that `read_middle` takes."""
    return values[len(values) // 2 - 3 : len(values) // 2 + 3]


def read_middle(near: Array, spacing: Array, log: Array) -> Array:
    """The value a little `log` above the third of six nodes: quintic, but exact for a line."""
    place = log / spacing
    # The line through the two middle nodes is taken out, and put back exactly.
    slope = (near[3] - near[2]) / jnp.expm1(spacing)
    bends = near - near[2] - slope * jnp.expm1(jnp.asarray(_STENCIL[:, None], log.dtype) * spacing)
    rows = jnp.asarray(_LAGRANGE[..., None], log.dtype)
    weights = functools.reduce(lambda total, row: total * place + row, rows)
    return near[2] + slope * jnp.expm1(place * spacing) + (weights * bends).sum(axis=0)


def refine(values: Array, parts: int) -> Array:
    """`values` at the middles of `parts` parts of each cell, but for the `MARGIN`."""
    cells, weights = len(values) - MARGIN, _weights(parts).astype(values.dtype)
    near = values[2 : 2 + cells, None]
    changes = (
        w[:, None] * (values[k : k + cells, None] - near) for k, w in enumerate(weights.T) if k != 2
    )
    return (near + sum(changes)).reshape(cells * parts, -1)


def coarsen(fine: Array, parts: int) -> Array:
    """Values at one node for each `parts` of `fine`, which have the same first six moments."""
    cells = fine.reshape(-1, parts, fine.shape[-1])
    nodes, near = len(cells) - MARGIN, cells[3:-2, 0]
    weights = np.ndenumerate(_weights(parts)[:, ::-1] / parts)
    return near + sum(float(w) * (cells[k : k + nodes, part] - near) for (part, k), w in weights)


def _weights(parts: int) -> np.ndarray:
    """For the middle of each part of a cell, the weights of the six nodes around it."""
    return np.vander((np.arange(parts) + 0.5) / parts, len(_STENCIL)) @ _LAGRANGE


def kink(cells: Array) -> Array:
    """What to add to `positive_part(cells)` at the four nodes around its change of sign.

    `cells` changes by 1 from node to node. The sum is the average under a cubic B-spline, less what
    the spline's variance adds, and has two continuous derivatives.
    """
    outer = positive_part(2 - jnp.where(cells > 0, cells, -cells))

    def piece(x: Array) -> Array:
        return x**3 * (x**2 * (1 / 120) - 1 / 36)

    return piece(outer) - 4 * piece(positive_part(outer - 1))
