"""A volatility forecast that reverts to the long-run level.

Volatility is measured by absolute returns and modelled in logs, so that one spike moves neither
the forecast nor the fit by much. With fᵢ the signals of today (the logs of moving averages of
absolute returns, less their means), the volatility over the next h years is

    level(h) · exp(β(h)·f),    βᵢ(h) = wᵢ (1 - e^(-h/τᵢ)) / (h/τᵢ).

The weights w and the decay times τ are fitted by least squares to the log of the mean absolute
return over the week, month and quarter that followed each past day. The level gives past returns,
once divided by the forecast made before them, a variance of 1.

Every function takes `count`, the number of leading returns that may be used, so that one compiled
program fits to any part of the past.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from .._numerics.prefix_statistics import centred, dot, mean_of_first, only_first
from .._numerics.safe import exprel
from .._numerics.tracing import varying_like

# All in years.
_HALF_LIVES = np.array([5, 21, 126]) / 252
_USUAL_DECAYS = np.array([10, 63, 504]) / 252
_HORIZONS = np.array([5, 21, 63]) / 252
_LEVEL_HORIZONS = np.array([1, 4, 16, 64, 256, 1024]) / 252

# As a share of the mean absolute return. It keeps logs finite where the price stood still.
_QUIETEST = 0.1
# Penalties, against a sum of squares over independent spans, that settle what the data leave open.
_WEIGHT_PENALTY = 0.3
_DECAY_PENALTY = 0.1
_STEPS = 100
_DOUBLINGS = 13


class Forecast(NamedTuple):
    """The forecast from today, and from every past day."""

    weights: Array
    decays: Array
    signals: Array
    """Those known on each day, as rows. They have mean 0."""
    today: Array
    levels: Array
    """At `_LEVEL_HORIZONS`, as multiples of the volatility of all history."""

    def from_today(self, horizon: Array) -> Array:
        """The volatility over the next `horizon` years, as a multiple of all history's."""
        slopes = _slopes(self.weights, self.decays, horizon)
        return self._level(horizon) * jnp.exp((slopes * self.today).sum(-1))

    def from_each_day(self, horizon: Array) -> Array:
        """The same as it stood on every day of the history, for one horizon."""
        slopes = _slopes(self.weights, self.decays, horizon)
        return self._level(horizon) * jnp.exp(dot(slopes, self.signals))

    def _level(self, horizon: Array) -> Array:
        # A smooth blend, since a kink would make theta jump from one term to the next.
        knots = jnp.asarray(_LEVEL_HORIZONS, horizon.dtype)
        distance = jnp.log((jnp.minimum(horizon, 100.0)[..., None] + knots[0]) / (knots + knots[0]))
        nearness = jnp.exp(-(distance**2))
        return (nearness * self.levels).sum(-1) / nearness.sum(-1)


