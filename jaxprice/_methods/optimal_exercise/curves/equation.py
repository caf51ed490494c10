"""The smooth-pasting condition at the collocation nodes of one step, given the steps after it.

With R, Q and V the integrated rate, yield and variance from a node, B the boundary there, and
d = (ln(B / B(s)) + R - Q + V / 2) / √V at a later date s, where B(s) is 1 at expiry itself,

    e^(-Q) Φ(d) at expiry + ∫ e^(-Q) Φ(d) dQ = ∫ e^(-Q) φ(d) / √V · (dR / B(s) - dQ).
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...._numerics.autodiff import is_symbolic_zero, partial_jvp, reciprocal
from ...._numerics.batched import anywhere, column, solve, unrolled_sum, weighted_sum
from ...._numerics.normal import normal_cdf, normal_pdf
from ...._numerics.tracing import broadcasting, varying_like
from ..equation import split_by_sign
from ..market import by_dtype
from ..scheme import root_times, sine_rule
from .pieces import Segment
from .settings import Stepping
from .steps import Points, Step, basis, expiry, for_each, over_steps, rest_of_step, row

# Solved in place of a step that a market does not have.
_PLACEHOLDER = Segment(0.05, 0.0, 0.04)  # pyright: ignore[reportArgumentType]


def or_placeholder(segment: Segment, wanted: Array) -> Segment:
    """`segment` where it is `wanted`, and one that is safe to solve elsewhere."""
    return jax.tree.map(functools.partial(jnp.where, wanted), segment, _PLACEHOLDER)


def log_upper_bound(segment: Segment) -> Array:
    """ln of the greatest spot at which exercise earns anything: 1, or interest / payout."""
    lower = segment.payout > segment.interest
    return jnp.log(jnp.where(lower, segment.interest, 1) / jnp.where(lower, segment.payout, 1))


def start_after(segment: Segment, later: Step) -> Array:
    """Where a step's boundary starts: where the `later` one's ended, unless that earns nothing."""
    bound = log_upper_bound(segment)
    return jnp.where(later.end < bound, later.end, bound)


def coefficients_through(moves: Array) -> Array:
    """The coefficients of the step that has these moves at the nodes."""
    return weighted_sum(np.linalg.inv(basis(len(moves), root_times(len(moves)))), moves)


def equations(
    stepping: Stepping, step: Step, table: Step, first: Any, guess: Array | None = None
) -> tuple[Array, Array]:
    """The log of the ratio of the two sides at each node, and its Jacobian in the nodes' moves.

    The later steps are those that `over_steps` takes from `table` and `first`. Just after the
    boundary drops, gamma is so small that the error of quadrature would place it. There it is
    regularised toward the `guess`, at no cost to the price.
    """
    nodes, count = root_times(stepping.nodes), stepping.points + 3
    moves = step.moves(nodes)

    def integrals(points: Points) -> tuple[Array, ...]:
        return _received_and_paid(
            points, *map(unrolled_sum, _integrands(step.start, moves, points))
        )

    own = rest_of_step(step, nodes, count)
    _, density, gain, gain_slope = terms = _integrands(step.start, moves, own)
    lag = step.segment.scaled(column(nodes**2, step.start))
    totals, lag = over_steps(
        integrals,
        _received_and_paid(own, *map(unrolled_sum, terms)),
        lag,
        table,
        first,
        stepping.points,
    )
    left, right, left_slope, right_slope = map(jnp.add, totals, integrals(expiry(lag)))
    per_left, per_right = reciprocal(left), reciprocal(right)
    on_left, _ = split_by_sign(step.segment.payout)
    # As B(s) rises the right side loses through d, and through what exercise earns.
    by_level = on_left * density * per_left - (on_left * density - gain_slope + gain) * per_right
    to_points = basis(len(nodes), np.outer(sine_rule(count).cosine, nodes))
    to_points = (to_points @ np.linalg.inv(basis(len(nodes), nodes))).astype(by_level.dtype)
    jacobian = jnp.einsum("jik,ji...->ik...", to_points, by_level, precision="highest")
    penalty = _penalty(stepping, *jax.lax.stop_gradient((step, per_left)))
    diagonal = right_slope * per_right - left_slope * per_left - penalty
    residual = jnp.log(right * per_left) - (0 if guess is None else penalty * (moves - guess))
    return residual, jacobian + column(np.eye(len(nodes)), step.start) * diagonal


def gamma(segment: Segment, log_spot: Array) -> Array:
    """Gamma times the spot squared, on a boundary at `log_spot`."""
    return 2 * (segment.interest - segment.payout * jnp.exp(log_spot)) / segment.variance


def _penalty(stepping: Stepping, step: Step, per_left: Array) -> Array:
    """A regularising slope, which matters only where the equation's own is below its error."""
    total_vols = jnp.sqrt(step.segment.variance) * column(root_times(stepping.nodes), step.start)
    noise = max(stepping.noise, by_dtype(per_left, 0.0, 2e-4))
    signal = gamma(step.segment, step.start - total_vols / 2) * total_vols * per_left
    signal *= jnp.exp(-step.start) / noise
    weak = 1 / (1 + signal * signal / 9)
    dropped = log_upper_bound(step.segment) - step.start < 3 * total_vols[-1]
    return jnp.where(dropped, 0.3 * weak, noise * weak) * weak / total_vols


