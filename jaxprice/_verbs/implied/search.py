"""A bracketed secant search for the vol at which any method gives a quote."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._runtime.inputs import Inputs, Rule
from ..._runtime.work_queue import until_done
from .scan import Ladder, Scan

_MAX_STEPS = 70
# Nearly every search ends within this many steps. Later ones are watched more closely.
_FREE_STEPS = 6
# A trough is broad, and each of its prices takes a grid.
_LADDER = Ladder(lowest=4e-3, highest=12.0, rungs=24, halvings=16)


class Search(NamedTuple):
    """Where each element's search stands. The root lies between `low` and `high`."""

    vol: Array
    low: Array
    high: Array
    last_vol: Array
    last_miss: Array
    last_run: Array
    """The change in vol over the change in the miss, between the two points before this."""
    older_miss: Array
    last_move: Array
    older_move: Array
    steps: Array
    found: Array


class Trough(NamedTuple):
    """The elements whose price starts over the quote, and may fall through it before it rises."""

    wanted: Array
    unit: Array
    """1 / √term."""


class _Descent(NamedTuple):
    """The scan that such an element takes ahead of its search."""

    scan: Scan
    unit: Array
    steps: Array
    """How many vols it has tried, or -1 once there is a bracket to search."""


def search(
    miss: Callable[[Array, Any], tuple[Array, Array, Array]],
    inputs: Any,
    *,
    guess: Array,
    low: Array,
    high: Array,
    wanted: Array,
    at_once: int,
    rank: Array | None = None,
    trough: Trough | None = None,
    ripple: float = 1.0,
) -> tuple[Array, Array]:
    """The vol at which `miss` rises through 0, and whether it was found, in the shape of `wanted`.

    `miss(vol, inputs)` gives an estimate of how far `vol` is over the root (minus infinity where
    the price is level), whether the price is the quote to rounding, and whether it is to the
    method's noise. `inputs` is a pytree of arrays and modules that broadcast to `wanted`.
    A CPU takes about `at_once` elements at a time, those of lowest `rank` first. `ripple` is
    how many times more sharply `miss` may bend than a smooth price's does.

    Those with a `trough` are scanned first, in the same loop so that `miss` is compiled once. The
    vol is NaN where the scan finds no bracket.
    """
    shape = wanted.shape

    def flat(array: Array) -> Array:
        return jnp.broadcast_to(array, shape).ravel()

    def step(index: Array, states: tuple[Search, _Descent | None]) -> tuple[Any, Array]:
        state, descent = states
        misses = miss(state.vol, _pick(inputs, index, shape))
        if descent is not None:
            return _advance_either(state, descent, ripple, *misses)
        state, done = _advance(state, ripple, *misses)
        return (state, None), done

    none_yet, descent = jnp.full((), jnp.nan, guess.dtype), None
    if trough is not None:
        guess = jnp.where(trough.wanted, _LADDER.lowest * trough.unit, guess)
        steps = trough.wanted.astype(jnp.int32) - 1
        descent = _Descent(Scan.start(jnp.ones((), guess.dtype)), trough.unit, steps)
    start = Search._make([guess, low, high, *[none_yet] * 6, jnp.int32(0), jnp.bool(0)]), descent
    start = jax.tree.map(lambda leaf: flat(leaf) if leaf.ndim else leaf, start)
    rank = None if rank is None else flat(rank)
    vol, found = until_done(
        step, lambda end: (end[0].vol, end[0].found), start, flat(wanted), at_once, rank
    )
    return vol.reshape(shape), found.reshape(shape)


def _advance_either(
    state: Search, descent: _Descent, ripple: float, miss: Array, matches: Array, nearly: Array
) -> tuple[tuple[Search, _Descent], Array]:
    """A step of each element's scan, or else of its search."""
    after, done = _advance(
        state, ripple, jnp.where(descent.scan.slope < 0, -miss, miss), matches, nearly
    )
    scanned = _descend(state, descent, miss, nearly)
    return _either(descent.steps < 0, ((after, descent), done), scanned)


