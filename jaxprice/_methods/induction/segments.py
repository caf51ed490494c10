"""The time segments of a contract's life. None has a dividend or a pillar inside it.

Arrays have dates or segments on the first axis, ahead of the axes that broadcast.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._curves.base import Curve
from ..._dates.years import by_expiry, earliest_on
from ..._models.base import ModelWithVol
from ..._numerics.safe import with_value
from .scheme import Scheme

# One more segment, this share of the first, sharpens gamma beside the exercise boundary.
_OPENING = 1 / 16
# With more dates, a binary search saves comparing every segment with every one.
_MAX_COMPARED = 64


class Span(NamedTuple):
    """What has accrued from today to a segment's end, and to its start."""

    total: Array
    before: Array

    @property
    def within(self) -> Array:
        """What accrues during the segment."""
        return self.total - self.before


class Segments(NamedTuple):
    """Segments from expiry back to today. Padding comes last."""

    interest: Span
    growth: Span
    variance: Span
    amount: Array
    """What is paid at its end."""
    jumps: Array
    """Whether a dividend, even one of 0, comes at its end."""
    between_kinks: Array
    """The variance between the dates around it that leave kinks. Infinite with none before it."""
    on_expiry: Array
    used: Array
    open: Array | None = None
    """Whether an American's `first_exercise` has come by its start. None if it has no such date."""
    exercise: Array | None = None
    """Whether a Bermudan may be exercised at its end, besides at expiry."""


class _Dates(NamedTuple):
    """The dates on which a segment must end, rising."""

    times: Array
    amounts: Array
    jumps: Array
    real: Array
    own: Array | None
    """Which are the contract's `_exercise_dates`."""


def cut_into_segments(
    contract: Vanilla, model: ModelWithVol, elapsed: Array, scheme: Scheme, rank: int
) -> Segments:
    """Segments end on dividends, pillars and exercise dates, and where they would be too long.

    They shorten toward today, where the price can have moved less, so that the grids grow finer
    where the result is read.
    """
    term = jnp.array(contract.term, ndmin=rank + 1)
    ends, amounts, jumps, real, own = _dates(contract, term, model, scheme)
    kinks = jumps if own is None else jumps | own
    starts = _before(ends, jnp.zeros_like(elapsed))
    fixed, (first, last, whole) = jax.lax.stop_gradient((model, (starts, ends, term)))

    def progress(first: Array, last: Array, whole: Array) -> Array:
        return (jnp.sqrt(last) - jnp.sqrt(first)) / jnp.sqrt(jnp.where(whole > 0, whole, 1))

    shares, clocks = progress(first, last, whole), 1
    variances = [fixed._total_variance(x) for x in (first, last, whole)]
    if isinstance(model.vol, Curve):
        shares, clocks = jnp.maximum(shares, progress(*variances)), 2
    counts = jnp.where(real, jnp.maximum(jnp.ceil(scheme.segments * shares), 1), 0).astype(
        jnp.int32
    )
    since = jax.lax.cummax(jnp.where(_before(kinks, False), variances[0], -jnp.inf))
    until = jax.lax.cummin(jnp.where(kinks, variances[1], variances[2]), reverse=True)
    between_kinks = until - since
    if isinstance(model.vol, Curve):
        # While the price has almost no variance, exercise leaves kinks too.
        added = variances[1] - variances[0]
        calm = added * whole < 0.1 * variances[2] * (last - first)
        between_kinks = jnp.where(calm, added, between_kinks)

    # Each segment finds the interval between two dates that holds it, counting from expiry.
    passed = jax.lax.cumsum(counts, reverse=True)
    most = len(ends) + math.floor(clocks * scheme.segments)
    number = jnp.arange(most, dtype=jnp.int32).reshape(-1, *[1] * rank)
    interval = jnp.maximum(_count_over(passed, number) - 1, 0)

    def of_interval(x: Array) -> Array:
        return jnp.take_along_axis(x, interval, axis=0, mode="promise_in_bounds")

    count, used = of_interval(counts), number < passed[0]
    place = number - of_interval(passed) + count
    start, end, is_last = of_interval(starts), of_interval(ends), used & (place == 0)
    # Cuts are even in the root of time.
    ratio = jax.lax.stop_gradient(jnp.sqrt(start / jnp.where(end > 0, end, 1)))
    back = place.astype(end.dtype) / count.astype(end.dtype)
    back = back * (2 - back * (1 - ratio)) / (1 + ratio)
    segment_ends = jnp.where(used, end - back * (end - start), elapsed)

    dates = jnp.concatenate([segment_ends, jnp.zeros_like(segment_ends[:1]) + elapsed])

    def span(quantity: Callable[[Array, Array], Array]) -> Span:
        totals = quantity(dates, elapsed)
        return Span(totals[:-1], totals[1:])

    segments = Segments(
        interest=span(model._interest),
        growth=span(model._growth),
        variance=span(model._total_variance),
        amount=jnp.where(is_last, of_interval(amounts), 0),
        jumps=is_last & of_interval(jumps),
        between_kinks=of_interval(between_kinks),
        on_expiry=used & (segment_ends >= term),
        used=used,
    )
    if own is None:
        return segments
    if not contract._continuous_exercise:
        return segments._replace(exercise=is_last & of_interval(own))
    waiting = jax.lax.cumsum(own.astype(jnp.int32), reverse=True) > 0
    return segments._replace(open=~of_interval(waiting))


