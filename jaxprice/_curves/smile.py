"""One term's smile, defined by a distribution of the price, so that no butterfly is negative.

With Z standard normal, ln(price / forward) is h(Z), less the constant that makes the mean price the
forward. The `slopes` of h are given at evenly spaced scores, along a last axis. They are linear
between those and flat outside them, so the density is continuous and its tails are lognormal. Equal
slopes are Black's model with that total vol. No option gets cheaper when a slope rises.

The normalised price is the value of the out-of-the-money option over the lesser of forward and
strike. It is held as a log, since far from the money it underflows any float.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._numerics.black_inverse import black_total_vol
from .._numerics.implicit import as_root
from .._numerics.normal import mills_ratio, mills_rise, normal_cdf, normal_pdf
from .._numerics.quadrature import gauss_legendre
from .._numerics.safe import between, is_small
from .base import of_segment

# The scores run from minus this to this.
MAX_SCORE = 4.0
# A greater slope would overflow float32. At the money, one this great is worth the whole forward.
MAX_SLOPE = 8.0

_NODES, _WEIGHTS = gauss_legendre(7)
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# Beyond this many standard deviations, a difference of two Mills ratios loses too many digits.
_FAR = 25.0
_MIN_LOG_PRICE = -30.0


def scores(count: int) -> np.ndarray:
    """The values of Z at which `count` slopes are given."""
    return np.linspace(-MAX_SCORE, MAX_SCORE, count)


def implied_total_vol(slopes: Array, moneyness: Array) -> Array:
    """Black's vol · √term for the strike at which ln(strike / forward) is `moneyness`."""
    target = log_price(slopes, moneyness)
    inputs = jnp.broadcast_to(jnp.where(moneyness > 0, moneyness, -moneyness), target.shape), target
    total_vol = _inverted(*jax.lax.stop_gradient(inputs))
    return as_root(_residual, total_vol, jnp.ones(target.shape, bool), inputs)


def log_price(slopes: Array, moneyness: Array) -> Array:
    """The log of the normalised price at each strike.

    A put is the integral over lower strikes of the probability of ending below them, and a call
    likewise over higher ones. No term is negative, so no digits are lost near expiry or in a wing.
    """
    count = slopes.shape[-1]
    at, width = jnp.asarray(scores(count), slopes.dtype), 2 * MAX_SCORE / (count - 1)
    levels, puts, calls = _at_scores(slopes)
    within = between(moneyness, levels[..., 0], levels[..., -1])
    tables = levels, slopes, slopes[..., 1:], at, puts, calls[..., 1:]
    level, slope, next_slope, score, put, call = of_segment(
        within[..., None] > levels[..., 1:-1], *(x[..., : count - 1] for x in tables)
    )
    rise, bend = (within - level) / width, next_slope - slope
    # The square of the slope at the strike. Only rounding could take it under the floor.
    square = jnp.maximum(slope**2 + 2 * bend * rise, jnp.minimum(slope, next_slope) ** 2 / 2)
    place = 2 * rise / (slope + jnp.sqrt(square))

    under, over = moneyness <= levels[..., 0], moneyness >= levels[..., -1]
    is_call = (moneyness > 0) | over
    start, span = jnp.where(is_call, place, 0), jnp.where(is_call, 1 - place, place)
    places = start[..., None] + span[..., None] * jnp.asarray(_NODES, slopes.dtype)
    sign = jnp.where(is_call, -1, 1).astype(slopes.dtype)
    probabilities = normal_cdf(sign[..., None] * (score[..., None] + width * places))
    part = span * (probabilities * _strike_steps(level, slope, bend, places, width)).sum(axis=-1)
    body = jnp.log(jnp.where(is_call, call, put) + part) - jnp.where(is_call, 0, within)

    # In a tail the distribution is lognormal, with the last slope and a forward of its own.
    end = jnp.where(is_call, slopes[..., -1], slopes[..., 0])
    beyond = sign * (within - moneyness)
    tail = _log_black(MAX_SCORE + beyond / end - jnp.where(is_call, end, 0), end)
    tail += jnp.where(is_call, levels[..., -1] + end * (end / 2 - MAX_SCORE), 0)
    # A very steep upper tail can start under the forward, where parity gives the put.
    low = over & (moneyness < 0)
    put = jnp.log1p(jnp.expm1(jnp.where(low, tail, 0)) * jnp.exp(-jnp.where(low, moneyness, 0)))
    return jnp.where(low, put, jnp.where(under | over, tail, body))


