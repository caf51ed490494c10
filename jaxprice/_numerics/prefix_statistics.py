"""Statistics of the leading part of an array, whose length may be traced."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .safe import safe_sqrt


def dot(left: Array, right: Array) -> Array:
    """A contraction at full precision. It compiles to fewer kernels than a product and a sum."""
    return jnp.dot(left, right, precision=jax.lax.Precision.HIGHEST)


def only_first(values: Array, count: Array) -> Array:
    """`values`, with 0 after the first `count` along the last axis."""
    return jnp.where(jnp.arange(values.shape[-1], dtype=jnp.int32) < count, values, 0.0)


def mean_of_first(values: Array, count: Array) -> Array:
    """The mean of the first `count` along the last axis."""
    weight = 1 / jnp.maximum(count, 1).astype(values.dtype)
    return dot(values, only_first(jnp.full(values.shape[-1], weight), count))


def centred(values: Array, count: Array) -> Array:
    """The first `count` along the last axis less their mean, and then zeros."""
    return only_first(values - mean_of_first(values, count)[..., None], count)


def standardised(values: Array, count: Array) -> tuple[Array, Array]:
    """The first `count` values scaled to mean 0 and variance 1, and their standard deviation."""
    residuals = centred(values, count)
    std = safe_sqrt(dot(residuals, residuals) / (count - 1).astype(values.dtype))
    return residuals / jnp.where(std > 0, std, 1.0), std