def _received_and_paid(
    points: Points, cdf: Array, density: Array, gain: Array, gain_slope: Array
) -> tuple[Array, ...]:
    """Both sides and their slopes in ln B at the node, from the sums of `_integrands`."""
    on_left, on_right = split_by_sign(points.step.segment.payout)
    return on_left * cdf, gain + on_right * cdf, on_left * density, on_right * density - gain_slope


def _integrands(start: Array, move: Array, points: Points) -> tuple[Array, Array, Array, Array]:
    """At each point: Φ, its density, that times what exercise earns, and that times d / √V."""
    step, lag, per_total_vol = points.step, points.lag, points.per_total_vol
    interest, payout, _ = step.segment
    drift = lag.interest - lag.payout + lag.variance / 2
    d = ((start - step.start) + (move - points.move) + drift) * per_total_vol
    income = interest * jnp.exp(-step.start)
    # Float64 has the digits to spare, and is quicker without `expm1`.
    growth = jnp.exp(-points.move) - 1 if d.dtype == jnp.float64 else jnp.expm1(-points.move)
    gain = (income - payout) + income * growth
    discount = points.weights * jnp.exp(-lag.payout)
    cdf, density = discount * normal_cdf(d), discount * normal_pdf(d) * per_total_vol
    return cdf, density, gain * density, gain * density * d * per_total_vol


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def as_solution(stepping: Stepping, table: Step, solved: Array) -> tuple[Array, Array]:
    """A table's starts and coefficients, with derivatives by the implicit function theorem.

    `solved` is where a step has a boundary. One pass from expiry gives the derivatives along a
    direction, and its transpose gives those in every pillar.
    """
    return table.start, table.coeffs


@broadcasting
def _implicit_jvp(stepping: Stepping, primals: tuple, tangents: tuple) -> Any:
    (table, solved), changes = primals, tangents[0].segment
    # Not the table's own, which would have no higher derivatives.
    levels = as_solution(stepping, *primals)
    table, slots = Step(table.segment, *levels), len(solved)
    changes = Segment(*(None if is_symbolic_zero(x) else x for x in changes))  # pyright: ignore

    def solve_step(index: Array, moves: tuple[Array, Array]) -> tuple[Array, Array]:
        wanted = row(solved, index)

        def residual(table: Step) -> tuple[tuple[Array, Array], Array]:
            step = row(table, index)
            segment = or_placeholder(step.segment, wanted)
            start = start_after(segment, row(table, index + 1))
            coeffs = jnp.where(wanted, own_coeffs, -1e-3)
            value, jacobian = equations(stepping, Step(segment, start, coeffs), table, index + 1)
            return (start, value), jacobian

        own_coeffs = row(table.coeffs, index)
        _, (start, change), jacobian = partial_jvp(
            residual, (table,), (Step(changes, *moves),), has_aux=True
        )
        coeffs = coefficients_through(-solve(jacobian, change))
        return jax.tree.map(
            lambda old, new: jax.lax.dynamic_update_index_in_dim(
                old, jnp.where(wanted, new, 0), index, 0
            ),
            moves,
            (start, coeffs),
        )

    zeros = varying_like(jax.tree.map(jnp.zeros_like, levels), (table, changes))
    # The last slot is always empty, so every step has one after it.
    indices = jnp.arange(slots - 2, -1, -1, dtype=jnp.int32)
    return levels, for_each(
        solve_step, zeros, indices, lambda _, index: anywhere(row(solved, index))
    )


as_solution.defjvp(_implicit_jvp, symbolic_zeros=True)
