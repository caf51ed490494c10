"""The second derivative of a function that a scheme builds from many small pieces.

Such a function's slope steps where the pieces meet. Autodiff sees only the curvature within a
piece, and so misses the steps' share. A central difference of slopes takes them in.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from .implicit import derivative
from .tracing import broadcasting

Function = Callable[[Array, Any], Array]

# As a share of x: wide enough to span many pieces.
_REACH = 0.02
_LEAST_X = 1e-3


def with_whole_curvature(function: Function, x: Array, inputs: Any) -> Array:
    """`function(x, inputs)`, elementwise in x ≥ 0, with ∂²/∂x² from a difference of slopes.

    The value and the other derivatives are unchanged, and cost no more. `function` must close over
    no array.
    """
    value = function(x, inputs)
    return value + _missed(function, 0, jnp.broadcast_to(x, value.shape), inputs)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _missed(function: Function, order: int, x: Array, inputs: Any) -> Array:
    """What autodiff misses of the derivative of this order, 0 or 1: nothing."""
    return jnp.zeros_like(x)


@broadcasting
def _missed_jvp(
    function: Function, order: int, primals: tuple[Any, ...], tangents: tuple[Any, ...]
) -> tuple[Array, Array]:
    value, dx = _missed(function, order, *primals), tangents[0]
    if isinstance(dx, SymbolicZero):
        return value, jnp.zeros_like(value)
    if order == 0:
        return value, _missed(function, 1, *primals) * dx
    return value, _missed_curvature(function, *jax.lax.stop_gradient(primals)) * dx


_missed.defjvp(_missed_jvp, symbolic_zeros=True)


def _missed_curvature(function: Function, x: Array, inputs: Any) -> Array:
    slope = derivative(lambda at: function(at, inputs))
    points = jnp.stack([x * (1 - _REACH), x, x * (1 + _REACH)])
    slopes, seen = jax.lax.map(lambda at: jax.jvp(slope, (at,), (jnp.ones_like(at),)), points)
    missed = (slopes[2] - slopes[0]) / (2 * _REACH * jnp.maximum(x, _LEAST_X)) - seen[1]
    return jnp.where(x > _LEAST_X, missed, 0)
