"""The descriptive fits in Muldowney's "Pricing American and Asian Options"."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._errors import InputValueError
from .._public import public
from .._runtime.inputs import POSITIVE, checked
from .history import checked_series, whole_number


@public
def exponential_trend(history: Any) -> tuple[Array, Array]:
    """a and μ of the trend a · e^(μk), by least squares on log prices.

    Day k counts observations from 0 at the first price, so μ is growth per observation, and a is
    in the units of the prices. `history` has shape (n,), oldest first, and both are scalars.

    >>> import jaxprice as jp
    >>> level, growth = jp.exponential_trend([2.0, 4.0, 8.0, 16.0])
    >>> print(f"{level:.4f} {growth:.4f}")
    2.0000 0.6931
    """
    prices = checked_series(checked("history", history, POSITIVE))
    if prices.size < 2:
        raise InputValueError(f"history must have at least 2 prices, but has {prices.size}")
    return _trend(prices)


@public
def moving_statistics(history: Any, window: int = 60) -> tuple[Array, Array]:
    """m[k] and s[k], the mean and sample standard deviation of history[k : k + window].

    For n prices, oldest first, each has shape (n - window + 1,) and the units of the prices.

    >>> import jaxprice as jp
    >>> means, deviations = jp.moving_statistics([1.0, 2.0, 3.0, 7.0], window=3)
    >>> print(means, deviations.round(4))
    [2. 4.] [1.     2.6458]
    """
    prices = checked_series(history)
    return means_and_deviations(prices, whole_number("window", window, 2, prices.size))


@jax.jit
def _trend(prices: Array) -> tuple[Array, Array]:
    middle = (prices.size - 1) / 2
    days, logs = jnp.arange(prices.size, dtype=prices.dtype) - middle, jnp.log(prices)
    growth = (days * (logs - logs.mean())).sum() / (days**2).sum()
    return jnp.exp(logs.mean() - growth * middle), growth


@functools.partial(jax.jit, static_argnums=1)
def means_and_deviations(prices: Array, window: int) -> tuple[Array, Array]:
    """`moving_statistics`, of prices that have been checked."""
    first = prices[: prices.size - window + 1]

    # Moves from each window's first price, since sums of squared prices would cancel.
    def add(offset: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        move = jax.lax.dynamic_slice_in_dim(prices, offset, first.size) - first
        return sums[0] + move, sums[1] + move**2

    total, squares = jax.lax.fori_loop(1, window, add, (0 * first, 0 * first))
    variance = (squares - total**2 / window) / (window - 1)
    constant = variance <= 0
    return first + total / window, jnp.where(
        constant, 0.0, jnp.sqrt(jnp.where(constant, 1.0, variance))
    )