def _count_over(falling: Array, number: Array) -> Array:
    """For each number, how many entries on the first axis of `falling` are greater."""
    if len(falling) <= _MAX_COMPARED:
        return (falling > number[:, None]).sum(axis=1, dtype=jnp.int32)
    count = jnp.zeros((len(number), *falling.shape[1:]), jnp.int32)
    for bit in reversed(range(len(falling).bit_length())):
        more = jnp.minimum(count + 2**bit, len(falling))
        entry = jnp.take_along_axis(falling, more - 1, axis=0, mode="promise_in_bounds")
        count = jnp.where(entry > number, more, count)
    return count


def _dates(contract: Vanilla, term: Array, model: ModelWithVol, scheme: Scheme) -> _Dates:
    def dates_first(x: Array) -> Array:
        return jnp.moveaxis(jnp.array(x, ndmin=term.ndim), -1, 0)

    # Each group has dates, amounts, whether they jump, and which of them the contract sees.
    groups, zero, own = [], jnp.zeros((), term.dtype), contract._exercise_dates
    if own is not None:
        times = jnp.sort(dates_first(own), axis=0)
        seen = times > _before(times, 0.0)
        if not contract._continuous_exercise:
            seen &= ~by_expiry(term, times, single=True)
        groups.append((times, zero, False, seen))
    for curve in model._curves:
        times = dates_first(curve.times)
        groups.append((times, zero, False, (times > 0) & (times < term)))
    if (dividends := model._cash_dividends) is not None:
        times, amounts = _merged(dates_first(dividends.times), dates_first(dividends.amounts))
        groups.append((times, amounts, True, (times > 0) & by_expiry(times, term)))
    soonest = term / scheme.segments**2
    for times, *_, seen in groups:
        soonest = jnp.minimum(soonest, jnp.where(seen, times, term).min(axis=0))
    groups = [(_OPENING * soonest, zero, False, True), *groups, (term, zero, False, True)]

    shape = jnp.broadcast_shapes(*(jnp.shape(x)[1:] for group in groups for x in group))
    times, amounts, jumps, real = (
        jnp.concatenate([jnp.broadcast_to(group[k], (len(group[0]), *shape)) for group in groups])
        for k in range(4)
    )
    times = jnp.where(real & (times <= term), times, term)
    keys, marks = jax.lax.stop_gradient(times), None
    if own is not None:
        place = np.arange(len(times)).reshape(-1, *[1] * len(shape))
        marks = real & (place >= 1) & (place <= own.shape[-1])
        # Exercise comes before a jump on the same date, however the two were rounded.
        keys = jnp.where(marks, jnp.maximum(earliest_on(keys), keys / 2), keys)
    order = jnp.argsort(jnp.where(real, keys, jnp.inf), axis=0, stable=True)
    dates = jax.tree.map(
        lambda x: jnp.take_along_axis(x, order, axis=0, mode="promise_in_bounds"),
        _Dates(times, jnp.where(real, amounts, 0), jumps & real, real, marks),
    )
    if own is None:
        return dates
    rising = jax.lax.cummin(jax.lax.stop_gradient(dates.times), reverse=True)
    return dates._replace(times=with_value(dates.times, rising))


def _before(x: Array, first: Array | float) -> Array:
    """Each entry's predecessor on the first axis."""
    return jnp.concatenate([jnp.full_like(x[:1], first), x[:-1]])


def _merged(times: Array, amounts: Array) -> tuple[Array, Array]:
    """Each date's whole amount on its first entry, and the other entries moved to infinity."""
    same = times[:, None] == times
    totals = jnp.where(same, amounts, 0).sum(axis=1)
    earlier = np.tri(len(times), k=-1, dtype=bool).reshape(same.shape[:2] + (1,) * (same.ndim - 2))
    return jnp.where((same & earlier).any(axis=1), jnp.inf, times), totals
