"""A call's books, grids, schedules and histories padded to the sizes that programs are made for."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax

from .._contracts import Averaging
from .._numerics.tracing import own_transfers
from .._runtime.data_fields import making_no_update
from .._runtime.inputs import Rule, broadcast_shape, field_shapes
from .._runtime.resizing import MOST_PADDED, can_pad, padded, padded_size, padded_together, trimmed

Result = TypeVar("Result")

# This many contracts take hardly longer than one, unless each needs dear work of its own.
_FEW = 256
_LEAST_CHEAP = 8


def with_padding(function: Callable[..., Result], *modules: Any) -> Result:
    """`function(contract, model, method, ...)`, whose results have the shape of the modules.

    Padding repeats the last contract, and is cut from the results. There is none under a trace,
    which is the only way to a gradient, nor for sharded arrays.
    """
    if not can_pad(modules):
        return function(*modules)
    shape = broadcast_shape(*modules)
    if not 0 < math.prod(shape) <= MOST_PADDED:
        return function(*modules)
    wanted = _padded_shape(shape, *modules) if shape else shape

    def grown(_: str, array: Any, rule: Rule) -> Any:
        if not getattr(array, "shape", ()):  # After `eqx.tree_at` it may be a Python number.
            return array
        rank = len(array.shape) - rule.own_axes
        pairs = zip(array.shape[:rank], wanted[len(wanted) - rank :], strict=True)
        return padded(array, (*(1 if old == 1 else new for old, new in pairs), *array.shape[rank:]))

    def all_grown() -> tuple[Any, ...]:
        contract, model, method, *others = (module._with_padded_dates() for module in modules)
        if isinstance(contract, Averaging) and (
            most := method._hints.most_fixings(method, contract, model)
        ):
            contract = contract._with_room_for(most)
        dated = contract, model, method, *others
        return dated if wanted == shape else tuple(module._map(grown) for module in dated)

    with own_transfers():
        results = function(*making_no_update(padded_together, all_grown))
        if wanted == shape:
            return results
        leaves, structure = jax.tree.flatten(results)
        return structure.unflatten(trimmed(leaves, [shape] * len(leaves)))


def _padded_shape(shape: tuple[int, ...], *modules: Any) -> tuple[int, ...]:
    contract, model, method, *_ = modules
    names = method._hints.expensive_fields(method, contract, model)
    dear = {
        axis - len(sizes)
        for name, sizes in field_shapes(contract, model)
        for axis, size in enumerate(sizes)
        if size > 1 and name in names
    }
    axes = list(enumerate(shape, -len(shape)))
    roomy = [padded_size(n, 1 if n == 1 or axis in dear else _LEAST_CHEAP) for axis, n in axes]
    return tuple(roomy if math.prod(roomy) <= _FEW else map(padded_size, shape))
