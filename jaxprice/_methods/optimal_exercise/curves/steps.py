"""An exercise boundary that is piecewise polynomial in √time, and quadrature over its steps.

A step lies within one piece. Going back from its end the boundary moves as the square root of time,
so its log is a polynomial in y, the square root of the share of the step that is left.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...._numerics.autodiff import reciprocal
from ...._numerics.batched import anywhere, column, weighted_sum
from ...._numerics.quadrature import gauss_legendre
from ...._numerics.tracing import varying_like
from ..scheme import sine_rule
from .pieces import Segment

State = TypeVar("State")


class Step(NamedTuple):
    """One step, or a table of them on a first axis: the nearest first, and zeros after the last."""

    segment: Segment
    start: Array  # ln B at the end that is nearer expiry.
    coeffs: Array  # ln B - start is y times this polynomial in 2y - 1, lowest power first.

    @property
    def end(self) -> Array:
        """ln B at the end of one step that is nearer today."""
        return self.start + self.coeffs.sum(axis=0)

    def moves(self, root_times: np.ndarray) -> Array:
        """ln B less `start` at these values of y, on new first axes."""
        return weighted_sum(basis(len(self.coeffs), root_times), self.coeffs)


class Points(NamedTuple):
    """Quadrature points in one step, on a first axis."""

    step: Step
    move: Array  # ln B less the step's `start`.
    lag: Segment  # From the date on which the put is valued.
    per_total_vol: Array
    weights: Array


def basis(count: int, root_times: np.ndarray) -> np.ndarray:
    """The matrix from a step's coefficients to its moves."""
    return root_times[..., None] * (2 * root_times[..., None] - 1) ** np.arange(count)


def row(table: State, index: Array | int) -> State:
    """One entry of a table."""
    pick = functools.partial(jax.lax.dynamic_index_in_dim, allow_negative_indices=False)
    return jax.tree.map(lambda x: pick(x, index, keepdims=False), table)


def prepended(table: State, entry: State, where: Array) -> State:
    """`table`, with `entry` ahead of its others in the markets `where`."""
    return jax.tree.map(
        lambda old, new: jnp.where(where, jnp.concatenate([new[None], old[:-1]]), old), table, entry
    )


def rest_of_step(step: Step, root_times: np.ndarray, count: int) -> Points:
    """Points from each of these dates in a step until its end. The dates are the second axis."""
    rule, like = sine_rule(count), step.start
    root_lags = np.outer(rule.sine, root_times)
    return Points(
        step,
        step.moves(np.outer(rule.cosine, root_times)),
        step.segment.scaled(column(root_lags**2, like)),
        jax.lax.rsqrt(step.segment.variance) * column(1 / root_lags, like),
        column(np.outer(rule.weights, root_times**2), like),
    )


def later_step(step: Step, lag: Segment, count: int) -> Points:
    """Points in a step that begins after `lag`.

    They are spaced in the fourth root of the variance, which resolves a lag far shorter than the
    step, and cluster near its end, which smooths the boundary's square-root singularity.
    """
    nodes, weights = gauss_legendre(count)
    along, left = np.sin(np.pi / 2 * nodes), 1 - np.sin(np.pi / 2 * nodes)
    weights = 2 * np.pi * np.cos(np.pi / 2 * nodes) * weights
    along, left, weights = (column(x, lag.variance) for x in (along, left, weights))
    low, high = (jnp.sqrt(jnp.sqrt(lag.variance + x)) for x in (0, step.segment.variance))
    root = low + (high - low) * along

    def quotient(a: Array, b: Array) -> Array:
        """(a⁴ - b⁴) / (a - b), which holds for a step of no length."""
        return (a + b) * (a * a + b * b)

    scale = reciprocal(quotient(low, high))
    y = jnp.sqrt(left * quotient(root, high) * scale)
    move = y * functools.reduce(lambda total, term: total * (2 * y - 1) + term, step.coeffs[::-1])
    lag = lag.plus(step.segment, along * quotient(low, root) * scale)
    return Points(step, move, lag, reciprocal(root * root), weights * root**3 * scale)


def expiry(lag: Segment) -> Points:
    """The payoff, as one point at which all of the strike and the spot are paid."""
    one = jnp.ones((), lag.variance.dtype)
    lag = Segment(*(x[None] for x in lag))
    step = Step(Segment(one, one, 0 * one), 0 * one, 0 * one)
    return Points(step, 0 * one, lag, jax.lax.rsqrt(lag.variance), one)


def over_steps(
    integrals: Callable[[Points], State],
    totals: State,
    lag: Segment,
    table: Step,
    first: Any,
    count: int,
) -> tuple[State, Segment]:
    """`totals` with the integrals over a table's steps from `first` on, and the lag to expiry.

    With `first` None it takes all of them, in a quicker loop that has no reverse mode.
    """

    def add(step: Step, state: tuple[State, Segment]) -> tuple[State, Segment]:
        totals, lag = state
        more = integrals(later_step(step, lag, count))
        return jax.tree.map(jnp.add, totals, more), lag.plus(step.segment)

    def used(step: Step) -> Array:
        return anywhere(jax.lax.stop_gradient(step.segment.variance) > 0)

    # Each step is read from the table before it is wanted. XLA would otherwise put the reading
    # inside the kernels, which it then cannot vectorise.
    state, slots = varying_like((totals, lag), (totals, lag, table)), len(table.start)
    if first is not None:
        return for_each(add, state, table, lambda at, step: (at >= first) & used(step))
    return jax.lax.while_loop(
        lambda loop: (loop[0] <= slots) & used(loop[1]),
        lambda loop: (loop[0] + 1, row(table, loop[0]), add(*loop[1:])),
        (jnp.int32(1), row(table, 0), state),
    )[2]


def for_each(
    change: Callable[[Any, State], State],
    state: State,
    entries: Any,
    wanted: Callable[[Array, Any], Array],
) -> State:
    """`state` after a `change` for each of a table's entries that is `wanted` at its index."""

    # Otherwise reverse mode would fill the residuals of every entry, skipped or not.
    @functools.partial(jax.checkpoint, prevent_cse=False)
    def visit(state: State, pair: tuple[Array, Any]) -> tuple[State, None]:
        return jax.lax.cond(wanted(*pair), change, lambda _, same: same, pair[1], state), None

    count = len(jax.tree.leaves(entries)[0])
    return jax.lax.scan(visit, state, (jnp.arange(count, dtype=jnp.int32), entries))[0]
