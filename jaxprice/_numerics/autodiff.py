"""Automatic differentiation that traces nothing for tangents which are symbolic zeros."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array


def is_symbolic_zero(tangent: Any) -> bool:
    """Whether a tangent is known to be 0. A `custom_jvp` sees that with `symbolic_zeros`."""
    return tangent is None or isinstance(tangent, SymbolicZero)


def symbolic_zero(value: Array) -> SymbolicZero:
    """The tangent that such a rule returns for a constant result."""
    return SymbolicZero(jax.typeof(value).to_tangent_aval())


def partial_jvp(
    function: Callable[..., Any], primals: tuple[Any, ...], tangents: Any, has_aux: bool = False
) -> Any:
    """`jax.jvp` in only those leaves whose tangents are not symbolic zeros."""
    partial, at, pick = _partial(function, primals, tangents)
    return jax.jvp(partial, at, pick(tangents), has_aux=has_aux)


def partial_vjp(
    function: Callable[..., Array], primals: tuple[Any, ...], tangents: Any
) -> tuple[Array, Callable[[Array], tuple[Array, ...]]]:
    """`jax.vjp` in only those leaves whose tangents are not symbolic zeros."""
    partial, at, _ = _partial(function, primals, tangents)
    return jax.vjp(partial, *at)


def linearized(
    function: Callable[..., Array], primals: tuple[Any, ...], tangents: Any
) -> Callable[..., Array]:
    """`jax.linearize` in the same leaves. The linear map takes whole trees of tangents."""
    partial, at, pick = _partial(function, primals, tangents)
    _, linear = jax.linearize(partial, *at)
    return lambda *changes: linear(*pick(changes))


def _partial(
    function: Callable[..., Any], primals: tuple[Any, ...], tangents: Any
) -> tuple[Callable[..., Any], list[Any], Callable[[Any], list[Any]]]:
    """`function` of just the differentiated leaves, those leaves, and a selector for them."""
    leaves, structure = jax.tree.flatten(primals)
    changes = structure.flatten_up_to(tangents)
    active = [index for index, change in enumerate(changes) if not is_symbolic_zero(change)]

    def partial(*values: Array) -> Any:
        changed = dict(zip(active, values, strict=True))
        return function(*structure.unflatten(changed.get(*leaf) for leaf in enumerate(leaves)))

    def pick(tree: Any) -> list[Any]:
        found = structure.flatten_up_to(tree)
        return [found[index] for index in active]

    return partial, pick(primals), pick


def batched_jvp(
    function: Callable[..., Any], primals: tuple[Any, ...], tangents: Any
) -> tuple[Any, Any, Any]:
    """The value, its derivatives along directions stacked on a first axis, and an auxiliary.

    The directions share one copy of the code.
    """
    return jax.vmap(
        lambda direction: partial_jvp(function, primals, direction, has_aux=True),
        out_axes=(None, 0, None),
    )(tangents)


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    """1 / x, whose derivatives contain no further division.

    On a CPU each division that is used twice becomes a kernel to compile, and the derivative of a /
    b has two more. So a differentiated divisor is best inverted once, here.
    """
    return 1 / x


@reciprocal.defjvp
def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = reciprocal(*primals)
    return value, -(tangents[0] * value) * value


@jax.custom_jvp
def reciprocal_root(x: Array) -> Array:
    """1 / √x, whose derivatives contain no division. x times it is √x with no further kernel."""
    return jax.lax.rsqrt(x)


@reciprocal_root.defjvp
def _reciprocal_root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = reciprocal_root(*primals)
    return value, tangents[0] * value * value * (value / -2)


@jax.custom_jvp
def log_ratio(top: Array, bottom: Array) -> Array:
    """ln(top / bottom), for arrays of one shape. All its derivatives share two divisions."""
    return jnp.log(top / bottom)


@functools.partial(log_ratio.defjvp, symbolic_zeros=True)
def _log_ratio_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    up, down = (
        jnp.zeros_like(x) if is_symbolic_zero(change) else change * reciprocal(x)
        for x, change in zip(primals, tangents, strict=True)
    )
    return log_ratio(*primals), up - down


@jax.custom_jvp
def stored(x: Array) -> Array:
    """`x`, computed once however many kernels use it.

    XLA for a CPU copies cheap operations into each kernel that needs them, whatever their number,
    and across an `optimization_barrier` too. It never copies a division.
    """
    return x / jnp.where(jnp.isnan(x), x, 1)


stored.defjvps(lambda tangent, *_: tangent)


def derivatives(function: Callable[[Array], Array], at: Array, order: int) -> tuple[Array, ...]:
    """An elementwise function's value, and its derivatives up to `order`."""
    if order == 0:
        return (function(at),)
    lower, higher = jax.jvp(
        lambda x: derivatives(function, x, order - 1), (at,), (jnp.ones_like(at),)
    )
    return *lower, higher[-1]


def derivative(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The derivative of an elementwise function."""
    return lambda x: derivatives(function, x, 1)[1]
