"""The average under curves, where steps differ in variance and may have none.

Only the forward and the total variance on each date matter. So the steps are those of a market with
no carry, on the model's clock, with each fixing weighted by its forward.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._contracts import Averaging
from ..._models.base import ModelWithVol, on_each_date
from ..._models.pieces import Line, line_of, mean_forward, piece_starts, years_within
from .average import MOST_VARIANCE, Average, is_lognormal, tabulated
from .law import Law, law_by_any_steps, laws_by_even_steps
from .payoff import Integrals
from .steps import bend_for, extrapolation, shares_of

# A continuous average is cut into this many cells, and again at each pillar so that none holds a
# kink. It is extrapolated from the midpoint rules with these numbers of fixings in every cell.
_CELLS, _SPLITS = 24, (1, 2, 3, 4)


class _Limits(NamedTuple):
    growth: float
    """The most |ln(forward / spot)|, so that no fixing's share underflows."""
    still: float
    """A law with less than this share of the average's variance is too narrow for a grid."""
    error: float
    """The most by which a law's total or its mean may miss 1."""


_LIMITS = {"float64": _Limits(30.0, 1e-6, 1e-8), "float32": _Limits(10.0, 1e-3, 1e-3)}


class _Steps(NamedTuple):
    """From the last fixing back to today. Those that are not `wanted` are padding."""

    shares: Array
    gaps: Array
    wanted: Array
    span: Array


class LastFixing(NamedTuple):
    """A fixing that follows a continuous average."""

    amount: Array
    """Its weight times its forward, over the spot."""
    clock: Array
    others: Array
    """The weight of the continuous part."""


def curved_dates(contract: Averaging, model: ModelWithVol) -> dict[str, Array]:
    """All that a law takes from the contract and the curves, each with a last axis of its own."""
    if contract._continuous:
        starts = piece_starts(model)
        growth, clock = line_of(model._growth, starts), line_of(model._clock, starts)
        lines = {"growths": growth.level, "carries": growth.slope}
        lines |= {"clocks": clock.level, "paces": clock.slope}
        return lines | {"starts": starts, "term": contract.term[..., None]}
    times, weights = contract._schedule(jnp.zeros((), contract.term.dtype))
    ahead = jnp.where(contract._is_ahead(times), weights, 0)
    return {
        "weights": ahead,
        "today": (weights - ahead).sum(axis=-1, keepdims=True),
        "growths": on_each_date(model._growth, times),
        "clocks": on_each_date(model._clock, times),
    }


def discrete_average(dates: dict[str, Array], vol: Array, *, even: bool) -> Average:
    """One average over fixings. For `even` steps, the clock must move alike between them all."""
    weights, growths, clocks = dates["weights"], dates["growths"], dates["clocks"]
    limits = _LIMITS[vol.dtype.name]
    modest = abs(growths) < limits.growth
    amounts = weights * jnp.exp(jnp.where(modest, growths, 0))
    steps = _steps(amounts, clocks, weights > 0)
    feasible = modest.all() & (vol**2 * clocks[-1] < MOST_VARIANCE)
    lognormal = is_lognormal(vol, steps.span) | (steps.wanted.sum() <= 1)
    if even:
        real = steps.wanted & feasible & ~lognormal
        deviations = jnp.sqrt(jnp.where(real, vol**2 * steps.gaps, 1 / len(weights)))
        laws = laws_by_even_steps(steps.shares, deviations, (len(weights),), real)
    else:
        laws = _law(vol, feasible & ~lognormal, steps)
    tables, highest = _tabulated(laws, feasible, len(weights))
    growth, one = jnp.where(modest.all(), amounts.sum(), 1), jnp.ones(1, vol.dtype)
    average = Average(
        tables, one, 0 * one, dates["today"][0], growth, steps.span, lognormal, highest
    )
    return average._replace(possible=modest.all())


