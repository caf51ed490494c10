"""The distribution of an average, by the recursive convolution of Carverhill and Clewlow.

Let Y be the sum of the later fixings over its forward, as seen from one fixing date. Seen from the
date before, the sum that includes that fixing is

    Y' = (1 - share + share · Y) · exp(v Z - v² / 2),

where `share` is the later fixings' part of the forward, v is the step's total vol σ√Δt, and Z is
standard normal. So each step is a change of variable and a Gaussian convolution. The distribution
of ln Y is held as masses at the nodes of a grid. A share of 0 collapses any distribution to a
point, which is how the recursion starts at the last fixing.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._numerics.batched import anywhere
from ..._numerics.tracing import varying_like
from .convolution import convolve, convolve_evenly
from .grids import GradedGrid, Support

Carry = TypeVar("Carry")

# The final distribution is interpolated, which takes more nodes than integrating it does.
_FINISHED_NODES = 160


class Distribution(NamedTuple):
    """Masses at the nodes of a grid."""

    grid: GradedGrid
    masses: Float[Array, " nodes"]


class State(NamedTuple):
    """The distribution between two steps."""

    support: Support
    masses: Float[Array, " nodes"]
    central_variance: Array | None = None  # Of the log near its mode, if that is tracked.


def even_nodes(count: int) -> int:
    """Enough nodes that their spacing is under a step's total vol, after `count` even steps."""
    return 8 * math.ceil(max(64, 10 * math.sqrt(count)) / 8)


def even_recursion(
    counts: tuple[int, ...], shares: Array, total_vols: Array, active: Array | None
) -> Distribution:
    """A distribution on the first axis for each of `counts`, after that many equal steps.

    The steps of each follow those of the one before. With one count, those that are not `active`
    may be skipped.
    """
    nodes = even_nodes(max(counts))

    def step(state: State, inputs: Array) -> State:
        share, total_vol = inputs
        support = state.support.advanced(share, total_vol)
        spacing, sources = support.even(nodes)[1], even_sources(state, share)
        density = convolve_evenly(sources, state.masses, total_vol, support.middle, spacing, nodes)
        return State(support, density * spacing)

    def finish(state: State, inputs: Array) -> Distribution:
        share, total_vol = inputs
        grid = state.support.advanced(share, total_vol).graded(_FINISHED_NODES)
        levels = grid.at(np.arange(_FINISHED_NODES))
        sources = add_fixing(state.support.even(nodes)[0], share)
        density = convolve(sources, state.masses, total_vol, levels)
        return Distribution(grid, density * grid.spacing(levels))

    inputs, first = jnp.stack([shares, total_vols], axis=-1), initial_state(nodes, total_vols)
    if len(counts) == 1:
        state = through_steps(step, first, *jax.tree.map(lambda x: x[:-1], ((inputs,), active)))
        return jax.tree.map(lambda x: x[None], finish(state, inputs[-1]))
    _, states = jax.lax.scan(jax.checkpoint(lambda old, x: (step(old, x), old)), first, inputs)
    lasts = np.cumsum(counts) - 1
    return jax.vmap(finish)(*jax.tree.map(lambda x: x[lasts], (states, inputs)))


def through_steps(
    step: Callable[..., Carry], first: Carry, inputs: tuple[Array, ...], active: Array | None
) -> Carry:
    """`step(state, *inputs)` for each step in turn. Those that are not `active` are skipped."""

    # With the checkpoint, reverse mode stores a vector for each step instead of a matrix.
    @jax.checkpoint
    def if_active(state: Carry, pair: tuple[Any, Array | None]) -> tuple[Carry, None]:
        own, needed = pair
        if needed is None:
            return step(state, *own), None

        def stepped() -> Carry:
            # Under `vmap` it may be needed only by others.
            return jax.tree.map(functools.partial(jnp.where, needed), step(state, *own), state)

        return jax.lax.cond(anywhere(needed), stepped, lambda: state), None

    return jax.lax.scan(if_active, first, (inputs, active))[0]


def even_sources(state: State, share: Array) -> Array:
    """Where a fixing takes the nodes of an even grid."""
    levels, _ = state.support.even(len(state.masses))
    if levels.dtype == jnp.float64:
        # `add_fixing` takes several times as long, for digits that float64 can spare.
        return jnp.log(1 - share + share * jnp.exp(levels))
    return add_fixing(levels, share)


def initial_state(nodes: int, like: Array) -> State:
    """Any smooth distribution serves, since the first share is 0."""
    heights = np.exp(-(np.linspace(-7, 7, nodes) ** 2) / 2)
    support = Support(jnp.array([-7, 7], like.dtype), jnp.ones(2, like.dtype))
    return varying_like(State(support, jnp.asarray(heights / heights.sum(), like.dtype)), like)


def add_fixing(level: Array, share: Array) -> Array:
    """ln(1 - share + share · e^level), which stays accurate however small the vol."""
    return jnp.log1p(share * jnp.expm1(level))
