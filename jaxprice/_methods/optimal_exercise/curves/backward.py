"""The exercise boundary under curves, solved backward from expiry with adaptive step sizes.

A step is accepted if the put's value on its boundary matches the payoff, and is otherwise
shortened. Each market chooses its own steps, so the batch cannot affect its result. But a batch
takes as many tries as its slowest market, so sizes are limited from the start to those that pass.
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
from .equation import Later, gamma, log_upper_bound, or_placeholder
from .newton import solve_step
from .pieces import Pieces, Segment
from .settings import Stepping
from .steps import Step, row, rows, written


class Solution(NamedTuple):
    """A solved boundary. The first four are tables of its steps, from expiry back."""

    pieces: Array  # The piece that each step lies in,
    shares: Array  # and its share of that piece.
    start: Array
    coeffs: Array
    count: Array  # How many steps have a boundary.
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
    rejections: Array
    resumptions: Array  # How often this step has been tried again from where it ended,
    moves: Array  # which is here, or else NaN.


def solve_backward(stepping: Stepping, pieces: Pieces) -> Solution:
    """The boundary of each market that has a single one, where every step passes its check."""
    return _search(stepping, jax.lax.stop_gradient(pieces))


@jit_with_settings
def _search(stepping: Stepping, pieces: Pieces) -> Solution:
    slots = min(len(pieces.before), settings.MAX_PIECES) + settings.SPARE_STEPS
    zero, none = jnp.zeros_like(pieces.before[0]), jnp.zeros_like(pieces.total)
    nothing = Step(Segment(zero, zero, zero), zero, jnp.stack([zero] * stepping.nodes))
    table, places = jax.tree.map(
        lambda x: jnp.zeros((slots, *x.shape), x.dtype), (nothing, (none, zero))
    )
    # Give up at once where the drift so swamps the vol that the steps would run out.
    interest, payout, variance = (x.sum(axis=0) for x in pieces.segments)
    feasible = (interest - payout) ** 2 <= (settings.MAX_DRIFT * slots / 3) ** 2 * variance
    feasible &= pieces.total - pieces.waiting <= settings.MAX_PIECES
    rejections = jnp.where(pieces.solvable & feasible, none, settings.MAX_REJECTIONS)
    state = _State(
        *(Later(table, none, nothing, zero, none), places, zero, pieces.total - 1, zero + 1),
        *(zero + jnp.inf, zero, rejections, none, nothing.coeffs + jnp.nan),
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
    has_slot = state.later.count < len(state.later.table.start) - 1
    return (state.piece >= pieces.waiting) & (state.rejections < settings.MAX_REJECTIONS) & has_slot


def _try_step(stepping: Stepping, pieces: Pieces, state: _State) -> _State:
    active = _unfinished(pieces, state)
    piece, before = row(rows((pieces.segments, pieces.before), state.piece[None]), 0)
    piece = or_placeholder(piece, active)
    variance_to_end = before + state.left * piece.variance
    share = jnp.where(active, _share(stepping, state, piece, variance_to_end), 1)
    segment = piece.scaled(share)
    table, count, last, payouts, halved = state.later
    later = Later(table, jnp.where(active, count, 0), last, payouts, halved)
    step, moves, converged, error = solve_step(
        stepping, segment, later, state.age, state.moves, active, state.piece == 0
    )

    tolerance = max(stepping.step_error, by_dtype(share, 0.0, 1e-6))
    curvature = gamma(segment, jnp.minimum(step.start, step.end))
    # Within the step, the highest power shows the error. Paths from today average most of it away,
    # and less of it in a market that is harsh enough to have failed.
    within = abs(step.coeffs[-1]) * curvature * segment.variance * jax.lax.rsqrt(variance_to_end)
    within *= jnp.where(state.rejections > 0, 2e-3, 1e-4)
    added = jnp.maximum(error - state.error, within)
    # A step cannot add more error than it earns. The rest comes from the steps after it.
    excess = jnp.minimum(added, curvature * segment.variance / 2) / tolerance
    valid = (step.end - step.start) ** 2 <= settings.MAX_MOVE**2 * variance_to_end
    resumed = active & valid & ~converged & (state.resumptions < settings.MAX_RESUMPTIONS)
    valid &= converged & (error <= max(stepping.max_error, 4 * tolerance))
    accepted = active & valid & (share > 0) & (excess <= 1)
    factor = jnp.clip(0.8 * jax.lax.rsqrt(jnp.maximum(excess, 1e-3)), 0.1, 8.0)
    factor = jnp.where(valid, jnp.where(accepted, 2.6 * factor, factor), 1 / 6)
    size = jnp.where(resumed, state.size, factor * segment.variance)
    whole = accepted & (share == state.left)
    # So large an error may be that of quadrature, which no shorter step mends.
    halved = jnp.where(converged & (error > 2 * tolerance), 1, halved)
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
        jnp.where(active & ~accepted & ~resumed, state.rejections + 1, state.rejections),
        jnp.where(resumed, state.resumptions + 1, 0),
        jnp.where(resumed, moves, jnp.nan),
    )


def _share(stepping: Stepping, state: _State, piece: Segment, variance_to_end: Array) -> Array:
    """The share of its piece that the next step takes."""
    # The boundary is singular at expiry, where a step's error is in proportion to what it earns.
    earned = jnp.maximum(piece.interest, piece.interest - piece.payout)
    first = stepping.first_income * piece.variance / earned
    # One that starts just under the strike turns where the strike comes within reach.
    gap = log_upper_bound(piece) ** 2
    first = jnp.where(200 * gap > first, jnp.clip(gap / 2, first / 6, first), first)
    graded = jnp.maximum(settings.MAX_GROWTH * state.age, first / 4)
    limit = jnp.where(state.age > 0, graded, jnp.minimum(first, 0.55 * variance_to_end))
    resolved = jnp.where(state.piece > 0, settings.MAX_VARIANCE_SHARE * variance_to_end, jnp.inf)
    share = jnp.minimum(state.size, jnp.minimum(limit, resolved)) / piece.variance
    drift = abs(piece.interest - piece.payout) + piece.variance / 2
    share = jnp.minimum(share, settings.MAX_DRIFT * jnp.sqrt(variance_to_end) / drift) / state.left
    # A small change in the market then seldom changes the steps, so that bumps match derivatives.
    halvings = jnp.ceil(-jnp.log2(jnp.minimum(share, 1 - share)))
    rounded = jnp.where(share >= 0.5, 0.5, 2**-halvings)
    rounded = jnp.where((share > 0.75) & (state.piece > 0), 0.75, rounded)
    return state.left * jnp.where(share >= 1, 1, rounded)
