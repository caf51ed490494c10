"""An absorbing edge: a price at which a contract is knocked out at any moment.

The nodes move with the forward, so the barrier passes between them. Beyond it they hold the image
of the values before it, with the sign changed, which makes the value on it 0.
"""

import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.safe import between
from .grids import Grid, indices
from .kinks import where_positive
from .options import Edge
from .resampling import interpolate

_POINTS = 8


def live_share(values: Array, grid: Grid, edge: Edge) -> Array:
    """The weights that end `values` at the barrier, if they are smooth across it."""
    nodes = indices(len(values), values)
    distance = edge.side * (nodes - grid.place(edge.log - grid.middle))
    return where_positive(distance, jnp.zeros_like(edge.log))


def image(values: Array, grid: Grid, edge: Edge, power: Array) -> tuple[Array, Array]:
    """The values at the nodes' mirror images, and which nodes are beyond the barrier.

    They are times (price / barrier)^power, where the power is 1 - 2 carry / variance.
    """
    barrier, last = edge.log - grid.middle, len(values) - 1
    away = grid.logs(indices(len(values), values)) - barrier
    index = grid.place(barrier - away)
    found = interpolate(values, between(index, _POINTS // 2 - 1, last + 1 - _POINTS // 2), _POINTS)
    found = jnp.where((index > 0) & (index < last), found, 0)
    return found * jnp.exp(between(power * away, -8, 8)), edge.side * away < 0
