"""One step of Newton's method on a boundary's equations, and the derivatives of their solution."""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.autodiff import is_symbolic_zero, stored
from ..._numerics.batched import column, solve, unrolled_sum
from ..._numerics.tracing import broadcasting
from .equation import Side, equations
from .market import PutMarket, by_dtype
from .scheme import Scheme, root_times


def newton_step(
    scheme: Scheme, depths: Array, market: PutMarket, side: Side
) -> tuple[Array, Array]:
    """The next depths, and whether the step was small enough to be the last."""
    residual, jacobian, _ = equations(scheme, depths, market, side)
    return take_step(scheme, depths, stored(solve(jacobian, residual, unrolled=True)), market)


def step_and_slopes(scheme: Scheme, depths: Array, market: PutMarket, side: Side) -> Array:
    """On a second axis, Newton's step and then its derivatives in the market, at a solution."""
    _, jacobian, with_slopes = equations(scheme, depths, market, side)
    return stored(solve(jacobian, with_slopes(), unrolled=True))


def change_of_depths(slopes: Array, tangent: PutMarket) -> Array:
    """How solved depths change, which is by minus the step that the new market would cause."""
    pairs = zip(jnp.unstack(slopes, axis=1)[1:], tangent, strict=True)
    changes = (slope * change for slope, change in pairs if not is_symbolic_zero(change))
    return functools.reduce(jnp.subtract, changes, jnp.zeros_like(slopes[:, 0]))


def take_step(scheme: Scheme, depths: Array, step: Array, market: PutMarket) -> tuple[Array, Array]:
    """`newton_step`, given the step."""
    tolerance = max(scheme.tolerance, by_dtype(step, 0.0, 1e-3))
    weights = column(root_times(scheme.nodes) ** 2 / scheme.nodes, step[0])
    small_step = unrolled_sum(weights * step**2) < tolerance**2
    # Rounding grows as e^(-qt) and the scheme's error as e^(-rt), and could pass for convergence.
    small_step &= (market.dividend_yield > -by_dtype(step, 20.0, 8.0)) & (market.rate > -3.5)
    return jnp.clip(depths - step, depths / 2, depths * 2), small_step


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def as_solution(scheme: Scheme, depths: Array, market: PutMarket, side: Side) -> Array:
    """Solved `depths`, with their derivatives in the market by the implicit function theorem."""
    return depths


@functools.partial(as_solution.defjvp, symbolic_zeros=True)
@broadcasting
def _implicit_jvp(scheme: Scheme, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    depths = as_solution(scheme, *primals)
    return depths, change_of_depths(step_and_slopes(scheme, depths, *primals[1:]), tangents[1])
