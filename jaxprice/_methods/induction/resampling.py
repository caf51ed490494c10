"""Values moved from one grid to another. Nodes are on the first axis, and contracts on the last."""

import functools
import itertools
import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.lookup import locate, pick


@functools.cache
def lagrange(points: int) -> np.ndarray:
    """Column k is the polynomial that is 1 at node k of those around a cell, and 0 at the rest.

    It is in the distance from the cell's middle, lowest power first.
    """
    return np.linalg.inv(np.vander(np.arange(points) - (points - 1) / 2, increasing=True))


def interpolate(values: Array, index: Array, points: int, columns: Array | None = None) -> Array:
    """The polynomial through that many `points` around each `index`, which must have them."""
    half, (nodes, width) = points // 2, values.shape
    cell, place = locate(index, half - 1, nodes - half - 1)
    own = jnp.arange(width, dtype=jnp.int32) if columns is None else columns
    first, flat = (cell - (half - 1)) * width + own, values.ravel()
    near = list(
        pick(flat, first + width * np.arange(points, dtype=np.int32).reshape(-1, *[1] * first.ndim))
    )
    # Newton's form, from the cell outward. Its differences keep the rounding small.
    differences, terms = near, []
    for order in range(points):
        terms.append(differences[half - 1 - order // 2] * (1 / math.factorial(order)))
        differences = [b - a for a, b in itertools.pairwise(differences)]
    total = terms[-1]
    for order in reversed(range(points - 1)):
        total = terms[order] + total * (place - ((order + 1) // 2 if order % 2 else -(order // 2)))
    return total


def refine(values: Array, parts: int, points: int) -> Array:
    """`values` at the middles of `parts` parts of each cell, and of `points / 2` more each side."""
    before, after = 2 * values[0] - values[1:points], 2 * values[-1] - values[-points:-1]
    values = jnp.concatenate([before[::-1], values, after[::-1]])
    cells, weights = len(values) - points + 1, _weights(parts, points).astype(values.dtype)
    near = values[points // 2 : points // 2 + cells, None]
    changes = (w[:, None] * (values[k : k + cells, None] - near) for k, w in enumerate(weights.T))
    return (near + sum(changes)).reshape(cells * parts, -1)


def coarsen(fine: Array, parts: int, points: int) -> Array:
    """The way back from `refine`, to values that have the same first `points` moments."""
    cells = fine.reshape(-1, parts, fine.shape[-1])
    nodes = len(cells) - points + 1
    near = cells[points // 2 : points // 2 + nodes, 0]
    weights = np.ndenumerate(_weights(parts, points)[:, ::-1] / parts)
    return near + sum(float(w) * (cells[k : k + nodes, part] - near) for (part, k), w in weights)


def _weights(parts: int, points: int) -> np.ndarray:
    """For the middle of each part of a cell, the weights of the nodes around it."""
    places = (np.arange(parts) + 0.5) / parts - 0.5
    return np.vander(places, points, increasing=True) @ lagrange(points)
