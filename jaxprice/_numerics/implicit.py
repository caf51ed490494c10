"""Derivatives of roots by the implicit function theorem, whatever loop found them."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .tracing import broadcasting

Residual = Callable[[Array, Any], Array]


def derivative(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The derivative of an elementwise function."""
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def as_root(residual: Residual, root: Array, solved: Array, inputs: Any) -> Array:
    """`root`, moving with `inputs` so as to keep the elementwise `residual(root, inputs)` at 0.

    Where `solved` is false it stands still. `residual` must close over no array.
    """
    return root


@as_root.defjvp
@broadcasting
def _as_root_jvp(
    residual: Residual, primals: tuple[Any, ...], tangents: tuple[Any, ...]
) -> tuple[Array, Array]:
    _, solved, inputs = primals
    root = as_root(residual, *primals)  # Not primals[0]: higher derivatives need it to move too.
    slope = derivative(lambda x: residual(x, inputs))(root)
    _, change = jax.jvp(lambda moved: residual(root, moved), (inputs,), (tangents[2],))
    moves = solved & (slope != 0)
    return root, jnp.where(moves, -change / jnp.where(moves, slope, 1.0), 0.0)
