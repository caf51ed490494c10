"""The early-exercise premium of a boundary that does not move, in closed form.

With g(s) the discounted normal density of the level's distance at time s, the premium and each of
its derivatives is linear in the two digitals at the end and in three integrals over time:

    touch = ∫ g · distance / vol s^(3/2),   passage = ∫ g / vol √s,   moment = ∫ g √s / vol.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.autodiff import is_symbolic_zero, reciprocal, reciprocal_root, stored
from ..._numerics.batched import column
from ..._numerics.normal import discounted_pdf, mills_ratio
from ..._numerics.safe import at_least, horner
from ..._numerics.tracing import broadcasting
from .equation import Side, signed
from .market import PutMarket, by_dtype

# The closed form's derivatives lose digits as 1 / speed³, where the speed is √2λ. Below this speed
# float32 takes a series in it, whose first term left out is then under its rounding.
_SERIES_BELOW = 0.25
_SERIES_TERMS = 8


class _Terms(NamedTuple):
    """What the premium and its derivatives are made of."""

    cash: Array  # Today's value of 1 at the end, paid beyond the level,
    asset: Array  # and of the asset.
    touch: Array
    passage: Array
    moment: Array


def flat_premium(
    log_spot: Array, level: Array, market: PutMarket, side: Side, delay: Array | None
) -> Array:
    """The integral of `premium.income` from `delay` to expiry, for a fixed level.

    With a `delay` of None the spot must be on the side that is not paid.
    """
    if delay is None:
        return _up_to(jnp.ones((), level.dtype), log_spot, level, market, side)
    # On the paid side it is the income at every price, less that on the other side.
    paid = signed(side, log_spot - level) < 0
    start = at_least(delay, by_dtype(delay, 1e-20, 1e-12))
    ends = jnp.where(column(np.array([1, 0]), paid), 1, start)
    whole, early = _up_to(ends, log_spot, level, market, jnp.where(paid, -side, side))
    unpaid = whole - jnp.where(delay > 0, early, 0)
    cash, asset = (jnp.exp(-x * delay) - jnp.exp(-x) for x in market[1:])
    return jnp.where(paid, cash - jnp.exp(jnp.where(paid, log_spot, 0)) * asset - unpaid, unpaid)


@jax.custom_jvp
def _up_to(time: Array, log_spot: Array, level: Array, market: PutMarket, side: Side) -> Array:
    """The integral from today to `time`, for a spot on the side that is not paid."""
    inputs = time, log_spot, level, market, side
    return _premium(_terms(*inputs), *inputs)


@functools.partial(_up_to.defjvp, symbolic_zeros=True)
@broadcasting
def _up_to_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """The terms' own derivatives are not needed, so they are not traced."""
    return _premium_jvp((_terms(*primals), *primals), (None, *tangents))


@jax.custom_jvp
def _premium(
    terms: _Terms, time: Array, log_spot: Array, level: Array, market: PutMarket, side: Side
) -> Array:
    """By parts, it is a one-touch that pays 1 - e^level at the level, less the digitals."""
    cash, asset, touch, passage, _ = terms
    payoff = -jnp.expm1(level)
    weight = signed(side, jnp.exp(level) * market.vol**2 - payoff * market.drift)
    return (payoff * touch + weight * passage) / 2 - cash + asset


