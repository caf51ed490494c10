"""The right to exercise at any moment of a time step."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.autodiff import is_symbolic_zero, reciprocal
from ..._numerics.safe import between, lesser, positive_part
from ..._numerics.tracing import broadcasting
from .grids import Grid, fineness
from .options import Line, Options
from .regridding import Sampled
from .segments import Segments

# The weights that are marked as fitted are by least squares, to the errors of 1,300 random
# Americans with quarterly dividends against a far finer grid.

# Exercise begins to add value when a node is within this many steps' losses of the payoff.
_LEAD = 4


class Exercise(NamedTuple):
    """What stays the same through a segment's steps."""

    excess: Array
    tilt: Array
    """The relative change in the loss over one spacing away from the exercise region."""
    rises: Array
    """How much more the asset and the cash are worth a step earlier."""
    negligible: Array
    """A loss that is within rounding."""


def _gain_and_loss(
    grid: Grid, segment: Segments, options: Options, share: Array, taken: Array | float
) -> tuple[Line, Line, Array]:
    """What exercise pays after so many steps back, what it loses over the next, and the rises."""
    interest, growth = segment.interest, segment.growth
    rises = jnp.expm1(jnp.stack([interest.within - growth.within, interest.within]) * share)
    # Where nothing is lost by waiting, the right to exercise adds nothing.
    rises = jnp.where(segment.free, rises, 0)
    interest, growth = (x.total - x.within * (share * taken) for x in (interest, growth))
    gain = options.gain(grid.middle + growth, interest)
    cash = options.sign * options.strike * jnp.exp(-interest)
    return gain, Line(gain.slope * rises[0] - cash * rises[1], gain.slope * rises[0]), rises


def steps_without_exercise(
    later: Sampled, line: Line, segment: Segments, options: Options, steps: Array
) -> Array:
    """How many of a segment's last `steps` are sure to have no exercise, as before a dividend.

    Diffusion never lowers the least time value, so only the payoff's growth can use it up.
    """
    (values, excess, grid), line, segment, options = jax.lax.stop_gradient(
        (later, line, segment, options)
    )
    gain, _, _ = _gain_and_loss(grid, segment, options, 1 / steps, 0.0)
    time_value = (values - gain.less(line).at(excess)).min(axis=0)
    # The loss is linear in the price, and only in the money does it count.
    interest, payout = segment.interest.within, segment.interest.within - segment.growth.within
    cash = options.strike * jnp.exp(-segment.interest.total)
    asset = abs(gain.slope) * (1 + jnp.where(options.call, excess[-1], excess[0]))
    # The price at which exercise pays nothing moves too.
    moved = jnp.exp(abs(segment.growth.within))
    assets = jnp.stack([asset, cash * moved, cash / moved])
    losses = options.sign * (payout * assets - interest * cash)
    # Through the segment each of its two terms changes by at most this.
    change = abs(payout) * assets * jnp.expm1(abs(payout)) + abs(interest) * cash * jnp.expm1(
        abs(interest)
    )
    loss = jnp.maximum((losses + change).max(axis=0), 1e-30)
    may = ((options.sign * payout > 0) | (options.sign * interest < 0)) & segment.free
    return jnp.where(may, jnp.clip(jnp.floor(time_value / loss * steps) - _LEAD, 0, steps), steps)


def exercise_in_steps(
    later: Sampled,
    line: Line,
    gaps: Array,
    segment: Segments,
    options: Options,
    share: Array,
    taken: Array,
) -> tuple[Array, Exercise]:
    """The lines for `with_exercise` once so many steps are `taken`, and its constants."""
    _, excess, grid = later
    gain, loss, rises = _gain_and_loss(grid, segment, options, share, taken)
    single = share.dtype != jnp.float64
    negligible = jnp.maximum((1e-10 if single else 0) * fineness(grid.spacing), 1e-12)
    # No price may depend on how many steps were taken, which its neighbours decide.
    _, first, _ = _gain_and_loss(grid, segment, options, share, 0.0)
    lost, outward = first.at(excess), -options.sign * gaps * first.slope * (1 + excess)
    tilt = jax.lax.stop_gradient(between(outward / jnp.where(lost > negligible, lost, 1e3), -1, 1))
    constants = Exercise(excess, tilt, rises, negligible)
    return jnp.stack([*gain.less(line), *loss]), constants


def first_steps_shortfall(grid: Grid, segment: Segments, options: Options, share: Array) -> Array:
    """What the first steps from expiry miss, as a share of one more step of diffusion.

    Until the payoff's kink has spread over a few nodes there is no parabola beside the boundary,
    and too little is earned. Both that and diffusion add value at the strike alone.
    """
    log = jnp.log(jnp.maximum(options.strike, 1e-30)) - segment.growth.total - grid.middle
    per_gap = jax.lax.stop_gradient(1 / grid.gap_at(log))
    cells = segment.variance.within * per_gap**2 + 1e-9
    # The loss at the strike while the kink spreads over a cell, in cells. The weights are fitted.
    loss = positive_part(-options.sign * segment.growth.within) * per_gap * reciprocal(cells + 0.5)
    missed = loss * positive_part(1.1 + 0.16 * jax.lax.stop_gradient(jnp.log(loss + 1e-4)))
    allowed = segment.expires & segment.free
    return jnp.where(allowed, lesser(missed * reciprocal(cells * share), 0.5), 0)


