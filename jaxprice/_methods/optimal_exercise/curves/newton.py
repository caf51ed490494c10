"""One step of the boundary under curves, by Newton's method from a guess."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...._numerics.batched import anywhere, column, solve, unrolled_sum
from ...._numerics.exponential import quick_log1p
from ...._numerics.tracing import varying_like
from ..boundary import perpetual_move
from ..guess import rough_guess
from ..market import by_dtype
from ..scheme import root_times
from . import settings
from .equation import Later, equations, gamma, log_upper_bound, start_after
from .pieces import Segment
from .settings import Stepping
from .steps import Step, combined


class Attempt(NamedTuple):
    """Where Newton's method ended."""

    step: Step
    moves: Array
    converged: Array  # False too if that is too far from where it began for the far steps' series.
    error: Array  # In value matching.


def solve_step(
    stepping: Stepping,
    segment: Segment,
    later: Later,
    age: Array,
    resumed: Array,
    active: Array,
    near_today: Array,
) -> Attempt:
    """A step that ends a variance of `age` from expiry. It starts at `resumed`, unless NaN."""
    start, at_expiry = start_after(segment, later.last), later.length == 0
    total_vols = jnp.sqrt(segment.variance) * column(root_times(stepping.nodes), start)
    headroom = log_upper_bound(segment) - start
    anchor = _guess(segment, start, later.last, age, total_vols, headroom)
    guess = jnp.where(jnp.isnan(resumed), anchor, resumed)
    system = equations(stepping, segment, start, guess, later)
    # All markets leave expiry together. After that, few get the steps that hold up the others.
    hard = at_expiry | ~jnp.isnan(resumed[0]) | (later.halved == 1)
    most = jnp.where(hard, settings.MAX_NEWTON_STEPS, 2)
    # An error costs a price in proportion to what exercise earns, but today's boundary is a result.
    earned = gamma(segment, start + guess[-1]) * segment.variance / 2
    slack = jnp.where(near_today, 1, 1 / jnp.clip(earned / 1.5e-3, 0.015, 1))
    allowed = (
        slack * stepping.tolerance**2 * segment.variance / 4 + by_dtype(start, 1e-13, 2e-6) ** 2
    )

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, moves, converged = state
        residual, jacobian = system.at(moves, anchor)
        change, going = solve(jacobian, residual, unrolled=True), ~converged & (count < most)
        # From a rough guess, even a small first step is less accurate than two steps.
        small_step = (unrolled_sum(change**2) <= len(change) * allowed) & (count > 0)
        change /= jnp.maximum((abs(change) / (total_vols + abs(moves) / 3)).max(axis=0), 1)
        better = jnp.minimum(moves - change, (moves + headroom) / 2)
        return count + 1, jnp.where(going, better, moves), converged | going & small_step

    _, moves, converged = jax.lax.while_loop(
        lambda state: anywhere(~state[2] & (state[0] < most)),
        improve,
        varying_like((jnp.int32(0), guess, ~active), (guess, system)),
    )
    reach = slack * stepping.reach**2 * (total_vols**2 + later.last.segment.variance)
    converged &= at_expiry | ((moves - guess) ** 2 <= reach).all(axis=0)
    return Attempt(
        Step.through(segment, start, moves), moves, converged, abs(system.value_error(moves))
    )


def _guess(
    segment: Segment, start: Array, later: Step, age: Array, total_vols: Array, headroom: Array
) -> Array:
    """Moves at the nodes: the later step's trend, plus the kink that the new rates give it.

    Gamma on the boundary is what exercise earns over the variance. Where it changes by a factor ρ
    the boundary moves by c total vols, with 1 / ρ = 1 - c Φ(-c) / φ(c), which is fitted here.
    """
    market, nodes = segment.market, len(total_vols)
    restart = -total_vols * rough_guess(nodes, market, perpetual_move(market))

    # Near the upper bound gamma changes quickly with the spot, so it is taken a little lower.
    spot = start - total_vols / 3
    ratio = jnp.clip(quick_log1p(gamma(segment, spot) / gamma(later.segment, spot) - 1), -20, 4)
    curvature = jnp.where(ratio > 0, jnp.exp(0.17 * ratio), jax.lax.rsqrt(1 - 0.29 * ratio))
    # The later step's own kink continues as a square root. The rest of its slope fades more slowly.
    powers = np.arange(nodes)
    kink, slope = combined(np.stack([(-1.0) ** powers, 1.0 + 2 * powers]), later.coeffs)
    span = later.segment.variance
    age = span + jnp.sqrt(span / age) * (age - span)
    trend = kink * (jnp.sqrt(1 + total_vols**2 / span) - 1)
    trend += (slope - kink) * age / span * (jnp.sqrt(1 + total_vols**2 / age) - 1)
    guess = jnp.maximum(0.8 * ratio * curvature * total_vols + trend, 1.2 * restart - total_vols)
    guess = jnp.minimum(guess, jnp.maximum(headroom + restart, jnp.minimum(headroom / 2, trend)))
    return jnp.where((headroom > 0) & (later.segment.variance > 0), guess, restart)
