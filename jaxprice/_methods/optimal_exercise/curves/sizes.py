"""The sizes of the steps. They grow geometrically from expiry, where the boundary is singular.

A batch takes as many tries as its slowest market. So the sizes are known beforehand unless a step
fails, and markets that take as many steps can be solved together.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...._numerics.exponential import quick_log1p
from . import settings
from .pieces import Pieces, Segment, piece_indices
from .settings import Stepping


def worth_solving(pieces: Pieces) -> Array:
    """Where there is a single boundary, and the steps would neither run out nor cost too much."""
    (interest, payout, variance), count = pieces.segments, pieces.total - pieces.waiting
    places = piece_indices(len(interest), count.ndim)[:-1]
    # Going back from a pillar, the boundary drops if its bound of interest / payout does.
    later = jnp.maximum(payout[1:], interest[1:]) * interest[:-1]
    drops = (0.75 * payout[:-1] * interest[1:] > later) & (places >= pieces.waiting)
    drops = (drops & (places < pieces.total - 1)).sum(axis=0, dtype=count.dtype)
    cheap = count + settings.PIECES_FOR_A_DROP * drops <= settings.MAX_PIECES
    drift, reach = (interest - payout).sum(axis=0), settings.MAX_DRIFT * slots_for(pieces) / 3
    return pieces.solvable & cheap & (drift**2 <= reach**2 * variance.sum(axis=0))


def slots_for(pieces: Pieces) -> int:
    """How many steps a table has room for."""
    return min(len(pieces.before), settings.MAX_PIECES) + settings.SPARE_STEPS


def work(stepping: Stepping, pieces: Pieces) -> Array:
    """A rank of how many tries each market's boundary will take."""
    segments, before, waiting, total, *_ = pieces = jax.lax.stop_gradient(pieces)
    places = piece_indices(len(before), total.ndim)
    solved = worth_solving(pieces) & (places >= waiting) & (places < total)
    ends = before + segments.variance
    age = jnp.where(places < total - 1, jnp.where(solved, ends, 0).max(axis=0) - ends, 0)
    splits, _ = _grading(stepping, segments, age, segments.variance, ends)
    # Near its upper bound of interest / payout, a boundary is harder to guess.
    bounded = (solved & (segments.payout > segments.interest)).any(axis=0)
    return jnp.where(solved, 1 + splits, 0).sum(axis=0) + 1.5 * bounded.astype(age.dtype)


def next_share(
    stepping: Stepping, piece: Segment, before: Array, left: Array, age: Array, size: Array
) -> Array:
    """The share of a piece for a step with a variance of at most `size`.

    The share `left` has no boundary yet. `before` is the variance from today to the piece, and
    `age` that of the steps so far.
    """
    rest = left * piece.variance
    variance_to_end = before + rest
    splits, limit = _grading(stepping, piece, age, rest, variance_to_end)
    # A little under the greatest growth, so that rounding cannot add a step.
    graded = (age + rest) * jnp.exp(-splits * math.log(0.98 * settings.MAX_GROWTH)) - age
    graded = jnp.where(splits > 0, jnp.maximum(graded, limit / 4) / rest, 1)

    resolved = jnp.where(before > 0, settings.MAX_VARIANCE_SHARE * variance_to_end, jnp.inf)
    drift = abs(piece.interest - piece.payout) + piece.variance / 2
    share = settings.MAX_DRIFT * jnp.sqrt(variance_to_end) / drift
    share = jnp.minimum(share, jnp.minimum(size, resolved) / piece.variance) / left
    # A small change in the market then seldom changes the steps, so that bumps match derivatives.
    halvings = jnp.ceil(-jnp.log2(jnp.minimum(share, 1 - share)))
    rounded = jnp.where(share >= 0.5, 0.5, jnp.exp2(-halvings))
    rounded = jnp.where((share > 0.75) & (before > 0), 0.75, rounded)
    return left * jnp.where(share >= graded, graded, rounded)


def _grading(
    stepping: Stepping, piece: Segment, age: Array, rest: Array, variance_to_end: Array
) -> tuple[Array, Array]:
    """How often to split the variance that is the `rest` of a piece, and the next step's limit."""
    interest, payout, variance = piece
    # At expiry a step's error is in proportion to what exercise earns in it.
    first = stepping.first_income * variance / jnp.maximum(interest, interest - payout)
    # A boundary that starts just under the strike turns where the strike comes within reach.
    gap = jnp.where(payout > interest, 2 * (payout - interest) / (payout + interest), 0) ** 2
    first = jnp.where(200 * gap > first, jnp.clip(gap / 2, first / 6, first), first)
    later = jnp.maximum((settings.MAX_GROWTH - 1) * age, first / 4)
    limit = jnp.where(age > 0, later, jnp.minimum(first, 0.55 * variance_to_end))
    growth = quick_log1p(jnp.maximum(rest - limit, 0) / (age + limit))
    return jnp.ceil(growth / math.log(settings.MAX_GROWTH) - 1e-4), limit
