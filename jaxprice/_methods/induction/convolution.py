"""A lognormal price's expectation over a segment, as a Gaussian convolution on an even grid."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.exponential import quick_expm1
from .grids import Grid
from .loops import repeated
from .scheme import KERNEL_REACH, Scheme
from .segments import Segments

_NEAR = 3  # The weights of so many nodes on each side are set by the moments.
_OFFSETS = np.arange(1, KERNEL_REACH + 1)
_POWERS = _OFFSETS ** (2.0 * np.arange(1, _NEAR + 1))[:, None]
_BY_MOMENTS = np.linalg.inv(_POWERS[:, :_NEAR])
# The least variance, in squared spacings, at which farther nodes get any weight.
_TINY = 0.1


def convolved(values: Array, grid: Grid, segment: Segments, scheme: Scheme) -> Array:
    """The values at a segment's start, from those at its end. Beyond the grid they are linear."""
    variance = segment.variance.within
    steps = scheme.steps_for(variance, grid.spacing)
    weights = _weights(grid.spacing, variance * (1 / steps))
    offsets = jnp.asarray(np.r_[-_OFFSETS[::-1], _OFFSETS][:, None], values.dtype)
    moves = quick_expm1(offsets * grid.spacing)
    per_move = 1 / moves
    under, over = moves[:KERNEL_REACH], moves[KERNEL_REACH:]
    low = values[0] + (values[2] - values[0]) * per_move[KERNEL_REACH + 1] * under
    high = values[-1] + (values[-3] - values[-1]) * per_move[KERNEL_REACH - 2] * over
    padded = jnp.concatenate([low, values, high])
    counts = jnp.where(segment.used, steps, 0)
    return repeated(_once, scheme, counts, padded, weights)[KERNEL_REACH:-KERNEL_REACH]


@jax.checkpoint
def _once(_: Array, values: Array, weights: Array) -> Array:
    inner, nodes = values[KERNEL_REACH:-KERNEL_REACH], len(values) - 2 * KERNEL_REACH
    starts = (KERNEL_REACH + side * k for side in (1, -1) for k in _OFFSETS.tolist())
    change = sum(weights[row] * (values[at : at + nodes] - inner) for row, at in enumerate(starts))
    return values + jnp.pad(change, ((KERNEL_REACH, KERNEL_REACH), (0, 0)))


def _weights(spacing: Array, variance: Array) -> Array:
    """The weights of the nodes above, and then of those below.

    Far ones sample the density. Near ones make up its even moments, so a narrow kernel is right
    too. Each pair is in the ratio that leaves a value unchanged if it is linear in the price.
    """

    def table(numbers: np.ndarray) -> Array:
        return jnp.asarray(numbers[..., None], spacing.dtype)

    cells = variance / spacing**2
    mean = (cells * spacing / 2) ** 2
    moments = jnp.stack(
        [
            cells + mean,
            3 * cells**2 + mean * (6 * cells + mean),
            15 * cells**3 + mean * (45 * cells**2 + mean * (15 * cells + mean)),
        ]
    )
    tilt = jnp.exp(table(_OFFSETS) * (spacing / 2))
    wide = jnp.where(cells > _TINY, cells, _TINY)
    density = jnp.exp(-table(_OFFSETS**2 / 2) / wide - variance / 8) / jnp.sqrt(2 * np.pi * wide)
    pairs = density * (tilt + 1 / tilt)
    missing = moments - (table(_POWERS) * pairs).sum(axis=1)
    near = (table(_BY_MOMENTS) * missing).sum(axis=1)
    pairs += jnp.pad(near, ((0, KERNEL_REACH - _NEAR), (0, 0)))
    above = pairs / (1 + tilt**2)
    return jnp.concatenate([above, above * tilt**2])
