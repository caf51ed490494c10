"""Arithmetic whose values and derivatives stay finite at the edges."""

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


def close_log_ratio(x: Array, y: Array, gap: Array) -> Array:
    """ln(x / y) from `gap` = x - y, to full relative accuracy however close the two are."""
    size = jnp.log1p(jnp.where(gap > 0, gap, -gap) / jnp.where(gap > 0, y, x))
    return jnp.where(gap > 0, size, -size)


def exprel(x: Array) -> Array:
    """(e^x - 1) / x, smooth through 0."""
    small = jnp.abs(x) < 0.1
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    series = jnp.ones_like(x)
    for k in range(11, 1, -1):
        series = 1 + near * series / k
    return jnp.where(small, series, jnp.expm1(far) / far)
