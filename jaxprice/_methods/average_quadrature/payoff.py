"""From the law of an average to the value of an option on it, at any strike."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._numerics import cell_polynomials
from .grid import Grid
from .law import Law


class Integrals(NamedTuple):
    """Polynomials for each cell of a law's grid. Y is the average over its forward.

    A side's integral runs from the grid's lower end (side 0) or its upper end (side 1).
    """

    grid: Grid
    density: Float[Array, "cells terms"]
    chance: Float[Array, "side cells terms"]
    excess: Float[Array, "side cells terms"]
    """The integral of Y - 1."""
    error: Array
    """How far the law is from having a mass of 1."""
    escaped: Array
    """The part of the mean that lies above the grid."""
    top: Array
    """The value of Y at the grid's upper end."""


def integrals(law: Law) -> Integrals:
    cells = len(law.masses) - 1
    total = law.masses.sum()
    samples = cell_polynomials.sample(law.masses / total, cell_polynomials.OFFSETS)
    levels = law.grid.at(np.arange(cells)[:, None] + 0.5 + cell_polynomials.OFFSETS)
    density = cell_polynomials.fit(samples)
    excess = cell_polynomials.integrate(cell_polynomials.fit(samples * jnp.expm1(levels)))
    # A wide law owes part of its mean to outcomes too rare for the grid. The mean is known to be
    # 1, so the integral from below serves for calls too.
    wide = levels[-1, -1] > _WIDE
    escaped = jnp.where(wide, excess[1, -1, 0] - excess[0, -1, 0], 0.0)
    excess = jnp.where(wide, excess[0], excess)
    chance = cell_polynomials.integrate(density)
    top = jnp.exp(levels[-1, -1])
    return Integrals(law.grid, density, chance, excess, abs(total - 1), escaped, top)


_WIDE = 3.0


def time_value(
    table: Integrals, law: tuple[Array, Array], asset: Array, cash: Array
) -> tuple[Array, Array]:
    """The out-of-the-money option to swap `cash` for asset · Y, and ∂²/∂cash² of it.

    `table` holds several laws on its first two axes, and `law` says which one each option uses.
    """
    cells = table.density.shape[-2]
    grid = jax.tree.map(lambda x: x[law], table.grid)
    tiny = float(jnp.finfo(asset.dtype).tiny) ** 0.25
    comparable = (cash > tiny * asset) & (asset > tiny * cash)
    asset, cash = jnp.where(comparable, asset, 1.0), jnp.where(comparable, cash, 1.0)
    level = jnp.log(cash / asset)
    position = grid.position(level)
    inside = comparable & (position > 0) & (position < cells)
    cell, offset = cell_polynomials.locate(jnp.where(inside, position, 0.0), cells)
    side = (cash > asset).astype(jnp.int32)
    chance = cell_polynomials.evaluate(table.chance[*law, side, cell], offset)
    excess = cell_polynomials.evaluate(table.excess[*law, side, cell], offset)
    density = cell_polynomials.evaluate(table.density[*law, cell], offset) / grid.spacing(level)
    value = (cash - asset) * chance - asset * excess
    return jnp.where(inside, value, 0.0), jnp.where(inside, density / cash, 0.0)