def continuous_average(
    dates: dict[str, Array], vol: Array, last: LastFixing | None = None
) -> Average:
    """One continuous average, as a blend of discrete ones."""
    starts, term = dates["starts"], dates["term"][0]
    growth, clock = Line(dates["growths"], dates["carries"]), Line(dates["clocks"], dates["paces"])
    limits, years = _LIMITS[vol.dtype.name], years_within(starts, term)
    modest = jnp.maximum(abs(growth.level), abs(growth.after(years))) < limits.growth
    growth = Line(*(jnp.where(modest, part, 0) for part in growth))
    modest = (modest | (starts >= term)).all()
    ticks = clock.slope * years
    feasible = modest & (vol**2 * ticks.sum() < MOST_VARIANCE)

    edges, pieces = _cells(starts, term, years, ticks, vol)
    widths = jnp.diff(edges, append=term[None])
    splits = np.array(_SPLITS)[:, None]
    cell, part = np.divmod(np.arange(len(edges) * splits.max()), splits)
    used, cell = cell < len(edges), np.minimum(cell, len(edges) - 1)
    wanted, piece = (edges[cell] < term) & used, pieces[cell]
    times = edges[cell] + widths[cell] * ((part + 0.5) / splits).astype(term.dtype)
    since = jnp.where(wanted, times - starts[piece], 0)
    growths, clocks = (line.level[piece] + line.slope[piece] * since for line in (growth, clock))
    amounts = jnp.where(wanted, widths[cell] * jnp.exp(growths), 0)
    forward, zero = mean_forward(growth, starts, term), jnp.zeros_like(vol)
    if last is not None:
        amounts, clocks, wanted = _followed_by(last, amounts, clocks, wanted, forward)
        forward = last.others * forward + last.amount
    steps = jax.vmap(_steps)(amounts, clocks, wanted)

    blend = jnp.asarray(extrapolation(_SPLITS), vol.dtype)
    span = (blend * steps.span).sum()
    lognormal = is_lognormal(vol, span)
    laws = jax.lax.map(functools.partial(_law, vol, feasible & ~lognormal), steps)
    tables, highest = _tabulated(jax.tree.map(lambda x: x[:, 0], laws), feasible, len(cell[0]))
    average = Average(tables, blend, 0 * blend, zero, forward, span, lognormal, highest)
    doubt = extrapolation(_SPLITS) - np.r_[0, extrapolation(_SPLITS[1:])]
    return average._replace(possible=modest, doubt=jnp.asarray(doubt, vol.dtype))


def _followed_by(
    last: LastFixing, amounts: Array, clocks: Array, wanted: Array, forward: Array
) -> tuple[Array, Array, Array]:
    """Each rule's fixings with one more, in the place of the first that is padding."""
    amounts, clocks, wanted = (jnp.pad(x, ((0, 0), (0, 1))) for x in (amounts, clocks, wanted))
    totals = amounts.sum(axis=1, keepdims=True)
    amounts *= last.others * forward / jnp.where(totals > 0, totals, 1)
    place = ~wanted & jnp.pad(wanted[:, :-1], ((0, 0), (1, 0)), constant_values=True)
    amounts, clocks = jnp.where(place, last.amount, amounts), jnp.where(place, last.clock, clocks)
    return amounts, clocks, wanted | (place & (last.amount > 0))


def _tabulated(laws: Law, feasible: Array, steps: int) -> tuple[Integrals, Array]:
    # Each step trims a little from the far tails, which does no harm.
    error = _LIMITS[laws.masses.dtype.name].error
    tables, highest = tabulated(laws, feasible, error + 4e-12 * steps)
    return tables, jnp.where((abs(tables.lost) < error).all(), highest, jnp.nan)


def _cells(
    starts: Array, term: Array, years: Array, ticks: Array, vol: Array
) -> tuple[Array, Array]:
    """Each cell's start, and its piece. No cell holds much of the term, or of the variance."""
    years, ticks, vol = jax.lax.stop_gradient((years, ticks, vol))
    dates, clocks = (jnp.cumsum(jnp.pad(x, (1, 0))) for x in (years, ticks))
    progress = sum(x / jnp.where(x[-1] > 0, x[-1], 1) for x in (dates, clocks))
    bend = bend_for(vol**2 * clocks[-1])
    marks = jnp.expm1(bend * np.arange(1, _CELLS).astype(vol.dtype) / _CELLS) / jnp.expm1(bend)
    cuts = jnp.interp(marks * (1 + (clocks[-1] > 0).astype(vol.dtype)), progress, dates)
    edges = jnp.concatenate([starts, cuts])
    opens = (np.arange(len(edges)) < len(starts)).astype(np.int32)
    edges, opens = jax.lax.sort((edges, jnp.asarray(opens)), num_keys=1, is_stable=True)
    return jnp.where(edges < term, edges, term), jnp.cumsum(opens, dtype=jnp.int32) - 1


def _steps(amounts: Array, clocks: Array, wanted: Array) -> _Steps:
    """From fixings in order of date, and their parts of the forward."""
    shares, tails, _ = shares_of(amounts)
    gaps = jnp.where(wanted, jnp.diff(clocks, prepend=jnp.zeros_like(clocks[:1])), 0)[::-1]
    span, wanted = (gaps * tails**2).sum(), wanted[::-1]
    # The last fixings may move almost as one. Their sum is then as good as lognormal, so their
    # variance joins that of the step before them, where the recursion starts.
    still = jnp.cumsum(gaps) < _LIMITS[gaps.dtype.name].still * span
    still = jnp.arange(len(gaps)) < jnp.argmin(still)
    first = ~still & jnp.pad(still[:-1], (1, 0))
    variance = jnp.where(still, gaps * tails**2, 0).sum()
    gaps += jnp.where(first, variance / jnp.where(first, tails, 1) ** 2, 0)
    return _Steps(jnp.where(first, 0, shares), gaps, wanted & ~still, span)


def _law(vol: Array, needed: Array, steps: _Steps) -> Law:
    # Where no law is wanted, or none can be had, a harmless one keeps the derivatives finite.
    real = steps.wanted & needed
    variances = jnp.where(real, vol**2 * steps.gaps, 1 / len(real))
    return law_by_any_steps(steps.shares, variances, real, may_stand_still=True)
