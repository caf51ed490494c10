"""The value of an option at any strike, from cumulative integrals of the average's density."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._numerics import cell_polynomials
from ..._numerics.autodiff import derivatives
from ..._numerics.lookup import pick
from ..._numerics.prefix_statistics import dot
from .grids import GradedGrid
from .recursion import Distribution

# A distribution whose grid ends above this level has a part of its mean beyond the grid.
_WIDE = 4.0


class Integrals(NamedTuple):
    """The integrals of 1 and of Y - 1 against the density of Y, the average over its forward."""

    grid: GradedGrid
    rows: Float[Array, "cells columns"]
    """For each integral, the polynomial from the cell's start, then the totals to that point from
    the lower end of the grid and from the upper."""
    mass: Array
    """The total probability, which would be 1 but for the error of the recursion."""
    tail_mean: Array
    """The part of the mean that lies above the grid."""
    top: Array
    """ln Y at the grid's upper end."""

    @property
    def mean_error(self) -> Array:
        """The error of the mean, less what `tail_mean` accounts for."""
        return self.rows[..., 0, -1] - self.tail_mean


def integrals(distribution: Distribution) -> Integrals:
    """Tables from which an option's value takes one look-up."""
    cells = len(distribution.masses) - 1
    offsets = cell_polynomials.fitting_offsets(distribution.masses.dtype)
    samples = cell_polynomials.sample(distribution.masses, offsets)
    levels = distribution.grid.between(cells + 1, offsets + 0.5)
    # `expm1` is slow to compile and to run, and float64 can spare the digits that it would keep.
    excess = jnp.exp(levels) - 1 if levels.dtype == jnp.float64 else jnp.expm1(levels)
    within = cell_polynomials.integrate(jnp.stack([samples, samples * excess]))
    # Each tail is summed from its own end, to keep its relative accuracy.
    before = (jnp.arange(cells)[:, None] < jnp.arange(cells)).astype(samples.dtype)
    areas = cell_polynomials.evaluate(within, 0.5)
    # Two products: XLA cannot compile one with the two masks stacked for a GPU.
    up_to = jnp.stack([dot(areas, before), dot(areas, before - 1)], axis=-1)
    mass, top = -up_to[0, 0, 1], levels[-1, -1]
    # The mean is known to be 1, so whatever is missing from it lies above the grid.
    tail_mean = jnp.where(top > _WIDE, up_to[1, 0, 1], 0.0)
    rows = jnp.concatenate([within[0], up_to[0], within[1], up_to[1]], axis=-1)
    return Integrals(distribution.grid, rows, mass, tail_mean, top)


def time_value(tables: Integrals, index: Array, asset: Array, cash: Array) -> tuple[Array, Array]:
    """The out-of-the-money option to swap `cash` for asset · Y, and its ∂²/∂cash².

    `tables` holds distributions along its first axes, and `index` numbers each option's own.
    """
    *_, cells, columns = tables.rows.shape
    grid, mass, tail_mean = jax.tree.map(
        lambda x: pick(x.ravel(), index), (tables.grid, tables.mass, tables.tail_mean)
    )
    tiny = float(jnp.finfo(asset.dtype).tiny) ** 0.25
    comparable = (cash > tiny * asset) & (asset > tiny * cash)
    asset, cash = jnp.where(comparable, asset, 1.0), jnp.where(comparable, cash, 1.0)
    level = jnp.log(cash / asset)
    position = grid.position(level)
    inside = comparable & (position > 0) & (position < cells)
    cell, offset = cell_polynomials.locate(jnp.where(inside, position, 0.0), cells)
    row = pick(tables.rows.reshape(-1, columns), index * cells + cell)
    above = cash > asset

    def integral(part: Array, offset: Array) -> Array:
        total = jnp.where(above, part[..., -1], part[..., -2])
        return total + cell_polynomials.evaluate(part[..., :-2], offset)

    probabilities, excesses = jnp.split(row, 2, axis=-1)
    probability, slope = derivatives(lambda at: integral(probabilities, at), offset, 1)
    excess = integral(excesses, offset) - jnp.where(above, tail_mean, 0.0)
    scale = jnp.where(inside, 1 / mass, 0.0)
    curvature = slope / (grid.spacing(level) * cash)
    return scale * ((cash - asset) * probability - asset * excess), scale * curvature
