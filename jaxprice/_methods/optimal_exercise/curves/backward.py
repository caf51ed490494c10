"""The exercise boundary under curves, solved backward from expiry with adaptive step sizes.

Newton's method solves each step. The step is accepted if the put's value on its boundary matches
the payoff, and is otherwise shortened. Each market chooses its own steps, so the batch cannot
affect its result.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...._numerics.batched import anywhere, column, solve, weighted_sum
from ...._numerics.tracing import jit_with_settings, varying_like
from ..boundary import perpetual_move
from ..guess import rough_guess
from ..market import by_dtype
from ..scheme import root_times
from . import settings
from .equation import (
    coefficients_through,
    equations,
    gamma,
    log_upper_bound,
    or_placeholder,
    start_after,
)
from .pieces import Pieces, Segment
from .premium import put_market_of, value_errors
from .settings import Stepping
from .steps import State, Step, prepended, row


class Solution(NamedTuple):
    """A solved boundary. All but `found` are tables of its steps, the nearest first."""

    pieces: Array  # The piece that each step lies in,
    shares: Array  # and its share of that piece.
    solved: Array  # False of a first step in which the put is never exercised.
    start: Array
    coeffs: Array
    found: Array

    @property
    def length(self) -> Array:
        """How many steps have a boundary."""
        return self.solved.sum(axis=0, dtype=jnp.int32)

    def table(self, segments: Segment) -> Step:
        """The steps, in a market with these pieces."""
        return Step(of_pieces(segments, self.pieces).scaled(self.shares), self.start, self.coeffs)


class _State(NamedTuple):
    table: Step
    places: tuple[Array, Array]  # The solution's pieces and shares.
    piece: Array
    left: Array  # The share of that piece that has no boundary yet.
    size: Array  # The variance of the step to try next.
    error: Array  # In value matching, where the last step ended.
    rejections: Array


def of_pieces(tables: State, index: Array) -> State:
    """The pieces at `index`, which has a first axis of its own."""
    take = functools.partial(jnp.take_along_axis, axis=0, mode="clip")
    return jax.tree.map(lambda table: take(table, index), tables)


@jit_with_settings
def solve_backward(stepping: Stepping, pieces: Pieces) -> Solution:
    """The boundary of each market that has a single one, where every step passes its check."""
    slots, zero = len(pieces.before) + settings.SPARE_STEPS, jnp.zeros_like(pieces.before[0])
    empty, none = jnp.zeros((slots, *zero.shape), zero.dtype), jnp.zeros_like(pieces.total)
    coeffs = jnp.zeros((slots, stepping.nodes, *zero.shape), zero.dtype)
    # Give up at once where the drift so swamps the vol that the steps would run out.
    interest, payout, variance = (x.sum(axis=0) for x in pieces.segments)
    feasible = (interest - payout) ** 2 <= (settings.MAX_DRIFT * slots / 3) ** 2 * variance
    rejections = jnp.where(pieces.solvable & feasible, none, settings.MAX_REJECTIONS)
    state = _State(
        Step(Segment(empty, empty, empty), empty, coeffs),
        (empty.astype(jnp.int32), empty),
        *(pieces.total - 1, zero + 1, _first_size(stepping, pieces), zero, rejections),
    )
    state = jax.lax.while_loop(
        lambda state: anywhere(_unfinished(pieces, state)),
        functools.partial(_try_step, stepping, pieces),
        varying_like(state, pieces),
    )
    found = pieces.solvable & (state.piece < pieces.waiting)
    steps = *state.places, state.places[1] > 0, state.table.start, state.table.coeffs
    waiting_step = pieces.waiting - 1, zero + 1, jnp.zeros_like(found), zero, coeffs[0]
    steps = prepended(steps, waiting_step, (pieces.waiting > 0) & (pieces.waiting < pieces.total))
    return Solution._make([*(jnp.where(found, x, jnp.zeros_like(x)) for x in steps), found])


def _unfinished(pieces: Pieces, state: _State) -> Array:
    # One slot is kept for a first step with no exercise, and one stays empty.
    has_slot = state.places[1][-3] == 0
    return (state.piece >= pieces.waiting) & (state.rejections < settings.MAX_REJECTIONS) & has_slot


def _first_size(stepping: Stepping, pieces: Pieces) -> Array:
    """The first step's variance. At expiry its error is in proportion to what exercise earns."""
    last = row(of_pieces(pieces.segments, pieces.total[None] - 1), 0)
    earned = jnp.maximum(last.interest, last.interest - last.payout)
    return last.variance * _step_tolerance(stepping, earned) * stepping.nodes**4 * 20 / earned


def _step_tolerance(stepping: Stepping, like: Array) -> float:
    return max(stepping.step_error, by_dtype(like, 0.0, 1e-6))


