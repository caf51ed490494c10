"""What every verb does around a method: one precision, bad elements masked, the full shape."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._contracts import Averaging, Contract
from .._dates.years import is_single
from .._models.base import Model
from .._numerics.tracing import is_eager, varying_like
from .._runtime.inputs import Inputs, broadcast_shape, in_one_precision
from .._runtime.padding import with_padding
from .._runtime.programs.program import Program
from .._runtime.resizing import host_view
from .._runtime.sharding import DeviceLayout, layout_of, on_each_device

Result = TypeVar("Result")

# The most that a rate times a term may be: e^x overflows at 88 in float32 and 709 in float64, and
# the rest is room for the amounts that it multiplies.
_MAX_GROWTH = {"float32": 70.0, "float64": 690.0}


def _has_nan(first: np.ndarray, *_: np.ndarray) -> bool:
    return bool(np.isnan(first).any())


def elementwise(
    function: Callable[..., Result],
    bad_code: int | None = None,
    own_axes: int = 0,
    lacks_price: Callable[..., bool] | None = _has_nan,
) -> Callable[..., Result]:
    """Compile `function(contract, model, *others)`, whose results broadcast to the modules' shape.

    `function` sees only valid inputs of one precision, and of sharded inputs only one device's
    part. In place of a surface it sees the contract's own vols, and in place of a rolled curve the
    one future that an option delivers. Its float results are NaN wherever an input was bad, and
    pass no gradient back from there. Its integer results are `bad_code` there. Each result may end
    in `own_axes` more axes.

    An eager call on a CPU first runs without the method's fallback, and runs again with it only if
    `lacks_price(*results)`. That is None for a verb that never uses the fallback.
    """

    def guarded(single_dates: bool, contract: Any, model: Any, *others: Any) -> Result:
        modules = contract, model._on_delivered_future(contract), *others
        shape = broadcast_shape(*modules)
        safe, masks = zip(*(module._sanitised() for module in modules), strict=True)
        contract, model, *rest = varying_like(safe, safe)
        if single_dates and not is_single(contract.term):
            # A float32 term or date is no more exact for having been widened to float64.
            contract = contract._replace(term=model._cash_dividends._reached_from(contract.term))
        reached = model._reaches(contract)
        contract, model, in_range = _without_overflow(contract, model)
        model = model._with_contract_vols(contract)
        valid = functools.reduce(jnp.logical_and, masks, in_range & reached)

        def masked(result: Any) -> Any:
            good = valid.reshape(valid.shape + (1,) * own_axes)
            if jnp.issubdtype(result.dtype, jnp.floating):
                result = jnp.where(good, result, jnp.nan)
            elif bad_code is not None:
                result = jnp.where(good, result, bad_code)
            return jnp.broadcast_to(result, shape + result.shape[result.ndim - own_axes :])

        return jax.tree.map(masked, function(contract, model, *rest))

    def on_its_devices(*modules: Any, layout: DeviceLayout | None) -> Result:
        term, dividends = modules[0].term, modules[1]._cash_dividends
        run = functools.partial(guarded, dividends is not None and is_single(term, dividends.times))
        modules = in_one_precision(modules)
        return run(*modules) if layout is None else on_each_device(run, modules, layout)

    on_its_devices.__name__, on_its_devices.__module__ = function.__name__, function.__module__
    program = Program(on_its_devices)

    def run(*modules: Inputs) -> Result:
        call = functools.partial(program, layout=layout_of(modules))
        return with_padding(call, _with_padded_schedules, modules)

    def verb(contract: Contract, model: Model, method: Any, *others: Inputs) -> Result:
        contract = contract._simplified
        lean = lacks_price and method._hints.without_fallback(method, contract, model)
        if lacks_price and lean and is_eager() and _on_host((contract, model, others)):
            results = run(contract, model, lean, *others)
            if not lacks_price(*map(np.asarray, jax.tree.leaves(results))):
                return results
        return run(contract, model, method, *others)

    return verb


def _with_padded_schedules(*modules: Any) -> tuple[tuple[Inputs, ...], tuple[str, ...]]:
    contract, model, method, *others = (module._with_padded_dates() for module in modules)
    hints, inputs = method._hints, (method, contract, model)
    if isinstance(contract, Averaging) and (most := hints.max_fixings(*inputs)):
        contract = contract._with_padded_count(most)
    return (contract, model, method, *others), hints.expensive_fields(*inputs)


def _on_host(modules: Any) -> bool:
    arrays = (leaf for leaf in jax.tree.leaves(modules) if isinstance(leaf, jax.Array))
    return all(host_view(array) is not None for array in arrays)


def _without_overflow(contract: Contract, model: Model) -> tuple[Contract, Model, Array]:
    """Placeholders where a rate compounds past the range of the floats, and a mask of the rest.

    Masking the result would not do: an infinity makes NaN of gradients that its neighbours share.
    """
    term = contract.term
    interest, payout = model._interest(term), model._payout(term)
    if term.dtype == jnp.float64 and model._is_lognormal and not contract._path_dependent:
        # These only discount, so a huge term can stand for a perpetual option.
        growth = -jnp.minimum(interest, payout)
    else:
        growth = jnp.maximum(jnp.maximum(abs(interest), abs(payout)), model._growth(term))
    fits = growth <= _MAX_GROWTH[term.dtype.name]
    return contract._replace(term=jnp.where(fits, term, 0)), model._with_rates_only(fits), fits
