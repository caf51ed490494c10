"""Elementary functions whose values and derivatives stay finite and accurate at 0 and at ties."""

import functools
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array


def safe_sqrt(x: Array) -> Array:
    """√x, taken as 0 with all its derivatives where x ≤ 0."""
    positive = x > 0
    return jnp.where(positive, jnp.sqrt(jnp.where(positive, x, 1.0)), 0.0)


def with_value(x: Array, value: Array) -> Array:
    """`value`, with the derivatives of `x`."""
    return jax.lax.stop_gradient(value) + (x - jax.lax.stop_gradient(x))


def at_least(x: Array, floor: float) -> Array:
    """max(x, floor) with the derivatives of x, so that they are the limits from above."""
    return with_value(x, jnp.maximum(x, floor))


def positive_part(x: Array) -> Array:
    """max(x, 0), with one side's derivative at 0."""
    return jnp.where(x > 0, x, 0)


def lesser(usual: Array, other: Array | float) -> Array:
    """The minimum, with the derivatives of `usual` at a tie and no slow handling of NaN."""
    return jnp.where(usual > other, other, usual)


def greater(usual: Array, other: Array | float) -> Array:
    """The maximum, likewise. The derivative of `jnp.maximum` has a division, to share a tie."""
    return jnp.where(usual < other, other, usual)


def between(x: Array, low: Array | float, high: Array | float) -> Array:
    """min(max(x, low), high), whose derivatives take fewer operations than those of `clip`."""
    x = jnp.where(x > low, x, low)
    return jnp.where(x < high, x, high)


def horner(coefficients: Iterable[Any], x: Array | float) -> Array:
    """A polynomial, highest power first. It is unrolled, whereas `jnp.polyval` traces a loop."""
    return functools.reduce(lambda total, term: total * x + term, coefficients)


def is_small(x: Array) -> Array:
    """Whether a few terms of a series in x are exact to rounding: under 0.03 in float32."""
    return jnp.abs(x) < 1.6 * float(jnp.finfo(x.dtype).eps) ** 0.25


def small_expm1(x: Array) -> Array:
    """e^x - 1 where x `is_small`. XLA's own `expm1` and `log1p` are several times slower."""
    return x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4)))


def close_log(ratio: Array, excess: Array) -> Array:
    """ln(ratio), which near 1 is computed from `excess` = ratio - 1 to avoid cancellation."""
    small = is_small(excess)
    x = jnp.where(small, excess, 0)
    return jnp.where(small, x * (1 - x * (1 / 2 - x * (1 / 3 - x / 4))), jnp.log(ratio))


def exprel(x: Array) -> Array:
    """(e^x - 1) / x, smooth through 0."""
    small = jnp.abs(x) < 0.1
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    series = jnp.ones_like(x)
    for k in range(11, 1, -1):
        series = 1 + near * series / k
    return jnp.where(small, series, jnp.expm1(far) / far)
