"""The overlapping windows of an `Empirical` history, as sample paths on one schedule of fixings.

This is filtered historical simulation: each window's returns are rescaled from the vol forecast at
its start to today's, and their mean is matched to the forward.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._models.empirical import TERMS_NEEDED, Empirical
from ..._models.vol_forecast import Forecast
from ..._numerics.batched import anywhere
from ..._numerics.exponential import quick_exp
from ..._numerics.prefix_statistics import dot, mean_of_first, only_first
from ..._numerics.safe import lesser, safe_sqrt
from ..._numerics.tracing import by_platform
from ..._runtime.tuning import known_tuning
from .partition import SPAN, Partition, partition, shifted
from .shared_paths import PathInputs
from .totals import TERMS_AT_ONCE, over_fixings, total_by_ratios

# Sums of exponentials this large still fit float32. Only absurd volatilities come near it.
_MAX_EXPONENT = 60.0
# Filtering does not enlarge a return past this many standard deviations: a spike in a calm period,
# rescaled to a high vol and exponentiated, would outweigh all the other windows together.
_SPIKE = 6.0
# With fewer fixings, ratios of prices save too little to be worth compiling.
_MIN_FIXINGS_FOR_RATIOS = 8


class Windows:
    """The windows that are long enough for one schedule. Arrays have an entry for every day.

    Volatilities, past and present, are those forecast to the mean time of the fixings. To first
    order that weighs the days ahead as the variance of the average does.
    """

    def __init__(self, model: Empirical, schedule: PathInputs) -> None:
        self.model, self.schedule = model._replace(vol=schedule.vol), schedule
        self.lags, self.last_lag = self._lags()
        self.count = model._count + 1 - self.last_lag
        self._padded = jnp.pad(model._walk, (0, model._walk.size))
        self.used = only_first(jnp.ones_like(model._walk), self.count)
        self.filter = self.used
        if model._forecast is not None:
            self.filter /= self._past_vols(model._forecast)

    @property
    def moving(self) -> Array:
        """Whether the windows differ at all."""
        return (self.last_lag > 0) & (self.schedule.vol > 0)

    def prices(self, geometric: bool) -> tuple[Array, ...]:
        """The prices in each window that the payoff depends on, over the spot."""
        return tuple(forward * shares for shares, forward in self.parts(geometric))

    def parts(self, geometric: bool) -> list[tuple[Array, Array]]:
        """Each of `prices` as two factors, like those of `averages`."""
        return [self.averages(geometric)]

    def mean(self, values: Array) -> Array:
        return mean_of_first(values, self.count)

    def moves(self, lag: Array) -> Array:
        """Each window's log return over `lag` observations, in daily standard deviations."""
        return shifted(self._padded, lag) - self.model._walk

    def averages(self, geometric: bool) -> tuple[Array, Array]:
        """Each window's average as a share of the mean of them all; and that mean over the spot."""
        weights, growths = self.schedule.weights, self.schedule.growths
        # The forwards are taken over the largest, so that no derivative overflows at a large rate.
        highest = jax.lax.stop_gradient(growths.max())
        forwards = jnp.exp(growths - highest)
        total = self._total(weights if geometric else weights * forwards, geometric)
        if not geometric:
            return total / dot(weights, forwards), dot(weights, forwards) * jnp.exp(highest)
        mean = self.mean(jnp.exp(total))
        return jnp.exp(total) / mean, mean * jnp.exp(dot(weights, growths) - self._convexity())

    def partition(self, dates: int, bands: int) -> Partition:
        """Cells on the dates by which equal shares of the fixings have been made."""
        share = self.schedule.weights[0]
        order = jnp.arange(dates, dtype=share.dtype)
        made = jnp.ceil((order + 1) * jnp.round(1 / share) / dates - 1e-4)
        return self._banded(self.lags[made.astype(jnp.int32) - 1], self.moves, bands)

    def _banded(self, lags: Array, moves_at: Callable[[Array], Array], bands: int) -> Partition:
        """Cells by the band of each window's `moves_at` each of `lags`."""
        dates, order = len(lags), jnp.arange(len(lags), dtype=self.used.dtype)
        # Edges are staggered from date to date, so that dates close together, or the same date
        # taken again for a European, still cut finer.
        offsets = bands / 2 - (order - (dates - 1) / 2) / dates

        def band(date: tuple[Array, Array]) -> Array:
            moves = only_first(jax.lax.stop_gradient(self.filter * moves_at(date[0])), self.count)
            # Both sums are of the raw moves. Centring them first takes XLA five times as long.
            total, count = dot(moves, self.used), self.count.astype(order.dtype)
            mean = total / count
            std = safe_sqrt((dot(moves, moves) - total * mean) / (count - 1))
            scores = (moves - mean) / jnp.where(std > 0, std, 1.0)
            return jnp.clip(scores * (bands / SPAN) + date[1], 0, bands - 1).astype(jnp.int32)

        at_once = min(dates, known_tuning().window_dates) or None
        return partition(lags, jax.lax.map(band, (lags, offsets), batch_size=at_once), bands)

    def _total(self, weights: Array, geometric: bool) -> Array:
        """Each window's weighted sum of its growths over their means, or of the logs of those."""
        scales, shares = self._scales(), self.used / self.count.astype(weights.dtype)
        directly = functools.partial(self._total_directly, self.lags, scales, weights, geometric)
        # In float32 the derivatives of a ratio would lose digits.
        plain = self.model._forecast is None and scales.dtype == jnp.float64
        if geometric or not plain or scales.size < _MIN_FIXINGS_FOR_RATIOS:
            return directly()

        def by_ratios() -> Array:
            days = shares.size + self.model._longest_lag + TERMS_AT_ONCE
            return total_by_ratios(scales[0] * self._padded[:days], shares, self.lags, weights)

        def by_ratios_unless_overflowing() -> Array:
            widest = 2 * scales[0] * abs(self.model._walk).max()
            return jax.lax.cond(anywhere(widest > _MAX_EXPONENT), directly, by_ratios)

        return by_platform(cpu=by_ratios_unless_overflowing, accelerator=directly)

    def _total_directly(self, lags: Array, scales: Array, weights: Array, geometric: bool) -> Array:
        """With an exponential for each window and fixing."""
        shares = self.used / self.count.astype(weights.dtype)
        daily = self.model._average_vol / self.model.periods_per_year**0.5
        largest = jnp.asarray(_MAX_EXPONENT, scales.dtype)
        spikes = jnp.full_like(scales, largest)
        if self.model._forecast is not None:
            spikes = _SPIKE * scales * jnp.sqrt(lags.astype(scales.dtype))

        def add(total: Array, lag: Array, scale: Array, spike: Array, weight: Array) -> Array:
            moves, spike = jax.vmap(self.moves)(lag), spike[:, None]
            logs, limit = scale[:, None] * self.filter * moves, spike
            if self.model._forecast is not None:
                limit = lesser(jnp.where(daily * moves > spike, daily * moves, spike), largest)
            logs = lesser(logs, limit)
            growth = quick_exp(logs)
            mean = dot(growth, shares)
            if geometric:
                return total + dot(weight, logs) - dot(weight, jnp.log(mean))
            return total + dot(weight / mean, growth)

        return over_fixings(add, (lags, scales, spikes, weights), shares)

    def _lags(self) -> tuple[Array, Array]:
        """The fixings in observations, and the length of a window."""
        lags = self._observations(self.schedule.times)
        return lags, lags[-1]

    def _observations(self, times: Array) -> Array:
        # A term that is too long is priced as the longest, and masked afterwards.
        return jnp.minimum(self.model._lags(times), self.model._count // TERMS_NEEDED)

    def _past_vols(self, forecast: Forecast) -> Array:
        """The vol that each window was forecast to have, as a multiple of all history's."""
        weights = self.schedule.weights
        horizon = dot(weights, self.lags.astype(weights.dtype))
        return forecast.from_each_day(horizon / self.model.periods_per_year)

    def _convexity(self) -> Array:
        """The change in a geometric average's log forward that rounding the dates causes."""
        times, weights, *_ = self.schedule
        middle = dot(weights, times)
        rounded = self._years_per_observation() * dot(weights, self.lags.astype(times.dtype))
        return self.model._vol_for(middle) ** 2 / 2 * jnp.where(middle > 0, middle - rounded, 0)

    def _years_per_observation(self) -> Array:
        """The years that an observation stands for.

        Rounding to observations changes the variance of a random walk's average. Restoring it
        makes the price move with the exact dates, and so gives theta.
        """
        times, weights, *_ = self.schedule
        earlier = weights[0] * jnp.arange(times.size, dtype=times.dtype)
        pairs = weights * (2 - 2 * earlier - weights)
        rounded = dot(pairs, self.lags.astype(times.dtype))
        return dot(pairs, times) / jnp.where(rounded > 0, rounded, 1)

    def _scales(self) -> Array:
        """What turns filtered `moves` into log returns on each fixing."""
        times, weights, *_ = self.schedule
        scale = self.model._vol_for(dot(weights, times)) * safe_sqrt(self._years_per_observation())
        return self._corrected_for_overlap(scale, self.lags.astype(times.dtype))

    def _corrected_for_overlap(self, scale: Array, lags: Array) -> Array:
        """Overlapping windows vary less about their own mean than about the true one."""
        if self.model._forecast is None:
            return jnp.full_like(lags, scale)
        overlap = lags / self.count.astype(lags.dtype)
        return scale * jax.lax.rsqrt(1 - overlap * (1 - overlap / 3))
