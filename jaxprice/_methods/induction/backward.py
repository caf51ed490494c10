"""From the payoff back to today, a segment at a time.

Values are discounted to today, and have the axes (nodes, contracts). They are held less a line
through their middle, which diffusion leaves as it is, so that rounding follows their curvature.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.batched import anywhere
from ..._numerics.exponential import quick_expm1
from ..._numerics.tracing import varying_like
from .barrier import live_share
from .convolution import convolved
from .grids import Grid, Plan, fineness, indices, plan_for
from .kinks import where_positive
from .options import Line, Options
from .regridding import Ruin, Sampled, held_at, tangent_at
from .resampling import coarsen, refine
from .scheme import Scheme
from .segments import Segments
from .stepping import stepped

_PAYOFF_PARTS = 16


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
    plan = plan_for(options, segments, scheme)
    last = ~jnp.concatenate([segments.used[1:], jnp.zeros_like(segments.used[:1])])
    on_expiry = segments.time.total >= segments.time.total[0]
    # Each table that a turn reads is a kernel, so there are two: one has no derivatives.
    names = "interest", "growth", "variance", "amount", *["time"] * (options.model is not None)
    moving = {name: getattr(segments, name) for name in names}
    rest = segments._replace(**dict.fromkeys((*names, "time")))
    fixed = jax.lax.stop_gradient((rest, plan, on_expiry, last))
    (tables, unpack), (more, unpack_more) = (_packed(x, plan.widest.dtype) for x in (moving, fixed))

    def unless_padding(state: State, rows: tuple[Array, Array]) -> tuple[State, None]:
        def earlier() -> State:
            rest, *others = unpack_more(rows[1])
            segment = rest._replace(**unpack(rows[0]))
            return _through(state, options, scheme, segment, *others)

        return _if(unpack_more(rows[1])[0].used, earlier, state), None

    # After expiry nothing is worth anything.
    zero, grid = jnp.zeros_like(options.strike), jax.tree.map(lambda x: x[0], plan.grid)
    grid = _at_fixed_prices(grid, segments.growth.total[0])
    excess = grid.excess(indices(scheme.nodes, zero))
    fine = jnp.zeros(((scheme.nodes - 1 + scheme.points) * scheme.parts, *zero.shape), zero.dtype)
    later = Sampled(jnp.zeros_like(excess), excess, grid)
    after = varying_like(
        State(later, Line(zero, zero), fine, zero > 0, zero, zero), (options, segments)
    )
    return jax.lax.scan(
        unless_padding if scheme.forward else jax.checkpoint(unless_padding), after, (tables, more)
    )[0]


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


def _if(anyone: Array, function: Callable[[], Any], otherwise: Any) -> Any:
    """`function()`, unless no contract needs it."""
    return jax.lax.cond(anywhere(anyone), function, lambda: otherwise)


def _either(first: Array, one: Any, other: Any) -> Any:
    return jax.tree.map(lambda x, y: jnp.where(first, x, y), one, other)


def _through(
    state: State,
    options: Options,
    scheme: Scheme,
    segment: Segments,
    plan: Plan,
    on_expiry: Array,
    last: Array,
) -> State:
    """The state at a segment's start, from that at its end. Padding leaves the values alone."""
    grid, widest, dense = (
        _at_fixed_prices(plan.grid, segment.growth.total),
        plan.widest,
        plan.dense & ~last,
    )
    parts, points, used, later = scheme.parts, scheme.points, segment.used, state.later
    jumps = False if segment.jumps is None else segment.jumps
    free = options.american if segment.open is None else segment.open
    dated = segment.expires if segment.exercise is None else segment.expires | segment.exercise
    # An American call may be exercised just before the price drops.
    allowed = used & (dated | (free & jumps & options.call))
    smoothing = jnp.where(allowed, 0, state.smoothing) + segment.variance.within
    smoothing = jax.lax.stop_gradient(smoothing)

    def is_sharp(grid: Grid) -> Array:
        return used & ~last & (dense | (smoothing < scheme.smooth * grid.spacing**2))

    # A kink that is sharp has more need of narrow cells.
    widest = jnp.where(is_sharp(later.grid), jnp.minimum(widest, 1.2 * grid.spacing), widest)
    stays = (later.grid.spacing <= widest) & (later.grid.spacing >= grid.spacing)
    stays = segment.expires | ~used | (stays if segment.jumps is None else stays & ~jumps)
    grid = _either(stays, later.grid, grid)
    sharp = is_sharp(grid)

    # The excess on the later grid, after any drop, is a line in that on this one.
    shift = quick_expm1(grid.middle - later.grid.middle)
    after, drop = Line(shift, 1 + shift), None
    if segment.amount is not None:
        drop = segment.amount * jnp.exp(-segment.growth.total - later.grid.middle)
        after = after._replace(level=shift - drop)
    whole, tangent, ruin = state.line, None, None
    if shift.dtype != jnp.float64 and options.barrier is None:
        tangent = _either(stays, Line(0, 0), tangent_at(after.level, later))
        whole = Line(whole.level + tangent.level, whole.slope + tangent.slope)
    if drop is not None:
        log = jax.lax.stop_gradient(jnp.log(jnp.maximum(drop, 1e-30) / after.slope))
        ruin = Ruin(Line(state.at_zero - whole.at(-1), -whole.slope), drop * grid.gap_at(log))
    line = whole.of(after)
    gain = options.gain(grid.middle + segment.growth.total, segment.interest.total).less(line)
    rounding = 100 * float(jnp.finfo(shift.dtype).eps) * fineness(grid.spacing)

    def moved(later: Sampled, excess: Array, ruin: Ruin | None) -> Array:
        if tangent is not None:
            later = later._replace(values=later.values - tangent.at(later.excess))
        if options.barrier is not None and ruin is not None:
            edge = options.edge(segment.growth.total)
            live = later.values * live_share(later.values, later.grid, edge)
            later = later._replace(values=jnp.where(jumps & (edge.side > 0), live, later.values))
        return held_at(after.at(excess), later, ruin, points)

    def exercised(held: Array, excess: Array, grid: Grid) -> Array:
        if options.american and ruin is not None:
            # A call is exercised before a dividend on expiry, so nothing is held across it.
            held = jnp.where(options.call & on_expiry & jumps, -line.at(excess), held)
        if options.payoff is not None:
            added = _any_gain(held, line, grid, segment, options, points)
        else:
            gap = gain.at(excess) - held
            added = gap * where_positive(gap, rounding)
        return held + jnp.where(allowed, added, 0)

    def diffused(later: Sampled, segment: Segments, rare: bool = False) -> Array:
        if scheme.in_steps:
            return stepped(later, line, segment, options, scheme, rare)
        return convolved(later.values, later.grid, segment, scheme)

    def regridded() -> tuple[Array, Array]:
        excess = grid.excess(indices(scheme.nodes, shift))
        return jnp.where(stays, later.values, moved(later, excess, ruin)), excess

    # A kink is too sharp for the nodes when it is moved, or the next is made, days or hours later.
    # Such segments are short enough to be taken on cut cells.
    cut = used & (sharp | state.sharp | (options.payoff is not None))
    held, excess = _if(~stays, regridded, later[:2])
    values = held
    if options.payoff is None:
        values = _if(allowed & ~cut, lambda: exercised(held, excess, grid), held)

    def on_cut_cells() -> tuple[Array, Array]:
        nodes = indices(len(state.fine), shift)
        fine, source = grid.cut(parts, points), later.grid.cut(parts, points)
        fine_excess, fine_ruin = fine.excess(nodes), ruin and ruin._replace(cell=ruin.cell / parts)

        def from_fine() -> Array:
            found = moved(Sampled(state.fine, source.excess(nodes), source), fine_excess, fine_ruin)
            return jnp.where(stays, state.fine, found)

        def from_coarse() -> Array:
            found = refine(held / (2 + excess), parts, points) * (2 + fine_excess)
            return jnp.where(state.sharp, kept, found)

        def to_coarse() -> Array:
            found = coarsen(at_end / (2 + fine_excess), parts, points) * (2 + excess)
            return jnp.where(cut, found, values)

        kept = _if(state.sharp & ~stays, from_fine, state.fine)
        kept = _if(cut & ~state.sharp, from_coarse, kept)
        at_end = _if(cut & allowed, lambda: exercised(kept, fine_excess, fine), kept)
        earlier = diffused(
            Sampled(at_end, fine_excess, fine), segment._replace(used=sharp), rare=True
        )
        return _if(cut & ~sharp, to_coarse, values), earlier

    values, fine = _if(cut, on_cut_cells, (values, state.fine))

    at_zero = state.at_zero
    if ruin is not None:
        owed = jnp.maximum(options.paid_at(jnp.zeros_like(shift)), 0)
        owed = owed if options.barrier is None else jnp.where(options.barrier[1], owed, 0)
        at_end, at_start = (owed * jnp.exp(-x) for x in segment.interest)
        at_zero = jnp.where(dated & (at_end >= at_zero), at_end, at_zero)
        at_zero = jnp.where(free & (at_start > at_zero), at_start, at_zero)
    earlier = Sampled(
        diffused(Sampled(values, excess, grid), segment._replace(used=used & ~sharp)), excess, grid
    )
    return State(earlier, line, fine, sharp, smoothing, at_zero)


def _any_gain(
    held: Array, line: Line, grid: Grid, segment: Segments, options: Options, points: int
) -> Array:
    """What exercise adds to `held`, averaged from finer nodes since kinks may be anywhere."""
    held = refine(held, _PAYOFF_PARTS, points)
    logs = grid.cut(_PAYOFF_PARTS, points).logs(indices(len(held), held))
    paid = options.paid_at(jnp.exp(logs + grid.middle + segment.growth.total))
    gap = paid * jnp.exp(-segment.interest.total) - line.at(jnp.expm1(logs)) - held
    return coarsen(jnp.where(gap < 0, 0, gap), _PAYOFF_PARTS, points)
