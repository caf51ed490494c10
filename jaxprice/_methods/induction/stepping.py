"""Explicit time steps back through one segment, on a stretched grid.

Values are discounted to today and the nodes move with the forward, so all that is left of the
pricing equation is diffusion. Nodes are on the first axis and contracts on the last.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from .barrier import image, live_share
from .early_exercise import (
    Exercise,
    exercise_in_steps,
    first_steps_shortfall,
    steps_without_exercise,
    with_exercise,
)
from .grids import Grid, indices
from .loops import repeated
from .options import Line, Options
from .regridding import Sampled
from .scheme import Scheme
from .segments import Segments
from .stencil import diffusion, in_cells, node_gaps, weights_for

# The variance in squared spacings beyond which a step is unstable.
_STABLE = 2 / 3
# For so many steps a payoff's jump at a barrier is too rough to mirror, and its first image serves.
_ROUGH_STEPS = 12


class _Setting(NamedTuple):
    """A segment's steps, and what is known before the first."""

    grid: Grid
    excess: Array
    gaps: Array
    segment: Segments
    options: Options
    share: Array
    """Of the segment, in one step."""
    weights: list[Array] | None
    cells: Array | None
    """These two are None where the variance differs from step to step."""


def stepped(
    later: Sampled, line: Line, segment: Segments, options: Options, scheme: Scheme, rare: bool
) -> Array:
    """The values at the segment's start from those at its end, each less the `line`.

    Code that is `rare` gets no shortcut, which would take longer to compile than it saves.
    """
    values, excess, grid = later
    gaps = jnp.diff(grid.logs(indices(len(values), values)), axis=0)
    variance = segment.variance.within
    setting = _Setting(grid, excess, gaps, segment, options, jnp.ones_like(variance), None, None)
    if options.model is not None:
        cells = (in_cells(gaps, _local_variance(setting, at)) for at in (0.01, 0.5, 0.99))
        variance = jnp.stack([*cells]).max(axis=(0, 1)) * grid.spacing**2
    steps = scheme.steps_for(variance, grid.spacing, segment.growth.within)
    setting = setting._replace(share=1 / steps)
    if options.model is None:
        each = variance * setting.share
        setting = setting._replace(weights=weights_for(gaps, each), cells=in_cells(gaps, each))
    if options.barrier is not None:
        values = _with_image(values, setting)
    counts = jnp.where(segment.used, steps, 0)
    if not options.american:
        return repeated(_diffused, scheme, counts, values, setting)

    held = shared = jnp.zeros_like(counts)
    if not rare:
        more = first_steps_shortfall(grid, segment, options, setting.share)
        values += jnp.where(segment.used, more, 0) * _change(0, values, setting)[0]
        held = steps_without_exercise(later, line, segment, options, steps)
        # Steps with exercise are slow, but once any contract needs them they serve the others too.
        shared = jnp.minimum(held, jnp.where(held < counts, held, jnp.inf).min())
        values = repeated(_diffused, scheme, jnp.minimum(shared, counts), values, setting)
    lines, exercise = exercise_in_steps(
        later, line, node_gaps(gaps), segment, options, setting.share, shared
    )
    state, constants = (values, lines), (setting, shared, held, exercise)
    return repeated(_exercised, scheme, counts - shared, state, *constants)[0]


def _local_variance(setting: _Setting, back: Array | float) -> Array:
    """A step's variance at each node, at this share of the way back through the segment."""
    segment, options = setting.segment, setting.options
    time, growth = (x.total - back * x.within for x in (segment.time, segment.growth))
    prices = options.unit * jnp.exp(setting.grid.middle + growth) * (1 + setting.excess)
    variance = options.model._local_variance(time, prices)  # pyright: ignore
    return jnp.broadcast_to(variance * (segment.time.within * setting.share), prices.shape)


def _change(done: Array | int, values: Array, setting: _Setting) -> tuple[Array, Array]:
    """What diffusion adds in the next step, and its variance in squared spacings."""
    if setting.weights is not None and setting.cells is not None:
        return diffusion(values, setting.weights), setting.cells
    variance = _local_variance(setting, jnp.minimum((done + 0.5) * setting.share, 1))
    cells = in_cells(setting.gaps, variance)
    change = diffusion(values, weights_for(setting.gaps, variance))
    # A variance that the steps cannot hold spoils the price for all to see.
    return jnp.where((cells <= _STABLE).all(axis=0), change, jnp.nan), cells


def _diffused(done: Array, values: Array, setting: _Setting) -> Array:
    values += _change(done, values, setting)[0]
    if setting.options.barrier is None:
        return values
    mirrored, beyond = _image(values, setting, (done + 1) * setting.share)
    return jnp.where(beyond & (done >= _ROUGH_STEPS), -mirrored, values)


def _exercised(
    done: Array,
    state: tuple[Array, Array],
    setting: _Setting,
    taken: Array,
    held: Array,
    exercise: Exercise,
) -> tuple[Array, Array]:
    values, lines = state
    change, cells = _change(done + taken, values, setting)
    return with_exercise(values, change, cells, lines, exercise, done + taken >= held)


def _image(values: Array, setting: _Setting, back: Array | float) -> tuple[Array, Array]:
    segment, options = setting.segment, setting.options
    edge = options.edge(segment.growth.total - back * segment.growth.within)
    variance = segment.variance.within
    if options.model is not None:
        time = segment.time.total - back * segment.time.within
        variance = options.model._local_variance(time, options.barrier[0]) * segment.time.within  # pyright: ignore
    power = 1 - 2 * segment.growth.within / jnp.where(variance > 0, variance, 1)
    found, beyond = image(values, setting.grid, edge, power)
    # Where the drift swamps the vol, the values beside the barrier change within a cell.
    gap = setting.grid.gap_at(edge.log - setting.grid.middle)
    unresolved = (abs(power) * gap > 1) | ((variance <= 0) & (segment.growth.within != 0))
    near = beyond.any(axis=0) & ~beyond.all(axis=0)
    return jnp.where(near & unresolved, jnp.nan, found), beyond


def _with_image(values: Array, setting: _Setting) -> Array:
    """The values at a segment's end, less their image."""
    segment, edge = setting.segment, setting.options.edge(setting.segment.growth.total)
    # A dividend that takes the price toward the barrier has left them at 0 beside it.
    dropped = False if segment.jumps is None else segment.jumps & (edge.side > 0)
    live = live_share(values, setting.grid, edge)
    mirrored, _ = _image(values, setting, 0.0)
    found = jnp.where(dropped, values - mirrored, live * values - (1 - live) * mirrored)
    return jnp.where(segment.used, found, values)
