"""A put's early-exercise premium in a flat market, given its boundary.

The premium is the income r - q · spot, discounted and integrated over the time spent in the
exercise region. Its integrand is a sharp step when the spot is near the boundary or the vol is low.
A flat boundary at today's level has the same step and a closed form, so it serves as a control, and
quadrature covers only the thin strip between the two.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.autodiff import is_symbolic_zero, partial_jvp, reciprocal
from ..._numerics.batched import column, weighted_sum
from ..._numerics.normal import discounted_cdf, mills_ratio, normal_cdf, normal_pdf
from ..._numerics.safe import horner
from ..._numerics.tracing import broadcasting
from .equation import Side, signed
from .market import PutMarket
from .scheme import Quadrature

# The closed form's derivatives lose digits as 1 / speed³, where the speed is √2λ. Below this speed
# float32 takes a series in it, whose first term left out is then under its rounding.
_SERIES_BELOW = 0.25
_SERIES_TERMS = 8
# The closed form's rounding is that of the strike. Where the whole term earns less than this, as
# it does minutes from expiry, float32 does better by quadrature alone.
_MIN_INCOME = 2e-6


class Strip(NamedTuple):
    """The log of one boundary."""

    today: Array
    levels: Array  # At the points of a `strip_rule`, on the first axis.
    horizon: Array


def single_premium(rule: Quadrature, log_spot: Array, market: PutMarket, strip: Strip) -> Array:
    """The premium above one boundary."""
    today, levels, horizon = strip
    log_spot = jnp.where(log_spot > today, log_spot, today)
    integrand = income(log_spot, levels, lags(rule, horizon), market, 1)
    flat = flat_premium(log_spot, today, market, 1)
    if flat.dtype != jnp.float64:
        resolved = jnp.maximum(abs(market.rate), abs(market.dividend_yield)) > _MIN_INCOME
        integrand = jnp.where(resolved | (column(rule.weights, flat) > 0), integrand, 0)
        flat = jnp.where(resolved, flat, 0)
    return flat + horizon * weighted_sum(rule.weights, integrand)


def lags(rule: Quadrature, horizon: Array) -> Array:
    """The rule's points as times from today, over the last `horizon` of the term."""
    return (1 - horizon) + horizon * column(rule.sine**2, horizon)


def income(log_spot: Array, level: Array, lag: Array, market: PutMarket, side: Side) -> Array:
    """Today's value of r - q · spot after `lag`, paid below e^level (above it if `side` is -1)."""
    cash, asset = _digitals(discounted_cdf, log_spot, level, lag, market, side)
    return market.rate * cash - market.dividend_yield * asset


@jax.custom_jvp
def flat_premium(log_spot: Array, level: Array, market: PutMarket, side: Side) -> Array:
    """The integral of `income` over the term, for a spot on the unpaid side of a fixed level."""
    return _flat(log_spot, level, market, side)[0]


@broadcasting
def _flat_premium_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """At a rate near 0 the derivative in the level all but cancels, so it has its own formula."""
    log_spot, level, market, side = primals
    d_spot, d_level, d_market, _ = tangents

    def moved(log_spot: Array, market: PutMarket) -> tuple[Array, Array]:
        return _flat(log_spot, level, market, side)

    _, change, slope = partial_jvp(moved, (log_spot, market), (d_spot, d_market), has_aux=True)
    return flat_premium(*primals), change if is_symbolic_zero(d_level) else change + slope * d_level


flat_premium.defjvp(_flat_premium_jvp, symbolic_zeros=True)


def _flat(log_spot: Array, level: Array, market: PutMarket, side: Side) -> tuple[Array, Array]:
    """`flat_premium`, and its derivative in the level.

    By parts, it is a one-touch that pays 1 - e^level at the level, less the digitals at expiry.
    """
    lesser, greater, speed = market.exponents()
    near, far = jnp.where(side > 0, lesser, greater), jnp.where(side > 0, greater, lesser)
    distance = log_spot - level
    away = signed(side, distance)
    power, per_vol = jnp.exp(jnp.minimum(near * distance, 40)), reciprocal(market.vol)
    early = (speed - away) * per_vol
    direct = power * normal_cdf(early)
    reflected = power * normal_pdf(early) * mills_ratio((speed + away) * per_vol)
    payoff, spot = -jnp.expm1(level), jnp.exp(level)
    numerator = (far * payoff + spot) * direct - (near * payoff + spot) * reflected
    claim, passage = numerator * reciprocal(far - near), (direct - reflected) * reciprocal(speed)
    if level.dtype != jnp.float64:
        use_series = market.decay < _SERIES_BELOW**2 / 2
        safe = market.only(use_series, (1.0, 0.0, 0.0))
        even, odd = _even_and_odd(jnp.minimum(away * per_vol, 15), safe, side)
        weight = signed(side, spot * market.vol - payoff * market.drift * per_vol)
        claim = jnp.where(use_series, payoff * even + weight * odd, claim)
        passage = jnp.where(use_series, 2 * odd * per_vol, passage)
    cash, asset = _digitals(_exact_cdf, log_spot, level, jnp.ones((), level.dtype), market, side)
    return claim - cash + asset, signed(side, market.rate - market.dividend_yield * spot) * passage


def _even_and_odd(away: Array, market: PutMarket, side: Side) -> tuple[Array, Array]:
    """(direct + reflected) / 2 and (direct - reflected) / 2s of `_flat`, as series in s² = 2λ.

    The two are one density times M(away ∓ s), where M is the Mills ratio and `away` is in
    total vols. M' = xM - 1 gives each Taylor coefficient from the two before it.
    """
    terms = [mills_ratio(away)]
    terms.append(1 - away * terms[0])
    for n in range(2, _SERIES_TERMS):
        terms.append((terms[-2] - away * terms[-1]) * (1 / n))
    square, drift = 2 * market.decay, signed(side, market.drift * reciprocal(market.vol))
    density = jnp.exp(-market.rate) * normal_pdf(away + drift)
    even, odd = (horner(reversed(terms[first::2]), square) for first in (0, 1))
    return density * even, density * odd


def _digitals(
    cdf: Callable[..., Array],
    log_spot: Array,
    level: Array,
    lag: Array,
    market: PutMarket,
    side: Side,
) -> tuple[Array, Array]:
    """Today's values of 1 and of the asset after `lag`, paid where `income` is."""
    total_vol = market.vol * jnp.sqrt(lag)
    d = (level - market.drift * lag - log_spot) * reciprocal(total_vol)
    cash = cdf(signed(side, d), market.rate * lag)
    asset = cdf(signed(side, d - total_vol), market.dividend_yield * lag)
    return cash, jnp.exp(log_spot) * asset


def _exact_cdf(x: Array, interest: Array) -> Array:
    """`discounted_cdf` for the closed form, whose terms cancel."""
    return jnp.exp(-interest) * normal_cdf(x)
