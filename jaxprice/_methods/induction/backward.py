"""From the payoff back to today, a segment at a time.

Values are discounted to today, and have the axes (nodes, contracts). In float32 they are held less
a tangent, which diffusion leaves as it is, so that rounding follows their curvature.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.tracing import varying_like
from .convolution import convolved
from .crossing import Crossing, crossing_to
from .grids import Grid, indices
from .loops import if_any
from .options import Line, Options
from .plan import Plan, plan_for
from .regridding import Sampled
from .resampling import coarsen, refine
from .scheme import Scheme
from .segments import Segments
from .stepping import stepped


class State(NamedTuple):
    """All that is known of a contract at the start of a segment."""

    later: Sampled
    line: Line
    fine: Array
    """The values on cut cells, where a kink is `sharp`."""
    sharp: Array
    smoothing: Array
    """The variance since the last kink."""
    at_zero: Array
    """The value if the price has stopped at 0."""


def values_today(options: Options, segments: Segments, scheme: Scheme) -> State:
    """The state at the start of the first segment."""
    plan, zero = plan_for(options, segments, scheme), jnp.zeros_like(options.strike)
    # Each table that a turn reads is a kernel, so there are two: one has no derivatives.
    names = "interest", "growth", "variance", "amount", *["time"] * (options.model is not None)
    moving, unpack = _packed({name: getattr(segments, name) for name in names}, zero.dtype)
    rest = segments._replace(**dict.fromkeys((*names, "time")))
    fixed, unpack_fixed = _packed(jax.lax.stop_gradient((rest, plan)), zero.dtype)

    def turn(state: State, rows: tuple[Array, Array]) -> tuple[State, None]:
        def earlier() -> State:
            rest, plan = unpack_fixed(rows[1])
            return _through(state, rest._replace(**unpack(rows[0])), plan, options, scheme)

        return if_any(unpack_fixed(rows[1])[0].used, earlier, state, long=not scheme.forward), None

    # After expiry nothing is worth anything.
    grid = _at_fixed_prices(jax.tree.map(lambda x: x[0], plan.grid), segments.growth.total[0])
    excess = grid.excess(indices(scheme.nodes, zero))
    fine = jnp.zeros(((scheme.nodes - 1 + scheme.points) * scheme.parts, *zero.shape), zero.dtype)
    after = State(
        Sampled(jnp.zeros_like(excess), excess, grid), Line(zero, zero), fine, zero > 0, zero, zero
    )
    after = varying_like(after, (options, segments))
    return jax.lax.scan(turn if scheme.forward else jax.checkpoint(turn), after, (moving, fixed))[0]


def _at_fixed_prices(grid: Grid, growth: Array) -> Grid:
    """The grid, whose nodes stay at their prices in a derivative that moves the forward."""
    return grid._replace(middle=grid.middle - (growth - jax.lax.stop_gradient(growth)))


def _packed(tables: Any, dtype: Any) -> tuple[Array, Callable[[Array], Any]]:
    """The tables as one, and the way back from one of its rows."""
    leaves, structure = jax.tree.flatten(tables)
    flags = [leaf.dtype == bool for leaf in leaves]

    def unpack(row: Array) -> Any:
        return structure.unflatten(row[k] > 0 if flag else row[k] for k, flag in enumerate(flags))

    return jnp.stack([leaf.astype(dtype) for leaf in leaves], axis=1), unpack


def _through(
    state: State, segment: Segments, plan: Plan, options: Options, scheme: Scheme
) -> State:
    """The state at a segment's start, from that at its end. Padding leaves the values alone."""
    later, used, allowed = state.later, segment.used, segment.dated
    if options.american and segment.jumps is not None:
        # A call may be exercised just before the price drops.
        allowed |= segment.free & segment.jumps & options.call
    allowed &= used
    smoothing = jnp.where(allowed | plan.calm, 0, state.smoothing) + segment.variance.within
    smoothing = jax.lax.stop_gradient(smoothing)

    def is_sharp(grid: Grid) -> Array:
        return used & ~segment.today & (plan.dense | (smoothing < scheme.smooth * grid.spacing**2))

    # A kink that is sharp has more need of narrow cells.
    spacing = plan.grid.spacing
    widest = jnp.where(is_sharp(later.grid), jnp.minimum(plan.widest, 1.2 * spacing), plan.widest)
    stays = (later.grid.spacing <= widest) & (later.grid.spacing >= 0.9999 * spacing)
    stays = segment.expires | ~used | (stays if segment.jumps is None else stays & ~segment.jumps)
    grid = _at_fixed_prices(plan.grid, segment.growth.total)
    grid = jax.tree.map(lambda old, new: jnp.where(stays, old, new), later.grid, grid)
    crossing = crossing_to(
        grid, stays, later, state.line, state.at_zero, segment, options, scheme.points
    )

    def regridded() -> tuple[Array, Array]:
        excess = grid.excess(indices(scheme.nodes, spacing))
        return jnp.where(stays, later.values, crossing.moved(later, excess, grid)), excess

    values, excess = if_any(~stays, regridded, later[:2])
    held, sharp = Sampled(values, excess, grid), is_sharp(grid)
    # A kink is too sharp for the nodes when it is moved, or the next is made, days or hours later.
    # Such segments are short enough to be taken on cut cells.
    cut = sharp | state.sharp | (options.payoff is not None)
    if crossing.drop is not None:
        # So is what a dividend leaves of the price, if that may well be next to nothing.
        likely = crossing.after.slope * jnp.exp(-2.5 * jnp.sqrt(segment.variance.total))
        cut |= ~options.call & (crossing.drop > likely)
    cut &= used
    if options.payoff is None:
        values = if_any(allowed & ~cut, lambda: crossing.exercised(held, allowed), values)

    def on_cut_cells() -> tuple[Array, Array]:
        at_end = _cut_at_end(state, crossing, grid, cut, stays, allowed, scheme)

        def coarse() -> Array:
            shares = coarsen(at_end.values / (2 + at_end.excess), scheme.parts, scheme.points)
            return jnp.where(cut, shares * (2 + held.excess), values)

        return if_any(cut & ~sharp, coarse, values), _diffused(
            at_end, sharp, crossing, scheme, True
        )

    at_end, fine = if_any(cut, on_cut_cells, (values, state.fine), long=not scheme.forward)
    earlier = _diffused(held._replace(values=at_end), used & ~sharp, crossing, scheme, False)
    at_zero = _at_zero(state.at_zero, segment, options)
    return State(held._replace(values=earlier), crossing.line, fine, sharp, smoothing, at_zero)


