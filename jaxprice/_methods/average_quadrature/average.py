"""All that options need to know of one average, and how far it can be trusted."""

import math
from typing import Literal, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .law import Resolution, laws
from .payoff import Integrals, integrals
from .schedule import INTERVALS, continuous_steps, dated_steps, even_steps, extrapolation

# A count, "continuous", or None for explicit dates.
Fixings: TypeAlias = int | Literal["continuous"] | None

_WIDEST = 40.0
_WIDEST_CONTINUOUS = 1000.0


class Average(NamedTuple):
    """The fields that `Steps` also has mean the same here."""

    integrals: Integrals
    blend: Float[Array, " laws"]
    """The weight of each law in a price."""
    known: Float[Array, " laws"]
    today: Array
    growth: Array
    span: Array
    lognormal: Array
    """Whether Black's formula holds to rounding: there is one date, or next to no variance."""
    highest: Array
    """The highest strike, over the forward, whose price can be trusted. NaN if none can."""


def build(fixings: Fixings, dates: tuple[Array, ...], vol: Array, drift: Array) -> Average:
    """The average over `dates`: times and weights if `fixings` is None, or else just the term."""
    blend, lasts = np.ones(1), np.array([-1])
    if fixings is None:
        times, weights = dates
        steps, resolution = dated_steps(times, weights, drift), Resolution(128, short_steps=True)
    elif fixings == "continuous":
        steps, resolution = continuous_steps(dates[0], drift), _resolution(INTERVALS[-1])
        blend, lasts = extrapolation(), np.cumsum(INTERVALS) - 1
    else:
        steps, resolution = even_steps(fixings, dates[0], drift), _resolution(fixings)

    double = vol.dtype == jnp.float64
    variance = vol**2 * steps.gaps[-INTERVALS[-1] if fixings == "continuous" else 0 :].sum()
    lognormal = (vol**2 * steps.span < (1e-12 if double else 1e-6)) | (steps.shares[-1] == 0)
    feasible = variance < _WIDEST**2
    # Where no law is wanted, or none can be had, a harmless one keeps the derivatives finite.
    real = feasible & ~lognormal & (steps.gaps > 0)
    harmless = 1 / math.sqrt(len(steps.gaps))
    deviations = jnp.where(real, vol * jnp.sqrt(jnp.where(real, steps.gaps, 1.0)), harmless)
    tables = jax.vmap(integrals)(laws(steps.shares, deviations, lasts, resolution))

    tolerance = 1e-5 if double else 1e-3
    trusted = feasible & (tables.error.max() < tolerance)
    highest = jnp.where(tables.escaped.max() < tolerance / 100, jnp.inf, tables.top.min())
    highest = jax.lax.stop_gradient(jnp.where(trusted, highest, jnp.nan))
    blend = jnp.asarray(blend, vol.dtype)
    return Average(
        tables, blend, steps.known, steps.today, steps.growth, steps.span, lognormal, highest
    )


def _resolution(count: int) -> Resolution:
    """Even steps can all be wider than the nodes' spacing, until that takes too many nodes."""
    if count > 270:
        return Resolution(96, short_steps=True)
    return Resolution(8 * math.ceil(max(64, 10 * math.sqrt(count)) / 8), short_steps=False)
