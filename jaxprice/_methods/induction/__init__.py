"""Backward induction on grids of prices, with any curves, cash dividends and dates of exercise."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._dates.years import by_expiry
from ..._models.base import ModelWithVol
from ..._numerics.safe import positive_part
from ..._runtime.chunks import in_sorted_chunks
from ..._runtime.inputs import broadcast_shape
from ..exercise_dates import least_at_exercise
from .book import Book
from .prices import prices
from .scheme import FINE, Scheme
from .sharing import shared_prices, shares_solutions


def fallback_price(contract: Vanilla, model: ModelWithVol, elapsed: Array, wanted: Array) -> Array:
    """The price within 2e-4 per 100 of strike where it is `wanted`, and NaN elsewhere."""
    return grid_price(FINE, contract, model, elapsed, wanted)


def grid_price(
    scheme: Scheme,
    contract: Vanilla,
    model: ModelWithVol,
    elapsed: Array,
    wanted: Array | None = None,
) -> Array:
    """The price with the dividends after today. It is NaN where no grid can resolve it."""
    mask = jnp.asarray(True) if wanted is None else wanted
    shape = jnp.broadcast_shapes(broadcast_shape(contract, model), mask.shape)
    if 0 in shape:
        return jnp.zeros(shape, elapsed.dtype)
    book = Book(contract, model, elapsed, mask, shape)
    if shares_solutions(book, scheme):
        return shared_prices(book, scheme).reshape(shape)
    work = jnp.broadcast_to(jnp.where(mask, rank_of_work(contract, model), jnp.inf), shape)
    found = in_sorted_chunks(
        lambda index: prices(scheme, book.contracts(index, scheme), book.segments(index, scheme)),
        jnp.arange(math.prod(shape), dtype=jnp.int32),
        work=jax.lax.stop_gradient(work).ravel(),
        size=scheme.width,
    )
    return found.reshape(shape)


def rank_of_work(contract: Vanilla, model: ModelWithVol) -> Array:
    """An order that puts similar contracts together, since a chunk does all that any of it needs.

    They are grouped by whether a date is close enough to expiry to need cut cells, and by how much
    of the time they may be exercised. Within a group they go by their number of dates.
    """
    term, rate, sign = (
        contract.term,
        model._interest(contract.term),
        jnp.where(contract.call, 1, -1),
    )
    length, last, paid = term / (1 + term), jnp.zeros_like(term), 0.0
    if (dividends := model._cash_dividends) is not None:
        ahead = (dividends.times > 0) & by_expiry(dividends.times, term[..., None])
        length += ahead.sum(axis=-1, dtype=term.dtype)
        last = jnp.where(ahead, dividends.times, 0).max(axis=-1)
        paid = jnp.where(ahead, dividends.amounts, 0).sum(axis=-1)
    if (dates := contract._exercise_dates) is not None:
        length += (jnp.diff(dates) != 0).sum(axis=-1, dtype=term.dtype)
    group = 0
    if contract._continuous_exercise:
        loses = (sign * model._payout(term) > 0) | (sign * rate < 0)
        # A put is not exercised while the next dividend is more than the interest until then.
        mostly = loses & (contract.call | (paid < 0.7 * rate * contract.strike))
        group = jnp.where(mostly, 2, jnp.where(loses, 1, 0))
    group = jnp.where(last > 0.97 * term, 3, group).astype(term.dtype)
    # Alternate groups run the other way, so that a chunk which holds two is of like lengths.
    return jnp.where(group % 2 > 0, length, -length) / (2 + 2 * length) - group


def price_at_zero_spot(contract: Vanilla, model: ModelWithVol, elapsed: Array) -> Array:
    """The price once the spot has stopped at 0. A put then takes its strike on the best date."""
    interest = least_at_exercise(model._interest, contract, model)
    # Exercise today stays today as time passes.
    today = contract._exercisable_today & (interest >= 0) & (model._interest(contract.term) > 0)
    interest -= jnp.where(today, 0, model._interest(elapsed))
    return positive_part(contract._exercise_value(jnp.zeros_like(elapsed))) * jnp.exp(-interest)
