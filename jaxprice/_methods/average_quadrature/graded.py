"""The recursion on graded grids, which takes steps of any size and a density of any shape."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics import cell_polynomials
from ..._numerics.lookup import pick
from ..._numerics.safe import safe_sqrt
from .convolution import convolve
from .recursion import Distribution, State, add_fixing, initial_state, through_steps

GRADED_NODES = 128
_HERMITE_POINTS = 7
# The trapezoid rule takes over once a step's total vol is this many times the spacing.
_WIDE_STEP = 1.15
# The least spacing of Gauss-Hermite points, in standard deviations at the lower tail. If they
# closed up as a step's variance goes to 0, its derivatives would be lost to rounding.
_MIN_STENCIL = 0.05


def graded_recursion(
    shares: Array, sizes: Array, active: Array, *, by_variance: bool = False
) -> Distribution:
    """The distribution after steps of any size. Inactive ones are skipped.

    `sizes` are total vols. With `by_variance` they are variances, and after the first may be 0.
    """
    nodes = GRADED_NODES

    def advanced(state: State, share: Array, size: Array) -> State:
        total_vol, fraction, central_variance = safe_sqrt(size) if by_variance else size, None, None
        support = state.support.advanced(share, total_vol)
        if state.central_variance is not None:
            central_variance = jax.lax.stop_gradient(share**2 * state.central_variance + size)
            support = support.covering(jnp.sqrt(central_variance))
            narrowest = _MIN_STENCIL * support.stds[0]
            short = total_vol < narrowest
            total_vol = jnp.where(short, narrowest, total_vol)
            fraction = jnp.where(short, size / narrowest**2, 1)
        grid = support.graded(nodes)
        levels = grid.at(np.arange(nodes))
        old = Distribution(state.support.graded(nodes), state.masses)
        density = _convolve_on_graded_grid(old, share, total_vol, levels, fraction)
        return State(support, density * grid.spacing(levels), central_variance)

    first = initial_state(nodes, sizes)
    if by_variance:
        first = first._replace(central_variance=first.support.stds[0])
    state = through_steps(advanced, first, (shares, sizes), active)
    return Distribution(state.support.graded(nodes), state.masses)


def _convolve_on_graded_grid(
    old: Distribution, share: Array, total_vol: Array, levels: Array, fraction: Array | None
) -> Array:
    """The new density at `levels`, by the quadrature that suits the old grid's spacing near each.

    A wide Gaussian is smooth across the nodes, so the trapezoid rule runs over them. A narrow one
    would fall between them, but then the old density is smooth across the Gaussian, and
    Gauss-Hermite runs over that. The step's true variance may be only a `fraction` of `total_vol`².
    """
    cells = len(old.masses) - 1
    polynomials = cell_polynomials.interpolate(old.masses)
    # Two nodes to a cell let the two rules' ranges overlap, even beside a sharp edge.
    quarters = np.array([-0.25, 0.25], levels.dtype)
    masses = cell_polynomials.evaluate(polynomials[:, None], jnp.asarray(quarters)).ravel() / 2
    sources = add_fixing(old.grid.at(np.arange(2 * cells) / 2 + 0.25), share)
    wide = convolve(sources, masses, total_vol, levels)

    points, weights = np.polynomial.hermite_e.hermegauss(_HERMITE_POINTS)
    weights, drift = (weights / weights.sum()).astype(levels.dtype), total_vol / 2
    if fraction is not None:
        weights, drift = _narrowed_weights(points, fraction), fraction * drift
    starts = levels + total_vol * (drift + points.astype(levels.dtype)[:, None])
    inside = (starts > sources[0]) & (starts < sources[-1])
    share = jnp.where(share > 0, share, 1.0)
    excess = jnp.expm1(jnp.where(inside, starts, 0.0)) / share
    inside &= excess > -1
    excess = jnp.where(inside, excess, 0.0)
    origins = jnp.log1p(excess)
    spacing = old.grid.spacing(origins) * share * (1 + excess) / (1 + share * excess)
    cell, offset = cell_polynomials.locate(old.grid.position(origins), cells)
    heights = cell_polynomials.evaluate(pick(polynomials, cell), offset) / spacing
    narrow = (jnp.where(inside, heights, 0.0) * weights[:, None]).sum(axis=0)

    middle = _HERMITE_POINTS // 2
    outer = jnp.where(
        starts[middle] > sources[1], sources[-1] - sources[-2], sources[1] - sources[0]
    )
    local = jnp.where(inside[middle], spacing[middle] / 2, outer)
    is_wide = total_vol > _WIDE_STEP * local
    return jnp.where(is_wide if fraction is None else is_wide & (fraction == 1), wide, narrow)


def _narrowed_weights(points: np.ndarray, variance: Array) -> Array:
    """Weights on `points` with the moments of a normal distribution of variance from 0 to 1."""
    by_moment = np.linalg.inv(np.vander(points, increasing=True))[::2]
    total = jnp.zeros(len(points), variance.dtype)
    for power, row in reversed(list(enumerate(by_moment))):
        total = total * ((2 * power + 1) * variance) + row.astype(variance.dtype)
    return total
