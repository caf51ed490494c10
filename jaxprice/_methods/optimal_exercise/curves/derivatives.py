"""The derivatives of a solved boundary in its market, by the implicit function theorem."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...._numerics.autodiff import is_symbolic_zero, partial_jvp
from ...._numerics.batched import anywhere, solve
from ...._numerics.safe import positive_part
from ...._numerics.tracing import broadcasting, varying_like
from ..scheme import root_times
from .equation import Later, equations, or_placeholder, start_after
from .pieces import Segment
from .settings import Stepping
from .steps import Step, for_each, row


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def as_solution(stepping: Stepping, table: Step, solved: Array) -> tuple[Array, Array]:
    """A table's starts and coefficients, with their derivatives.

    `solved` is where a step has a boundary. One pass from expiry gives the derivatives along a
    direction, and its transpose gives those in every pillar.
    """
    return table.start, table.coeffs


@broadcasting
def _implicit_jvp(stepping: Stepping, primals: tuple, tangents: tuple) -> Any:
    (table, solved), changes = primals, tangents[0].segment
    # Not the table's own, which would have no higher derivatives.
    levels = as_solution(stepping, *primals)
    table, own = Step(table.segment, *levels), positive_part(table.segment.payout)
    changes = Segment(*(None if is_symbolic_zero(x) else x for x in changes))  # pyright: ignore
    stepping = stepping._replace(far_points=stepping.premium_points)

    def solve_step(index: Array, entry: tuple, moved: tuple[Array, Array]) -> tuple[Array, Array]:
        step, wanted, payouts = entry
        count = jnp.where(wanted, index, 0)
        moves = jnp.where(wanted, step.moves(root_times(stepping.nodes)), -1e-3)

        def residual(table: Step) -> tuple[tuple[Array, Array], Array]:
            segment = or_placeholder(row(table.segment, index), wanted)
            last = jax.tree.map(lambda x: jnp.where(count > 0, x, 0), row(table, index - 1))
            start, later = start_after(segment, last), Later(table, count, last, payouts)
            value, jacobian = equations(stepping, segment, start, moves, later).at(moves)
            return (start, value), jacobian

        _, (start, change), jacobian = partial_jvp(
            residual, (table,), (Step(changes, *moved),), has_aux=True
        )
        return jax.tree.map(
            lambda old, new: jax.lax.dynamic_update_index_in_dim(
                old, jnp.where(wanted, new, 0), index, 0
            ),
            moved,
            Step.through(step.segment, start, -solve(jacobian, change))[1:],
        )

    zeros = varying_like(jax.tree.map(jnp.zeros_like, levels), (table, changes))
    entries = table, solved, jnp.cumsum(own, axis=0) - own
    return levels, for_each(solve_step, zeros, entries, lambda index: anywhere(row(solved, index)))


as_solution.defjvp(_implicit_jvp, symbolic_zeros=True)
