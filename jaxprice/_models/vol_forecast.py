"""A volatility forecast that reverts to the long-run level.

Volatility is measured by absolute returns and modelled in logs, so that one spike moves neither
the forecast nor the fit by much. With fᵢ the signals of today (the logs of moving averages of
absolute returns, less their means), the volatility over the next h years is

    level · exp(β(h)·f - var(β(h)·f) / 2),    βᵢ(h) = wᵢ (1 - e^(-h/τᵢ)) / (h/τᵢ).

The weights w and the decay times τ are fitted by least squares to the log of the mean absolute
return over the week, month and quarter that followed each past day.

Every function takes `count`, the number of leading returns that may be used, so that one compiled
program fits to any part of the past.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from .._numerics.safe import exprel, safe_sqrt

HIGHEST = jax.lax.Precision.HIGHEST

# All in years.
_HALF_LIVES = np.array([5, 21, 126]) / 252
_USUAL_DECAYS = np.array([10, 63, 504]) / 252
_HORIZONS = np.array([5, 21, 63]) / 252

# As a share of the mean absolute return. It keeps logs finite where the price stood still.
_QUIETEST = 0.1
# Penalties, against a sum of squares over independent spans, that settle what the data leave open.
_WEIGHT_PENALTY = 0.3
_DECAY_PENALTY = 0.1
_STEPS = 200
_DOUBLINGS = 13


class Forecast(NamedTuple):
    """What is needed to forecast from today."""

    level: Array
    weights: Array
    decays: Array
    today: Array
    covariance: Array

    def vol(self, horizon: Array) -> Array:
        """The annual volatility over the next `horizon` years."""
        slopes = _slopes(self.weights, self.decays, horizon)
        return self.level * jnp.exp((slopes * self.today).sum(-1) - self.variance(slopes) / 2)

    def variance(self, slopes: Array) -> Array:
        return (slopes[..., :, None] * self.covariance * slopes[..., None, :]).sum((-1, -2))


def flat_forecast(level: Array) -> Forecast:
    """The same volatility at every horizon."""
    zeros = jnp.zeros(_HALF_LIVES.size, level.dtype)
    return Forecast(level, zeros, zeros + 1, zeros, jnp.diag(zeros))


def fit_forecast(returns: Array, count: Array, periods_per_year: float) -> tuple[Forecast, Array]:
    """The forecast, and each return over the volatility of its day, scaled to variance 1."""
    sizes, usual = _sizes(returns, count)
    signals, today = _signals(sizes, count, periods_per_year)
    spans = np.maximum(np.round(_HORIZONS * periods_per_year), 1).astype(np.int32)
    grams, products = jax.vmap(lambda span: _normal_equations(signals, sizes, count, span))(spans)
    horizons = jnp.asarray(spans / periods_per_year, returns.dtype)
    weights, decays = _least_squares(grams, products, horizons)
    covariance = jnp.matmul(signals, signals.T, precision=HIGHEST) / count.astype(returns.dtype)
    daily = jnp.exp((weights[:, None] * signals).sum(0))
    shocks, _ = standardised(returns / daily, count)
    mean_shock = mean_of_first(jnp.abs(shocks), count)
    level = usual / jnp.where(mean_shock > 0, mean_shock, 1.0) * periods_per_year**0.5
    return Forecast(level, weights, decays, today, covariance), shocks


def forecast_influence(returns: Array, count: Array, span: Array, periods_per_year: float) -> Array:
    """Each day's share of the error in the log of the forecast for `span` observations.

    It is that of a prediction by linear regression on the signals.
    """
    sizes, _ = _sizes(returns, count)
    signals, today = _signals(sizes, count, periods_per_year)
    gram, product = _normal_equations(signals, sizes, count, span)
    gram += _WEIGHT_PENALTY * jnp.eye(today.size, dtype=gram.dtype)
    slopes, leverage = jnp.linalg.solve(gram, jnp.stack([product, today], 1)).T
    followed = count - span + 1
    centred = _centred(signals, followed)
    misses = _outcomes(sizes, count, span) - (slopes[:, None] * centred).sum(0)
    pull = (leverage[:, None] * centred).sum(0) / span.astype(gram.dtype)
    return misses * (1 / followed.astype(gram.dtype) + pull)


def only_first(values: Array, count: Array) -> Array:
    """`values`, with 0 after the first `count` along the last axis."""
    return jnp.where(jnp.arange(values.shape[-1], dtype=jnp.int32) < count, values, 0.0)


def mean_of_first(values: Array, count: Array) -> Array:
    """The mean of the first `count` along the last axis."""
    return only_first(values, count).sum(-1) / jnp.maximum(count, 1).astype(values.dtype)


def standardised(values: Array, count: Array) -> tuple[Array, Array]:
    """The first `count` values with mean 0 and variance 1, and their sample deviation."""
    centred = _centred(values, count)
    deviation = safe_sqrt((centred**2).sum() / (count - 1).astype(values.dtype))
    return centred / jnp.where(deviation > 0, deviation, 1.0), deviation


def _centred(values: Array, count: Array) -> Array:
    return only_first(values - mean_of_first(values, count)[..., None], count)


def _slopes(weights: Array, decays: Array, horizon: Array) -> Array:
    return weights * exprel(-horizon[..., None] / decays)


def _sizes(returns: Array, count: Array) -> tuple[Array, Array]:
    """Absolute returns over their mean, less 1; and that mean."""
    sizes = jnp.abs(_centred(returns, count))
    usual = mean_of_first(sizes, count)
    return only_first(sizes / jnp.where(usual > 0, usual, 1.0) - 1, count), usual


def _log_size(size: Array) -> Array:
    return jnp.log(jnp.maximum(1 + size, _QUIETEST))


def _signals(sizes: Array, count: Array, periods_per_year: float) -> tuple[Array, Array]:
    """The signals known before each return, as rows, and those known after the last."""
    keep = jnp.asarray(0.5 ** (1 / (_HALF_LIVES * periods_per_year)), sizes.dtype)[:, None]
    length = sizes.size + 1

    # Exponential averages by doubling their reach, in place of a step for every day.
    def doubled(state: tuple[Array, Array], reach: Array) -> tuple[tuple[Array, Array], None]:
        sums, factor = state
        padded = jnp.pad(sums, ((0, 0), (length, 0)))
        earlier = jax.lax.dynamic_slice_in_dim(padded, jnp.maximum(length - reach, 0), length, 1)
        return (sums + factor * earlier, factor**2), None

    doublings = _DOUBLINGS + max(0, int(np.ceil(np.log2(periods_per_year / 252))))
    reaches = 2 ** np.arange(min(doublings, 30), dtype=np.int32)
    (averages, _), _ = jax.lax.scan(doubled, ((1 - keep) * jnp.pad(sizes, (1, 0)), keep), reaches)
    logs = _log_size(averages)
    logs -= mean_of_first(logs, count)[:, None]
    return only_first(logs[:, :-1], count), logs[:, count]


def _outcomes(sizes: Array, count: Array, span: Array) -> Array:
    """The log of the mean size over the `span` returns from each day, less its mean."""
    totals = jnp.cumsum(jnp.pad(sizes, (1, 0)))
    ahead = (jnp.roll(totals, -span) - totals)[:-1] / span.astype(sizes.dtype)
    return _centred(_log_size(ahead), count - span + 1)


def _normal_equations(
    signals: Array, sizes: Array, count: Array, span: Array
) -> tuple[Array, Array]:
    """XᵀX and Xᵀy, with overlapping spans counted as the independent ones that they amount to."""
    centred = _centred(signals, count - span + 1)
    columns = jnp.concatenate([centred, _outcomes(sizes, count, span)[None]])
    sums = jnp.matmul(centred, columns.T, precision=HIGHEST) / span.astype(sizes.dtype)
    return sums[:, :-1], sums[:, -1]


def _least_squares(grams: Array, products: Array, horizons: Array) -> tuple[Array, Array]:
    """The weights and decay times. A step costs the same however long the history is."""
    usual = jnp.asarray(_USUAL_DECAYS, grams.dtype)
    penalties, lowest, highest = jnp.asarray(
        [[_WEIGHT_PENALTY, _DECAY_PENALTY], [0, -3], [1, 3]], grams.dtype
    )[..., None]

    def slopes_of(parameters: Array) -> Array:
        return _slopes(parameters[0], usual * jnp.exp(parameters[1]), horizons)

    def loss(parameters: Array) -> Array:
        slopes = slopes_of(parameters)
        squares = (slopes * ((grams * slopes[:, None]).sum(-1) - 2 * products)).sum()
        return (squares + (penalties * parameters**2).sum()) / 2

    def curvature(parameters: Array) -> Array:
        """Gauss-Newton's diagonal, which frees the steps of the history's length and scale."""
        moves = jax.jacfwd(lambda by: slopes_of(parameters + by[:, None]))(
            jnp.zeros_like(usual[:2])
        )
        return (jnp.diagonal(grams, 0, 1, 2)[..., None] * moves**2).sum(0).T + penalties

    optimiser = optax.sgd(0.2, momentum=0.7)

    def step(state: tuple, _: None) -> tuple[tuple, None]:
        parameters, memory = state
        direction = jax.grad(loss)(parameters) / curvature(parameters)
        updates, memory = optimiser.update(direction, memory)
        return (jnp.clip(parameters + jnp.asarray(updates), lowest, highest), memory), None

    start = jnp.zeros((2, usual.size), grams.dtype)
    ((weights, stretch), _), _ = jax.lax.scan(step, (start, optimiser.init(start)), length=_STEPS)
    return weights, usual * jnp.exp(stretch)