def _cut_at_end(
    state: State,
    crossing: Crossing,
    grid: Grid,
    cut: Array,
    stays: Array,
    allowed: Array,
    scheme: Scheme,
) -> Sampled:
    """The values at a segment's end on cut cells, from the later ones if those were cut too."""
    nodes, parts, points = indices(len(state.fine), state.fine), scheme.parts, scheme.points
    later, grid = state.later, grid.cut(parts, points)
    source = later.grid.cut(parts, points)
    excess, known = grid.excess(nodes), source.excess(nodes)

    def refined() -> Array:
        shares = refine(later.values / (2 + later.excess), parts, points)
        return jnp.where(state.sharp, state.fine, shares * (2 + known))

    source_values = if_any(cut & ~state.sharp, refined, state.fine)

    def moved() -> Array:
        found = crossing.moved(Sampled(source_values, known, source), excess, grid, parts)
        return jnp.where(stays, source_values, found)

    fine = Sampled(if_any(cut & ~stays, moved, source_values), excess, grid)
    values = if_any(cut & allowed, lambda: crossing.exercised(fine, allowed), fine.values)
    return fine._replace(values=values)


def _diffused(later: Sampled, used: Array, crossing: Crossing, scheme: Scheme, rare: bool) -> Array:
    segment = crossing.segment._replace(used=used)
    if scheme.in_steps:
        return stepped(later, crossing.line, segment, crossing.options, scheme, rare)
    return convolved(later.values, later.grid, segment, scheme)


def _at_zero(later: Array, segment: Segments, options: Options) -> Array:
    """The value at a price of 0, where only a dividend can take it."""
    if segment.amount is None:
        return later
    owed = jnp.maximum(options.paid_at(jnp.zeros_like(later)), 0)
    owed = owed if options.barrier is None else jnp.where(options.barrier[1], owed, 0)
    at_end, at_start = (owed * jnp.exp(-x) for x in segment.interest)
    value = jnp.where(segment.dated & (at_end >= later), at_end, later)
    return (
        jnp.where(segment.free & (at_start > value), at_start, value) if options.american else value
    )