def fit_forecast(shocks: Array, count: Array, periods_per_year: float) -> Forecast:
    """The forecast for returns of mean 0 and variance 1."""
    sizes = _sizes(shocks, count)
    signals = _signals(sizes, count, periods_per_year)
    spans = _spans(_HORIZONS, periods_per_year)
    totals = jnp.cumsum(jnp.pad(jnp.stack([sizes, shocks**2 - 1]), ((0, 0), (1, 0))), axis=1)

    def equations(span: Array) -> tuple[Array, Array]:
        return _normal_equations(signals, _outcomes(totals[0], count, span), count, span)

    horizons = jnp.asarray(spans / periods_per_year, shocks.dtype)
    grams, products = jax.lax.map(equations, spans)
    weights, decays = _least_squares(grams, products, horizons)

    def level(span: Array) -> Array:
        slopes = _slopes(weights, decays, span.astype(shocks.dtype) / periods_per_year)
        variances = (1 + _ahead(totals[1], span)) * jnp.exp(-2 * dot(slopes, signals))
        variance = mean_of_first(variances, count - span + 1)
        return jnp.sqrt(jnp.where(variance > 1e-4, variance, 1.0))

    levels = jax.lax.map(level, jnp.minimum(_spans(_LEVEL_HORIZONS, periods_per_year), count // 3))
    return Forecast(weights, decays, signals, signals[:, count], levels)


def forecast_influence(forecast: Forecast, shocks: Array, count: Array, span: Array) -> Array:
    """Each day's share of the error in β·f today, taken as a linear regression's for `span`."""
    outcomes = _outcomes(jnp.cumsum(jnp.pad(_sizes(shocks, count), (1, 0))), count, span)
    gram, product = _normal_equations(forecast.signals, outcomes, count, span)
    gram += _WEIGHT_PENALTY * jnp.eye(len(gram), dtype=gram.dtype)
    # Gauss-Jordan on a few positive definite rows, in place of a call to a LAPACK or CUDA solver.
    rows = jnp.column_stack([gram, product, forecast.today])
    for row in range(len(gram)):
        pivot = rows[row] / rows[row, row]
        rows = (rows - rows[:, row, None] * pivot).at[row].set(pivot)
    signals = centred(forecast.signals, count - span + 1)
    fitted, leverage = (rows[:, -2:, None] * signals[:, None]).sum(0)
    return (outcomes - fitted) * leverage / span.astype(gram.dtype)


def _slopes(weights: Array, decays: Array, horizon: Array) -> Array:
    return weights * exprel(-horizon[..., None] / decays)


def _spans(horizons: np.ndarray, periods_per_year: float) -> np.ndarray:
    return np.clip(np.round(horizons * periods_per_year), 1, 2**30).astype(np.int32)


def _sizes(shocks: Array, count: Array) -> Array:
    """Absolute returns over their mean, less 1."""
    usual = mean_of_first(jnp.abs(shocks), count)
    return only_first(jnp.abs(shocks) / jnp.where(usual > 0, usual, 1.0) - 1, count)


def _log_size(size: Array) -> Array:
    return jnp.log(jnp.maximum(1 + size, _QUIETEST))


def _signals(sizes: Array, count: Array, periods_per_year: float) -> Array:
    """The signals known on each day, as rows."""
    keep = jnp.asarray(0.5 ** (1 / (_HALF_LIVES * periods_per_year)), sizes.dtype)[:, None]
    length = sizes.size + 1

    # Exponential averages by doubling their reach, in place of a step for every day.
    def doubled(state: tuple[Array, Array], reach: Array) -> tuple[tuple[Array, Array], None]:
        sums, factor = state
        padded = jnp.pad(sums, ((0, 0), (length, 0)))
        earlier = jax.lax.dynamic_slice_in_dim(padded, jnp.maximum(length - reach, 0), length, 1)
        return (sums + factor * earlier, factor**2), None

    doublings = _DOUBLINGS + max(0, int(np.ceil(np.log2(periods_per_year / 252))))
    reaches = jnp.asarray(2 ** np.arange(min(doublings, 30), dtype=np.int32))
    (averages, _), _ = jax.lax.scan(doubled, ((1 - keep) * jnp.pad(sizes, (1, 0)), keep), reaches)
    return centred(_log_size(averages), count + 1)


def _ahead(totals: Array, span: Array) -> Array:
    """The mean of the `span` values that follow each day, from their running totals."""
    later = jax.lax.dynamic_slice_in_dim(jnp.pad(totals, (0, totals.size)), span, totals.size)
    return (later - totals) / jnp.maximum(span, 1).astype(totals.dtype)


def _outcomes(total_sizes: Array, count: Array, span: Array) -> Array:
    """The log of the mean size over the `span` returns after each day, less its mean."""
    return centred(_log_size(_ahead(total_sizes, span)), count - span + 1)


def _normal_equations(
    signals: Array, outcomes: Array, count: Array, span: Array
) -> tuple[Array, Array]:
    """XᵀX and Xᵀy, with overlapping spans counted as the independent ones that they amount to."""
    signals, overlap = centred(signals, count - span + 1), span.astype(signals.dtype)
    return dot(signals, signals.T) / overlap, dot(signals, outcomes) / overlap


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
    state = varying_like((start, optimiser.init(start)), grams)
    ((weights, stretch), _), _ = jax.lax.scan(step, state, length=_STEPS)
    return weights, usual * jnp.exp(stretch)
