"""Derivatives of roots by the implicit function theorem, independent of the solver."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .autodiff import derivative, linearized, partial_jvp
from .tracing import broadcasting

Residual = Callable[[Array, Any], Array]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 4))
def as_root(
    residual: Residual, root: Array, solved: Array, inputs: Any, linearize: bool = False
) -> Array:
    """`root`, with the derivatives that keep the elementwise `residual(root, inputs)` at 0.

    They are 0 where `solved` is false. `residual` must close over no array. With `linearize` it is
    traced once instead of twice, which suits one whose loops are inside a derivative rule.
    """
    return root


@broadcasting
def _as_root_jvp(
    residual: Residual, linearize: bool, primals: tuple[Any, ...], tangents: tuple[Any, ...]
) -> tuple[Array, Array]:
    (_, solved, inputs), input_tangents = primals, tangents[2]
    # Not primals[0], which would have no higher derivatives.
    root = as_root(residual, *primals, linearize)
    if linearize:
        linear = linearized(residual, (root, inputs), (root, input_tangents))
        slope = linear(jnp.ones_like(root), jax.tree.map(jnp.zeros_like, inputs))
        change = linear(jnp.zeros_like(root), input_tangents)
    else:
        slope = derivative(lambda x: residual(x, inputs))(root)
        _, change = partial_jvp(lambda moved: residual(root, moved), (inputs,), (input_tangents,))
    differentiable = solved & (slope != 0)
    return root, jnp.where(differentiable, -change / jnp.where(differentiable, slope, 1.0), 0.0)


as_root.defjvp(_as_root_jvp, symbolic_zeros=True)
