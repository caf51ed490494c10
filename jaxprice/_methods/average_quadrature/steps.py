"""A contract's fixing dates in a flat market, as the steps of the recursion."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._numerics.safe import exprel, with_value

# A continuous average is extrapolated from the trapezoid rule with these numbers of intervals.
INTERVALS = (8, 12, 16, 24, 32, 48, 64)


class Steps(NamedTuple):
    """The steps from the last fixing back to today, and the parts of the average."""

    shares: Float[Array, " steps"]
    """Of the forward of a step's fixing and all later ones, the share of the later ones."""
    gaps: Float[Array, " steps"]
    """The years since the fixing before. It is 0 for padding, which comes first."""
    today: Array
    """The weight of today's fixings."""
    growth: Array
    """The forward of the other fixings, with their weights, over the spot."""
    span: Array
    """The variance of their sum over its forward, for each unit of vol², as the vol goes to 0."""
    known: Float[Array, " distributions"]
    """For each distribution, the share of that forward which is fixed today, and so left out."""


def even_steps(count: Array | int, length: int, term: Array, carry: Array) -> Steps:
    """`count` fixings evenly spaced over the term, padded to `length`."""
    numbers = jnp.arange(1, length + 1, dtype=term.dtype)
    weights = jnp.where(numbers <= count, jnp.ones_like(numbers) / count, 0)
    return _steps(term * (jnp.minimum(numbers, count) / count), term * weights, weights, carry)


def dated_steps(times: Array, weights: Array, carry: Array) -> Steps:
    """Fixings at ascending `times`. Those too close together to tell apart become one."""
    close = 1e-10 if times.dtype == jnp.float64 else 1e-6
    last = jnp.where(times[-1] > 0, times[-1], 1.0)
    ahead = jnp.where(times > 0, weights, 0.0)
    ticks = jnp.where(times > 0, jnp.round(jax.lax.stop_gradient(times / last) / close), -1)
    starts_group = ticks > jnp.pad(ticks[:-1], (1, 0), constant_values=-1)
    group = jnp.maximum(jnp.cumsum(starts_group.astype(jnp.int32)) - 1, 0)
    merged = jax.ops.segment_sum(ahead, group, len(times), indices_are_sorted=True)
    # Averaging the distances from a group's first date leaves a lone date exactly as it was.
    first = jax.lax.stop_gradient(
        jax.ops.segment_sum(jnp.where(starts_group, times, 0.0), group, len(times))
    )
    lag = jax.ops.segment_sum(ahead * (times - first[group]), group, len(times))
    dates = first + lag / jnp.where(merged > 0, merged, 1.0)
    gaps = jnp.diff(dates, prepend=jnp.zeros_like(dates[:1]))
    gaps = jnp.where(merged > 0, with_value(gaps, jnp.maximum(gaps, close / 10 * last)), 0.0)
    return _steps(dates, gaps, merged, carry)._replace(today=(weights - ahead).sum())


def continuous_steps(term: Array, vol: Array, carry: Array) -> Steps:
    """The steps of each trapezoid rule in `INTERVALS`, one rule after another.

    At a high vol the price soon falls to nearly 0 on most paths, and the early dates decide the
    average. So the rules are even in u, with t = term · (e^(g u) - 1) / (e^g - 1) for a grading g.
    """
    grading = grading_for(vol**2 * term)
    counts = np.array(INTERVALS)[:, None]
    index = np.arange(counts.max() + 1)
    rule = np.where(index <= counts, 1 - (index % counts == 0) / 2, 0).astype(term.dtype)
    stretched = jnp.expm1(grading * np.minimum(index / counts, 1).astype(term.dtype))
    times = term * stretched / stretched[0, -1]
    shares, tails, _ = jax.vmap(forward_shares)((1 + stretched) * rule * jnp.exp(carry * times))
    gaps = jnp.diff(times)[:, ::-1]
    span = (gaps[-1] * tails[-1, :-1] ** 2).sum()
    used = np.nonzero(index[:0:-1] <= counts)
    today, growth = jnp.zeros_like(term), exprel(carry * term)
    return Steps(shares[used], gaps[used], today, growth, span, 1 - shares[:, -1])


def grading_for(variance: Array) -> Array:
    """How strongly a continuous average's dates cluster near today, at this total variance."""
    variance = jax.lax.stop_gradient(jnp.minimum(variance, 1e4))
    return 0.01 + 1.3 * jnp.log1p(variance**2 / (20 * (variance + 20)))


def extrapolation(intervals: tuple[int, ...] = INTERVALS) -> np.ndarray:
    """Richardson's weights for rules with so many intervals, whose errors have only even powers."""
    squares = np.array(intervals, float) ** 2
    others = np.array([np.delete(squares, index) for index in range(len(squares))])
    return (squares[:, None] / (squares[:, None] - others)).prod(axis=1)


def _steps(times: Array, gaps: Array, weights: Array, carry: Array) -> Steps:
    shares, tails, growth = forward_shares(weights * jnp.exp(carry * times))
    span = (gaps[::-1] * tails**2).sum()
    return Steps(shares, gaps[::-1], jnp.zeros_like(span), growth, span, jnp.zeros_like(gaps[:1]))


def forward_shares(amounts: Array) -> tuple[Array, Array, Array]:
    """From the last fixing back: `Steps.shares`, the cumulative shares, and the whole forward."""
    sums = jnp.cumsum(amounts[::-1])
    tails = sums / jnp.where(sums[-1] > 0, sums[-1], 1.0)
    later = jnp.pad(tails[:-1], (1, 0))
    rounding = float(jnp.finfo(amounts.dtype).eps)
    counted = later > rounding**2
    shares = jnp.where(counted, later / jnp.where(counted, tails, 1.0), 0.0)
    return with_value(shares, jnp.minimum(shares, 1 - rounding)), tails, sums[-1]
