"""Grids of prices.

A price here is a share of the forward before any cash dividends, so it has no drift. Nodes are on
the first axis, and contracts on the last.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.exponential import quick_expm1, quick_log1p


class Grid(NamedTuple):
    """Log prices at middle + width · sinh(u / width), for evenly spaced u."""

    middle: Array
    spacing: Array
    """Of u, and so of the log prices at the middle."""
    below: Array
    """How many cells lie between the first node and the middle."""
    width: Array | None
    """None where the log prices are evenly spaced themselves."""

    def logs(self, index: Array) -> Array:
        """The log prices at these nodes, less the middle."""
        even = (index - self.below) * self.spacing
        if self.width is None:
            return even
        rise = quick_expm1(even * (1 / self.width))
        return rise * (2 + rise) / (1 + rise) * (self.width / 2)

    def excess(self, index: Array) -> Array:
        """The prices at these nodes over the middle's, less 1, which keeps digits near expiry."""
        return quick_expm1(self.logs(index))

    def place(self, log: Array) -> Array:
        """The inverse of `logs`."""
        if self.width is not None:
            size = jnp.where(log > 0, log, -log) * (1 / self.width)
            even = quick_log1p(size + size**2 / (1 + jnp.sqrt(1 + size**2))) * self.width
            log = jnp.where(log > 0, even, -even)
        return log * (1 / self.spacing) + self.below

    def gap_at(self, log: Array) -> Array:
        """The spacing of the log prices there."""
        if self.width is None:
            return self.spacing
        return self.spacing * jnp.sqrt(1 + (log / self.width) ** 2)

    def cut(self, parts: int, points: int) -> Self:
        """The nodes that `refine` gives."""
        below = (self.below + points // 2) * parts - 0.5
        return self._replace(spacing=self.spacing / parts, below=below)


def indices(nodes: int, like: Array) -> Array:
    """The numbers of the nodes, along a first axis."""
    return jnp.arange(nodes, dtype=like.dtype)[:, None]


def fineness(spacing: Array) -> Array:
    """The size of a grid's rounding errors, from 1 for an ordinary grid toward 0 near expiry."""
    return jnp.minimum(50 * spacing, 1)
