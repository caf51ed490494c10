"""The inverse of Black's formula, by a fixed number of Householder steps.

With x = |ln(asset / cash)| and s = σ√T the total vol, the time value over min(asset, cash) is

    b = Φ(-n) - e^x Φ(-f),    n = x / s - s / 2,    f = x / s + s / 2.
"""

import math

import jax.numpy as jnp
from jaxtyping import Array

from .normal import mills_ratio, mills_rise
from .safe import close_log, is_small

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def black_total_vol(value: Array, complement: Array, excess: Array, steps: int = 3) -> Array:
    """The total vol s at which b is `value` and 1 - b is `complement`. `excess` is e^x - 1.

    The relative error is 4e-3 after one step, 2e-11 after two, and rounding after three.
    """
    log_moneyness = close_log(1 + excess, excess)
    total_vol = _first_guess(value, complement, excess, log_moneyness)
    for _ in range(steps):
        total_vol += _householder_step(total_vol, value, complement, log_moneyness)
    return total_vol


def _first_guess(value: Array, complement: Array, excess: Array, log_moneyness: Array) -> Array:
    """The lower bound of Choi, Huh and Su (2025), which is within 36% of s everywhere."""
    denominator = 2 * value + excess
    below = value * ((value + excess + 1) / denominator)
    above = complement * ((value + excess) / denominator)
    # Winitzki's approximation to the normal quantile of `below`.
    log_product = jnp.log(4 * below * above)
    middle = 2 / (math.pi * 0.147) + log_product / 2
    square = 2 * jnp.maximum(jnp.sqrt(middle**2 - log_product / 0.147) - middle, 0)
    # Near the median that is all rounding error, and the quantile is linear.
    skew = (2 * value * (value + excess) - excess) / denominator
    square = jnp.where(jnp.abs(skew) < 0.05, math.pi / 2 * skew**2, square)
    total = jnp.sqrt(square) + jnp.sqrt(square + 2 * log_moneyness)
    bound = jnp.where(skew >= 0, total, 2 * log_moneyness / total)
    return jnp.fmax(bound, value * _ROOT_TWO_PI)


def _householder_step(
    total_vol: Array, value: Array, complement: Array, log_moneyness: Array
) -> Array:
    """A fourth-order step on ln b, or on ln(1 - b) where b is large. It needs no exponential."""
    inverse = 1 / total_vol
    scaled = log_moneyness * inverse
    near, far = scaled - total_vol / 2, scaled + total_vol / 2
    inner, outer = mills_ratio(jnp.abs(near)), mills_ratio(far)
    rise, small = mills_rise(far, outer, total_vol), is_small(total_vol)
    high = (near < 0) & ~small
    tails = jnp.where(high, inner + outer, jnp.where(small, rise, inner - outer))
    residual = jnp.log(tails / (_ROOT_TWO_PI * jnp.where(high, complement, value))) - near**2 / 2
    inverse_slope = jnp.where(high, -tails, tails)
    # b''/b' and b'''/b', then the same ratios for the logarithm, each times Newton's step.
    second_ratio = near * far * inverse
    third_ratio = second_ratio**2 - 3 * (scaled * inverse) ** 2 - 0.25
    newton = -residual * inverse_slope
    second = second_ratio * newton + residual
    third = third_ratio * newton**2 + 3 * second_ratio * newton * residual + 2 * residual**2
    return newton * (1 + second / 2) / (1 + second + third / 6)
