"""Fast exponentials and logarithms, for the innermost loops."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .autodiff import reciprocal

_TAYLOR = tuple(1 / math.factorial(power) for power in range(12))
_MIN_ARGUMENT = -700.0
_HALF_ROOT_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_TERMS = 9


@jax.custom_jvp
def quick_exp(x: Array) -> Array:
    """e^x for x under 700, to a relative error of 1e-14 + 2e-16 |x|; e^-700 below -700.

    XLA's float64 exponential is one long chain that ends in a division. This has no division, and
    Estrin's scheme lets a CPU work on its terms side by side.
    """
    if x.dtype != jnp.float64:
        return jnp.exp(x)
    x = jnp.where(x < _MIN_ARGUMENT, _MIN_ARGUMENT, x)
    exponent = jnp.round(x * (1 / math.log(2)))
    power = x - exponent * math.log(2)
    terms: list[Any] = list(_TAYLOR)
    while len(terms) > 1:
        pairs = [terms[start : start + 2] for start in range(0, len(terms), 2)]
        terms = [pair[0] + pair[1] * power if len(pair) == 2 else pair[0] for pair in pairs]
        power = power * power
    # Adding 2^52 leaves the biased exponent in the lowest bits, to be shifted into place.
    bits = jax.lax.bitcast_convert_type(exponent + (2.0**52 + 1023), jnp.int64) << 52
    return terms[0] * jax.lax.bitcast_convert_type(bits, jnp.float64)


@quick_exp.defjvp
def _quick_exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = quick_exp(*primals)
    return value, value * tangents[0]


@jax.custom_jvp
def quick_expm1(x: Array) -> Array:
    """e^x - 1, to a relative error of 3e-14. XLA's takes a tanh as well as an exponential."""
    if x.dtype != jnp.float64:
        return jnp.expm1(x)
    series = functools.reduce(lambda total, term: (total + term) * x, _TAYLOR[6:0:-1], 0.0)
    return jnp.where(jnp.abs(x) < 0.01, series, jnp.exp(x) - 1)


@quick_expm1.defjvp
def _quick_expm1_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = quick_expm1(*primals)
    return value, (value + 1) * tangents[0]


@jax.custom_jvp
def quick_log1p(x: Array) -> Array:
    """ln(1 + x) for x over -1. In float64 its error is that of rounding 1 + x.

    XLA's float64 logarithm is a call for each element, where this works on whole vectors.
    """
    if x.dtype != jnp.float64:
        return jnp.log1p(x)
    # 1 + x is a power of 2 times a number within a factor of √2 of 1.
    bits = jax.lax.bitcast_convert_type(1 + x, jnp.int64)
    exponent = (bits - _HALF_ROOT_BITS) >> 52
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = jnp.zeros_like(x)
    for power in range(2 * _LOG_TERMS - 1, 0, -2):
        series = series * ratio**2 + 2 / power
    return exponent.astype(jnp.int32).astype(x.dtype) * math.log(2) + ratio * series


@quick_log1p.defjvp
def _quick_log1p_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return quick_log1p(*primals), tangents[0] * reciprocal(1 + primals[0])