def _try_step(stepping: Stepping, pieces: Pieces, state: _State) -> _State:
    active = _unfinished(pieces, state)
    piece, before = row(of_pieces((pieces.segments, pieces.before), state.piece[None]), 0)
    piece = or_placeholder(piece, active)
    variance_to_end = before + state.left * piece.variance
    share = jnp.where(active, _share(state, piece, variance_to_end), 1)
    step, converged = _solve(stepping, piece.scaled(share), state.table, active)

    error = abs(value_errors(stepping, step, state.table))
    worst, tolerance = error.max(axis=0), _step_tolerance(stepping, share)
    # A step cannot add more error than it earns. The rest comes from the steps after it.
    earned = gamma(step.segment, jnp.minimum(step.start, step.end)) * step.segment.variance / 2
    excess = jnp.minimum(worst - state.error, earned) / tolerance
    valid = converged & ((step.end - step.start) ** 2 <= settings.MAX_MOVE**2 * variance_to_end)
    valid &= worst <= max(stepping.max_error, 4 * tolerance)
    accepted = active & valid & (share > 0) & (excess <= 1)
    factor = jnp.clip(0.8 * jnp.maximum(excess, 1e-3) ** -0.5, 0.1, 8.0)
    size = step.segment.variance * jnp.where(accepted, jnp.maximum(2 * factor, 2), factor / 2)
    size = jnp.where(valid, size, step.segment.variance / 6)
    whole = accepted & (share == state.left)
    table, places = prepended((state.table, state.places), (step, (state.piece, share)), accepted)
    return _State(
        table,
        places,
        jnp.where(whole, state.piece - 1, state.piece),
        jnp.where(whole, 1, jnp.where(accepted, state.left - share, state.left)),
        # A step that a pillar cut short says nothing against a longer one.
        jnp.where(whole, jnp.maximum(size, state.size), size),
        jnp.where(accepted, error[-1], state.error),
        jnp.where(active & ~accepted, state.rejections + 1, state.rejections),
    )


def _share(state: _State, piece: Segment, variance_to_end: Array) -> Array:
    """The share of its piece that the next step takes."""
    drift = abs(piece.interest - piece.payout) + piece.variance / 2
    limit = jnp.where(state.piece > 0, settings.MAX_VARIANCE_SHARE * variance_to_end, jnp.inf)
    share = jnp.minimum(state.size, limit) / piece.variance
    share = jnp.minimum(share, settings.MAX_DRIFT * jnp.sqrt(variance_to_end) / drift) / state.left
    # A small change in the market then seldom changes the steps, so that bumps match derivatives.
    halvings = jnp.ceil(-jnp.log2(jnp.minimum(share, 1 - share)))
    rounded = jnp.where(share >= 0.5, 0.5, 2**-halvings)
    rounded = jnp.where((share > 0.75) & (state.piece > 0), 0.75, rounded)
    return state.left * jnp.where(share >= 1, 1, rounded)


def _solve(stepping: Stepping, segment: Segment, table: Step, active: Array) -> tuple[Step, Array]:
    """A step's boundary by Newton's method, and where that converged."""
    nodes, later = root_times(stepping.nodes), row(table, 0)
    start = start_after(segment, later)
    total_vols = jnp.sqrt(segment.variance) * column(nodes, start)
    headroom = log_upper_bound(segment) - start
    rounding = by_dtype(start, 1e-13, 2e-6)

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, moves, converged = state
        step = Step(segment, start, coefficients_through(moves))
        residual, jacobian = equations(stepping, step, table, None, guess)
        change = solve(jacobian, residual)
        size = weighted_sum(nodes * 0 + 1 / len(nodes), change**2)
        small_step = ~(size > stepping.tolerance**2 * segment.variance / 4 + rounding**2)
        change /= jnp.maximum((abs(change) / (total_vols + abs(moves) / 3)).max(axis=0), 1)
        better = jnp.minimum(moves - change, (moves + headroom) / 2)
        return count + 1, jnp.where(converged, moves, better), converged | small_step

    guess = _guess(stepping, Step(segment, start, start), table, total_vols, headroom)
    _, moves, converged = jax.lax.while_loop(
        lambda state: (state[0] < settings.MAX_NEWTON_STEPS) & anywhere(~state[2]),
        improve,
        varying_like((jnp.int32(0), guess, ~active), (guess, table)),
    )
    return Step(segment, start, coefficients_through(moves)), converged


def _guess(
    stepping: Stepping, step: Step, table: Step, total_vols: Array, headroom: Array
) -> Array:
    """Moves at the nodes: the later step's trend, plus the kink that the new rates give it.

    Gamma on the boundary is what exercise earns over the variance. Where it changes by a factor ρ
    the boundary moves by c total vols, with 1 / ρ = 1 - c Φ(-c) / φ(c), which is fitted here.
    """
    later, (segment, start, _) = row(table, 0), step
    market = put_market_of(segment)
    restart = -total_vols * rough_guess(stepping.nodes, market, perpetual_move(market))

    # Near the upper bound gamma changes quickly with the spot, so it is taken a little lower.
    spot = start - total_vols / 3
    ratio = jnp.clip(jnp.log(gamma(segment, spot) / gamma(later.segment, spot)), -20, 4)
    curvature = jnp.where(ratio > 0, jnp.exp(0.17 * ratio), jax.lax.rsqrt(1 - 0.29 * ratio))
    # The later step's own kink continues as a square root. The rest of its slope fades more slowly.
    powers = np.arange(stepping.nodes)
    kink, slope = weighted_sum(np.stack([(-1.0) ** powers, 1.0 + 2 * powers]), later.coeffs)
    span, age = later.segment.variance, table.segment.variance.sum(axis=0)
    age = span + (span / age) ** 0.5 * (age - span)
    trend = kink * (jnp.sqrt(1 + total_vols**2 / span) - 1)
    trend += (slope - kink) * age / span * (jnp.sqrt(1 + total_vols**2 / age) - 1)
    guess = jnp.maximum(0.8 * ratio * curvature * total_vols + trend, 1.2 * restart - total_vols)
    guess = jnp.minimum(guess, jnp.maximum(headroom + restart, jnp.minimum(headroom / 2, trend)))
    return jnp.where((headroom > 0) & (later.segment.variance > 0), guess, restart)
