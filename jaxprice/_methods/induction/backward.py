"""From the payoff back to today, a segment at a time.

Values are discounted to today, in shares of the spot, and have the axes (nodes, contracts). Between
segments they are held on a finer grid than they are stepped on, where kinks are made.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.batched import anywhere
from ..._numerics.exponential import quick_log1p
from ..._numerics.lookup import pick
from ..._numerics.safe import between, positive_part
from ..._numerics.tracing import varying_like
from ..._runtime.tuning import CPU, known_tuning
from .grids import Options, SpotGrid, fineness, grids_for
from .resampling import MARGIN, coarsen, interpolate, kink, middle_six, refine
from .scheme import STEP_VARIANCE, Scheme
from .segments import Segments, Span
from .stepping import step_back

# A kink is smooth enough for a grid once it has had this variance, in squared spacings.
_SMOOTHING = 1.5
_PAYOFF_PARTS = 8


class State(NamedTuple):
    """All that is known of a contract at the start of a segment."""

    values: Array
    grid: SpotGrid
    middle: Array
    """The values as they were stepped, around the middle of the grid."""
    at_zero: Array
    """The value if the price has stopped at 0."""
    growth: Array
    """ln(forward / spot)."""


def values_today(options: Options, segments: Segments, american: bool, scheme: Scheme) -> State:
    """The state at the start of the first segment."""
    grids = grids_for(options, segments, american, scheme)

    def through(state: State, segment: Segments, grid: SpotGrid, expires: Array) -> State:
        fine, nodes = grid.cut(scheme.parts), (scheme.nodes + MARGIN) * scheme.parts
        held = _across_jump(state, segment.amount, fine, nodes)
        free = american if segment.open is None else segment.open
        if american:
            # A call is exercised before a dividend on expiry, so nothing is held across it.
            held = jnp.where(options.call & segment.on_expiry & (segment.amount > 0), 0, held)
        # Otherwise a call's exercise may pay just before the price drops.
        against = free & segment.jumps & options.call
        gain = _exercise_values(options, fine, nodes, jnp.exp(-segment.interest.total))
        # Values may grow like the price, which no polynomial in its log follows.
        scale = fine.prices(nodes) + options.strike
        dated = expires if segment.exercise is None else expires | segment.exercise
        held, allowed = held / scale, dated | against
        shares = jax.lax.cond(
            anywhere(allowed),
            lambda: _larger(
                held, gain / scale, allowed, grid.spacing, segment.exercise is not None
            ),
            lambda: held,
        )
        values, middle = _stepped(shares, scale, grid, segment, options, american, scheme)
        owed = _payoff_at_zero(options)
        at_end = owed * jnp.exp(-segment.interest.total)
        at_zero = jnp.where(dated & (at_end >= state.at_zero), at_end, state.at_zero)
        if american:
            now = owed * jnp.exp(-segment.interest.before)
            at_zero = jnp.where(free & (now > at_zero), now, at_zero)
        earlier = fine._replace(middle=fine.middle - segment.growth.within)
        return State(values, earlier, middle, at_zero, segment.growth.before)

    # A row that is read ahead of the branch is a kernel for each field, which a GPU would wait for.
    # One that is read inside it keeps a CPU's kernels from vectorising.
    read_inside = known_tuning() is not CPU
    numbers = np.arange(len(segments.used), dtype=np.int32)
    tables = segments, grids, jnp.asarray(numbers == 0)

    @jax.checkpoint
    def unless_padding(state: State, row: Any) -> tuple[State, None]:
        used = pick(segments.used, row) if read_inside else row[0].used

        def earlier() -> State:
            inputs = jax.tree.map(lambda x: pick(x, row), tables) if read_inside else row
            new = through(state, *inputs)
            return jax.tree.map(lambda new, old: jnp.where(used, new, old), new, state)

        return jax.lax.cond(anywhere(used), earlier, lambda: state), None

    # After expiry nothing is worth anything.
    zero = jnp.zeros_like(options.strike)
    values = jnp.broadcast_to(zero, ((scheme.nodes - MARGIN) * scheme.parts, *zero.shape))
    grid = SpotGrid(grids.middle[0], grids.spacing[0]).cut(scheme.parts)
    after = varying_like(
        State(values, grid, middle_six(values), zero, segments.growth.total[0]), (options, segments)
    )
    return jax.lax.scan(unless_padding, after, numbers if read_inside else tables)[0]


def _exercise_values(options: Options, grid: SpotGrid, nodes: int, discount: Array) -> Array:
    """What exercise pays at each node, which may be negative."""
    if options.payoff is None:  # A linear payoff keeps more of its digits in this form.
        return options.sign * discount * (grid.excess(nodes) + options.lead)
    # The payoff's own kinks may be anywhere, so it is averaged from finer nodes.
    contract, unit = options.payoff
    prices = grid.cut(_PAYOFF_PARTS).prices((nodes + MARGIN) * _PAYOFF_PARTS)
    return discount * coarsen(contract._exercise_value(unit * prices) / unit, _PAYOFF_PARTS)


def _payoff_at_zero(options: Options) -> Array:
    if options.payoff is None:
        return jnp.where(options.call, 0, options.strike)
    contract, unit = options.payoff
    return jnp.maximum(contract._exercise_value(0 * unit), 0) / unit


def _across_jump(state: State, amount: Array, fine: SpotGrid, nodes: int) -> Array:
    """The values of holding on at a segment's end, from those just after any dividend."""
    values, grid = state.values, state.grid
    reach, back = (len(values) - 1) / 2 * grid.spacing, len(values) // 8
    lowest, highest = jnp.exp(grid.middle - reach), jnp.exp(grid.middle + reach)
    # Beyond the grid values lie on lines, of which the lower ends at the known value at 0.
    under = (values[0] - state.at_zero) / lowest
    over = (values[-1] - values[-1 - back]) / (-highest * jnp.expm1(-back * grid.spacing))
    prices = fine.prices(nodes)
    dropped, share = prices - amount, amount * SpotGrid(-fine.middle, -fine.spacing).prices(nodes)
    inside = dropped > lowest
    # As a move in the log, which keeps digits that the dropped price has lost.
    places = fine.logs(nodes) + quick_log1p(-jnp.where(inside, share, 0))
    held = interpolate(values, grid, places) + over * positive_part(dropped - highest)
    held = jnp.where(inside, held, values[0] + under * (positive_part(dropped) - lowest))

    # One more price, just above 0, gives the slope of the kink where the dividend takes all.
    probe = jax.lax.stop_gradient(amount * fine.spacing / 2 + 1e-6)
    at_probe = interpolate(values, grid, jnp.log(probe)[None])[0]
    slope = jnp.where(probe > lowest, (at_probe - state.at_zero) / probe, under)
    step = jnp.where(amount > 0, slope, 0) * fine.spacing
    return held + step * prices * kink((1 - share) * (1 / fine.spacing))