def with_exercise(
    later: Array, change: Array, variance: Array, lines: Array, exercise: Exercise, due: Array
) -> tuple[Array, Array]:
    """The values a step earlier, given what diffusion adds to them, and the next step's `lines`.

    Those are what exercise gains at the step's end, and how much of that is lost over the step.
    They are carried along, as reading them from a table would keep XLA from vectorising.
    """
    gain, lost = Line(lines[0], lines[1]), Line(lines[2], lines[3])
    waited, loss = later + change, lost.at(exercise.excess)
    ahead = later - gain.at(exercise.excess) + change
    # A step that is computed but not taken may have any variance, and must stay finite.
    fixed = exercise.tilt, exercise.negligible
    earlier = waited + jnp.where(
        due, _added(ahead, change, loss, between(variance, 1e-6, 0.7), *fixed), 0
    )
    more, less = lost.slope * exercise.rises[0], (lost.slope - lost.level) * exercise.rises[1]
    return earlier, lines + jnp.stack([*lost, more - less, more])


@jax.custom_jvp
def _added(
    ahead: Array, change: Array, loss: Array, variance: Array, tilt: Array, negligible: Array
) -> Array:
    per_loss = reciprocal(jnp.where(loss > negligible, loss, 1e3))
    return positive_part(loss) * _premium(ahead * per_loss - 1, change * per_loss, variance, tilt)


def _added_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """Four slopes for each node serve any number of directions, and are all that is stored."""
    ahead, change, loss, variance, tilt, negligible = primals
    counts = loss > negligible
    per_loss = reciprocal(jnp.where(counts, loss, 1e3))
    gap, bend = ahead * per_loss - 1, change * per_loss
    share, pull_back = jax.vjp(functools.partial(_premium, tilt=tilt), gap, bend, variance)
    by_gap, by_bend, by_variance = pull_back(counts.astype(share.dtype))
    by_loss = jnp.where(loss > 0, share, 0) - by_gap * (gap + 1) - by_bend * bend
    slopes = by_gap, by_bend, by_loss, by_variance * loss
    terms = (x * y for x, y in zip(slopes, tangents[:4], strict=True) if not is_symbolic_zero(y))
    return positive_part(loss) * share, sum(terms, jnp.zeros_like(share))


_added.defjvp(broadcasting(_added_jvp), symbolic_zeros=True)


def _premium(gap: Array, bend: Array, variance: Array, tilt: Array) -> Array:
    """What the right to exercise during a step adds, in units of what the payoff loses in it.

    The gap is the value of waiting less the payoff, and the bend is what diffusion adds to the
    value over the step.

    Adding max(-gap, 0) would price a Bermudan, with an error of first order in the step. But at d
    spacings from the exercise boundary an American stands d² / variance above its payoff, and a
    step takes that parabola to

        gap = d² / variance - missed,    missed = near (1 - d)₊² + far (2 - d)₊²,

    where near and far are the weights, over the variance, of the two nodes that lie beyond the
    boundary. So the gap gives d, and adding `missed` restores the parabola wherever the boundary
    lies between two nodes. The result has no kink, so autodiff sees all of its curvature.
    """
    far = variance * (1 / 8) - 1 / 24
    near = 0.5 - 4 * far
    # The quadratic is that for d under 1. Beyond, so little is missed that it is close enough.
    # This is the variance over 1 - `own`, to 2e-5. A CPU's divider is busy enough without it.
    own = variance * (near + far)
    widening = variance * (1 + own) * (1 + own**2) * (1 + own**4)
    offset = (near + 2 * far) * widening
    within = jnp.where(gap > -0.5, gap, -0.5)
    square = offset**2 + widening * (within + 0.5)
    d = jnp.sqrt(square) - offset
    missed = near * positive_part(1 - d) ** 2 + far * positive_part(2 - d) ** 2
    # A boundary that moves, as the `rise` shows, and a tilt each add a cubic to the parabola. The
    # weights are fitted.
    rise = between(missed + bend - 1, -2, 2)
    cubic = rise * (6.55 - 4 * d + 0.86 * rise) - 3.5 * tilt
    extra = missed * (1 + d * d * cubic) - positive_part(-within)
    # Where the value is linear there is no parabola and no boundary close by.
    curved = between(2 * bend, 0, 1)
    share = positive_part(-gap) + curved * curved * (3 - 2 * curved) * extra
    # The cap leaves alone the dips below the payoff that stand for a kink between nodes.
    return jnp.where(share < 1.5, share, 1.5)
