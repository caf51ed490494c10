"""A put's exercise boundary, by Newton's method on the integral equation of `equation`."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.batched import anywhere, inverse, summed
from ..._numerics.slopes import jvp_of_moving, reciprocal
from ..._numerics.tracing import broadcasting, varying_like
from .axes import weighted_sum
from .equation import Side, equations, start
from .guess import first_guess
from .market import PutMarket, by_precision
from .scheme import MOST_STEPS, Scheme, interpolation, root_times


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


def single_boundary(scheme: Scheme, market: PutMarket) -> tuple[Boundary, Array]:
    """The boundary for a rate of 0 or more, and where it was found."""
    reach = perpetual_move(market)
    horizon = settling_time(scheme, market, reach)
    market = market.over(horizon)
    depths, found = _search(scheme, *jax.lax.stop_gradient((market, reach)))
    depths = implicit(scheme, depths, market, 1)
    return Boundary(start(market, 1)[0], -market.vol * depths, horizon), found


@functools.partial(jax.jit, static_argnums=0)
def _search(scheme: Scheme, market: PutMarket, reach: Array) -> tuple[Array, Array]:
    """Newton's method. Each market stops for itself, so its neighbours cannot change its result."""
    guess, fitted = first_guess(scheme, market, reach)

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, depths, done = state
        better, close = newton_step(scheme, depths, market, 1)
        # A rough guess that passes at once has still not the accuracy that two steps give.
        return count + 1, jnp.where(done, depths, better), done | close & (fitted | (count > 1))

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        return (state[0] <= MOST_STEPS) & anywhere(~state[2])

    state = jnp.int32(1), guess, jnp.zeros(reach.shape, bool)
    _, depths, found = jax.lax.while_loop(unfinished, improve, varying_like(state, market))
    return jnp.where(found, depths, 1), found


def perpetual_move(market: PutMarket) -> Array:
    """ln(B(0) / B(∞)), or a large number where there is no perpetual boundary."""
    lesser, greater, _ = market.exponents()
    exists = lesser < -1e-13
    # B(∞) = β₋ / (β₋ - 1) = (r / q)(β₊ - 1) / β₊, so neither case needs a difference of logs.
    size = jnp.where(market.dividend_yield > market.rate, greater - 1, -lesser)
    return jnp.where(exists, jnp.log1p(reciprocal(jnp.where(exists, size, 1))), 1e3)


def settling_time(scheme: Scheme, market: PutMarket, reach: Array | float) -> Array:
    """The time after which a boundary that moves by `reach` is still; at most the term."""
    needed = scheme.settling + jnp.minimum(reach, 30) / 4
    return needed / jnp.maximum(market.decay, needed)


def newton_step(
    scheme: Scheme, depths: Array, market: PutMarket, side: Side
) -> tuple[Array, Array]:
    """Better depths, and whether the step was small enough to be the last."""
    residual, jacobian = equations(scheme, depths, market, side)
    step = summed(inverse(jacobian) * residual, axis=1)
    tolerance = max(scheme.tolerance, by_precision(step, 0.0, 1e-3))
    close = weighted_sum(root_times(scheme.nodes) ** 2 / scheme.nodes, step**2) < tolerance**2
    # Rounding grows as e^(-qt) and the scheme's error as e^(-rt), and could pass for convergence.
    close &= (market.dividend_yield > -by_precision(step, 20.0, 8.0)) & (market.rate > -3.5)
    return jnp.clip(depths - step, depths / 2, depths * 2), close


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def implicit(scheme: Scheme, depths: Array, market: PutMarket, side: Side) -> Array:
    """Solved `depths`, with the derivatives that keep the equations true as the market moves."""
    return depths


@broadcasting
def _implicit_jvp(scheme: Scheme, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    _, market, side = primals
    depths = implicit(scheme, *primals)
    _, change, jacobian = jvp_of_moving(
        lambda market: equations(scheme, depths, market, side),
        (market,),
        (tangents[1],),
        has_aux=True,
    )
    return depths, -(inverse(jacobian) * change).sum(axis=1)


implicit.defjvp(_implicit_jvp, symbolic_zeros=True)
