"""Each window's weighted sum over the fixings, computed in blocks of fixings."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._numerics.batched import anywhere, unrolled_sum
from ..._numerics.prefix_statistics import dot
from ..._runtime.tuning import CPU, known_tuning

# Ratios are summed this many terms to a kernel, which leaves that much less to write to memory.
TERMS_AT_ONCE = 8


def over_fixings(
    add: Callable[..., Array], fixings: tuple[Array, ...], like: Array, group: int = 1
) -> Array:
    """The total that `add(total, *block)` builds, where a block is a slice of each of `fixings`.

    The last of them are the weights. Blocks are whole groups, filled out with zeros.
    """
    count, tuning = fixings[0].size, known_tuning()
    rows = -(-count // (group * max(tuning.window_fixings // like.size, 1)))
    if rows == group == 1 and tuning is not CPU:
        return add(jnp.zeros_like(like), *fixings)

    @jax.checkpoint
    def unless_padding(total: Array, block: tuple[Array, ...]) -> tuple[Array, None]:
        used = anywhere(block[-1][0] > 0)
        return jax.lax.cond(used, add, lambda total, *_: total, total, *block), None

    padding = 0, -count % (rows * group)
    blocks = tuple(jnp.pad(field, padding).reshape(rows, -1) for field in fixings)
    return jax.lax.scan(unless_padding, jnp.zeros_like(like), blocks)[0]


def total_by_ratios(
    logs: Array, shares: Float[Array, " days"], lags: Array, weights: Array
) -> Float[Array, " days"]:
    """Σ weight · growth / mean growth, for windows that are all parts of one path of log prices.

    A growth is then a ratio of two prices, so there is an exponential for each day and not for
    each day and fixing. `shares` weigh the windows in a mean. `logs` must run on past the last day
    by the longest lag and `TERMS_AT_ONCE` more.
    """
    days, prices = shares.size, jnp.exp(logs)
    parts = jnp.pad(shares / prices[:days], (0, -days % TERMS_AT_ONCE))
    parts = parts.reshape(TERMS_AT_ONCE, 1, -1)
    length = parts.shape[-1]

    def slices(starts: Array, size: int) -> Array:
        def cut(start: Array) -> Array:
            return jax.lax.dynamic_slice_in_dim(prices, start, size, allow_negative_indices=False)

        return jax.vmap(jax.vmap(cut))(starts)

    def add(total: Array, lags: Array, weights: Array) -> Array:
        starts = lags + length * jnp.arange(TERMS_AT_ONCE, dtype=lags.dtype)[:, None]
        means = _double_sum(slices(starts, length) * parts, axis=1)
        factors = (weights / means).reshape(TERMS_AT_ONCE, -1, 1)
        return total + _double_sum(factors * slices(lags.reshape(TERMS_AT_ONCE, -1), days), axis=0)

    return over_fixings(add, (lags, weights), shares, TERMS_AT_ONCE) / prices[:days]


def _double_sum(terms: Array, axis: int) -> Array:
    """The sum over the first of three axes, written out so that it vectorises, then over `axis`."""
    rest = unrolled_sum(terms)
    ones = jnp.ones(rest.shape[axis], rest.dtype)
    return dot(rest, ones) if axis else dot(ones, rest)
