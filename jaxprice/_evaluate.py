"""What every verb does around a method: one precision, bad elements masked, the full shape."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ._contracts import Asian, Contract
from ._inputs import Inputs, broadcast_shape, in_one_precision
from ._models.base import Model
from ._models.black_scholes import is_lognormal, reaching_dividends, rounding_of_dates
from ._numerics.tracing import broadcasting, varying_like
from ._sharding import Layout, layout_of, on_each_device

Result = TypeVar("Result")

# The most that a rate times a term may be: e^x overflows at 88 in float32 and 709 in float64, and
# the rest is room for the amounts that it multiplies.
_MOST_GROWTH = {"float32": 70.0, "float64": 690.0}


def elementwise(
    function: Callable[..., Result], bad_code: int | None = None
) -> Callable[..., Result]:
    """Compile `function(contract, model, *others)`, whose results broadcast to the modules' shape.

    `function` sees only valid inputs of one precision, and of sharded inputs only one device's
    part. Its float results are NaN wherever an input was bad, and pass no gradient back from
    there. Its integer results are `bad_code` there.
    """

    def guarded(rounding: float, *modules: Any) -> Result:
        shape = broadcast_shape(*modules)
        safe, masks = zip(*(module._made_safe() for module in modules), strict=True)
        contract, model, *others = varying_like(safe, safe)
        contract = contract._replace(term=reaching_dividends(contract.term, model, rounding))
        contract, model, in_range = _without_overflow(contract, model)
        valid = functools.reduce(jnp.logical_and, masks, in_range)

        def masked(result: Any) -> Any:
            if jnp.issubdtype(result.dtype, jnp.floating):
                result = jnp.where(valid, result, jnp.nan)
            elif bad_code is not None:
                result = jnp.where(valid, result, bad_code)
            return jnp.broadcast_to(result, shape)

        return jax.tree.map(masked, function(contract, model, *others))

    @broadcasting
    def placed(layout: Layout | None, modules: tuple[Any, ...]) -> Result:
        run = functools.partial(guarded, rounding_of_dates(modules[0].term, modules[1]))
        modules = in_one_precision(modules)
        return run(*modules) if layout is None else on_each_device(run, modules, layout)

    placed.__name__ = function.__name__
    compiled = jax.jit(placed, static_argnums=0)

    def verb(*modules: Inputs) -> Result:
        return compiled(layout_of(modules), modules)

    return verb


def _without_overflow(contract: Contract, model: Model) -> tuple[Contract, Model, Array]:
    """Stand-ins where a rate compounds past the range of the floats, and the mask of the rest.

    Masking the result would not do: an infinity makes NaN of gradients that its neighbours share.
    """
    names = [name for name in ("rate", "dividend_yield") if name in model._rules]
    rates = {name: getattr(model, name) for name in names}
    rate, dividend_yield = rates["rate"], rates.get("dividend_yield", 0)
    term = contract.term
    if term.dtype == jnp.float64 and is_lognormal(model) and not isinstance(contract, Asian):
        # These only discount, so a huge term can stand for a perpetual option.
        fastest = -jnp.minimum(rate, dividend_yield)
    else:
        fastest = jnp.maximum(jnp.maximum(abs(rate), abs(dividend_yield)), rate - dividend_yield)
    fits = fastest * term <= _MOST_GROWTH[term.dtype.name]
    model = model._replace(**{name: jnp.where(fits, x, 0) for name, x in rates.items()})
    return contract._replace(term=jnp.where(fits, term, 0)), model, fits
