"""The distribution of an average, by the recursive convolution of Carverhill and Clewlow.

Let Y be the sum of the later fixings over its forward, as seen from one fixing date. Seen from the
date before, the sum that includes that fixing is

    Y' = (1 - share + share · Y) · exp(v Z - v² / 2),

where `share` is the later fixings' part of the forward, v is the step's total vol σ√Δt, and Z is
standard normal. So each step is a change of variable and a Gaussian convolution. The distribution
of ln Y is held as masses at the nodes of a grid. A share of 0 collapses any distribution to a
point, which is how the recursion starts at the last fixing.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._numerics import cell_polynomials
from ..._numerics.batched import anywhere
from ..._numerics.lookup import pick
from ..._numerics.safe import safe_sqrt
from ..._numerics.tracing import varying_like
from .convolution import convolve, convolve_in_blocks
from .grids import GradedGrid, Support

# The final distribution is interpolated, which takes more nodes than integrating it does.
_FINISHED_NODES = 160
_GRADED_NODES = 128
_HERMITE_POINTS = 7
# The trapezoid rule takes over once a step's total vol is this many times the spacing.
_WIDE_STEP = 1.15
# The least spacing of Gauss-Hermite points, in standard deviations at the lower tail. If they
# closed up as a step's variance goes to 0, its derivatives would be lost to rounding.
_MIN_STENCIL = 0.05


class Distribution(NamedTuple):
    """Masses at the nodes of a grid."""

    grid: GradedGrid
    masses: Float[Array, " nodes"]


class _State(NamedTuple):
    support: Support
    masses: Float[Array, " nodes"]
    central_variance: Array | None = None  # Of the log near its mode, if that is tracked.


def even_nodes(count: int) -> int:
    """Enough nodes that their spacing is under a step's total vol, after `count` even steps."""
    return 8 * math.ceil(max(64, 10 * math.sqrt(count)) / 8)


def values_held(steps: int, even: bool) -> int:
    """A distribution's peak memory: a step's matrix, or in reverse mode every step's masses."""
    nodes = even_nodes(steps) if even else _GRADED_NODES
    return nodes * max(nodes if even else 2 * nodes, steps)


def even_recursion(
    shares: Array, total_vols: Array, counts: tuple[int, ...], active: Array | None
) -> Distribution:
    """A distribution on the first axis for each of `counts`, after that many equal steps.

    The steps of each follow those of the one before. With one count, those that are not `active`
    may be skipped.
    """
    nodes = even_nodes(max(counts))

    def density(state: _State, share: Array, total_vol: Array, levels: Array) -> Array:
        sources = _add_fixing(state.support.even(nodes)[0], share)
        return convolve(sources, state.masses, total_vol, levels)

    def step(state: _State, inputs: Array) -> tuple[_State, _State]:
        share, total_vol = inputs
        support = state.support.advanced(share, total_vol)
        levels, spacing = support.even(nodes)
        if levels.dtype == jnp.float64:
            # `_add_fixing` takes several times as long, for digits that float64 can spare.
            sources = jnp.log(1 - share + share * jnp.exp(state.support.even(nodes)[0]))
            new = convolve_in_blocks(sources, state.masses, total_vol, support.middle, spacing)
        else:
            new = density(state, share, total_vol, levels)
        return _State(support, new * spacing), state

    def finish(state: _State, inputs: Array) -> Distribution:
        share, total_vol = inputs
        grid = state.support.advanced(share, total_vol).graded(_FINISHED_NODES)
        levels = grid.at(np.arange(_FINISHED_NODES))
        return Distribution(grid, density(state, share, total_vol, levels) * grid.spacing(levels))

    inputs, first = jnp.stack([shares, total_vols], axis=-1), _initial_state(nodes, total_vols)

    def step_if_active(state: _State, pair: tuple[Array, Array | None]) -> tuple[_State, None]:
        inputs, needed = pair
        if needed is None:
            return step(state, inputs)[0], None
        return jax.lax.cond(anywhere(needed), lambda: step(state, inputs)[0], lambda: state), None

    # With the checkpoint, reverse mode stores a vector for each step instead of a matrix.
    if len(counts) == 1:
        before = jax.tree.map(lambda x: x[:-1], (inputs, active))
        state, _ = jax.lax.scan(jax.checkpoint(step_if_active), first, before)
        return jax.tree.map(lambda x: x[None], finish(state, inputs[-1]))
    _, states = jax.lax.scan(jax.checkpoint(step), first, inputs)
    lasts = np.cumsum(counts) - 1
    return jax.vmap(finish)(*jax.tree.map(lambda x: x[lasts], (states, inputs)))


def uneven_recursion(
    shares: Array, sizes: Array, active: Array, *, by_variance: bool = False
) -> Distribution:
    """One distribution, on a first axis, after steps of any size. Inactive ones may be skipped.

    `sizes` are total vols. With `by_variance` they are variances, and after the first may be 0.
    """
    nodes = _GRADED_NODES

    def advanced(state: _State, share: Array, size: Array) -> _State:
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
        return _State(support, density * grid.spacing(levels), central_variance)

    @jax.checkpoint
    def step(state: _State, inputs: tuple[Array, Array, Array]) -> tuple[_State, None]:
        *sizing, needed = inputs
        return jax.lax.cond(anywhere(needed), advanced, lambda same, *_: same, state, *sizing), None

    first = _initial_state(nodes, sizes)
    if by_variance:
        first = first._replace(central_variance=first.support.stds[0])
    state, _ = jax.lax.scan(step, first, (shares, sizes, active))
    return jax.tree.map(lambda x: x[None], Distribution(state.support.graded(nodes), state.masses))


def _initial_state(nodes: int, like: Array) -> _State:
    """Any smooth distribution serves, since the first share is 0."""
    heights = np.exp(-(np.linspace(-7, 7, nodes) ** 2) / 2)
    support = Support(jnp.array([-7, 7], like.dtype), jnp.ones(2, like.dtype))
    return varying_like(_State(support, jnp.asarray(heights / heights.sum(), like.dtype)), like)


def _add_fixing(level: Array, share: Array) -> Array:
    """ln(1 - share + share · e^level), which stays accurate however small the vol."""
    return jnp.log1p(share * jnp.expm1(level))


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
    sources = _add_fixing(old.grid.at(np.arange(2 * cells) / 2 + 0.25), share)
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
