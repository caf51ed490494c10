"""Forward-mode derivatives that trace no more than was asked for."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array


def is_still(tangent: Any) -> bool:
    """Whether a tangent is known to be 0. A rule sees that if it asks for `symbolic_zeros`."""
    return tangent is None or isinstance(tangent, SymbolicZero)


def no_tangent(value: Array) -> SymbolicZero:
    """The tangent that such a rule gives for a result that does not move."""
    return SymbolicZero(jax.typeof(value).to_tangent_aval())


def jvp_of_moving(
    function: Callable[..., Any], primals: tuple[Any, ...], tangents: Any, has_aux: bool = False
) -> Any:
    """`jax.jvp`, which leaves out the terms of each leaf whose tangent `is_still`."""
    of_moving, at, pick = _of_moving(function, primals, tangents)
    return jax.jvp(of_moving, at, pick(tangents), has_aux=has_aux)


def vjp_of_moving(
    function: Callable[..., Array], primals: tuple[Any, ...], tangents: Any
) -> tuple[Array, Callable[[Array], tuple[Array, ...]]]:
    """`jax.vjp`, whose pull-back gives a slope for each leaf but those whose tangent `is_still`."""
    of_moving, at, _ = _of_moving(function, primals, tangents)
    return jax.vjp(of_moving, *at)


def linearized(
    function: Callable[..., Array], primals: tuple[Any, ...], tangents: Any
) -> Callable[..., Array]:
    """The linear map from tangents, still where `tangents` are, to the change in `function`."""
    of_moving, at, pick = _of_moving(function, primals, tangents)
    _, linear = jax.linearize(of_moving, *at)
    return lambda *changes: linear(*pick(changes))


def _of_moving(
    function: Callable[..., Any], primals: tuple[Any, ...], tangents: Any
) -> tuple[Callable[..., Any], list[Any], Callable[[Any], list[Any]]]:
    """`function` of just the leaves that move, those leaves, and how to pick them from a tree."""
    leaves, structure = jax.tree.flatten(primals)
    changes = structure.flatten_up_to(tangents)
    moving = [place for place, change in enumerate(changes) if not is_still(change)]

    def of_moving(*moved: Array) -> Any:
        changed = dict(zip(moving, moved, strict=True))
        return function(*structure.unflatten(changed.get(*leaf) for leaf in enumerate(leaves)))

    def pick(tree: Any) -> list[Any]:
        found = structure.flatten_up_to(tree)
        return [found[place] for place in moving]

    return of_moving, pick(primals), pick


def along_each(
    function: Callable[..., Any], primals: tuple[Any, ...], tangents: Any
) -> tuple[Any, Any, Any]:
    """A value, its changes along directions that are stacked on a first axis, and a second result.

    The directions share one copy of the code.
    """
    return jax.vmap(
        lambda direction: jvp_of_moving(function, primals, direction, has_aux=True),
        out_axes=(None, 0, None),
    )(tangents)


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    """1 / x, whose derivatives hold no further division.

    On a CPU each division that is used twice becomes a kernel to compile, and the derivative of
    a / b has two more. So a divisor that moves is best inverted once, here.
    """
    return 1 / x


@reciprocal.defjvp
def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = reciprocal(*primals)
    return value, -(tangents[0] * value) * value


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
