"""The law of an average over its forward, built from the last fixing back to today.

Let Y be the later fixings' sum over its forward, as seen from one fixing date. Seen from the date
before, the sum with that fixing in it is

    Y' = (1 - share + share · Y) · exp(deviation · Z - deviation² / 2),

where `share` is the later fixings' part of the forward and Z is standard normal. This is the
recursion of Carverhill and Clewlow. A law is held as the masses of ln Y at the nodes of a grid.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._numerics import cell_polynomials
from ..._numerics.normal import normal_pdf
from .grid import Extent, Grid, diluted, extents

CROSS = 1.2
HERMITE = 8
FINAL = 192


class Law(NamedTuple):
    grid: Grid
    masses: Float[Array, " nodes"]


class Resolution(NamedTuple):
    """How many nodes a grid has, and whether a step may be narrower than their spacing."""

    nodes: int
    short_steps: bool


def laws(shares: Array, deviations: Array, lasts: np.ndarray, resolution: Resolution) -> Law:
    """The laws after the steps numbered `lasts`, on a new first axis. A share of 0 starts anew."""
    nodes, short_steps = resolution
    extent = extents(shares, deviations)
    grids = extent.graded(nodes) if short_steps else extent.even(nodes)

    # Reverse mode then keeps a law for each step, not a matrix.
    @jax.checkpoint
    def step(law: Law, inputs: tuple[Array, Array, Grid]) -> tuple[Law, Law]:
        return _stepped(law, *inputs, nodes, short_steps), law

    def last_step(law: Law, share: Array, deviation: Array, extent: Extent) -> Law:
        return _stepped(law, share, deviation, extent.graded(FINAL), FINAL, short_steps)

    # The first share is 0, which gathers any law into one point.
    first = Law(jax.tree.map(lambda x: x[0], grids), _bell(nodes).astype(shares.dtype))
    _, before = jax.lax.scan(step, first, (shares, deviations, grids))
    chosen = jax.tree.map(lambda x: x[lasts], (before, shares, deviations, extent))
    return jax.vmap(last_step)(*chosen)


def _bell(nodes: int) -> np.ndarray:
    heights = np.exp(-(np.linspace(-7, 7, nodes) ** 2) / 2)
    return heights / heights.sum()


def _stepped(
    law: Law, share: Array, deviation: Array, grid: Grid, nodes: int, short_steps: bool
) -> Law:
    levels = grid.at(np.arange(nodes))
    targets = levels + deviation**2 / 2
    if short_steps:
        density = _any_step(law, share, deviation, targets)
    else:
        sources = law.grid.at(np.arange(len(law.masses)))
        density = _over_nodes(diluted(sources, share), law.masses, deviation, targets)
    return Law(grid, density * grid.spacing(levels))


def _over_nodes(sources: Array, masses: Array, deviation: Array, targets: Array) -> Array:
    """The density by the trapezoid rule, which needs a step as wide as the sources' spacing."""
    kernel = normal_pdf(targets / deviation - (sources / deviation)[:, None])
    return jnp.matmul(masses, kernel, precision=jax.lax.Precision.HIGHEST) / deviation


def _any_step(law: Law, share: Array, deviation: Array, targets: Array) -> Array:
    """The density by the rule that suits each target: over the old law, or over the step."""
    cells = len(law.masses) - 1
    polynomials = cell_polynomials.interpolate(law.masses)
    levels = law.grid.at(np.arange(2 * cells + 1) / 2)
    halves = jnp.stack([law.masses[:-1], polynomials[:, 0]], axis=-1)
    masses = jnp.append(halves.ravel(), law.masses[-1]) / 2
    sources = diluted(levels, share)
    wide = _over_nodes(sources, masses, deviation, targets)

    points, weights = np.polynomial.hermite_e.hermegauss(HERMITE)
    points, weights = (
        x.astype(targets.dtype) for x in (np.append(points, 0), weights / weights.sum())
    )
    starts = targets + deviation * points[:, None]
    inside = (starts > sources[0]) & (starts < sources[-1])
    safe_share = jnp.where(share > 0, share, 1.0)
    excess = jnp.expm1(jnp.where(inside, starts, 0.0)) / safe_share
    inside &= excess > -1
    excess = jnp.where(inside, excess, 0.0)
    origins = jnp.log1p(excess)
    spacing = law.grid.spacing(origins) * safe_share * (1 + excess) / (1 + safe_share * excess)
    cell, offset = cell_polynomials.locate(law.grid.position(origins), cells)
    heights = cell_polynomials.evaluate(polynomials[cell], offset) / spacing
    narrow = (jnp.where(inside, heights, 0.0)[:-1] * weights[:, None]).sum(axis=0)
    outer = jnp.where(targets > sources[1], sources[-1] - sources[-3], sources[2] - sources[0])
    local = jnp.where(inside[-1], spacing[-1], outer)
    return jnp.where(deviation > CROSS * local / 2, wide, narrow)
