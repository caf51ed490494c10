"""Explicit steps back through one segment, with exercise at any moment.

Values are discounted to today and the nodes move with the forward, so all that is left of the
pricing equation is diffusion. Nodes are on the first axis and contracts on the last.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.batched import anywhere
from ..._numerics.safe import between, positive_part
from ..._runtime.tuning import CPU, known_tuning
from .grids import Options, SpotGrid, fineness
from .scheme import Scheme
from .segments import Segments

State = TypeVar("State")


def may_exercise(sign: Array | int, segments: Segments) -> Array:
    """Whether a call (1) or put (-1) may lose yield or interest by waiting through a segment."""
    interest = segments.interest.within
    loses = (sign * (interest - segments.growth.within) > 0) | (sign * interest < 0)
    return loses if segments.open is None else loses & segments.open


def step_back(
    values: Array,
    grid: SpotGrid,
    segment: Segments,
    options: Options,
    american: bool,
    scheme: Scheme,
) -> Array:
    """The values at the segment's start, from those on `grid` at its end."""
    steps = scheme.steps
    diffusion, variance = _diffusion(grid.spacing, segment.variance.within / steps)

    def held() -> Array:
        return _repeated(lambda x: x + diffusion(x), values, steps)

    def exercised() -> Array:
        return _with_exercise(values, diffusion, variance, grid, segment, options, scheme)

    if not american:
        return held()
    return jax.lax.cond(anywhere(may_exercise(options.sign, segment)), exercised, held)


def _with_exercise(
    values: Array,
    diffusion: Callable[[Array], Array],
    variance: Array,
    grid: SpotGrid,
    segment: Segments,
    options: Options,
    scheme: Scheme,
) -> Array:
    excess, steps = grid.excess(len(values)), scheme.steps
    asset_rise = jnp.expm1((segment.interest.within - segment.growth.within) / steps)
    cash_rise = jnp.expm1(segment.interest.within / steps)
    single = values.dtype != jnp.float64
    negligible = jnp.maximum(1e-9 * fineness(grid.spacing), 1e-12) if single else 1e-12
    if segment.open is not None:
        # Where nothing is lost by waiting, the right to exercise adds nothing.
        asset_rise, cash_rise = (jnp.where(segment.open, x, 0) for x in (asset_rise, cash_rise))
    # Two lines in `excess`, each a slope and a level: what exercise gains at the segment's end, and
    # how much of that gain is lost over the step to it.
    worth = options.sign * jnp.exp(-segment.interest.total)
    first_loss = worth * asset_rise, worth * (asset_rise - options.strike * cash_rise)
    lines = jnp.stack([worth, worth * options.lead, *first_loss])

    def loss_at(slope: Array, level: Array) -> tuple[Array, Array]:
        """The loss at the nodes, and the same made safe to divide by."""
        loss = slope * excess + level
        return positive_part(loss), jnp.where(loss > negligible, loss, 1e3)

    outward = -options.sign * grid.spacing * first_loss[0] * (1 + excess)
    premium = _premium(variance, tilt=between(outward / loss_at(*first_loss)[1], -1, 1))

    # The lines are carried along, as reading them from a table would keep XLA from vectorising.
    @jax.checkpoint
    def step(state: tuple[Array, Array]) -> tuple[Array, Array]:
        later, (gain_slope, gain_level, slope, level) = state
        (loss, unit), change = loss_at(slope, level), diffusion(later)
        gap = (later - (gain_slope * excess + gain_level) + change) / unit - 1
        earlier = later + change + loss * premium(gap, change / unit)
        more, less = slope * asset_rise, (slope - level) * cash_rise
        return earlier, state[1] + jnp.stack([slope, level, more, more - less])

    # A backward pass reads each step's values from a table. A branch keeps that out of a CPU's
    # kernels, which would not vectorise.
    @jax.checkpoint
    def in_branch(state: tuple[Array, Array]) -> tuple[Array, Array]:
        return jax.lax.cond(anywhere(segment.used), step, lambda same: same, state)

    earlier = in_branch if scheme.reverse and known_tuning() is CPU else step
    return _repeated(earlier, (values, lines), steps)[0]


def _repeated(step: Callable[[State], State], state: State, steps: int) -> State:
    """Each turn of a loop costs an accelerator a copy of the values, so it takes several steps."""
    at_once = known_tuning().grid_steps
    # Steps that were fused would each compute the one before at five nodes.
    kept = jax.lax.optimization_barrier if at_once > 1 else lambda same: same
    return jax.lax.scan(lambda x, _: (kept(step(x)), None), state, length=steps, unroll=at_once)[0]


