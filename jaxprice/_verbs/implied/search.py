"""A bracketed secant search for the vol at which any method gives a quote."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._inputs import Inputs, Rule
from ..._numerics.work_queue import until_done

_MOST_STEPS = 70
_AT_ONCE = 512


class Search(NamedTuple):
    """Where each element's search stands. The root lies between `low` and `high`."""

    vol: Array
    low: Array
    high: Array
    last_vol: Array
    last_miss: Array
    steps: Array
    found: Array


def search(
    miss: Callable[[Array, Any], tuple[Array, Array, Array]],
    inputs: Any,
    *,
    guess: Array,
    low: Array,
    high: Array,
    wanted: Array,
) -> tuple[Array, Array]:
    """The vol at which `miss` rises through 0, and whether it was found, in the shape of `wanted`.

    `miss(vol, inputs)` gives an estimate of how far `vol` is over the root (minus infinity where
    the price is level), whether the price is the quote to rounding, and whether it is to the
    method's noise. `inputs` is a pytree of arrays and modules that broadcast to `wanted`.
    """
    shape = wanted.shape

    def step(index: Array, state: Search) -> tuple[Search, Array]:
        return _advance(state, *miss(state.vol, _pick(inputs, index, shape)))

    none_yet = jnp.full((), jnp.nan, guess.dtype)
    start = Search(guess, low, high, none_yet, none_yet, jnp.int32(0), jnp.bool(0))
    start = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, shape).ravel(), start)
    end = until_done(step, start, wanted.ravel(), _AT_ONCE)
    return end.vol.reshape(shape), end.found.reshape(shape)


def _advance(state: Search, miss: Array, matches: Array, nearly: Array) -> tuple[Search, Array]:
    vol = state.vol
    # A vol that the method cannot price counts as too high, which sends the search back down.
    low, high = jnp.where(miss < 0, vol, state.low), jnp.where(miss < 0, state.high, vol)
    slope = (miss - state.last_miss) / (vol - state.last_vol)
    secant = vol - miss / jnp.where(jnp.isnan(state.last_miss), 1.0, slope)
    inside = (secant >= low) & (secant <= jnp.minimum(high, 8 * vol)) & (secant > 0)
    # A secant can creep; if it has not finished early, every other step halves the bracket.
    inside &= (state.steps < 10) | (state.steps % 2 == 0)
    proposal = jnp.where(inside, secant, jnp.minimum((low + high) / 2, 3 * vol))

    # The error after a secant step is about the product of the last two steps.
    tolerance = 1e-12 if vol.dtype == jnp.float64 else 1e-6
    moves = jnp.abs(secant - vol) / vol, jnp.abs(secant - state.last_vol) / vol
    near = jnp.maximum(moves[0], jnp.abs(miss) / vol) < tolerance**0.6
    settled = inside & near & (moves[0] * moves[1] < tolerance)
    # A bracket can also close on a jump in the price, which is no root unless it is mere noise.
    closed = high - low < tolerance * vol
    found = matches | settled | (closed & (nearly | (jnp.abs(miss) < tolerance**0.5 * vol)))

    usable = jnp.isfinite(miss)
    return Search(
        jnp.where(settled | ~found, proposal, vol),
        low,
        high,
        jnp.where(usable, vol, state.last_vol),
        jnp.where(usable, miss, state.last_miss),
        state.steps + 1,
        found,
    ), found | closed | (state.steps >= _MOST_STEPS)


def _pick(inputs: Any, index: Array, shape: tuple[int, ...]) -> Any:
    """The elements of `inputs` at the flat `index` into `shape`; what all share stays whole."""
    place = jnp.unravel_index(index, shape)

    def pick(array: Array, own_axes: int = 0) -> Array:
        sizes = array.shape[: array.ndim - own_axes]
        along = place[len(shape) - len(sizes) :]
        return array[tuple(0 if size == 1 else at for at, size in zip(along, sizes, strict=True))]

    def pick_field(_: str, array: Array, rule: Rule) -> Array:
        return pick(array, rule.own_axes)

    return jax.tree.map(
        lambda node: node._map(pick_field) if isinstance(node, Inputs) else pick(node),
        inputs,
        is_leaf=lambda node: isinstance(node, Inputs),
    )
