"""A contract's term split at the pillars, into pieces with constant forward rates and vol."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...._contracts import Vanilla
from ...._models.base import ModelWithVol
from ...._models.pieces import piece_starts
from ...._numerics.safe import at_least
from ..market import PutMarket, by_dtype


class Segment(NamedTuple):
    """The integrated rate, yield and variance over a time segment, which are all a price needs."""

    interest: Array
    payout: Array
    variance: Array

    @property
    def drift(self) -> Array:
        """That of the log price, with the asset as the numeraire."""
        return self.interest - self.payout + self.variance / 2

    @property
    def market(self) -> PutMarket:
        """The flat market of a put whose term is this segment."""
        return PutMarket(jnp.sqrt(self.variance), self.interest, self.payout)

    def plus(self, other: Self, share: Array | float = 1.0) -> Self:
        """This segment, followed by a share of the `other`."""
        return type(self)(*(x + share * y for x, y in zip(self, other, strict=True)))

    def scaled(self, share: Array) -> Self:
        """A share of this segment."""
        return type(self)(*(share * x for x in self))


class Pieces(NamedTuple):
    """The market of a contract's equivalent put, with the pieces on a first axis."""

    segments: Segment  # The `waiting` pieces are summed into the last of them.
    before: Array  # The variance from today to the start of each.
    waiting: Array  # How many come first in which the put is never exercised.
    total: Array  # How many are within the term.
    solvable: Array  # Whether there is one boundary throughout the rest.
    expired: Array

    def scale_variance(self, factor: Array) -> Self:
        """The same with `factor` times the variance. It has a first axis of its own."""
        interest, payout, variance, before = (x[:, None] for x in (*self.segments, self.before))
        *segments, before = jnp.broadcast_arrays(
            interest, payout, variance * factor, before * factor
        )
        counts = (jnp.broadcast_to(x, before.shape[1:]) for x in self[2:])
        return type(self)(Segment(*segments), before, *counts)


def split_at_pillars(contract: Vanilla, model: ModelWithVol, elapsed: Array, rank: int) -> Pieces:
    """The pieces of each contract's term, in a shape of this rank that leaves out the strike."""
    # A floor of the size of a rounding error makes a zero term an ordinary case.
    term = at_least(jnp.array(contract.term, ndmin=rank), by_dtype(elapsed, 1e-13, 1e-8))
    dates = _dates(model, elapsed, rank)
    inside = _distinct(dates, term)
    interest, payout, variance = (
        jnp.where(inside, integral(dates, elapsed), integral(term, elapsed))
        for integral in (model._interest, model._payout, model._total_variance)
    )
    call = contract.call
    sides = jnp.where(call, payout, interest), jnp.where(call, interest, payout)
    totals = Segment(*jnp.broadcast_arrays(*(*sides, variance)))
    segments = Segment(*(jnp.diff(x, axis=0) for x in totals))
    waiting, solvable = _classify(*jax.lax.stop_gradient((totals, segments)), inside[:-1])
    total = jnp.broadcast_to(inside.sum(axis=0, dtype=jnp.int32), waiting.shape)
    joined = piece_indices(len(dates) - 1, rank) == waiting - 1
    segments = Segment(
        *(jnp.where(joined, x[1:] - x[0], own) for x, own in zip(totals, segments, strict=True))
    )
    waiting = jnp.minimum(waiting, total)
    expired = jnp.broadcast_to(contract.term == 0, waiting.shape)
    return Pieces(segments, totals.variance[:-1], waiting, total, solvable, expired)


def _dates(model: ModelWithVol, elapsed: Array, rank: int) -> Array:
    """Today, every curve's pillars in order and each once, and then dates that no term reaches."""
    starts = jnp.moveaxis(jnp.array(piece_starts(model), ndmin=rank + 1), -1, 0)
    today, never = starts[:1] + elapsed, jnp.full_like(starts[:1], 1e15)
    pillars = jnp.where(_distinct(starts[:-1], starts[1:]), starts[1:], never)
    return jnp.concatenate([today, jnp.sort(pillars, axis=0), never])


def _distinct(earlier: Array, later: Array) -> Array:
    """Whether two dates are far enough apart for the forward rate between them to be accurate."""
    return earlier < later * (1 - by_dtype(later, 2e-7, 1e-5))


def _classify(totals: Segment, pieces: Segment, inside: Array) -> tuple[Array, Array]:
    """How many leading pieces have no exercise, and whether each of the rest has one boundary.

    Exercise earns interest on the strike and loses the payout on the spot. It is never best where
    waiting until the end of the piece, or until expiry, does as well at every spot.
    """
    rounding = 4 * jnp.finfo(totals.interest.dtype).eps
    noise = rounding * (abs(totals.interest) + abs(totals.payout))[1:]

    def waits(interest: Array, payout: Array) -> Array:
        return (interest <= noise) & (payout >= interest - noise)

    left = [x[-1] - x for x in totals[:2]]
    waiting = waits(*pieces[:2]) | waits(*(x[1:] for x in left)) & waits(*(x[:-1] for x in left))
    earns = (pieces.interest > noise) | (pieces.interest >= 0) & (pieces.payout < 0)
    single = earns & ~waiting & (pieces.variance > rounding * totals.variance[1:])
    places = piece_indices(len(waiting), waiting.ndim - 1)
    count = jnp.where(waiting, len(waiting), places).min(axis=0)
    return count, (single | ~inside | (places < count)).all(axis=0)


def piece_indices(count: int, rank: int) -> Array:
    """Each piece's number, on a first axis ahead of `rank` others."""
    return jnp.arange(count, dtype=jnp.int32).reshape(-1, *[1] * rank)
