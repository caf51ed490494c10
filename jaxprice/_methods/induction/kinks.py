"""Kinks between the nodes of a grid. Nodes are on the first axis, and contracts on the last.

A kink that is merely sampled costs an error of second order in the spacing, which also swings with
its place between two nodes. Here the nodes instead get values whose sums against any smooth density
are right.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.polynomial import polynomial

from ..._numerics.safe import between, horner, positive_part
from .resampling import lagrange

_POINTS = 8


def where_positive(gap: Array, rounding: Array) -> Array:
    """Weights that sum a smooth function over where `gap` is positive: 1 or 0, but near its roots.

    They integrate the polynomial through eight points around each cell, up to the root. A
    change of sign that is within `rounding`, or that the nodes do not resolve, is left as it is.
    """
    points, half, nodes = _POINTS, _POINTS // 2, len(gap)

    def near(k: int) -> Array:
        return gap[half - 1 + k : nodes - half + k]

    rise, rising = near(1) - near(0), near(1) > 0
    steep = jnp.abs(rise) > rounding + 0.01 * jnp.abs(near(half) - near(1 - half))
    crosses = steep & (rising != (near(0) > 0))
    per_rise = 1 / jnp.where(crosses, rise, 1)
    root = -near(0) * per_rise
    bend = between((near(2) - near(1) - near(0) + near(-1)) * per_rise / 4, -1, 1)
    root = jnp.where(crosses, root + root * (1 - root) * bend, 0)
    side = jnp.where(crosses, jnp.where(rising, 1, -1), 0).astype(gap.dtype)
    root, side = (jnp.pad(x, ((points - 1, points - 1), (0, 0))) for x in (root - 0.5, side))
    corrections = (
        side[at : at + nodes] * horner(coefficients, root[at : at + nodes])
        for at, coefficients in enumerate(_corrections(points))
    )
    return sum(corrections, (gap > 0).astype(gap.dtype))


@functools.cache
def _corrections(points: int) -> list[list[float]]:
    """For each node around a rising root, from the last, its weight less its 1 or 0.

    Each is a polynomial in the root's distance from the middle of its cell, highest power first.
    """
    integrals = polynomial.polyint(lagrange(points))
    at_start, at_end = polynomial.polyval(np.array([-0.5, 0.5]), integrals).T
    from_later_cells = np.cumsum(at_end - at_start) - (at_end - at_start)
    integrals[0] -= at_end + from_later_cells - (np.arange(points) >= points // 2)
    return (-integrals[::-1, ::-1].T).tolist()


def rounded_corner(cells: Array) -> Array:
    """What to add to `positive_part(cells)`, where `cells` changes by 1 from node to node.

    The sum is the average under a cubic B-spline, less what the spline's variance adds. It is of
    fourth order, and needs no node's neighbours.
    """
    outer = positive_part(2 - jnp.where(cells > 0, cells, -cells))

    def piece(x: Array) -> Array:
        return x**3 * (x**2 * (1 / 120) - 1 / 36)

    return piece(outer) - 4 * piece(positive_part(outer - 1))
