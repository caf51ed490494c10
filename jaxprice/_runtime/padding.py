"""A call's books, grids, schedules and histories padded to the sizes that programs are made for.

What is padded depends only on classes, static fields and shapes, so it is planned once for each.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax

from .._numerics.tracing import is_eager, own_transfers
from .data_fields import making_no_update
from .inputs import Inputs, Rule, broadcast_shape, field_shapes
from .resizing import MAX_PADDED, Planned, can_pad, grown, padded, padded_size, trimmed

Result = TypeVar("Result")
Shape = tuple[int, ...]
# Gives the modules with their schedules padded, and the names of their expensive fields.
Preparation = Callable[..., tuple[tuple[Inputs, ...], tuple[str, ...]]]

# This many contracts take hardly longer than one, unless each needs expensive work of its own.
_FEW = 256
_MIN_CHEAP = 8


class _Plan(NamedTuple):
    shape: Shape
    padded_shape: Shape
    structure: Any
    leaves: list[Any]  # Each is `Planned`, or else a constant that the padding adds.


def with_padding(
    function: Callable[..., Result], prepare: Preparation, modules: tuple[Inputs, ...]
) -> Result:
    """`function(*modules)`, whose results have the shape of the modules.

    Padding repeats the last contract, and is cut from the results. There is none under a trace,
    which is the only way to a gradient, nor for sharded arrays.
    """
    if not is_eager():
        return function(*modules)
    leaves, structure = jax.tree.flatten(modules)
    # After `eqx.tree_at` a leaf may be a Python number.
    kinds = tuple([(getattr(x, "shape", ()), getattr(x, "dtype", None)) for x in leaves])
    plan = _plan(prepare, structure, kinds, jax.config.jax_default_device)  # pyright: ignore
    if plan is None or math.prod(plan.shape) > MAX_PADDED or not can_pad(leaves):
        return function(*modules)
    with own_transfers():
        results = function(*making_no_update(plan.structure.unflatten, grown(plan.leaves, leaves)))
        if plan.padded_shape == plan.shape:
            return results
        leaves, structure = jax.tree.flatten(results)
        return structure.unflatten(trimmed(leaves, [plan.shape] * len(leaves)))


@functools.lru_cache(1024)
def _plan(prepare: Preparation, structure: Any, kinds: tuple, _device: object) -> _Plan | None:
    """None if there is nothing to pad."""
    given = [Planned(index, *kind) for index, kind in enumerate(kinds)]
    modules = structure.unflatten(given)
    shape = broadcast_shape(*modules)
    if 0 in shape:
        return None
    modules, expensive = prepare(*modules)
    wanted = _padded_shape(shape, modules, expensive)

    def to_wanted(_: str, array: Any, rule: Rule) -> Any:
        if not array.shape:
            return array
        rank = len(array.shape) - rule.own_axes
        pairs = zip(array.shape[:rank], wanted[len(wanted) - rank :], strict=True)
        return padded(array, (*(1 if old == 1 else new for old, new in pairs), *array.shape[rank:]))

    leaves, padded_structure = jax.tree.flatten(tuple(x._map(to_wanted) for x in modules))
    if padded_structure == structure and leaves == given:
        return None
    return _Plan(shape, wanted, padded_structure, leaves)


def _padded_shape(shape: Shape, modules: tuple[Inputs, ...], expensive: tuple[str, ...]) -> Shape:
    sparing = {
        axis - len(sizes)
        for name, sizes in field_shapes(*modules)
        for axis, size in enumerate(sizes)
        if size > 1 and name in expensive
    }
    axes = list(enumerate(shape, -len(shape)))
    roomy = [padded_size(n, 1 if n == 1 or axis in sparing else _MIN_CHEAP) for axis, n in axes]
    return tuple(roomy if math.prod(roomy) <= _FEW else map(padded_size, shape))
