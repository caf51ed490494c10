"""A fast logarithm, for the innermost loops."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .slopes import reciprocal

_HALF_ROOT_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TERMS = 9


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
    for power in range(2 * _TERMS - 1, 0, -2):
        series = series * ratio**2 + 2 / power
    return exponent.astype(jnp.int32).astype(x.dtype) * math.log(2) + ratio * series


@quick_log1p.defjvp
def _quick_log1p_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return quick_log1p(*primals), tangents[0] * reciprocal(1 + primals[0])
