"""The price with no vol. The path is then known, so it takes no grid."""

import functools
import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._models.base import ModelWithVol
from ..._runtime.chunks import in_chunks
from ..._runtime.inputs import broadcast_shape
from ..exercise_dates import or_exercised_today
from .book import Book
from .scheme import Scheme
from .today import within_reach


def price_without_vol(
    scheme: Scheme, contract: Vanilla, model: ModelWithVol, on_grid: Array
) -> Array:
    """The discounted gain at expiry, or on the best date for exercise.

    A contract that is priced `on_grid` can be exercised only where one of its steps ends.
    """
    shape = broadcast_shape(contract, model)
    book = Book(contract, model, jnp.zeros((), contract.term.dtype), on_grid, shape)
    index = jnp.arange(math.prod(shape), dtype=jnp.int32)
    best_of = functools.partial(_best_gain, scheme, book)
    best = in_chunks(best_of, index, shape=index.shape, size=lambda tuning: tuning.lookups)
    return or_exercised_today(best.reshape(shape), contract, model)


def _best_gain(scheme: Scheme, book: Book, index: Array) -> Array:
    segments, contract = book.segments(index, scheme), book.contracts(index, scheme)
    interest, growth, on_grid = segments.interest, segments.growth, contract.wanted
    sign = jnp.where(contract.call, 1, -1).astype(contract.spot.dtype)
    spot, steps = book.at(book.model._ex_dividend_spot(), index), scheme.rounds * scheme.steps
    # The price is e^growth times what the dividends so far have left of the spot.
    paid = (0 if segments.amount is None else segments.amount) * jnp.exp(-growth.total)
    so_far = jax.lax.cumsum(paid, reverse=True)
    left = spot - jnp.concatenate([so_far[1:], jnp.zeros_like(so_far[:1])])

    def gain(left: Array, growth: Array, interest: Array) -> Array:
        asset = jnp.maximum(left, 0) * jnp.exp(growth - interest)
        return sign * (asset - contract.strike * jnp.exp(-interest))

    best = jnp.maximum(gain(spot - so_far[0], growth.total[0], interest.total[0]), 0)
    if segments.exercise is not None:
        dated = jnp.where(segments.exercise, gain(left, growth.total, interest.total), 0)
        best = jnp.maximum(best, dated.max(axis=0))
    if scheme.american:
        # Within a segment the gain turns at most once: where the yield earns as much as the
        # interest.
        earned = left * jnp.exp(growth.before) * (interest.within - growth.within)
        turn = jnp.log(contract.strike * interest.within / earned) / growth.within
        turn = jnp.where((turn > 0) & (turn < 1), turn, 0)
        beside = (f(turn * steps) / steps for f in (jnp.floor, jnp.ceil))
        gains = (
            gain(left, growth.before + x * growth.within, interest.before + x * interest.within)
            for x in (0, 1, *(jnp.where(on_grid, x, turn) for x in beside))
        )
        most = functools.reduce(jnp.maximum, gains)
        most = most if segments.open is None else jnp.where(segments.open & segments.used, most, 0)
        best = jnp.maximum(best, most.max(axis=0))
    return jnp.where(within_reach(segments, scheme) | ~on_grid, best, jnp.nan)
