"""Time cut at a model's pillars, into pieces where its interest, growth and variance are linear."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._curves.base import from_today
from .._numerics.safe import exprel
from .base import Model, on_each_date


class Line(NamedTuple):
    """A linear function on each piece, along a last axis."""

    level: Array
    """At the piece's start, or just after it if the forward rolls there."""
    slope: Array

    def after(self, years: Array) -> Array:
        """Its value so many years into each piece."""
        return self.level + self.slope * years


def piece_starts(model: Model) -> Array:
    """Today and every pillar, ascending along a last axis. The last piece has no end."""
    if model._is_flat:
        return jnp.zeros(1, model.spot.dtype)
    # Among equal dates a roll comes last, so that a piece of no length has the price before it.
    curves = sorted(model._curves, key=lambda curve: curve is model._futures)
    shape = jnp.broadcast_shapes(*(curve.times.shape[:-1] for curve in curves))
    times = [jnp.broadcast_to(curve.times, (*shape, curve.times.shape[-1])) for curve in curves]
    return from_today(jnp.sort(jnp.concatenate(times, axis=-1), axis=-1, stable=True))


def linear_pieces(quantity: Callable[[Array], Array], starts: Array) -> Line:
    """A model's quantity on each piece. It is read at the midpoint, clear of any kink or jump."""
    ends = jnp.concatenate([starts[..., 1:], 2 * starts[..., -1:] + 1], axis=-1)
    middles = jax.lax.stop_gradient((starts + ends) / 2)
    value, slope = jax.jvp(
        lambda times: on_each_date(quantity, times), (middles,), (jnp.ones_like(middles),)
    )
    return Line(value - slope * (middles - starts), slope)


def years_within(starts: Array, term: Array) -> Array:
    """How much of each piece comes before `term`."""
    term = term[..., None]
    edges = jnp.where(starts < term, starts, term).at[..., 0].set(0)
    return jnp.diff(edges, append=jnp.broadcast_to(term, (*edges.shape[:-1], 1)))


def shares_within(starts: Array, term: Array) -> Array:
    """Each piece's share of `term`. The first has all of a term of 0."""
    some = term[..., None] > 0
    first = (jnp.arange(starts.shape[-1]) == 0).astype(term.dtype)
    return jnp.where(some, years_within(starts, term) / jnp.where(some, term[..., None], 1), first)


def mean_forward(growth: Line, starts: Array, term: Array) -> Array:
    """The mean of the forward from today to `term`, over the spot."""
    level = jnp.where(starts <= term[..., None], growth.level, 0)
    means = jnp.exp(level) * exprel(growth.slope * years_within(starts, term))
    return (shares_within(starts, term) * means).sum(axis=-1)


def mean_log(line: Line, starts: Array, term: Array) -> Array:
    """The mean of a piecewise linear function from today to `term`."""
    return (shares_within(starts, term) * line.after(years_within(starts, term) / 2)).sum(axis=-1)
