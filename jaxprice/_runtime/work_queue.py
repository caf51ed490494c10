"""Iterating many small problems that need different numbers of steps."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._numerics.lookup import pick
from .._numerics.tracing import by_platform, is_symbolic, varying_like
from .tuning import ACCELERATOR

State = TypeVar("State")
Result = TypeVar("Result")

_MIN_SLOTS = 32


def until_done(
    step: Callable[[Array, State], tuple[State, Array]],
    result_of: Callable[[State], Result],
    start: State,
    wanted: Array,
    slots: int,
    rank: Array | None = None,
) -> Result:
    """The result of each element's state once `step` calls it done, or of `start` if not `wanted`.

    `wanted` is flat, and the arrays of `start` are flat too, or scalars. `step(index, state)`
    advances the elements at `index`, about `slots` of them on a CPU, and must finish each in a
    bounded number of calls. A slot that finishes takes the next element, so the cost follows the
    mean number of steps and not the largest. On a CPU those of lowest `rank` are taken first.
    """
    count = wanted.size
    results = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, wanted.shape), result_of(start))
    run = functools.partial(_run, step, result_of, start, results, wanted)
    if is_symbolic(count):
        return run(_MIN_SLOTS)
    if count == 0:
        return results
    # Slots stand idle while the last elements finish, so there should be far fewer than elements.
    narrow = min(count, slots, max(_MIN_SLOTS, count // 128 * 16))
    wide = min(count, ACCELERATOR.trial_vols)
    if narrow == wide:
        return run(narrow)
    return by_platform(cpu=lambda: run(narrow, rank), accelerator=lambda: run(wide))


def _run(
    step: Callable[[Array, State], tuple[State, Array]],
    result_of: Callable[[State], Result],
    start: State,
    results: Result,
    wanted: Array,
    slots: int,
    rank: Array | None = None,
) -> Result:
    count, start = wanted.size, varying_like(start, wanted)
    if rank is None:
        (queue,) = jnp.nonzero(wanted, size=count + slots, fill_value=count)
    else:
        order = jnp.lexsort((rank, ~wanted))
        queue = jnp.pad(jnp.where(wanted[order], order, count), (0, slots), constant_values=count)

    def filled(index: Array) -> tuple[Array, State]:
        """An idle slot holds `count`. It works on a busy one's element, and is ignored."""
        read = jnp.where(index < count, index, jnp.minimum(index.min(), count - 1))
        return read, jax.tree.map(lambda leaf: pick(leaf, read) if leaf.ndim else leaf, start)

    # Starting states are read a step ahead, as XLA vectorises no kernel that reads from a table.
    def advance(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        results, index, taken, fresh, (read, starts), states = carry
        stepped, done = step(
            read, jax.tree.map(functools.partial(jnp.where, fresh), starts, states)
        )
        results = jax.tree.map(
            lambda old, new: old.at[index].set(new, mode="drop"), results, result_of(stepped)
        )
        done &= index < count
        turn = jnp.cumsum(done, dtype=index.dtype)
        index = jnp.where(done, queue[taken + turn - 1], index)
        return results, index, taken + turn[-1], done | (index == count), filled(index), stepped

    index, taken = queue[:slots], jnp.asarray(slots, queue.dtype)
    states = jax.tree.map(lambda leaf: jnp.zeros(slots, leaf.dtype), start)
    first = results, index, taken, jnp.ones(slots, bool), filled(index), states
    first = varying_like(first, wanted)
    return jax.lax.while_loop(lambda carry: (carry[1] < count).any(), advance, first)[0]