def log_black_price(total_vol: Array, distance: Array) -> Array:
    """The same by Black's formula, where `distance` is |ln(strike / forward)|."""
    return _log_black(distance / total_vol - total_vol / 2, total_vol)


def _at_scores(slopes: Array) -> tuple[Array, Array, Array]:
    """ln(strike / forward) at each score, and the put and the call there over the forward."""
    count, dtype = slopes.shape[-1], slopes.dtype
    width, middle = 2 * MAX_SCORE / (count - 1), count // 2
    first, last, bends = slopes[..., :1], slopes[..., -1:], jnp.diff(slopes)
    rises = jnp.cumsum(width * (slopes[..., :-1] + bends / 2), axis=-1)
    levels = jnp.concatenate([jnp.zeros_like(first), rises], axis=-1)
    levels -= levels[..., middle, None]

    nodes = scores(count)[:-1, None] + width * _NODES
    under, over = (np.vectorize(math.erfc)(sign * nodes / math.sqrt(2)) / 2 for sign in (-1, 1))
    steps = _strike_steps(levels[..., :-1], slopes[..., :-1], bends, _NODES.astype(dtype), width)
    least_put = jnp.exp(levels[..., :1] + _log_black(jnp.full_like(first, MAX_SCORE), first))
    least_call = jnp.exp(
        levels[..., -1:] + last * (last / 2 - MAX_SCORE) + _log_black(MAX_SCORE - last, last)
    )
    puts = jnp.concatenate([least_put, (steps * under.astype(dtype)).sum(axis=-1)], axis=-1)
    calls = jnp.concatenate([(steps * over.astype(dtype)).sum(axis=-1), least_call], axis=-1)
    puts, calls = jnp.cumsum(puts, axis=-1), jax.lax.cumsum(calls, calls.ndim - 1, reverse=True)
    # Put-call parity at the middle strike, which is 1, gives the mean.
    excess = (calls - puts)[..., middle, None]
    return levels - jnp.log1p(excess), puts / (1 + excess), calls / (1 + excess)


def _strike_steps(
    level: Array, slope: Array, bend: Array, places: Array | np.ndarray, width: float
) -> Array:
    """The quadrature weights in the strike for each segment, with its nodes on a last axis."""
    level, slope, bend = level[..., None], slope[..., None], bend[..., None]
    strikes = jnp.exp(level + width * places * (slope + bend * places / 2))
    return strikes * (slope + bend * places) * (width * _WEIGHTS).astype(level.dtype)


def _log_black(near: Array, total_vol: Array) -> Array:
    """The log of Black's normalised price. `near` is |ln(K / F)| / total_vol - total_vol / 2."""
    held = jnp.where(near < _FAR, near, _FAR)
    far = held + total_vol
    inner, outer = mills_ratio(jnp.where(held < 0, -held, held)), mills_ratio(far)
    short = is_small(total_vol)
    high = (held < 0) & ~short
    gap = jnp.where(short, mills_rise(far, outer, total_vol), inner - outer)
    past = jnp.where(near < _FAR, _FAR, near)
    gap *= _FAR / past * ((_FAR + total_vol) / (past + total_vol))
    rest = jnp.where(high, normal_pdf(held) * (inner + outer), 0)
    low = jnp.log(jnp.where(high, 1, gap)) - near**2 / 2 - _LOG_ROOT_TWO_PI
    return jnp.where(high, jnp.log1p(-rest), low)


def _residual(total_vol: Array, inputs: tuple[Array, Array]) -> Array:
    distance, target = inputs
    return log_black_price(total_vol, distance) - target


def _inverted(distance: Array, target: Array) -> Array:
    """The total vol at which the log of Black's normalised price is `target`."""
    held = jnp.maximum(target, _MIN_LOG_PRICE)
    usual = black_total_vol(jnp.exp(held), -jnp.expm1(held), jnp.expm1(distance), steps=1)
    # The price is under e^(-near² / 2), so this is too low, and Newton's steps rise to the root.
    near = jnp.sqrt(-2 * target)
    least = 2 * distance / (near + jnp.sqrt(near**2 + 2 * distance))

    def step(_: int, total_vol: Array) -> Array:
        miss, slope = jax.jvp(
            lambda x: _residual(x, (distance, target)), (total_vol,), (total_vol,)
        )
        return total_vol * (1 - miss / slope)

    return jax.lax.fori_loop(0, 5, step, jnp.where(target > _MIN_LOG_PRICE, usual, least))
