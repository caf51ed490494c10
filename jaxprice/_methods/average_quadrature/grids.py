"""The grid in log space that holds the distribution after each step of the recursion.

Prices do not depend on where the nodes are, so no derivative passes through a grid.
"""

import math
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._numerics.tracing import by_platform

# A grid ends where the tails are as thin as a normal's at these many standard deviations.
_TAILS = np.array([-7.0, 7.5])
# In standard deviations at the lower tail: where a graded grid is finest, and that part's width.
_INSET, _WIDTH = 5.0, 4.0
_START = -math.asinh(_INSET / _WIDTH)


class GradedGrid(NamedTuple):
    """Nodes at centre + width · sinh(angle), with the angles `pitch` apart.

    Fixings close together, ahead of a long gap, give the density a sharp lower edge and a long
    upper tail. This grid is fine at the edge and coarser away from it.
    """

    centre: Array
    width: Array
    pitch: Array

    def at(self, position: np.ndarray) -> Array:
        """The level at each position, counted in nodes from the lowest."""
        return self._level(self._exp_angle(position, _START))

    def between(self, nodes: int, offsets: np.ndarray) -> Array:
        """The levels at `offsets` past each node but the last, as rows."""

        def directly() -> Array:
            return self.at(np.arange(nodes - 1)[:, None] + offsets)

        def by_products() -> Array:
            starts = self._exp_angle(np.arange(nodes), _START)[:-1, None]
            return self._level(starts * self._exp_angle(offsets, 0.0))

        # Products spare most of the exponentials, for one more rounding and one more kernel.
        if self.pitch.dtype != jnp.float64:
            return directly()
        return by_platform(cpu=by_products, accelerator=directly)

    def _exp_angle(self, position: np.ndarray, start: float) -> Array:
        return jnp.exp(start + self.pitch * position.astype(self.pitch.dtype))

    def _level(self, exp_angle: Array) -> Array:
        return self.centre + self.width / 2 * (exp_angle - 1 / exp_angle)

    def position(self, level: Array) -> Array:
        """The inverse of `at`. It is negative below the grid."""
        return (_asinh((level - self.centre) / self.width) - _START) / self.pitch

    def spacing(self, level: Array) -> Array:
        """The distance between the nodes around `level`."""
        return self.pitch * self.width * jnp.sqrt(1 + ((level - self.centre) / self.width) ** 2)


class Support(NamedTuple):
    """The two ends of a distribution of ln Y, and the local standard deviation in each tail."""

    ends: Float[Array, " 2"]
    stds: Float[Array, " 2"]

    def advanced(self, share: Array, total_vol: Array, upper: float = _TAILS[1]) -> Self:
        """The support after one more step, found by tracking the two extreme quantiles.

        The higher is `upper` standard deviations out.
        """
        share, total_vol = jax.lax.stop_gradient((share, total_vol))
        # However wide the distribution, a mean of 1 keeps its upper end under upper² / 2.
        tails, max_std = np.array([[_TAILS[0], upper], [np.inf, upper]], share.dtype)
        excess = jnp.expm1(self.ends)
        before = self.stds * share * (1 + excess) / (1 + share * excess)
        after = jnp.sqrt(before**2 + total_vol**2)
        old, new = jnp.minimum(before, max_std), jnp.minimum(after, max_std)
        ends = jnp.log1p(share * excess) + (new - old) * (tails - (new + old) / 2)
        return self._replace(ends=ends, stds=after)

    def covering(self, total_vol: Array) -> Self:
        """The support, extended upward to cover a lognormal with this total vol.

        A thin tail from a few very volatile fixings can hide the bulk of the distribution, which
        later overtakes it.
        """
        limited = jnp.minimum(total_vol, float(_TAILS[1]))
        end = limited * (float(_TAILS[1]) - limited / 2)
        higher = (end > self.ends[1]) & np.array([False, True])
        return self._replace(
            ends=jnp.where(higher, end, self.ends), stds=jnp.where(higher, total_vol, self.stds)
        )

    @property
    def middle(self) -> Array:
        return (self.ends[1] + self.ends[0]) / 2

    def even(self, nodes: int) -> tuple[Array, Array]:
        """Evenly spaced levels, and their spacing."""
        spacing = (self.ends[1] - self.ends[0]) / (nodes - 1)
        places = jnp.arange(nodes, dtype=spacing.dtype) - (nodes - 1) / 2
        return self.middle + spacing * places, spacing

    def graded(self, nodes: int) -> GradedGrid:
        centre, width = self.ends[0] + _INSET * self.stds[0], _WIDTH * self.stds[0]
        stop = _asinh((self.ends[1] - centre) / width)
        return GradedGrid(centre, width, (stop - _START) / (nodes - 1))


def _asinh(x: Array) -> Array:
    """asinh(x) with one logarithm. It would cancel far below a grid, so there it is constant."""
    x = jnp.maximum(x, -2 * _INSET / _WIDTH)
    return jnp.log(x + jnp.sqrt(1 + x * x))
