"""The smile of one term, from a law of the price, so that its butterflies are never negative.

With Z standard normal, ln(price / forward) is h(Z), less the constant that makes the mean price the
forward. The `slopes` of h are given at evenly spaced scores, along a last axis. They are straight
between those and level outside them, so the density is continuous and its tails are lognormal.
Equal slopes are Black's model with that deviation. No option gets cheaper when a slope rises.

A `share` is the value of the option that is out of the money, over the lesser of forward and
strike. It is held as a log, since far from the money it is too small for any float.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._numerics.black_inverse import black_deviation
from .._numerics.implicit import as_root
from .._numerics.normal import mills_ratio, mills_rise, normal_cdf, normal_pdf
from .._numerics.quadrature import gauss_legendre
from .._numerics.safe import between, is_small
from .base import of_piece

# The scores run from minus this to this.
REACH = 4.0
# A greater slope would overflow float32. At the money, one this great is worth the whole forward.
MOST_SLOPE = 8.0

_NODES, _WEIGHTS = gauss_legendre(7)
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# Past this many deviations, a difference of two Mills ratios has lost too many digits.
_FAR = 25.0
_LEAST_LOG_SHARE = -30.0


def scores(count: int) -> np.ndarray:
    """The values of Z at which `count` slopes are given."""
    return np.linspace(-REACH, REACH, count)


def implied_deviation(slopes: Array, moneyness: Array) -> Array:
    """Black's vol · √term for the strike at which ln(strike / forward) is `moneyness`."""
    target = log_share(slopes, moneyness)
    inputs = jnp.broadcast_to(jnp.where(moneyness > 0, moneyness, -moneyness), target.shape), target
    deviation = _inverted(*jax.lax.stop_gradient(inputs))
    return as_root(_overpricing, deviation, jnp.ones(target.shape, bool), inputs)


def log_share(slopes: Array, moneyness: Array) -> Array:
    """The log of the share at each strike.

    A put is the integral over lower strikes of the chance of ending under them, and a call likewise
    over higher ones. Nothing in those is negative, so no digits are lost near expiry or far out.
    """
    count = slopes.shape[-1]
    at, width = jnp.asarray(scores(count), slopes.dtype), 2 * REACH / (count - 1)
    levels, puts, calls = _at_scores(slopes)
    within = between(moneyness, levels[..., 0], levels[..., -1])
    tables = levels, slopes, slopes[..., 1:], at, puts, calls[..., 1:]
    level, slope, next_slope, score, put, call = of_piece(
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
    chances = normal_cdf(sign[..., None] * (score[..., None] + width * places))
    part = span * (chances * _strike_steps(level, slope, bend, places, width)).sum(axis=-1)
    body = jnp.log(jnp.where(is_call, call, put) + part) - jnp.where(is_call, 0, within)

    # In a tail the law is that of Black's model, with the last slope and a forward of its own.
    end = jnp.where(is_call, slopes[..., -1], slopes[..., 0])
    beyond = sign * (within - moneyness)
    tail = _log_black(REACH + beyond / end - jnp.where(is_call, end, 0), end)
    tail += jnp.where(is_call, levels[..., -1] + end * (end / 2 - REACH), 0)
    # A very steep upper tail can start under the forward, where parity gives the put.
    low = over & (moneyness < 0)
    put = jnp.log1p(jnp.expm1(jnp.where(low, tail, 0)) * jnp.exp(-jnp.where(low, moneyness, 0)))
    return jnp.where(low, put, jnp.where(under | over, tail, body))


def log_share_of_black(deviation: Array, distance: Array) -> Array:
    """The same by Black's formula, where `distance` is |ln(strike / forward)|."""
    return _log_black(distance / deviation - deviation / 2, deviation)


def _at_scores(slopes: Array) -> tuple[Array, Array, Array]:
    """ln(strike / forward) at each score, and the put and the call there over the forward."""
    count, dtype = slopes.shape[-1], slopes.dtype
    width, middle = 2 * REACH / (count - 1), count // 2
    first, last, bends = slopes[..., :1], slopes[..., -1:], jnp.diff(slopes)
    rises = jnp.cumsum(width * (slopes[..., :-1] + bends / 2), axis=-1)
    levels = jnp.concatenate([jnp.zeros_like(first), rises], axis=-1)
    levels -= levels[..., middle, None]

    nodes = scores(count)[:-1, None] + width * _NODES
    under, over = (np.vectorize(math.erfc)(sign * nodes / math.sqrt(2)) / 2 for sign in (-1, 1))
    steps = _strike_steps(levels[..., :-1], slopes[..., :-1], bends, _NODES.astype(dtype), width)
    least_put = jnp.exp(levels[..., :1] + _log_black(jnp.full_like(first, REACH), first))
    least_call = jnp.exp(
        levels[..., -1:] + last * (last / 2 - REACH) + _log_black(REACH - last, last)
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
    """How much of the strike's rise over a piece each node, on a last axis, stands for."""
    level, slope, bend = level[..., None], slope[..., None], bend[..., None]
    strikes = jnp.exp(level + width * places * (slope + bend * places / 2))
    return strikes * (slope + bend * places) * (width * _WEIGHTS).astype(level.dtype)


def _log_black(near: Array, deviation: Array) -> Array:
    """The log of Black's share. `near` is |ln(strike / forward)| / deviation - deviation / 2."""
    held = jnp.where(near < _FAR, near, _FAR)
    far = held + deviation
    inner, outer = mills_ratio(jnp.where(held < 0, -held, held)), mills_ratio(far)
    short = is_small(deviation)
    high = (held < 0) & ~short
    gap = jnp.where(short, mills_rise(far, outer, deviation), inner - outer)
    past = jnp.where(near < _FAR, _FAR, near)
    gap *= _FAR / past * ((_FAR + deviation) / (past + deviation))
    rest = jnp.where(high, normal_pdf(held) * (inner + outer), 0)
    low = jnp.log(jnp.where(high, 1, gap)) - near**2 / 2 - _LOG_ROOT_TWO_PI
    return jnp.where(high, jnp.log1p(-rest), low)


def _overpricing(deviation: Array, inputs: tuple[Array, Array]) -> Array:
    distance, target = inputs
    return log_share_of_black(deviation, distance) - target


def _inverted(distance: Array, target: Array) -> Array:
    """The deviation at which Black's formula has the log share `target`."""
    held = jnp.maximum(target, _LEAST_LOG_SHARE)
    usual = black_deviation(jnp.exp(held), -jnp.expm1(held), jnp.expm1(distance), steps=1)
    # The share is under e^(-near² / 2), so this is too low, and Newton's steps rise to the root.
    near = jnp.sqrt(-2 * target)
    least = 2 * distance / (near + jnp.sqrt(near**2 + 2 * distance))

    def step(_: int, deviation: Array) -> Array:
        miss, slope = jax.jvp(
            lambda x: _overpricing(x, (distance, target)), (deviation,), (deviation,)
        )
        return deviation * (1 - miss / slope)

    return jax.lax.fori_loop(0, 5, step, jnp.where(target > _LEAST_LOG_SHARE, usual, least))
