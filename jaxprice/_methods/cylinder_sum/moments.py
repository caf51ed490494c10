"""The Riemann sum under `Empirical`, with a lognormal matched to the moments of each cell.

The expected payoff in a cell is then Black's formula.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.prefix_statistics import dot
from ..._numerics.safe import safe_sqrt
from ..black import black
from .partition import SPAN, cell_totals
from .shared_paths import Payoff
from .windows import Windows

# Derivatives could overflow at a smaller ratio, so it gets a log at which `black` is intrinsic.
_TINY, _CERTAIN = 1e-77, 1e9


class Moments(NamedTuple):
    """The distribution of the remaining average, over the spot: a mixture of lognormals."""

    probability: Array
    mean: Array
    total_vol: Array
    """The standard deviation of the log."""


def cell_moments(windows: Windows, geometric: bool, dates: int, bands: int) -> Moments:
    """Each cell's probability, and the mean and variance of the average over its windows."""
    averages, forward = windows.averages(geometric)
    excess = windows.used * (averages - 1)
    moments = jnp.stack([windows.used, excess, excess**2])
    count, total, squares = cell_totals(windows.partition(dates, bands), moments)
    probability, divisor = count / windows.count.astype(count.dtype), jnp.maximum(count, 1)
    mean = jnp.maximum(1 + total / divisor, jnp.finfo(count.dtype).eps)
    variance = jnp.maximum(squares / divisor - (total / divisor) ** 2, 0)
    logs = jnp.log(mean), jnp.log1p(variance / mean**2)
    mean, variance = with_variance_floor(functools.partial(dot, probability), *logs, dates * bands)
    return Moments(probability, forward * mean / dot(probability, mean), safe_sqrt(variance))


def expected_payoff(moments: Moments, payoff: Payoff, geometric: bool) -> Array:
    """Σ over cells of probability times the discounted payoff expected within the cell."""
    probability, mean, total_vol = moments
    spot, strike, call, past_average, past_weight, discount = payoff
    future = 1 - past_weight
    if geometric:
        past = jnp.where(past_average > 0, past_average, 1.0) ** past_weight
        powered = jnp.exp(future * (jnp.log(mean) - past_weight * total_vol**2 / 2))
        values = black(past * spot**future * powered, strike, future * total_vol, call)
    else:
        stock, cash = future * spot, strike - past_weight * past_average
        # XLA's log is slow only in float64.
        logs = _log_ratios(mean, stock, cash) if mean.dtype == jnp.float64 else None
        values = black(stock * mean, cash, total_vol, call, None, logs)
    return discount * jnp.einsum("c...,c...->...", probability, values, precision="highest")


def _log_ratios(mean: Array, stock: Array, cash: Array) -> Array:
    """ln(mean · stock / cash), from a log for each cell and one for each strike, not each pair."""

    def log_ratio(above: Array, below: Array) -> Array:
        comparable = (above > _TINY * below) & (below > _TINY * above)
        ratio = jnp.where(comparable, above, 1.0) / jnp.where(comparable, below, 1.0)
        return jnp.where(comparable, jnp.log(ratio), _CERTAIN)

    unit = jax.lax.stop_gradient(mean[0])
    return log_ratio(mean, unit) + log_ratio(unit * stock, cash)


def with_variance_floor(
    mean: Callable[[Array], Array], logs: Array, variance: Array, cuts: int
) -> tuple[Array, Array]:
    """The cells' means and log variances, with a floor that falls as the number of `cuts` grows.

    The means shrink toward each other as the variances rise, so the total variance is unchanged.
    """
    # Cells narrower than about half the gap between them would make gamma ripple across strikes.
    narrowest = min(max(0.48 * SPAN / cuts, 0.05), 0.5)
    logs -= mean(logs)
    between = mean(logs**2)
    extra = jnp.maximum(narrowest**2 * (between + mean(variance)) - variance, 0)
    apart = between > jnp.finfo(logs.dtype).eps ** 2
    kept = 1 - mean(extra) / jnp.where(apart, between, 1.0)
    return jnp.exp(safe_sqrt(kept) * logs), variance + extra
