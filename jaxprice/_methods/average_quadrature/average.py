"""What prices every option on one average, and how it is set up in a flat market."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._contracts import Asian
from ..._dates.years import MAX_FIXINGS
from .distributions import Recursion
from .recursion import even_nodes
from .steps import INTERVALS, continuous_steps, dated_steps, even_steps, extrapolation

# Even steps need more nodes as their number grows. Beyond this many, a graded grid is cheaper.
MAX_EVEN_STEPS = 400
# The largest vol² · years to attempt. Beyond it a grid could overflow.
MAX_VARIANCE = 1600.0
# A continuous average can be extrapolated while vol² · term and |carry| · term are under these.
_MAX_CONTINUOUS_VARIANCE, _MAX_CONTINUOUS_GROWTH = 800.0, 20.0


class Average(NamedTuple):
    """One arithmetic average. The fields that it shares with `Steps` mean the same."""

    blend: Float[Array, " distributions"]
    """The weight of each distribution in a price: Richardson's, or 1 for a single one."""
    known: Float[Array, " distributions"]
    today: Array
    growth: Array
    span: Array
    lognormal: Array
    """Whether Black's formula holds to rounding: there is one date, or next to no variance."""
    possible: Array | None = None
    """Under curves, whether the forwards are in range. If not there is no price at all."""
    error_weights: Float[Array, " distributions"] | None = None
    """Under curves, the weight of each distribution in an estimate of the extrapolation error."""


def max_fixings_like(count: int) -> int:
    """The largest number of even fixings that is priced on the same grid as `count`."""
    if count > MAX_EVEN_STEPS:
        return MAX_FIXINGS
    return min(even_nodes(count) ** 2 // 100, MAX_EVEN_STEPS)


def flat_average(contract: Asian, vol: Array, carry: Array) -> tuple[Average, Recursion]:
    """The average over the schedule of one contract, in one market."""
    fixings, blend, counts = contract.fixings, jnp.ones(1, vol.dtype), None
    if isinstance(fixings, str):
        steps, counts = continuous_steps(contract.term, vol, carry), INTERVALS
        blend = jnp.asarray(extrapolation(), vol.dtype)
        feasible = vol**2 * contract.term < _MAX_CONTINUOUS_VARIANCE
        feasible &= abs(carry) * contract.term < _MAX_CONTINUOUS_GROWTH
    elif isinstance(fixings, int):
        steps = even_steps(contract._count, fixings, contract.term, carry)
        counts = (fixings,) if fixings <= MAX_EVEN_STEPS else None
        feasible = vol**2 * contract.term < MAX_VARIANCE
    else:
        times, weights = contract._schedule(jnp.zeros_like(vol))
        steps = dated_steps(times, weights, carry)
        feasible = vol**2 * times[-1] < MAX_VARIANCE

    lognormal = is_lognormal(vol, steps.span) | (steps.shares[-1] == 0)
    # Where no distribution is needed or feasible, a placeholder keeps the derivatives finite.
    active = feasible & ~lognormal & (steps.gaps > 0)
    placeholder = 1 / math.sqrt(len(steps.gaps))
    total_vols = jnp.where(active, vol * jnp.sqrt(jnp.where(active, steps.gaps, 1.0)), placeholder)
    skips = counts is None or contract.fixing_count is not None
    shares, total_vols, active = (x[None] for x in (steps.shares, total_vols, active))
    recursion = Recursion(shares, total_vols, active if skips else None, feasible, counts)
    return Average(blend, steps.known, steps.today, steps.growth, steps.span, lognormal), recursion


def is_lognormal(vol: Array, span: Array) -> Array:
    """Whether an average has so little variance that Black's formula holds to rounding."""
    return vol**2 * span < (1e-12 if vol.dtype == jnp.float64 else 1e-6)