def _descend(
    state: Search, descent: _Descent, miss: Array, nearly: Array
) -> tuple[tuple[Search, _Descent], Array]:
    vol, factors = state.vol, _LADDER.factors.astype(miss.dtype)
    climbing, steps = descent.steps < _LADDER.rungs, descent.steps + 1
    scan = _either(
        climbing,
        descent.scan.climbed(vol, miss),
        descent.scan.closed_in(vol, miss, _LADDER.ratio, 1),
    )
    climbs_on = steps < _LADDER.rungs
    bracketed = (scan.slope > 0) | ((scan.slope < 0) & ~climbs_on)
    # The least price may be the quote itself, which it then never passes.
    touches, spent = ~climbing & nearly, ~bracketed & (steps == len(factors))
    factor = jnp.take(factors, steps, mode="clip")
    trial = factor * jnp.where(climbs_on, descent.unit, scan.nearest_vol)
    trial = jnp.where(bracketed, (scan.low + scan.high) / 2, jnp.where(spent, jnp.nan, trial))
    state = state._replace(
        vol=jnp.where(touches, vol, trial), low=scan.low, high=scan.high, found=touches
    )
    return (state, _Descent(scan, descent.unit, jnp.where(bracketed, -1, steps))), touches | spent


def _either(first: Array, one: Any, other: Any) -> Any:
    return jax.tree.map(functools.partial(jnp.where, first), one, other)


def _advance(
    state: Search, ripple: float, miss: Array, matches: Array, nearly: Array
) -> tuple[Search, Array]:
    vol = state.vol
    # A vol that the method cannot price counts as too high, which sends the search back down.
    low, high = jnp.where(miss < 0, vol, state.low), jnp.where(miss < 0, state.high, vol)
    run = jnp.where(
        jnp.isnan(state.last_miss), 1, (vol - state.last_vol) / (miss - state.last_miss)
    )
    # The secant's step, and what a parabola through the last three points adds if that is small.
    step = -miss * run
    bend = (run - state.last_run) / (miss - state.older_miss) * miss * state.last_miss
    root = vol + (step + jnp.where(jnp.abs(bend) < jnp.abs(step) / 2, bend, 0))
    move = jnp.abs(root - vol)
    inside = (root >= low) & (root <= jnp.minimum(high, 8 * vol)) & (root > 0)
    # Brent's guard against creeping: a late step must be under half of the one before the last.
    inside &= (state.steps < _FREE_STEPS) | (move < state.older_move / 2)
    # A first guess that finds the price still level is seldom far under the root.
    growth = jnp.where(state.steps == 0, 1.25 * vol, 3 * vol)
    proposal = jnp.where(inside, root, jnp.minimum((low + high) / 2, growth))

    # The error after a secant step is about the product of the last two steps.
    tolerance = 1e-12 if vol.dtype == jnp.float64 else 1e-6
    near = jnp.maximum(move, jnp.abs(miss)) < tolerance**0.6 * vol
    error = ripple * move / vol * (jnp.abs(root - state.last_vol) / vol)
    settled = inside & near & (error < tolerance)
    # A bracket can also close on a jump in the price, which is no root unless it is mere noise.
    closed = high - low < tolerance * vol
    small = jnp.abs(miss) < tolerance**0.5 * vol
    found = matches | settled | (closed & (nearly | small))
    # By now a search that is this near in both price and vol is only chasing the method's noise.
    found |= nearly & small & (state.steps > _FREE_STEPS)

    def if_usable(new: Array, old: Array) -> Array:
        return jnp.where(jnp.isfinite(miss), new, old)

    return Search(
        vol=jnp.where(settled | ~found, proposal, vol),
        low=low,
        high=high,
        last_vol=if_usable(vol, state.last_vol),
        last_miss=if_usable(miss, state.last_miss),
        last_run=if_usable(run, state.last_run),
        older_miss=if_usable(state.last_miss, state.older_miss),
        last_move=jnp.abs(proposal - vol),
        older_move=state.last_move,
        steps=state.steps + 1,
        found=found,
    ), found | closed | (state.steps >= _MAX_STEPS)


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
