"""An exercise boundary that is piecewise polynomial in √time, as a table of steps.

A step lies within one piece. Going back from its end the boundary moves as the square root of time,
so its log is a polynomial in y, the square root of the share of the step that is left.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...._numerics.batched import anywhere, column, greatest
from ...._numerics.tracing import varying_like
from ..scheme import root_times
from .pieces import Segment

State = TypeVar("State")


class Step(NamedTuple):
    """One step, or a table of them on a first axis: from expiry back, and then zeros."""

    segment: Segment
    start: Array  # ln B at the end that is nearer expiry.
    coeffs: Array  # ln B - start is y times this polynomial in 2y - 1, lowest power first.

    @classmethod
    def through(cls, segment: Segment, start: Array, moves: Array) -> Self:
        """The step that has these moves at the nodes."""
        to_coeffs = np.linalg.inv(basis(len(moves), root_times(len(moves))))
        return cls(segment, start, combined(to_coeffs, moves))

    @property
    def end(self) -> Array:
        """ln B at the end of one step that is nearer today."""
        return self.start + self.coeffs.sum(axis=0)

    def moves(self, root_times: np.ndarray) -> Array:
        """ln B less `start` at these values of y, on new first axes."""
        return combined(basis(len(self.coeffs), root_times), self.coeffs)


def basis(count: int, root_times: np.ndarray) -> np.ndarray:
    """The matrix from a step's coefficients to its moves."""
    return root_times[..., None] * (2 * root_times[..., None] - 1) ** np.arange(count)


def combined(table: np.ndarray, values: Array) -> Array:
    """`weighted_sum` over a few values, which XLA fuses where it would call a library."""
    parts = zip(np.moveaxis(table, -1, 0), jnp.unstack(values), strict=True)
    return functools.reduce(jnp.add, (column(weights, x) * x for weights, x in parts))


def row(table: State, index: Array | int) -> State:
    """One entry of a table."""
    pick = functools.partial(jax.lax.dynamic_index_in_dim, allow_negative_indices=False)
    return jax.tree.map(lambda x: pick(x, index, keepdims=False), table)


def rows(table: State, index: Array) -> State:
    """Each market's entries at `index`, which has a first axis of its own."""

    def take(values: Array) -> Array:
        at = index.reshape(len(index), *[1] * (values.ndim - index.ndim), *index.shape[1:])
        return jnp.take_along_axis(values, at, axis=0, mode="clip")

    return jax.tree.map(take, table)


def written(table: State, entry: State, index: Array, where: Array) -> State:
    """`table`, with `entry` at each market's own `index` in the markets `where`."""

    def write(old: Array, new: Array) -> Array:
        at = jnp.broadcast_to(jnp.where(where, index, len(old)), (1, *old.shape[1:]))
        return jnp.put_along_axis(old, at, new[None], axis=0, inplace=False, mode="drop")

    return jax.tree.map(write, table, entry)


def over_steps(
    integrals: Callable[[Step, Segment], State],
    totals: State,
    lag: Segment,
    table: Step,
    count: Array,
    reversible: bool = True,
) -> tuple[State, Segment]:
    """`totals` with `integrals(step, lag)` of each market's first `count` steps, and the last lag.

    They are taken from today's end. The loop is quicker if it need not be `reversible`.
    """

    def add(index: Array, step: Step, state: tuple[State, Segment]) -> tuple[State, Segment]:
        totals, lag = state
        own = Segment(*(jnp.where(index < count, x, 0) for x in step.segment))
        return jax.tree.map(jnp.add, totals, integrals(step._replace(segment=own), lag)), lag.plus(
            own
        )

    state = varying_like((totals, lag), (totals, lag, table))
    if reversible:
        return for_each(add, state, table, lambda index: anywhere(index < count), reverse=True)
    # Each step is read from the table before it is wanted. XLA would otherwise put the reading
    # inside the kernels, which it then cannot vectorise.
    last = greatest(count) - 1
    return jax.lax.while_loop(
        lambda loop: loop[0] >= 0,
        lambda loop: (loop[0] - 1, row(table, loop[0] - 1), add(*loop)),
        (last, row(table, last), state),
    )[2]


def for_each(
    change: Callable[[Array, Any, State], State],
    state: State,
    entries: Any,
    wanted: Callable[[Array], Array],
    reverse: bool = False,
) -> State:
    """`state` after a `change` for each index of a table that is `wanted`, with its entry."""

    # Otherwise reverse mode would fill the residuals of every entry, skipped or not.
    @functools.partial(jax.checkpoint, prevent_cse=False)
    def visit(state: State, pair: tuple[Array, Any]) -> tuple[State, None]:
        return jax.lax.cond(wanted(pair[0]), change, lambda *same: same[-1], *pair, state), None

    indices = jnp.arange(len(jax.tree.leaves(entries)[0]), dtype=jnp.int32)
    return jax.lax.scan(visit, state, (indices, entries), reverse=reverse)[0]
