"""A put's early-exercise premium in a flat market, given its boundary.

The premium is the income r - q · spot, discounted and integrated over the time spent in the
exercise region, from the first date of exercise on. Its integrand is a sharp step when the spot is
near the boundary or the vol is low. A flat boundary at that date's level has the same step and a
closed form, so it serves as a control, and quadrature covers only the thin strip between the two.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.autodiff import reciprocal, reciprocal_root
from ..._numerics.batched import column, unrolled_sum, weighted_sum
from ..._numerics.normal import discounted_cdf
from ..._numerics.tracing import by_platform
from .equation import Side, signed
from .flat_boundary import flat_premium
from .market import PutMarket
from .scheme import Quadrature

# The closed form's rounding is that of the strike. Where the whole term earns less than this, as
# it does minutes from expiry, float32 does better by quadrature alone.
_MIN_INCOME = 2e-6


class Strip(NamedTuple):
    """The log of one boundary."""

    first: Array  # On the first date of exercise.
    levels: Array  # At the points of a `strip_rule`, on the first axis.
    horizon: Array


def single_premium(
    rule: Quadrature, log_spot: Array, market: PutMarket, delay: Array | None, strip: Strip
) -> Array:
    """The premium of one boundary. With no delay, it is for a spot above the boundary."""
    first, levels, horizon = strip
    log_spot = jnp.where(is_deferred(delay) | (log_spot > first), log_spot, first)
    integrand = income(log_spot, levels, lags(rule, horizon), market, 1)
    flat = flat_premium(log_spot, first, market, 1, delay)
    if flat.dtype != jnp.float64:
        resolved = jnp.maximum(abs(market.rate), abs(market.dividend_yield)) > _MIN_INCOME
        integrand = jnp.where(resolved | (column(rule.weights, flat) > 0), integrand, 0)
        flat = jnp.where(resolved, flat, 0)
    return flat + horizon * _quadrature(rule, integrand)


def _quadrature(rule: Quadrature, values: Array) -> Array:
    """A product would merge the axes of contracts and derivatives, and a CPU then uses no SIMD."""
    return by_platform(
        cpu=lambda: unrolled_sum(column(rule.weights, values[0]) * values),
        accelerator=lambda: weighted_sum(rule.weights, values),
    )


def is_deferred(delay: Array | None) -> Array:
    """Where exercise begins after today."""
    return jnp.asarray(False) if delay is None else delay > 0


def lags(rule: Quadrature, horizon: Array) -> Array:
    """The rule's points as times from today, over the last `horizon` of the term."""
    return (1 - horizon) + horizon * column(rule.sine**2, horizon)


def income(log_spot: Array, level: Array, lag: Array, market: PutMarket, side: Side) -> Array:
    """Today's value of r - q · spot after `lag`, paid below e^level (above it if `side` is -1)."""
    per_root = reciprocal_root(lag)
    total_vol = market.vol * (lag * per_root)
    d = (level - market.drift * lag - log_spot) * (reciprocal(market.vol) * per_root)
    cash = discounted_cdf(signed(side, d), market.rate * lag)
    asset = discounted_cdf(signed(side, d - total_vol), market.dividend_yield * lag)
    return market.rate * cash - market.dividend_yield * (jnp.exp(log_spot) * asset)
