"""A put's exercise boundary in a flat market, by Newton's method on the collocation equations.

`equation` defines those, and the unknowns, which are called depths.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.autodiff import partial_jvp, reciprocal, symbolic_zero
from ..._numerics.batched import anywhere, weighted_sum
from ..._numerics.tracing import (
    broadcasting,
    by_platform,
    is_symbolic,
    jit_with_settings,
    varying_like,
)
from .equation import at_expiry
from .guess import first_guess
from .market import PutMarket
from .newton import change_of_depths, newton_step, step_and_slopes, take_step
from .scheme import MAX_ITERATIONS, Scheme, interpolation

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
    depths, found = _depths(scheme, market, log_range)
    return Boundary(at_expiry(market, 1)[0], -market.vol * depths, horizon), found


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _depths(scheme: Scheme, market: PutMarket, log_range: Array) -> tuple[Array, Array]:
    """The solved depths, and where they were found."""
    return _search((scheme, False), market, log_range)[::2]


@functools.partial(_depths.defjvp, symbolic_zeros=True)
@broadcasting
def _depths_jvp(scheme: Scheme, primals: tuple, tangents: tuple) -> Any:
    depths, slopes, found = _depths_and_slopes(scheme, *primals)
    return (depths, found), (change_of_depths(slopes, tangents[0]), symbolic_zero(found))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _depths_and_slopes(
    scheme: Scheme, market: PutMarket, log_range: Array
) -> tuple[Array, Array, Array]:
    """The search gives the first derivatives too, so that the equations are compiled once."""
    return _search((scheme, True), market, log_range)


@functools.partial(_depths_and_slopes.defjvp, symbolic_zeros=True)
@broadcasting
def _depths_and_slopes_jvp(scheme: Scheme, primals: tuple, tangents: tuple) -> Any:
    depths, slopes, found = _depths_and_slopes(scheme, *primals)
    change = change_of_depths(slopes, tangents[0])
    _, bends = partial_jvp(
        functools.partial(step_and_slopes, scheme, side=1),
        (depths, primals[0]),
        (change, tangents[0]),
    )
    return (depths, slopes, found), (change, bends, symbolic_zero(found))


class _Newton(NamedTuple):
    """The state of Newton's method in each market."""

    depths: Array
    slopes: Array | None  # `step_and_slopes` before the last step, if it is wanted.
    converged: Array
    finished: Array  # For slopes, that takes one more turn.


class _Problem(NamedTuple):
    """What stays the same from step to step."""

    market: PutMarket
    fitted: Array  # Whether it began at the fitted guess.


@jit_with_settings
def _search(settings: tuple[Scheme, bool], market: PutMarket, log_range: Array) -> Any:
    """The depths, their slopes if the second of the `settings` is true, and where they were found.

    Each market has its own stopping test, so the batch cannot affect it.
    """
    scheme, with_slopes = settings
    guess, fitted = first_guess(scheme, market, log_range)
    slopes = jnp.zeros((len(guess), 4, *log_range.shape), guess.dtype) if with_slopes else None
    nowhere = jnp.zeros(log_range.shape, bool)
    state = _Newton(guess, slopes, nowhere, nowhere)
    start = scheme, _Problem(market, fitted), jnp.int32(1), state
    all_together = functools.partial(_iterate, *start)
    if is_symbolic(log_range.size) or log_range.size < _MIN_TO_GATHER:
        _, (depths, slopes, _, found) = all_together()
    else:
        gathering = functools.partial(_with_stragglers_gathered, *start)
        _, (depths, slopes, _, found) = by_platform(cpu=all_together, accelerator=gathering)
    return (
        jnp.where(found, depths, 1),
        jax.tree.map(lambda x: jnp.where(found, x, 0), slopes),
        found,
    )


def _iterate(
    scheme: Scheme, problem: _Problem, count: Array, state: _Newton, remaining: int = 0
) -> tuple[Array, _Newton]:
    """Iterations from number `count` on, until at most `remaining` markets are unfinished."""
    plain = state.slopes is None

    def improve(carry: tuple[Array, _Newton]) -> tuple[Array, _Newton]:
        count, (depths, slopes, converged, _) = carry
        if plain:
            better, small_step = newton_step(scheme, depths, problem.market, 1)
        else:
            slopes = step_and_slopes(scheme, depths, problem.market, 1)
            better, small_step = take_step(scheme, depths, slopes[:, 0], problem.market)
        # From a rough guess, even a small first step is less accurate than two steps.
        now = converged | (small_step & (problem.fitted | (count > 1)))
        depths = jnp.where(converged, depths, better)
        return count + 1, _Newton(depths, slopes, now, now if plain else converged)

    def unfinished(carry: tuple[Array, _Newton]) -> Array:
        count, (*_, finished) = carry
        too_many = (~finished).sum(dtype=jnp.int32) > remaining if remaining else ~finished
        return (count <= MAX_ITERATIONS + (not plain)) & anywhere(too_many)

    return jax.lax.while_loop(unfinished, improve, varying_like((count, state), problem.market))


def _with_stragglers_gathered(
    scheme: Scheme, problem: _Problem, count: Array, state: _Newton
) -> tuple[Array, _Newton]:
    """`_iterate`, without a whole book waiting for the few markets that need more steps."""
    shape, size = state.finished.shape, state.finished.size
    count, state = _iterate(scheme, problem, count, state, size // _STRAGGLERS)
    (index,) = jnp.nonzero(~state.finished.ravel(), size=size // _STRAGGLERS, fill_value=size)

    def flat(array: Array) -> Array:
        return array.reshape(*array.shape[: array.ndim - len(shape)], size)

    def put_back(whole: Array, part: Array) -> Array:
        return flat(whole).at[..., index].set(part, mode="drop").reshape(whole.shape)

    problem, few = jax.tree.map(
        lambda x: jnp.take(flat(x), index, axis=-1, mode="clip"), (problem, state)
    )
    spare = index == size
    few = few._replace(converged=few.converged | spare, finished=spare)
    count, few = _iterate(scheme, problem, count, few)
    return count, jax.tree.map(put_back, state, few)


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
    return needed / jnp.where(market.decay > needed, market.decay, needed)
