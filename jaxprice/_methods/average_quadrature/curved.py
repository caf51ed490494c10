"""The average under curves, where steps differ in variance and may have none.

Only the forward and the total variance on each date matter. So the steps are those of a market with
no carry, with each fixing weighted by its forward. They are measured in variance time, which is the
total variance under a vol curve and otherwise calendar time.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._contracts import Averaging
from ..._models.base import ModelWithVol, on_each_date
from ..._models.pieces import Line, linear_pieces, mean_forward, piece_starts, years_within
from .average import MAX_VARIANCE, Average, is_lognormal
from .distributions import Recursion
from .steps import extrapolation, forward_shares, grading_for

# A continuous average is cut into this many cells, and again at each pillar so that none holds a
# kink. It is extrapolated from the midpoint rules with these numbers of fixings in every cell.
_CELLS, _SPLITS = 24, (1, 2, 3, 4)


class _Limits(NamedTuple):
    growth: float
    """The largest |ln(forward / spot)|, so that no fixing's share underflows."""
    negligible: float
    """A smaller share of the average's variance is too narrow for a grid."""


_LIMITS = {"float64": _Limits(30.0, 1e-6), "float32": _Limits(10.0, 1e-3)}


class _Steps(NamedTuple):
    """From the last fixing back to today. Those that are not `used` are padding."""

    shares: Array
    gaps: Array
    used: Array
    span: Array


class LastFixing(NamedTuple):
    """A fixing that follows a continuous average."""

    amount: Array
    """Its weight times its forward, over the spot."""
    var_time: Array
    others: Array
    """The weight of the continuous part."""


def curved_dates(contract: Averaging, model: ModelWithVol) -> dict[str, Array]:
    """The recursion's inputs from the contract and the curves, each with a last axis of its own."""
    if contract._continuous:
        starts = piece_starts(model)
        growth, var_time = (
            linear_pieces(model._growth, starts),
            linear_pieces(model._variance_time, starts),
        )
        lines = {"growths": growth.level, "carries": growth.slope}
        lines |= {"var_times": var_time.level, "var_rates": var_time.slope}
        return lines | {"starts": starts, "term": contract.term[..., None]}
    times, weights = contract._schedule(jnp.zeros((), contract.term.dtype))
    ahead = jnp.where(contract._is_ahead(times), weights, 0)
    return {
        "weights": ahead,
        "today": (weights - ahead).sum(axis=-1, keepdims=True),
        "growths": on_each_date(model._growth, times),
        "var_times": on_each_date(model._variance_time, times),
    }


def discrete_average(
    dates: dict[str, Array], vol: Array, *, even: bool
) -> tuple[Average, Recursion]:
    """A discrete average. For `even` steps, the fixings must be evenly spaced in variance time."""
    weights, growths, var_times = dates["weights"], dates["growths"], dates["var_times"]
    limits = _LIMITS[vol.dtype.name]
    in_range = abs(growths) < limits.growth
    amounts = weights * jnp.exp(jnp.where(in_range, growths, 0))
    steps = _steps(amounts, var_times, weights > 0)
    feasible = in_range.all() & (vol**2 * var_times[-1] < MAX_VARIANCE)
    lognormal = is_lognormal(vol, steps.span) | (steps.used.sum() <= 1)
    counts = (len(weights),) if even else None
    recursion = _recursion(jax.tree.map(lambda x: x[None], steps), vol, feasible, lognormal, counts)
    growth, one = jnp.where(in_range.all(), amounts.sum(), 1), jnp.ones(1, vol.dtype)
    today, possible = dates["today"][0], in_range.all()
    return Average(one, 0 * one, today, growth, steps.span, lognormal, possible), recursion


