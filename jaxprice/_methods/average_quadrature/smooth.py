"""The recursion on even grids for steps of any size, which is quick but needs a smooth density.

A step too narrow for the grid is taken as a wider one. The excess variance is then taken off by a
stencil for the heat equation, run backward. Together they keep the step's first many moments. So
whatever a grid fails to resolve either ceases to matter or shows as roughness at the end.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.batched import weighted_sum
from ..._numerics.safe import horner, safe_sqrt
from ..._numerics.tracing import varying_like
from .convolution import convolve, convolve_evenly
from .graded import GRADED_NODES
from .recursion import Distribution, State, even_sources, initial_state, through_steps


class _Scheme(NamedTuple):
    nodes: int
    reach: int
    """How many nodes the stencil takes on each side."""
    narrowest: float
    """The least total vol of a Gaussian, in spacings of the grid."""
    upper: float
    """How many standard deviations the grid reaches above the mode."""
    roughness: float
    """The most that the highest differences of the masses may add up to."""
    error: float
    """The most by which the total mass or the mean may miss 1."""


_SCHEMES = {
    "float64": _Scheme(nodes=80, reach=8, narrowest=1.2, upper=8.2, roughness=2e-8, error=1e-9),
    "float32": _Scheme(nodes=72, reach=6, narrowest=1.1, upper=7.0, roughness=5e-6, error=2e-5),
}


def smooth_recursion(shares: Array, variances: Array, active: Array) -> tuple[Distribution, Array]:
    """The distribution on a graded grid, and whether it can be trusted."""
    nodes, reach, narrowest, upper, roughness, error = _SCHEMES[shares.dtype.name]

    def step(carry: tuple[State, Array], share: Array, variance: Array) -> tuple[State, Array]:
        state, blurs = carry
        support = state.support.advanced(share, safe_sqrt(variance), upper)
        _, spacing = support.even(nodes)
        # The stencil carries the whole derivative in the variance.
        wider = jnp.maximum(jax.lax.stop_gradient(variance), (narrowest * spacing) ** 2)
        sources = even_sources(state, share) + (wider - variance) / 2
        density = convolve_evenly(
            sources, state.masses, jnp.sqrt(wider), support.middle, spacing, nodes + 2 * reach
        )
        masses = _diffused(density * spacing, (variance - wider) / spacing**2, reach)
        # Each step blurs away some roughness. That counts until later variance would have too.
        faded = blurs * jnp.exp(-jax.lax.stop_gradient(variance) / spacing**2)
        return State(support, masses), faded + 1

    first = initial_state(nodes, shares), varying_like(jnp.zeros((), shares.dtype), shares)
    (support, masses, _), blurs = through_steps(step, first, (shares, variances), active)
    # A step of no variance moves the masses to the graded grid.
    (sources, spacing), grid = support.even(nodes), support.graded(GRADED_NODES)
    levels, total_vol = grid.at(np.arange(GRADED_NODES)), narrowest * spacing
    stencil = horner(_heat_stencil(reach)[::-1], -(narrowest**2))
    sharpening = np.array([np.convolve(row, stencil, "same") for row in np.eye(nodes)])
    moved = convolve(
        sources + total_vol**2 / 2, weighted_sum(sharpening, masses), total_vol, levels
    )
    moved *= grid.spacing(levels)

    masses, found = jax.lax.stop_gradient((masses, moved))
    rough = abs(weighted_sum(np.diff(np.eye(nodes), 2 * reach, axis=0) / 4**reach, masses)).sum()
    misses = abs(found.sum() - 1), abs((found * jnp.exp(levels)).sum() - 1)
    return Distribution(grid, moved), (blurs * rough < roughness) & (jnp.maximum(*misses) < error)


def _diffused(values: Array, variance: Array, reach: int) -> Array:
    """`values` convolved with a normal, whose variance is in nodes² and may be negative."""
    weights = horner(_heat_stencil(reach).astype(values.dtype)[::-1], variance)
    count = len(values) - 2 * reach
    # A CPU vectorises this sum of slices, but not a convolution or a gather.
    runs = [jax.lax.slice_in_dim(values, start, start + count) for start in range(len(weights))]
    pairs = [*map(jax.lax.add, runs[:reach], runs[:reach:-1]), runs[reach]]
    return functools.reduce(jax.lax.add, map(jax.lax.mul, jnp.unstack(weights[: reach + 1]), pairs))


@functools.cache
def _heat_stencil(reach: int) -> np.ndarray:
    """The weights of exp(variance · D² / 2), with a row for each power of the variance."""
    # D² as a series in the second difference.
    half = [0.0] + [-((-1) ** k) / (k * k * math.comb(2 * k, k)) for k in range(1, reach + 1)]
    differences = np.array([_difference(order, reach) for order in range(reach + 1)])
    term, rows = np.eye(reach + 1)[0], []
    for power in range(1, reach + 2):
        rows.append(term @ differences)
        term = np.convolve(term, half)[: reach + 1] / power
    return np.array(rows)


def _difference(order: int, reach: int) -> np.ndarray:
    """The weights of the second difference, taken `order` times."""
    return np.diff(np.eye(2 * reach + 1), 2 * order, axis=0)[reach - order]
