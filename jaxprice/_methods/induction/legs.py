"""The legs that a contract's life is cut into. Nothing is paid and no curve bends inside one.

Arrays have dates or legs on the first axis, ahead of the axes that broadcast.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._curves.base import Curve
from ..._models.base import ModelWithVol
from ..._time import by_expiry
from .scheme import Scheme

# One more leg, this share of the first, sharpens gamma beside the exercise boundary.
_OPENING = 1 / 16


class Span(NamedTuple):
    """What has accrued from today to a leg's end, and to its start."""

    total: Array
    before: Array

    @property
    def within(self) -> Array:
        """What accrues during the leg."""
        return self.total - self.before


class Legs(NamedTuple):
    """Legs from expiry back to today. Padding comes last."""

    interest: Span
    growth: Span
    variance: Span
    amount: Array
    """What is paid at its end."""
    jumps: Array
    """Whether a dividend, even one of 0, or a roll to the next future comes at its end."""
    between_kinks: Array
    """The variance between the dates around it that leave kinks. Infinite with none before it."""
    on_expiry: Array
    used: Array


def cut_into_legs(
    term: Array, model: ModelWithVol, elapsed: Array, scheme: Scheme, rank: int
) -> Legs:
    """Legs end on the dividends and pillars, and wherever else they would be too long.

    They shorten toward today, where the price can have moved less, so that the grids grow finer
    where the result is read.
    """
    term = jnp.array(term, ndmin=rank + 1)
    ends, amounts, jumps, real = _dates(term, model, scheme)
    starts = _before(ends, jnp.zeros_like(elapsed))
    fixed, (first, last, whole) = jax.lax.stop_gradient((model, (starts, ends, term)))

    def progress(first: Array, last: Array, whole: Array) -> Array:
        return (jnp.sqrt(last) - jnp.sqrt(first)) / jnp.sqrt(jnp.where(whole > 0, whole, 1))

    shares, clocks = progress(first, last, whole), 1
    variances = [fixed._total_variance(x) for x in (first, last, whole)]
    if isinstance(model.vol, Curve):
        shares, clocks = jnp.maximum(shares, progress(*variances)), 2
    counts = jnp.where(real, jnp.maximum(jnp.ceil(scheme.legs * shares), 1), 0).astype(jnp.int32)
    since = jax.lax.cummax(jnp.where(_before(jumps, False), variances[0], -jnp.inf))
    until = jax.lax.cummin(jnp.where(jumps, variances[1], variances[2]), reverse=True)
    between_kinks = until - since
    if isinstance(model.vol, Curve):
        # While the price all but stands still, exercise leaves kinks too.
        added = variances[1] - variances[0]
        calm = added * whole < 0.1 * variances[2] * (last - first)
        between_kinks = jnp.where(calm, added, between_kinks)

    # Each leg finds the stretch between two dates that it is a part of, counting from expiry.
    passed = jax.lax.cumsum(counts, reverse=True)
    most = len(ends) + math.floor(clocks * scheme.legs)
    number = jnp.arange(most, dtype=jnp.int32).reshape(-1, *[1] * rank)
    stretch = jnp.maximum((passed > number[:, None]).sum(axis=1, dtype=jnp.int32) - 1, 0)

    def of_stretch(x: Array) -> Array:
        return jnp.take_along_axis(x, stretch, axis=0, mode="promise_in_bounds")

    count, used = of_stretch(counts), number < passed[0]
    place = number - of_stretch(passed) + count
    start, end, is_last = of_stretch(starts), of_stretch(ends), used & (place == 0)
    # Cuts are even in the root of time.
    ratio = jax.lax.stop_gradient(jnp.sqrt(start / jnp.where(end > 0, end, 1)))
    back = place.astype(end.dtype) / count.astype(end.dtype)
    back = back * (2 - back * (1 - ratio)) / (1 + ratio)
    leg_ends = jnp.where(used, end - back * (end - start), elapsed)

    dates = jnp.concatenate([leg_ends, jnp.zeros_like(leg_ends[:1]) + elapsed])

    def span(question: Callable[[Array, Array], Array]) -> Span:
        totals = question(dates, elapsed)
        return Span(totals[:-1], totals[1:])

    growth = span(model._growth)
    return Legs(
        interest=span(model._interest),
        growth=growth._replace(before=growth.total) if model._rolls else growth,
        variance=span(model._total_variance),
        amount=jnp.where(is_last, of_stretch(amounts), 0),
        jumps=is_last & of_stretch(jumps),
        between_kinks=of_stretch(between_kinks),
        on_expiry=used & (leg_ends >= term),
        used=used,
    )


def _dates(term: Array, model: ModelWithVol, scheme: Scheme) -> tuple[Array, Array, Array, Array]:
    """The dates on which a leg must end, rising: what is paid, whether it jumps, which are real."""

    def dates_first(x: Array) -> Array:
        return jnp.moveaxis(jnp.array(x, ndmin=term.ndim), -1, 0)

    # Each group has dates, amounts, whether they jump, and which of them the contract sees.
    groups, zero = [], jnp.zeros((), term.dtype)
    for curve in model._curves:
        times = dates_first(curve.times)
        rolls = model._rolls and curve is model._futures
        groups.append((times, zero, rolls, (times > 0) & (times < term)))
    if (dividends := model._cash_dividends) is not None:
        times, amounts = _merged(dates_first(dividends.times), dates_first(dividends.amounts))
        groups.append((times, amounts, True, (times > 0) & by_expiry(times, term)))
    soonest = term / scheme.legs**2
    for times, *_, seen in groups:
        soonest = jnp.minimum(soonest, jnp.where(seen, times, term).min(axis=0))
    groups = [(_OPENING * soonest, zero, False, True), *groups, (term, zero, False, True)]

    shape = jnp.broadcast_shapes(*(jnp.shape(x)[1:] for group in groups for x in group))
    times, amounts, jumps, real = (
        jnp.concatenate([jnp.broadcast_to(group[k], (len(group[0]), *shape)) for group in groups])
        for k in range(4)
    )
    times = jnp.where(real & (times <= term), times, term)
    order = jnp.argsort(jnp.where(real, jax.lax.stop_gradient(times), jnp.inf), axis=0, stable=True)
    fields = times, jnp.where(real, amounts, 0), jumps & real, real
    times, amounts, jumps, real = (
        jnp.take_along_axis(x, order, axis=0, mode="promise_in_bounds") for x in fields
    )
    return times, amounts, jumps, real


def _before(x: Array, first: Array | bool) -> Array:
    """Each entry's predecessor on the first axis."""
    return jnp.concatenate([jnp.full_like(x[:1], first), x[:-1]])


def _merged(times: Array, amounts: Array) -> tuple[Array, Array]:
    """Each date's whole amount on its first entry, and the other entries moved to infinity."""
    same = times[:, None] == times
    totals = jnp.where(same, amounts, 0).sum(axis=1)
    earlier = np.tri(len(times), k=-1, dtype=bool).reshape(same.shape[:2] + (1,) * (same.ndim - 2))
    return jnp.where((same & earlier).any(axis=1), jnp.inf, times), totals