def continuous_average(
    dates: dict[str, Array], vol: Array, last: LastFixing | None = None
) -> tuple[Average, Recursion]:
    """A continuous average, by Richardson extrapolation from discrete ones."""
    starts, term = dates["starts"], dates["term"][0]
    growth = Line(dates["growths"], dates["carries"])
    var_time = Line(dates["var_times"], dates["var_rates"])
    limits, years = _LIMITS[vol.dtype.name], years_within(starts, term)
    in_range = jnp.maximum(abs(growth.level), abs(growth.after(years))) < limits.growth
    growth = Line(*(jnp.where(in_range, part, 0) for part in growth))
    in_range = (in_range | (starts >= term)).all()
    var_years = var_time.slope * years
    feasible = in_range & (vol**2 * var_years.sum() < MAX_VARIANCE)

    edges, cell_pieces = _cells(starts, term, years, var_years, vol)
    widths = jnp.diff(edges, append=term[None])
    splits = np.array(_SPLITS)[:, None]
    cell, part = np.divmod(np.arange(len(edges) * splits.max()), splits)
    in_rule, cell = cell < len(edges), np.minimum(cell, len(edges) - 1)
    used, piece = (edges[cell] < term) & in_rule, cell_pieces[cell]
    times = edges[cell] + widths[cell] * ((part + 0.5) / splits).astype(term.dtype)
    since = jnp.where(used, times - starts[piece], 0)
    growths, var_times = (
        line.level[piece] + line.slope[piece] * since for line in (growth, var_time)
    )
    amounts = jnp.where(used, widths[cell] * jnp.exp(growths), 0)
    forward, zero = mean_forward(growth, starts, term), jnp.zeros_like(vol)
    if last is not None:
        amounts, var_times, used = _followed_by(last, amounts, var_times, used, forward)
        forward = last.others * forward + last.amount
    steps = jax.vmap(_steps)(amounts, var_times, used)

    blend = jnp.asarray(extrapolation(_SPLITS), vol.dtype)
    span = (blend * steps.span).sum()
    lognormal = is_lognormal(vol, span)
    errors = jnp.asarray(extrapolation(_SPLITS) - np.r_[0, extrapolation(_SPLITS[1:])], vol.dtype)
    average = Average(blend, 0 * blend, zero, forward, span, lognormal, in_range, errors)
    return average, _recursion(steps, vol, feasible, lognormal)


def _followed_by(
    last: LastFixing, amounts: Array, var_times: Array, used: Array, forward: Array
) -> tuple[Array, Array, Array]:
    """Each rule's fixings, with `last` in place of the first one that is padding."""
    amounts, var_times, used = (jnp.pad(x, ((0, 0), (0, 1))) for x in (amounts, var_times, used))
    totals = amounts.sum(axis=1, keepdims=True)
    amounts *= last.others * forward / jnp.where(totals > 0, totals, 1)
    place = ~used & jnp.pad(used[:, :-1], ((0, 0), (1, 0)), constant_values=True)
    amounts = jnp.where(place, last.amount, amounts)
    var_times = jnp.where(place, last.var_time, var_times)
    return amounts, var_times, used | (place & (last.amount > 0))


def _cells(
    starts: Array, term: Array, years: Array, var_years: Array, vol: Array
) -> tuple[Array, Array]:
    """Each cell's start, and its piece. No cell holds much of the term, or of the variance."""
    years, var_years, vol = jax.lax.stop_gradient((years, var_years, vol))
    dates, var_times = (jnp.cumsum(jnp.pad(x, (1, 0))) for x in (years, var_years))
    progress = sum(x / jnp.where(x[-1] > 0, x[-1], 1) for x in (dates, var_times))
    grading = grading_for(vol**2 * var_times[-1])
    marks = jnp.expm1(grading * np.arange(1, _CELLS).astype(vol.dtype) / _CELLS)
    marks /= jnp.expm1(grading)
    cuts = jnp.interp(marks * (1 + (var_times[-1] > 0).astype(vol.dtype)), progress, dates)
    edges = jnp.concatenate([starts, cuts])
    opens = (np.arange(len(edges)) < len(starts)).astype(np.int32)
    edges, opens = jax.lax.sort((edges, jnp.asarray(opens)), num_keys=1, is_stable=True)
    return jnp.where(edges < term, edges, term), jnp.cumsum(opens, dtype=jnp.int32) - 1


def _steps(amounts: Array, var_times: Array, used: Array) -> _Steps:
    """The steps for fixings in order of date, whose weighted forwards are `amounts`."""
    shares, tails, _ = forward_shares(amounts)
    gaps = jnp.where(used, jnp.diff(var_times, prepend=jnp.zeros_like(var_times[:1])), 0)[::-1]
    span, used = (gaps * tails**2).sum(), used[::-1]
    # The last fixings may be almost perfectly correlated. Their sum is then nearly lognormal, so
    # their variance is added to that of the step before them, where the recursion starts.
    negligible = jnp.cumsum(gaps) < _LIMITS[gaps.dtype.name].negligible * span
    negligible = jnp.arange(len(gaps)) < jnp.argmin(negligible)
    first = ~negligible & jnp.pad(negligible[:-1], (1, 0))
    variance = jnp.where(negligible, gaps * tails**2, 0).sum()
    gaps += jnp.where(first, variance / jnp.where(first, tails, 1) ** 2, 0)
    return _Steps(jnp.where(first, 0, shares), gaps, used & ~negligible, span)


def _recursion(
    steps: _Steps, vol: Array, feasible: Array, lognormal: Array, counts: tuple[int] | None = None
) -> Recursion:
    # Where no distribution is needed or feasible, a placeholder keeps the derivatives finite.
    active = steps.used & feasible & ~lognormal
    variances = jnp.where(active, vol**2 * steps.gaps, 1 / active.shape[-1])
    sizes = jnp.sqrt(variances) if counts else variances
    return Recursion(steps.shares, sizes, active, feasible, counts, curved=True)