def _diffusion(spacing: Array, variance: Array) -> tuple[Callable[[Array], Array], Array]:
    """The change over a step that adds `variance` to the log price, and that in squared spacings.

    With h the spacing and L = S² ∂²/∂S², the difference e^(-h/2) (V₊ - V) + e^(h/2) (V₋ - V) is
    2 cosh(h √(L + 1/4)) - 2 cosh(h / 2). It and its square are mixed to match exp(variance L / 2)
    to second order in L. The step is of fourth order in h, and exact where V is linear in S.
    """
    half = spacing / 2
    slope = 2 * spacing * jnp.sinh(half)
    exact_bend = (spacing**2 * jnp.cosh(half) - slope) / slope**2
    bend = jnp.where(half < 0.1, 1 / 12 - 7 / 360 * half**2, exact_bend)
    first = variance / (2 * slope)
    second = first * (first / 2 - bend)
    up, down = jnp.exp(-half), jnp.exp(half)
    near = first - 2 * second * (up + down)
    weights = {-2: second * down**2, -1: near * down, 1: near * up, 2: second * up**2}

    def by_slices(values: Array) -> Array:
        inner, stop = values[2:-2], len(values) - 2
        total = sum(weight * (values[2 + k : stop + k] - inner) for k, weight in weights.items())
        return jnp.pad(total, ((2, 2), (0, 0)))

    def by_shifts(values: Array) -> Array:
        """With no padding of its result, this and the rest of a step make one kernel on a GPU."""
        zero, node = jnp.zeros((), values.dtype), jnp.arange(len(values))[:, None]
        near = {k: jax.lax.pad(values, zero, ((-k, k, 0), (0, 0, 0))) for k in weights}
        total = sum(weight * (near[k] - values) for k, weight in weights.items())
        return jnp.where((node >= 2) & (node < len(values) - 2), total, 0)

    return by_slices if known_tuning() is CPU else by_shifts, 2 * first


def _premium(variance: Array, tilt: Array) -> Callable[[Array, Array], Array]:
    """What the right to exercise during a step adds, in units of what the payoff loses in it.

    It is a function of the gap, which is the value of waiting less the payoff, and of the bend,
    which is what diffusion adds to the value over the step.

    Adding max(-gap, 0) would price a Bermudan, with an error of first order in the step. But at d
    spacings from the exercise boundary an American stands d² / variance above its payoff, and a
    step takes that parabola to

        gap = d² / variance - missed,    missed = near (1 - d)₊² + far (2 - d)₊²,

    where near and far are the weights, over the variance, of the two nodes that lie beyond the
    boundary. So the gap gives d, and adding `missed` restores the parabola wherever the boundary
    lies between two nodes. The result has no kink, so autodiff sees all of its curvature.

    Args:
        variance: Of a step, in squared spacings.
        tilt: The relative change in the loss over one spacing away from the exercise region.
    """
    variance = jnp.where(variance > 1e-6, variance, 1e-6)
    far = (3 * variance - 1) / 24
    near = 0.5 - 4 * far
    # The quadratic is that for d under 1. Beyond, so little is missed that it is close enough.
    widening = 1 / (1 / variance - near - far)
    offset = (near + 2 * far) * widening
    # A boundary that moves, as the `rise` shows, and a tilt each add a cubic to the parabola. The
    # weights are a least-squares fit to the errors of ordinary contracts.
    by_rise, by_tilt = 6.1 + 2.4 * variance, 3.1 * tilt

    def premium(gap: Array, bend: Array) -> Array:
        within = jnp.where(gap > -0.5, gap, -0.5)
        d = jnp.sqrt(offset**2 + widening * (within + 0.5)) - offset
        missed = near * positive_part(1 - d) ** 2 + far * positive_part(2 - d) ** 2
        rise = between(missed + bend - 1, -2, 2)
        cubic = rise * (by_rise - 5 * d + 0.8 * rise) - by_tilt
        extra = missed * (1 + d * d * cubic) - positive_part(-within)
        # Where the value is linear there is no parabola and no boundary close by.
        curved = between(2 * bend, 0, 1)
        share = positive_part(-gap) + curved * curved * (3 - 2 * curved) * extra
        # The cap leaves alone the dips below the payoff that stand for a kink between nodes.
        return jnp.where(share < 1.5, share, 1.5)

    return premium