@broadcasting
def _premium_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """Differentiating the terms would lose digits, since most of their changes cancel."""
    (cash, asset, touch, passage, moment), time, log_spot, level, market, side = primals
    vol, rate, dividend_yield = market
    distance, spot, drift = log_spot - level, jnp.exp(level), market.drift
    income, asset_drift = rate - dividend_yield * spot, drift + vol**2
    by_level = signed(side, income * passage)
    by_vol = income * (distance * passage + drift * moment) * reciprocal(vol) + rate * vol * moment
    by_rate = (drift * moment - distance * passage) / 2 - income * moment
    by_yield = spot * (distance * passage - asset_drift * moment) / 2 + income * moment
    slopes = (
        rate * cash - dividend_yield * asset,
        asset - spot * (touch - signed(side, asset_drift * passage)) / 2 - by_level,
        by_level,
        signed(side, by_vol),
        signed(side, by_rate) + time * cash,
        signed(side, by_yield) - time * asset,
    )
    pairs = zip(slopes, (*tangents[1:4], *tangents[4]), strict=True)
    changes = (slope * tangent for slope, tangent in pairs if not is_symbolic_zero(tangent))
    value = _premium(*primals)
    return value, functools.reduce(jnp.add, changes, jnp.zeros_like(value))


_premium.defjvp(_premium_jvp, symbolic_zeros=True)


@jax.jit
def _terms(time: Array, log_spot: Array, level: Array, market: PutMarket, side: Side) -> _Terms:
    """Four normal distribution functions make them, which one kernel takes together."""
    lesser, greater, speed = market.exponents()
    vol, rate, dividend_yield = market
    distance, per_root = log_spot - level, reciprocal_root(time)
    away, per_vol = signed(side, distance), reciprocal(vol) * per_root
    log_power = jnp.where(side > 0, lesser, greater) * distance
    of_each = functools.partial(_of_each, column(np.arange(4), away * time))
    drift = signed(side, -market.drift)
    points = (of_each(speed, -speed, drift, drift - signed(side, vol**2)) * time - away) * per_vol
    log_wholes = of_each(log_power, log_power, -rate * time, log_spot - dividend_yield * time)
    # The second has the first's density, which is free of cancellation in that form.
    first = (speed * time - away) * per_vol
    densities = discounted_pdf(of_each(first, first, points, points), -log_wholes)
    tails = densities * mills_ratio(jnp.where(points < 0, -points, points))
    wholes = jnp.exp(jnp.where(points < 0, 0, log_wholes))
    direct, reflected, cash, asset = stored(jnp.where(points < 0, tails, wholes - tails))
    density, exact = densities[::2]  # These differ only where the speed is at its floor.
    per_speed = reciprocal(speed)
    touch, passage = direct + reflected, (direct - reflected) * per_speed
    moment = (vol**2 * passage + away * touch - 2 * vol * time * per_root * density) * per_speed**2
    if level.dtype != jnp.float64:
        slow = market.decay < _SERIES_BELOW**2 / 2
        square = jnp.where(slow, 2 * market.decay * time, 0)
        series = _series(jnp.minimum(away * per_vol, 15), square)
        scales = 2 * exact, 2 * exact * time * per_vol, 2 * exact * time**2 * per_vol
        choices = zip(scales, series, (touch, passage, moment), strict=True)
        touch, passage, moment = (jnp.where(slow, x * y, closed) for x, y, closed in choices)
    return _Terms(cash, asset, touch, passage, moment)


def _of_each(index: Array, *choices: Array) -> Array:
    """The choices stacked along `index`. XLA vectorises this, but not a `stack`."""
    first, second, third, last = choices
    return jnp.where(
        index < 2, jnp.where(index < 1, first, second), jnp.where(index < 3, third, last)
    )


def _series(away: Array, square: Array) -> tuple[Array, Array, Array]:
    """The three integrals, each over its scale, as series in the `square` s² = 2λ · time.

    They are made of M(away ∓ s), where M is the Mills ratio and `away` is in total vols.
    M' = xM - 1 gives each Taylor coefficient from the two before it.
    """
    terms = [mills_ratio(away)]
    terms.append(1 - away * terms[0])
    for n in range(2, _SERIES_TERMS):
        terms.append((terms[-2] - away * terms[-1]) * (1 / n))
    even, odd = (horner(reversed(terms[first::2]), square) for first in (0, 1))
    slope = horner(reversed([n * term for n, term in enumerate(terms[3::2], 1)]), square)
    return even, odd, odd - 2 * slope
