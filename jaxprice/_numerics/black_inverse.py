"""The inverse of Black's formula, in a fixed number of steps.

With x = |ln(asset / cash)| and s the deviation, the time value as a share of min(asset, cash) is

    b = Φ(-n) - e^x Φ(-f),    n = x / s - s / 2,    f = x / s + s / 2.
"""

import math

import jax.numpy as jnp
from jaxtyping import Array

from .normal import mills_ratio, mills_rise
from .safe import close_log, is_small

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def black_deviation(share: Array, rest: Array, excess: Array, steps: int = 3) -> Array:
    """The s at which b is `share` and 1 - b is `rest`, where `excess` is e^x - 1.

    The relative error is 4e-3 after one step, 2e-11 after two, and rounding after three.
    """
    distance = close_log(1 + excess, excess)
    deviation = _first_guess(share, rest, excess, distance)
    for _ in range(steps):
        deviation += _householder_step(deviation, share, rest, distance)
    return deviation


def _first_guess(share: Array, rest: Array, excess: Array, distance: Array) -> Array:
    """The lower bound of Choi, Huh and Su (2025), which is within 36% of s everywhere."""
    whole = 2 * share + excess
    below, above = share * ((share + excess + 1) / whole), rest * ((share + excess) / whole)
    # Winitzki's approximation to the normal quantile of `below`.
    log_spread = jnp.log(4 * below * above)
    middle = 2 / (math.pi * 0.147) + log_spread / 2
    square = 2 * jnp.maximum(jnp.sqrt(middle**2 - log_spread / 0.147) - middle, 0)
    # Near the median that is all rounding error, and the quantile is a straight line.
    lean = (2 * share * (share + excess) - excess) / whole
    square = jnp.where(jnp.abs(lean) < 0.05, math.pi / 2 * lean**2, square)
    total = jnp.sqrt(square) + jnp.sqrt(square + 2 * distance)
    bound = jnp.where(lean >= 0, total, 2 * distance / total)
    return jnp.fmax(bound, share * _ROOT_TWO_PI)


def _householder_step(deviation: Array, share: Array, rest: Array, distance: Array) -> Array:
    """A step of fourth order on ln b, or on ln(1 - b) where b is large. It needs no exponential."""
    inverse = 1 / deviation
    scaled = distance * inverse
    near, far = scaled - deviation / 2, scaled + deviation / 2
    inner, outer = mills_ratio(jnp.abs(near)), mills_ratio(far)
    rise, short = mills_rise(far, outer, deviation), is_small(deviation)
    high = (near < 0) & ~short
    tails = jnp.where(high, inner + outer, jnp.where(short, rise, inner - outer))
    miss = jnp.log(tails / (_ROOT_TWO_PI * jnp.where(high, rest, share))) - near**2 / 2
    run = jnp.where(high, -tails, tails)
    # b''/b' and b'''/b', then the same ratios for the logarithm, each times Newton's step.
    bend = near * far * inverse
    twist = bend**2 - 3 * (scaled * inverse) ** 2 - 0.25
    newton = -miss * run
    second = bend * newton + miss
    third = twist * newton**2 + 3 * bend * newton * miss + 2 * miss**2
    return newton * (1 + second / 2) / (1 + second + third / 6)
