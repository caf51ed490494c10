"""The windows of an `Empirical` history, as the paths of one schedule of fixings."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._models.empirical import TERMS_NEEDED, Empirical
from ..._numerics.batched import anywhere
from ..._numerics.exponential import quick_exp
from ..._numerics.prefix_statistics import dot, mean_of_first, only_first, standardised
from ..._numerics.safe import safe_sqrt
from .partition import SPAN, Partition, partition, shifted
from .shared_paths import PathInputs

# Sums of exponentials this large still fit float32. Only absurd volatilities come near it.
_LARGEST_EXPONENT = 60.0
# Filtering does not enlarge a rise past this many deviations: a spike out of a calm spell,
# rescaled to a storm and exponentiated, would outweigh all the other windows together.
_SPIKE = 6.0
# Fixings times windows in one step. With far fewer, handing work to threads takes most of the time.
_BLOCK = 2**18


def _in_blocks(fixings: Array, windows: int) -> Array:
    """Rows of equal length, filled out with zeros."""
    rows = -(-fixings.size // max(_BLOCK // windows, 1))
    return jnp.pad(fixings, (0, -fixings.size % rows)).reshape(rows, -1)


def _lesser(first: Array, second: Array) -> Array:
    """The minimum, without the handling of NaN that slows `jnp.minimum` in a loop."""
    return jnp.where(first > second, second, first)


class Windows:
    """The windows that are long enough for one schedule. Arrays have an entry for every day.

    Volatilities, past and present, are those forecast to the mean time of the fixings. To first
    order that weighs the days ahead as the variance of the average does.
    """

    def __init__(self, model: Empirical, schedule: PathInputs) -> None:
        self.model, self.schedule = model._replace(vol=schedule.vol), schedule
        # A term that is too long is priced as the longest, and masked afterwards.
        self.lags = jnp.minimum(model._lags(schedule.times), model._count // TERMS_NEEDED)
        self.count = model._count + 1 - self.lags[-1]
        self._padded = jnp.pad(model._walk, (0, model._walk.size))
        self.used = only_first(jnp.ones_like(model._walk), self.count)
        self.filter = self.used
        if model._forecast is not None:
            horizon = dot(schedule.weights, self.lags.astype(schedule.weights.dtype))
            self.filter /= model._forecast.from_each_day(horizon / model.periods_per_year)

    def mean(self, values: Array) -> Array:
        return mean_of_first(values, self.count)

    def moves(self, lag: Array) -> Array:
        """Each window's log return over `lag` observations, in all history's daily deviations."""
        return shifted(self._padded, lag) - self.model._walk

    def averages(self, geometric: bool) -> tuple[Array, Array]:
        """Each window's average as a share of the mean of them all; and that mean over the spot."""
        times, weights, _, growths = self.schedule
        # The forwards are taken over the largest, so that no derivative overflows at a large rate.
        highest = jax.lax.stop_gradient(growths.max())
        rises = jnp.exp(growths - highest)
        shares = self.used / self.count.astype(times.dtype)
        daily = self.model._average_vol / self.model.periods_per_year**0.5
        scales, largest = self._scales(), jnp.asarray(_LARGEST_EXPONENT, times.dtype)
        spikes = jnp.full_like(scales, largest)
        if self.model._forecast is not None:
            spikes = _SPIKE * scales * jnp.sqrt(self.lags.astype(times.dtype))

        def add(total: Array, lag: Array, scale: Array, spike: Array, weight: Array) -> Array:
            moves, spike = jax.vmap(self.moves)(lag), spike[:, None]
            logs, limit = scale[:, None] * self.filter * moves, spike
            if self.model._forecast is not None:
                limit = _lesser(jnp.where(daily * moves > spike, daily * moves, spike), largest)
            logs = _lesser(logs, limit)
            growth = quick_exp(logs)
            mean = dot(growth, shares)
            if geometric:
                return total + dot(weight, logs) - dot(weight, jnp.log(mean))
            return total + dot(weight / mean, growth)

        @jax.checkpoint
        def unless_padding(total: Array, block: tuple[Array, ...]) -> tuple[Array, None]:
            used = anywhere(block[-1][0] > 0)
            return jax.lax.cond(used, add, lambda total, *_: total, total, *block), None

        fixings = self.lags, scales, spikes, weights if geometric else weights * rises
        blocks = tuple(_in_blocks(field, shares.size) for field in fixings)
        total, _ = jax.lax.scan(unless_padding, jnp.zeros_like(shares), blocks)
        if not geometric:
            return total / dot(weights, rises), dot(weights, rises) * jnp.exp(highest)
        mean = self.mean(jnp.exp(total))
        # The forward falls with the mean variance of the fixings, which rounding also changes.
        middle = dot(weights, times)
        rounded = self._stretch() * dot(weights, self.lags.astype(times.dtype))
        shortfall = (
            self.model._vol_for(middle) ** 2 / 2 * jnp.where(middle > 0, middle - rounded, 0)
        )
        return jnp.exp(total) / mean, mean * jnp.exp(dot(weights, growths) - shortfall)

    def partition(self, dates: int, bands: int) -> Partition:
        """Cells on the dates by which equal shares of the fixings have been made."""
        share = self.schedule.weights[0]
        order = jnp.arange(dates, dtype=share.dtype)
        made = jnp.ceil((order + 1) * jnp.round(1 / share) / dates - 1e-4)
        lags = self.lags[made.astype(jnp.int32) - 1]
        # Edges are staggered from date to date, so that dates close together, or the same date
        # taken again for a European, still cut finer.
        offsets = bands / 2 - (order - (dates - 1) / 2) / dates

        def band(date: tuple[Array, Array]) -> Array:
            moves = jax.lax.stop_gradient(self.filter * self.moves(date[0]))
            scores, _ = standardised(moves, self.count)
            return jnp.clip(scores * (bands / SPAN) + date[1], 0, bands - 1).astype(jnp.int32)

        return partition(lags, jax.lax.map(band, (lags, offsets)), bands)

    def _stretch(self) -> Array:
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
        scale = self.model._vol_for(dot(weights, times)) * safe_sqrt(self._stretch())
        if self.model._forecast is None:
            return jnp.full_like(times, scale)
        # Overlapping windows vary less about their own mean than about the true one.
        overlap = self.lags.astype(times.dtype) / self.count.astype(times.dtype)
        return scale * jax.lax.rsqrt(1 - overlap * (1 - overlap / 3))
