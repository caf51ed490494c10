"""The exercise boundary under curves, solved backward from expiry with adaptive step sizes.

A step is accepted if the put's value on its boundary matches the payoff, and is otherwise
shortened. Each market chooses its own steps, so the batch cannot affect its result.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...._numerics.batched import anywhere
from ...._numerics.safe import positive_part
from ...._numerics.tracing import jit_with_settings, varying_like
from ..market import by_dtype
from . import settings
from .equation import Later, gamma, or_placeholder
from .newton import solve_step
from .pieces import Pieces, Segment
from .settings import Stepping
from .sizes import next_share, slots_for, worth_solving
from .steps import Step, row, rows, written


class Solution(NamedTuple):
    """A solved boundary. The first four are tables of its steps, from expiry back."""

    pieces: Array  # The piece that each step lies in,
    shares: Array  # and its share of that piece.
    start: Array
    coeffs: Array
    length: Array  # How many steps have a boundary.
    waits: Array  # Whether one more follows, up to today, in which the put is never exercised.
    found: Array

    def table(self, segments: Segment) -> Step:
        """The steps, in a market with these pieces."""
        return Step(rows(segments, self.pieces).scaled(self.shares), self.start, self.coeffs)


class _State(NamedTuple):
    later: Later
    places: tuple[Array, Array]  # The solution's pieces and shares.
    age: Array  # The variance of the steps so far.
    piece: Array
    left: Array  # The share of that piece that has no boundary yet.
    size: Array  # The variance of the step to try next.
    error: Array  # In value matching, where the last step ended.
    failures: Array  # The tries that gave no step,
    rejections: Array  # and those of them that shortened it.
    resumptions: Array  # How often this step has been tried again from where it ended,
    moves: Array  # which is here, or else NaN.


def solve_backward(stepping: Stepping, pieces: Pieces) -> Solution:
    """The boundary of each market that has a single one, where every step passes its check."""
    return _search(stepping, jax.lax.stop_gradient(pieces))


@jit_with_settings
def _search(stepping: Stepping, pieces: Pieces) -> Solution:
    slots = slots_for(pieces)
    zero, none = jnp.zeros_like(pieces.before[0]), jnp.zeros_like(pieces.total)
    nothing = Step(Segment(zero, zero, zero), zero, jnp.stack([zero] * stepping.nodes))
    table, places = jax.tree.map(
        lambda x: jnp.zeros((slots, *x.shape), x.dtype), (nothing, (none, zero))
    )
    failures = jnp.where(worth_solving(pieces), none, settings.MAX_FAILURES)
    state = _State(
        *(Later(table, none, nothing, zero, none), places, zero, pieces.total - 1, zero + 1),
        *(zero + jnp.inf, zero, failures, none, none, nothing.coeffs + jnp.nan),
    )
    state = jax.lax.while_loop(
        lambda state: anywhere(_unfinished(pieces, state)),
        functools.partial(_try_step, stepping, pieces),
        varying_like(state, pieces),
    )
    found, (table, count, *_) = pieces.solvable & (state.piece < pieces.waiting), state.later
    waits = found & (pieces.waiting > 0) & (pieces.waiting < pieces.total)
    places = written(state.places, (pieces.waiting - 1, zero + 1), count, waits)
    steps = (jnp.where(found, x, 0) for x in (*places, table.start, table.coeffs, count))
    return Solution._make([*steps, waits, found])


def _unfinished(pieces: Pieces, state: _State) -> Array:
    # One slot is kept for a last step with no exercise.
    has_slot = state.later.length < len(state.later.table.start) - 1
    return (state.piece >= pieces.waiting) & (state.failures < settings.MAX_FAILURES) & has_slot


def _try_step(stepping: Stepping, pieces: Pieces, state: _State) -> _State:
    active = _unfinished(pieces, state)
    piece, before = row(rows((pieces.segments, pieces.before), state.piece[None]), 0)
    piece = or_placeholder(piece, active)
    variance_to_end = before + state.left * piece.variance
    share = next_share(stepping, piece, before, state.left, state.age, state.size)
    share = jnp.where(active, share, 1)
    segment = piece.scaled(share)
    table, count, last, payouts, halved = state.later
    assert halved is not None
    later = Later(table, jnp.where(active, count, 0), last, payouts, halved)
    step, moves, converged, error = solve_step(
        stepping, segment, later, state.age, state.moves, active, state.piece == 0
    )

    tolerance = max(stepping.step_error, by_dtype(share, 0.0, 5e-7))
    # Shorter steps do not always help, so less is asked of a market that keeps failing.
    allowed = stepping.step_error * jnp.minimum(state.rejections - 1, 4).astype(share.dtype)
    allowed = jnp.maximum(allowed, tolerance)
    curvature = gamma(segment, jnp.minimum(step.start, step.end))
    # Within the step, the highest power shows the error. Paths from today average most of it away,
    # and less of it in a market that is harsh enough to have failed.
    within = abs(step.coeffs[-1]) * curvature * segment.variance * jax.lax.rsqrt(variance_to_end)
    within = jnp.where(state.rejections > 0, 2e-3 * within, 1e-4 * within)
    added = jnp.maximum(error - state.error, within)
    # A step cannot add more error than it earns. The rest comes from the steps after it.
    excess = jnp.minimum(added, curvature * segment.variance / 2) / allowed
    valid = (step.end - step.start) ** 2 <= settings.MAX_MOVE**2 * variance_to_end
    resumed = active & valid & ~converged & (state.resumptions < settings.MAX_RESUMPTIONS)
    valid &= converged & (error <= max(stepping.max_error, 4 * tolerance))
    accepted = active & valid & (share > 0) & (excess <= 1)
    factor = jnp.clip(0.8 * jax.lax.rsqrt(jnp.maximum(excess, 1e-3)), 0.1, 8.0)
    factor = jnp.where(valid, jnp.where(accepted, 2.6 * factor, factor), 1 / 6)
    size = jnp.where(resumed, state.size, factor * segment.variance)
    whole = accepted & (share == state.left)
    # So large an error may be that of quadrature, which no shorter step mends.
    halved = jnp.where(converged & (error > 2 * tolerance) | (state.rejections > 1), 1, halved)
    table, places = written((table, state.places), (step, (state.piece, share)), count, accepted)
    last, payouts, age, error = jax.tree.map(
        functools.partial(jnp.where, accepted),
        (step, payouts + positive_part(segment.payout), state.age + segment.variance, error),
        (last, payouts, state.age, state.error),
    )
    return _State(
        *(Later(table, jnp.where(accepted, count + 1, count), last, payouts, halved), places, age),
        jnp.where(whole, state.piece - 1, state.piece),
        jnp.where(whole, 1, jnp.where(accepted, state.left - share, state.left)),
        # A step that a pillar cut short says nothing against a longer one.
        jnp.where(whole, jnp.maximum(size, state.size), size),
        error,
        jnp.where(active & ~accepted, state.failures + 1, state.failures),
        jnp.where(active & ~accepted & ~resumed, state.rejections + 1, state.rejections),
        jnp.where(resumed, state.resumptions + 1, 0),
        jnp.where(resumed, moves, jnp.nan),
    )
