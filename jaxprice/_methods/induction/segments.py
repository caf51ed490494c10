"""The time segments of a contract's life, from expiry back to today. None has a date inside it.

Contracts are on the last axis of every array, and dates or segments on the first.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._dates.years import by_expiry, earliest_on
from ..._models.base import ModelWithVol
from ..._numerics.safe import with_value
from ..._numerics.tracing import varying_like
from .scheme import Scheme

# A segment that ends on no date ends this many times sooner than the one after it. It is no
# round number, so that round dates do not lie where the count of segments changes.
_SHRINKING = 9.7


class Span(NamedTuple):
    """What has accrued from today to a segment's end, and to its start."""

    total: Array
    before: Array

    @property
    def within(self) -> Array:
        """What accrues during the segment."""
        return self.total - self.before


class Segments(NamedTuple):
    """The first ends at expiry. Padding comes last."""

    time: Span
    interest: Span
    growth: Span
    variance: Span
    used: Array
    expires: Array
    """Whether it is the first."""
    on_expiry: Array
    """Whether it ends at expiry, as the next does too after a dividend on that day."""
    today: Array
    """Whether it is the last."""
    amount: Array | None = None
    """The cash dividend at its end."""
    jumps: Array | None = None
    """Whether a dividend, even one of 0, comes at its end."""
    open: Array | None = None
    """Whether an American's `first_exercise` has come by its start. None if it has no such date."""
    exercise: Array | None = None
    """Whether a contract with dates may be exercised at its end, besides at expiry."""

    @property
    def dated(self) -> Array:
        """Whether its end is a date for exercise."""
        return self.expires if self.exercise is None else self.expires | self.exercise

    @property
    def free(self) -> Array | bool:
        """Whether an American may be exercised during it."""
        return True if self.open is None else self.open


def cut_into_segments(
    contract: Vanilla, model: ModelWithVol, elapsed: Array, scheme: Scheme, count: int
) -> Segments:
    """The segments of `count` contracts, which end on their dividends and exercise dates.

    Where the scheme takes time steps they end on pillars too, and they shorten toward today, so
    that the grids can grow finer where the result is read.
    """
    term = jnp.broadcast_to(contract.term, (count,))
    dates = _dates(contract, model, term, scheme)
    found = _walk_back(dates, term, scheme)
    used, times, events = (
        jax.tree.map(lambda x, first=first: jnp.concatenate([jnp.full_like(x[:1], first), x]), part)
        for part, first in zip(found, (1, 0, 0), strict=True)
    )
    ends = jnp.where(used, times.at[0].set(term), elapsed)
    edges = jnp.concatenate([ends, jnp.broadcast_to(elapsed, (1, count))])

    def span(quantity: Callable[[Array, Array], Array]) -> Span:
        totals = jnp.broadcast_to(quantity(edges, elapsed), edges.shape)
        return Span(totals[:-1], totals[1:])

    segments = Segments(
        time=span(lambda time, _: time),
        interest=span(model._interest),
        growth=span(model._growth),
        variance=span(model._total_variance),
        used=used,
        expires=jnp.zeros_like(used).at[0].set(True),
        on_expiry=ends >= term,
        today=~jnp.concatenate([used[1:], jnp.zeros_like(used[:1])]),
    )
    if "dividends" in events:
        segments = segments._replace(jumps=events["dividends"][0], amount=events["dividends"][1])
    if "exercise" not in events:
        return segments
    if not contract._continuous_exercise:
        return segments._replace(exercise=events["exercise"][0])
    first = contract._exercise_dates[..., 0]  # pyright: ignore[reportOptionalSubscript]
    first = earliest_on(first)
    segments = segments._replace(open=first <= segments.time.before)
    if segments.jumps is None:
        return segments
    # A call that opens at the moment of a dividend may be exercised before the drop.
    return segments._replace(
        exercise=segments.jumps & contract.call & (first <= segments.time.total)
    )


# For each kind of date its times, which are 0 where they do not count, and any amounts.
Dates = dict[str, tuple[Array, ...]]


def _dates(contract: Vanilla, model: ModelWithVol, term: Array, scheme: Scheme) -> Dates:
    def by_date(x: Array) -> Array:
        return jnp.broadcast_to(jnp.atleast_2d(x).T, (x.shape[-1], *term.shape))

    def before_expiry(times: Array) -> tuple[Array]:
        return (jnp.where(by_expiry(term, times, single=True), 0, times),)

    dates = {}
    if scheme.in_steps and model._curves:
        dates["pillars"] = before_expiry(jnp.concatenate([by_date(x.times) for x in model._curves]))
    if (own := contract._exercise_dates) is not None:
        dates["exercise"] = before_expiry(by_date(own))
    if (dividends := model._cash_dividends) is not None:
        times = by_date(dividends.times)
        times = jnp.where(times <= term, times, jnp.where(by_expiry(times, term), term, 0))
        dates["dividends"] = times, jnp.broadcast_to(by_date(dividends.amounts), times.shape)
    return dates


def _walk_back(dates: Dates, term: Array, scheme: Scheme) -> tuple[Array, Array, Dates]:
    """For each later segment: whether it is used, its end, and for each kind of date what is due.

    Dates that differ only by rounding are one. A derivative in it goes to the last of their kinds.
    """
    fixed, term = jax.lax.stop_gradient((dates, term))
    keys = jnp.concatenate([0 * term[None], *(times for times, *_ in fixed.values())])

    def earlier(state: tuple[Array, Array, Array], _: None) -> tuple[tuple, tuple]:
        end, under, cuts = state
        date = jnp.where(keys < under, keys, 0).max(axis=0)
        cut = end / _SHRINKING
        # Today's segment is short beside the term, and does not end on a date.
        is_cut = (cuts < scheme.cuts) & (cut > date) & (date <= cut / 2)
        is_cut &= (end * _SHRINKING ** (scheme.cuts - 0.5) > term) | (under < end)
        key = jnp.where(is_cut, cut, date)
        least = jnp.where(is_cut, key, jnp.maximum(earliest_on(key), key / 2))
        time, due = key, {}
        for kind in filter(dates.__contains__, ("pillars", "exercise", "dividends")):
            here = (fixed[kind][0] >= least) & (fixed[kind][0] < under) & (key > 0)
            columns = jnp.stack([jnp.ones_like(dates[kind][0]), *dates[kind]], axis=1)
            number, total, *amounts = jnp.where(here[:, None], columns, 0).sum(axis=0)
            time = jnp.where(number > 0, total / jnp.maximum(number, 1), time)
            due[kind] = number > 0, *amounts
        return (key, least, jnp.where(is_cut, cuts + 1, cuts)), (
            key > 0,
            with_value(time, key),
            due,
        )

    start = term, jnp.full_like(term, jnp.inf), jnp.zeros(term.shape, jnp.int32)
    most = max(len(keys) - 1 + scheme.cuts, 1)
    return jax.lax.scan(earlier, varying_like(start, (keys, term)), length=most)[1]
