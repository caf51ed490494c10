"""Where the nodes go: a grid in log space for each step of the recursion.

Fixings close together, ahead of a long gap, give the law a sharp lower edge beside a long upper
tail. So each grid is fine at the lower edge and widens away from it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

# A grid ends where the law is as thin as a normal one is this many deviations out.
REACH = 7.2
EDGE = 0.7
WIDTH = 4.0


class Grid(NamedTuple):
    """The node at position i is at centre + width · sinh(start + pitch · i)."""

    centre: Array
    width: Array
    start: Array
    pitch: Array

    def at(self, position: np.ndarray) -> Array:
        angle = self.start + self.pitch * position.astype(self.pitch.dtype)
        return self.centre + self.width * jnp.sinh(angle)

    def position(self, level: Array) -> Array:
        return (jnp.arcsinh((level - self.centre) / self.width) - self.start) / self.pitch

    def spacing(self, level: Array) -> Array:
        """The distance between the nodes around `level`."""
        return self.pitch * jnp.sqrt(self.width**2 + (level - self.centre) ** 2)


class Extent(NamedTuple):
    """A law's ends in log space, and the deviation of the normal law that each resembles."""

    ends: Float[Array, "*steps 2"]
    deviations: Float[Array, "*steps 2"]

    def graded(self, nodes: int) -> Grid:
        """A grid that is finest at the lower edge."""
        edge = self.deviations[..., 0]
        return self._grid(self.ends[..., 0] + EDGE * REACH * edge, WIDTH * edge, nodes)

    def even(self, nodes: int) -> Grid:
        """A grid whose spacing is the same throughout, to 0.2%."""
        low, high = jnp.unstack(self.ends, axis=-1)
        return self._grid((low + high) / 2, 8 * (high - low), nodes)

    def _grid(self, centre: Array, width: Array, nodes: int) -> Grid:
        angles = jnp.arcsinh((self.ends - centre[..., None]) / width[..., None])
        start, stop = jnp.unstack(angles, axis=-1)
        return Grid(centre, width, start, (stop - start) / (nodes - 1))


def diluted(level: Array, share: Array) -> Array:
    """ln(1 - share + share · e^level): the log of an average after one more fixing joins it."""
    return jnp.log1p(share * jnp.expm1(level))


def extents(shares: Float[Array, " steps"], deviations: Float[Array, " steps"]) -> Extent:
    """The extent of the law after each step, found by following its two far quantiles."""

    def step(extent: Extent, inputs: tuple[Array, Array]) -> tuple[Extent, Extent]:
        share, deviation = inputs
        ends = diluted(extent.ends, share)
        before = extent.deviations * share * jnp.exp(extent.ends - ends)
        after = jnp.sqrt(before**2 + deviation**2)
        low = ends[0] - REACH * (after[0] - before[0]) - deviation**2 / 2
        # However wide the law, a mean of 1 keeps the upper end under REACH² / 2.
        old, new = jnp.minimum(before[1], REACH), jnp.minimum(after[1], REACH)
        high = ends[1] + (new - old) * (REACH - (new + old) / 2)
        extent = Extent(jnp.stack([low, high]), after)
        return extent, extent

    point = jnp.zeros(2, shares.dtype)
    # Prices do not depend on where the nodes are, so neither do their derivatives.
    inputs = jax.lax.stop_gradient((shares, deviations))
    return jax.lax.scan(step, Extent(point, point), inputs)[1]
