"""The partition of paths into cylinder cells, and sums over the paths of each cell."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.tracing import by_platform

# The bands of a date together span this many standard deviations.
SPAN = 6.0
_MAX_DENSE_CELLS = 1024


class Partition(NamedTuple):
    """Paths sorted into cells."""

    lags: Array
    """The dates, in observations."""
    bands: Array
    """Each path's band, from 0, with a row for each date."""
    cell: Array
    """Each path's cell."""
    size: int
    """The number of cells, occupied or not."""


def partition(lags: Array, bands: Array, count: int) -> Partition:
    """Number the cells of paths that lie in `bands`, out of `count` on each date.

    Where cells would outnumber paths, only the occupied ones get a number.
    """
    dates, paths = bands.shape
    if count**dates <= paths:
        cell = sum(bands[date] * count ** (dates - 1 - date) for date in range(dates))
        return Partition(lags, bands, jnp.asarray(cell), count**dates)

    def refined(cell: Array, band: Array) -> tuple[Array, None]:
        order = jnp.arange(paths, dtype=jnp.int32)
        cell, band, order = jax.lax.sort((cell, band, order), num_keys=2)
        new = (cell[1:] != cell[:-1]) | (band[1:] != band[:-1])
        ranks = jnp.cumsum(jnp.pad(new, (1, 0)), dtype=jnp.int32)
        return jnp.zeros_like(cell).at[order].set(ranks, unique_indices=True), None

    cell, _ = jax.lax.scan(refined, jnp.zeros_like(bands[0]), bands)
    return Partition(lags, bands, cell, paths)


def cell_totals(cells: Partition, values: Array) -> Array:
    """Σₖ values[i, k] · onehot[k, c]: each row of `values` summed over the paths of each cell.

    An accelerator contracts with the one-hot matrix itself, as its scatters would contend for a
    few cells. A CPU, and any fine partition, skips the zeros.
    """
    if cells.size > _MAX_DENSE_CELLS:
        return sparse_totals(cells, values)
    return by_platform(
        cpu=lambda: sparse_totals(cells, values), accelerator=lambda: dense_totals(cells, values)
    )


def sparse_totals(cells: Partition, values: Array) -> Array:
    """`cell_totals` with the one-hot matrix held as indices."""
    # A row at a time: the transpose that one scatter needs costs a CPU more than the sums do.
    rows = [
        jax.ops.segment_sum(row, cells.cell, cells.size, mode="promise_in_bounds") for row in values
    ]
    return jnp.stack(rows)


def dense_totals(cells: Partition, values: Array) -> Array:
    """`cell_totals` with the one-hot matrix as the product of two narrow ones."""
    width = math.isqrt(cells.size - 1) + 1
    high = jax.nn.one_hot(cells.cell // width, width, dtype=values.dtype)
    low = jax.nn.one_hot(cells.cell % width, width, dtype=values.dtype)
    totals = jnp.einsum(
        "ikh,kl->ihl", values[..., None] * high[None], low, precision=jax.lax.Precision.HIGHEST
    )
    return totals.reshape(len(values), -1)[:, : cells.size]


def cell_bands(cells: Partition) -> Array:
    """The bands of each occupied cell, with a row for each date."""
    rows = jnp.zeros((len(cells.bands), cells.size), cells.bands.dtype)
    return rows.at[:, cells.cell].max(cells.bands)


def shifted(series: Array, lag: Array) -> Array:
    """The first half of `series` once it has moved `lag` places earlier."""
    return jax.lax.dynamic_slice_in_dim(series, lag, series.size // 2, allow_negative_indices=False)
