"""The best of the dates on which a contract may be exercised."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import Vanilla
from .._models.base import Model, on_each_date
from .._models.pieces import linear_pieces, piece_starts, years_within
from .._numerics.safe import lesser


def least_at_exercise(quantity: Callable[[Array], Array], contract: Vanilla, model: Model) -> Array:
    """The least over those dates of an accrual from today, such as the interest.

    A holder who is sure to get the cash, or the asset, takes it there.
    """
    term, dates = contract.term, contract._exercise_dates
    least = quantity(term)
    if dates is not None:
        least = lesser(least, on_each_date(quantity, dates).min(axis=-1))
    elif contract._continuous_exercise:
        least = lesser(least, 0.0)
    if not contract._continuous_exercise or model._is_flat:
        return least
    # Between the first date and the last, an accrual can be least only on one side of a pillar.
    starts = piece_starts(model)
    line, years = linear_pieces(quantity, starts), years_within(starts, term)
    first, lived = 0.0 if dates is None else dates, starts < term[..., None]
    at_starts = jnp.where(lived & (starts >= first), line.level, jnp.inf)
    at_ends = jnp.where(lived & (starts + years >= first), line.after(years), jnp.inf)
    return lesser(least, jnp.minimum(at_starts, at_ends).min(axis=-1))


def or_exercised_today(held: Array, contract: Vanilla, model: Model) -> Array:
    """The value of holding on, or of exercising at today's spot where that is allowed and more."""
    if (allowed := contract._exercisable_today) is False:
        return held
    gain = contract._exercise_value(model.spot)
    return jnp.where(allowed & (gain > held), gain, held)
