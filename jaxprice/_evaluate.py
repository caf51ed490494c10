"""What every verb does around a method: one precision, bad elements masked, the full shape."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

from ._inputs import Inputs, broadcast_shape, in_one_precision
from ._sharding import Layout, layout_of, on_each_device

Result = TypeVar("Result")


def elementwise(
    function: Callable[..., Result], bad_code: int | None = None
) -> Callable[..., Result]:
    """Compile `function(*modules)`, whose results each broadcast to the modules' shape.

    `function` sees only valid inputs of one precision, and of sharded inputs only one device's
    part. Its float results are NaN wherever an input was bad, and pass no gradient back from
    there. Its integer results are `bad_code` there.
    """

    def guarded(*modules: Inputs) -> Result:
        shape = broadcast_shape(*modules)
        safe, masks = zip(*(module._made_safe() for module in modules), strict=True)
        valid = functools.reduce(jnp.logical_and, masks)

        def masked(result: Any) -> Any:
            if jnp.issubdtype(result.dtype, jnp.floating):
                result = jnp.where(valid, result, jnp.nan)
            elif bad_code is not None:
                result = jnp.where(valid, result, bad_code)
            return jnp.broadcast_to(result, shape)

        return jax.tree.map(masked, function(*safe))

    def placed(layout: Layout | None, modules: tuple[Inputs, ...]) -> Result:
        modules = in_one_precision(modules)
        return guarded(*modules) if layout is None else on_each_device(guarded, modules, layout)

    placed.__name__ = function.__name__
    compiled = jax.jit(placed, static_argnums=0)

    def verb(*modules: Inputs) -> Result:
        return compiled(layout_of(modules), modules)

    return verb
