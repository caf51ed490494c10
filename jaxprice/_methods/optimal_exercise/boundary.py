"""A put's exercise boundary in a flat market, by Newton's method on the collocation equations.

`equation` defines those, and the unknowns, which are called depths.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.autodiff import reciprocal
from ..._numerics.batched import anywhere, solve, unrolled_sum, weighted_sum
from ..._numerics.tracing import (
    broadcasting,
    by_platform,
    is_symbolic,
    jit_with_settings,
    varying_like,
)
from .equation import Side, at_expiry, equations
from .guess import first_guess
from .market import PutMarket, by_dtype
from .scheme import MAX_ITERATIONS, Scheme, interpolation, root_times

# An accelerator gathers the unconverged markets into a small batch once they are one in this many,
_STRAGGLERS = 16
# if there are at least this many markets. With fewer, a step's time is all kernel launches.
_MIN_TO_GATHER = 2**14


class Boundary(NamedTuple):
    """A solved boundary. Further than `horizon` from expiry it is flat, or has ended."""

    start: Array  # ln B(0).
    moves: Array  # ln(B(t) / B(0)) / √(t / horizon), with the nodes on the first axis.
    horizon: Array

    @property
    def end(self) -> Array:
        """ln B(horizon)."""
        return self.start + self.moves[-1]

    def at(self, root_time: np.ndarray) -> Array:
        """ln B(horizon · root_time²), on a new first axis."""
        return self.start + weighted_sum(interpolation(len(self.moves), root_time), self.moves)


def single_boundary(
    scheme: Scheme, market: PutMarket, delay: Array | None = None
) -> tuple[Boundary, Array]:
    """The boundary from `delay` to expiry for a rate of 0 or more, and where it was found."""
    log_range = perpetual_move(jax.lax.stop_gradient(market))
    horizon = market.after(delay, settling_time(scheme, market, log_range))
    market = market.over(horizon)
    depths, found = _search(scheme, jax.lax.stop_gradient(market), log_range)
    depths = as_solution(scheme, depths, market, 1)
    return Boundary(at_expiry(market, 1)[0], -market.vol * depths, horizon), found


class _Newton(NamedTuple):
    """The state of Newton's method in each market."""

    depths: Array
    converged: Array
    market: PutMarket
    fitted: Array  # Whether it began at the fitted guess.


@jit_with_settings
def _search(scheme: Scheme, market: PutMarket, log_range: Array) -> tuple[Array, Array]:
    """Newton's method. Each market has its own stopping test, so the batch cannot affect it."""
    guess, fitted = first_guess(scheme, market, log_range)
    start = jnp.int32(1), _Newton(guess, jnp.zeros(log_range.shape, bool), market, fitted)
    all_together = functools.partial(_iterate, scheme, *start)
    if is_symbolic(log_range.size) or log_range.size < _MIN_TO_GATHER:
        _, (depths, found, *_) = all_together()
    else:
        gathering = functools.partial(_with_stragglers_gathered, scheme, *start)
        _, (depths, found, *_) = by_platform(cpu=all_together, accelerator=gathering)
    return jnp.where(found, depths, 1), found


def _iterate(
    scheme: Scheme, count: Array, state: _Newton, remaining: int = 0
) -> tuple[Array, _Newton]:
    """Iterations from number `count` on, until at most `remaining` markets are unconverged."""

    def improve(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, depths, converged = carry
        better, small_step = newton_step(scheme, depths, state.market, 1)
        # From a rough guess, even a small first step is less accurate than two steps.
        small_step &= state.fitted | (count > 1)
        return count + 1, jnp.where(converged, depths, better), converged | small_step

    def unfinished(carry: tuple[Array, Array, Array]) -> Array:
        count, _, converged = carry
        too_many = (~converged).sum(dtype=jnp.int32) > remaining if remaining else ~converged
        return (count <= MAX_ITERATIONS) & anywhere(too_many)

    carry = varying_like((count, state.depths, state.converged), state.market)
    count, depths, converged = jax.lax.while_loop(unfinished, improve, carry)
    return count, state._replace(depths=depths, converged=converged)


def _with_stragglers_gathered(
    scheme: Scheme, count: Array, state: _Newton
) -> tuple[Array, _Newton]:
    """`_iterate`, without a whole book waiting for the few markets that need more steps."""
    shape, size = state.converged.shape, state.converged.size
    count, state = _iterate(scheme, count, state, size // _STRAGGLERS)
    (index,) = jnp.nonzero(~state.converged.ravel(), size=size // _STRAGGLERS, fill_value=size)

    def flat(array: Array) -> Array:
        return array.reshape(*array.shape[: array.ndim - len(shape)], size)

    def put_back(whole: Array, part: Array) -> Array:
        return flat(whole).at[..., index].set(part, mode="drop").reshape(whole.shape)

    stragglers = jax.tree.map(lambda x: jnp.take(flat(x), index, axis=-1, mode="clip"), state)
    count, stragglers = _iterate(scheme, count, stragglers._replace(converged=index == size))
    depths, converged = map(put_back, state[:2], stragglers[:2])
    return count, state._replace(depths=depths, converged=converged)


def perpetual_move(market: PutMarket) -> Array:
    """ln(B(0) / B(∞)), or a large number where there is no perpetual boundary."""
    lesser, greater, _ = market.exponents()
    exists = lesser < -1e-13
    # B(∞) = β₋ / (β₋ - 1) = (r / q)(β₊ - 1) / β₊, so neither case needs a difference of logs.
    size = jnp.where(market.dividend_yield > market.rate, greater - 1, -lesser)
    return jnp.where(exists, jnp.log1p(reciprocal(jnp.where(exists, size, 1))), 1e3)


def settling_time(scheme: Scheme, market: PutMarket, log_range: Array | float) -> Array:
    """The time from expiry after which a boundary that moves by `log_range` is flat; at most 1."""
    needed = scheme.settling + jnp.minimum(log_range, 30) / 4
    return needed / jnp.maximum(market.decay, needed)


def newton_step(
    scheme: Scheme, depths: Array, market: PutMarket, side: Side
) -> tuple[Array, Array]:
    """The next depths, and whether the step was small enough to be the last."""
    residual, jacobian, _ = equations(scheme, depths, market, side)
    step = solve(jacobian, residual, unrolled_sum)
    tolerance = max(scheme.tolerance, by_dtype(step, 0.0, 1e-3))
    small_step = weighted_sum(root_times(scheme.nodes) ** 2 / scheme.nodes, step**2) < tolerance**2
    # Rounding grows as e^(-qt) and the scheme's error as e^(-rt), and could pass for convergence.
    small_step &= (market.dividend_yield > -by_dtype(step, 20.0, 8.0)) & (market.rate > -3.5)
    return jnp.clip(depths - step, depths / 2, depths * 2), small_step


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def as_solution(scheme: Scheme, depths: Array, market: PutMarket, side: Side) -> Array:
    """Solved `depths`, with their derivatives in the market by the implicit function theorem."""
    return depths


@broadcasting
def _implicit_jvp(scheme: Scheme, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    _, market, side = primals
    depths = as_solution(scheme, *primals)
    _, jacobian, change = equations(scheme, depths, market, side)
    return depths, -solve(jacobian, change(tangents[1]), unrolled_sum)


as_solution.defjvp(_implicit_jvp, symbolic_zeros=True)
