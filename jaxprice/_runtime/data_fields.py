"""Fields that are data and no parameter, such as a history or a curve's dates.

They are float leaves, which `jax.grad`, `jit` and checkpoints need, so an optimiser makes an update
for them too. Their gradient is 0, which leaves only weight decay: a negative multiple of the data.
Each holder of data has one field that is never negative, its witness. A tree whose witness is
negative is therefore an update, and its data is set to 0 as the tree is built.
"""

import contextvars
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from .._numerics.tracing import own_transfers
from .notes import ArrayNotes
from .resizing import host_view

Holder = TypeVar("Holder", bound=type)
Result = TypeVar("Result")

_watching = contextvars.ContextVar("watching", default=True)
# Witnesses that were made here, so that a tree which is only copied costs nothing.
_made: ArrayNotes[bool] = ArrayNotes()


def making_no_update(function: Callable[..., Result], *args: Any) -> Result:
    """`function(*args)`, none of whose trees is an update, so that they need no check."""
    token = _watching.set(False)
    try:
        return function(*args)
    finally:
        _watching.reset(token)


def may_be_differentiated(dates: Any) -> bool:
    """Whether a constructor's argument is traced, and is not the data of another module."""
    return isinstance(dates, jax.core.Tracer) and not _made.get(dates)  # pyright: ignore


def holds_data(witness: str, *others: str, unless: str = "") -> Callable[[Holder], Holder]:
    """Declare a module's data.

    With `unless`, the name of a static flag, the data has a gradient only while that is set. The
    constructor sets it by `may_be_differentiated`, and it is cleared when the trace is over.
    """

    def declare(kind: Holder) -> Holder:
        def set_in_constructor(module: Any, name: str, value: Any) -> None:
            making_no_update(super(kind, module).__setattr__, name, value)  # pyright: ignore

        data = (witness, *others)
        fields = (*data, unless) if unless else data
        for name in fields:
            setattr(kind, name, _Field(name, frozenset(fields), data, unless))
        kind.__setattr__ = set_in_constructor  # pyright: ignore[reportAttributeAccessIssue]
        return kind

    return declare


class _Field(NamedTuple):
    """Sees a field set as JAX builds a tree. It has no `__get__`, so reading is as usual."""

    name: str
    awaited: frozenset[str]
    data: tuple[str, ...]
    unless: str

    def __set__(self, module: Any, value: Any) -> None:
        state = vars(module)
        state[self.name] = value
        if not self.awaited <= state.keys():
            return
        witness = state[self.data[0]]
        traced = isinstance(witness, jax.core.Tracer)  # pyright: ignore
        if self.unless and isinstance(witness, jax.Array | jax.ShapeDtypeStruct) and not traced:
            state[self.unless] = False
        if not _watching.get() or state.get(self.unless) or not _may_be_update(witness):
            return
        data = [state[name] for name in self.data]
        with own_transfers():
            data = making_no_update(_without_update, data)
        if self.unless:
            data = jax.lax.stop_gradient(data)
        state.update(zip(self.data, data, strict=True))
        _made[data[0]] = True


def _may_be_update(witness: Any) -> bool:
    """JAX also builds trees of axes, masks and other placeholders."""
    if not _is_floats(witness) or _made.get(witness):
        return False
    values = host_view(witness)
    return values is None or bool(_is_update(values))


def _is_update(witness: Any) -> Any:
    return (witness <= 0).all() & (witness < 0).any()


def _without_update(data: list[Any]) -> list[Any]:
    is_update = _is_update(data[0])
    return jax.tree.map(lambda x: jnp.where(is_update, 0, x) if _is_floats(x) else x, data)


def _is_floats(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jnp.floating)