def _larger(held: Array, gain: Array, allowed: Array, spacing: Array, bent: bool) -> Array:
    """The better of holding and exercising where that is `allowed`, with its kink made right.

    Each node finds the kink along the gap's tangent, or if the gap may be `bent` along a parabola.
    """
    gap = gain - held
    slope = jnp.pad(jnp.abs(gap[2:] - gap[:-2]) / 2, ((1, 1), (0, 0)))
    steep = slope > 100 * float(jnp.finfo(gap.dtype).eps) * fineness(spacing)
    divisor = jnp.where(steep, slope, 1)
    cells = gap / divisor
    if bent:
        # Days before a kink the gap dies away within a few cells, and may never change its sign.
        bend = jnp.pad(gap[2:] - 2 * gap[1:-1] + gap[:-2], ((1, 1), (0, 0)))
        turn = between(2 * cells * bend / divisor, -2.0, 1.0)
        # The slope at the parabola's root is √(1 - turn) times the tangent's. This is no steeper.
        flatter = 1 - turn / 2 - positive_part(turn) ** 2 / 2
        slope, cells = slope * flatter, 2 * cells / (1 + flatter)
    corner = jnp.where(steep, slope * kink(cells), 0)
    return held + jnp.where(allowed, positive_part(gap) + corner, 0)


def _stepped(
    shares: Array,
    scale: Array,
    grid: SpotGrid,
    segment: Segments,
    options: Options,
    american: bool,
    scheme: Scheme,
) -> tuple[Array, Array]:
    """A `State`'s values and middle at a segment's start, from `shares` of `scale` at its end."""
    parts, steps = scheme.parts, scheme.steps
    inner = slice(MARGIN * parts, -MARGIN * parts)
    coarse_scale = grid.prices(scheme.nodes) + options.strike
    coarse = step_back(
        coarsen(shares, parts) * coarse_scale, grid, segment, options, american, scheme
    )
    smooth = refine(coarse / coarse_scale, parts) * scale[inner]

    # Between two jumps that are days apart, a kink is still too sharp for the coarse nodes when
    # the next is made beside it. Such segments are short enough to be stepped on the fine ones.
    limit = min(_SMOOTHING, steps * STEP_VARIANCE / parts**2)
    sharp = segment.used & (segment.between_kinks < limit * grid.spacing**2)

    def finely() -> Array:
        short = segment._replace(variance=Span(*(jnp.where(sharp, x, 0) for x in segment.variance)))
        stepped = step_back(shares * scale, grid.cut(parts), short, options, american, scheme)
        return jnp.where(sharp, stepped[inner], smooth)

    return jax.lax.cond(anywhere(sharp), finely, lambda: smooth), middle_six(coarse)
