"""The values of holding on at a segment's end, from those on the next segment's grid."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.exponential import quick_log1p
from ..._numerics.safe import between
from .grids import Grid, indices
from .kinks import rounded_corner
from .options import Line
from .resampling import interpolate

# The least price that an excess can hold in float32, as a share of the middle's.
_LEAST = 2e-7


class Sampled(NamedTuple):
    """Values on a grid."""

    values: Array
    excess: Array
    grid: Grid


class Ruin(NamedTuple):
    """Where a dividend takes all of the price."""

    floor: Line
    """The values there, as a line in what would be left."""
    cell: Array
    """The change in that from node to node, where it passes 0; or 0 with no dividend."""
    place: Array
    """Where among the nodes it does."""


def held_at(excess: Array, later: Sampled, ruin: Ruin | None, points: int, parts: int) -> Array:
    """The `later` values at these prices. Beyond their grid they lie on lines."""
    # Cut cells have margins, which only continue the values roughly.
    first = points // 2 - 1 if parts == 1 else (points - 1) * parts
    ends = first, first + 2 * parts, -1 - first - 2 * parts, -1 - first
    values, prices = ([x[at] for at in ends] for x in later[:2])
    low, high = jnp.maximum(prices[0], _LEAST - 1), prices[-1]
    under = values[1] - values[0], prices[1] - prices[0]
    if ruin is not None:
        # From a grid that reaches nearly to 0, the line runs to the value that is known there.
        deep = 1 + low < 0.05 * (1 + high)
        chord = values[0] - ruin.floor.level, 1 + low
        under = tuple(jnp.where(deep, *pair) for pair in zip(chord, under, strict=True))
        # One more price, just above 0, gives the change of slope at the kink.
        probe = between(jax.lax.stop_gradient(ruin.cell) / 2 - 1, low, high)
        excess = jnp.concatenate([excess, probe[None]])
    rises, runs = map(jnp.stack, zip(under, (values[3] - values[2], high - prices[2]), strict=True))
    under, over = rises * (1 / jnp.maximum(runs, 1e-30))

    within = between(excess, low, high)
    # Values may grow like the price, which no polynomial in its log follows.
    shares = later.values * (1 / (2 + later.excess))
    found = interpolate(shares, later.grid.place(quick_log1p(within)), points) * (2 + within)
    found += (excess - within) * jnp.where(excess > within, over, under)
    if ruin is None:
        return found
    left, least = 1 + excess[:-1], 1 + excess[-1]
    turn = (found[-1] - ruin.floor.at(least)) * (1 / least)
    corner = rounded_corner(indices(len(left), left) - ruin.place)
    return jnp.where(left > 0, found[:-1], ruin.floor.at(left)) + turn * ruin.cell * corner


def tangent_at(excess: Array, later: Sampled) -> Line:
    """A line that nearly touches the values at this price, or at the nearer end of their grid."""
    values, prices, grid = later
    excess = between(jax.lax.stop_gradient(excess), jnp.maximum(prices[2], -0.99), prices[-3])
    nearest = jnp.round(grid.place(jnp.log1p(excess))) + indices(3, excess) - 1
    values, prices = (
        jnp.take_along_axis(x, nearest.astype(jnp.int32), 0, mode="clip") for x in (values, prices)
    )
    runs = jnp.maximum(jnp.diff(prices, axis=0), 1e-30)
    under, over = jnp.diff(values, axis=0) * (1 / runs)
    bend, past = (over - under) * (1 / runs.sum(axis=0)), excess - prices[1]
    slope = under + bend * (runs[0] + 2 * past)
    return Line(values[1] + past * (slope - bend * past) - slope * excess, slope)
