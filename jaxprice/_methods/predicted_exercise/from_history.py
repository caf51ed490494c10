"""The expected gain q and its maximum, where the mean price is estimated from a history.

A coarse scan, then gradient ascent, then a search of the nearby observations find the maximum.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._curves.base import AccruingCurve
from ..._numerics.ascent import ascend
from ..._numerics.lookup import locate
from ..._runtime.chunks import in_chunks
from ..._runtime.inputs import broadcast_shape
from .lognormal import Gain

_SCAN_POINTS = 256
_ASCENT_STEPS = 8
_FINAL_RADIUS = 64
_INSTANT = 1e-9  # In years.


class Growth(NamedTuple):
    """The mean over a history's windows of z(s) / z(0) - 1, for each number of observations."""

    means: Array
    periods_per_year: float
    last: Array  # The most observations that the history allows. Any later means are padding.

    def gain(self, gain: Gain, time: Array) -> Array:
        """q(time), with this growth on top of `gain`'s."""
        return gain._replace(asset=gain.asset * (1 + self._mean(time))).at(time)

    def rise(self, gain: Gain, time: Array, rates: AccruingCurve | None) -> Array:
        """q(time) - q(0), with any `rates` in place of `gain`'s."""
        if rates is not None:
            positive = jnp.where(time > 0, time, _INSTANT)
            gain = gain._replace(rate=rates._accrued(positive) / positive)
        return gain.rise(time, self._mean(time))

    def _mean(self, time: Array) -> Array:
        """Linear interpolation between observations."""
        index, distance = locate(time * self.periods_per_year, 0, self.means.size - 2)
        beyond = jnp.maximum(index + 1 - self.last, 0)
        index, distance = index - beyond, distance + beyond.astype(distance.dtype)
        return self.means[index] + distance * (self.means[index + 1] - self.means[index])


def best_time(growth: Growth, gain: Gain, term: Array, rates: AccruingCurve | None) -> Array:
    """The observation up to `term`, or `term` itself, with the greatest q."""
    growth = growth._replace(means=jax.lax.stop_gradient(growth.means))
    shape = jnp.broadcast_shapes(term.shape, *(field.shape for field in gain))
    fixed, span, rates = jax.lax.stop_gradient((gain, term, rates))
    if rates is not None:
        shape = jnp.broadcast_shapes(shape, broadcast_shape(rates))
        span = jnp.broadcast_to(span, shape)

    def maximise(gain: Gain, term: Array, rates: AccruingCurve | None) -> Array:
        return _maximise(growth, gain, term, jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), rates))

    # Chunks are cut along the last axes, so the pillars go first.
    moved = jax.tree.map(lambda x: jnp.moveaxis(jnp.array(x, ndmin=len(shape) + 1), -1, 0), rates)
    time = in_chunks(
        maximise, fixed, span, moved, shape=shape, size=lambda tuning: tuning.counted_searches
    )
    # The best observation has no derivative in the inputs, but the term has. At term 0 the two
    # coincide, and the holder waits if q is rising.
    instant = jnp.asarray(_INSTANT, span.dtype)
    waits = jnp.where(span > 0, time >= span * (1 - 1e-6), growth.rise(fixed, instant, rates) >= 0)
    return jnp.where(waits, term, time)


def _maximise(growth: Growth, gain: Gain, term: Array, rates: AccruingCurve | None) -> Array:
    term = jnp.broadcast_arrays(term, *gain)[0]
    step = 1 / growth.periods_per_year

    def best_of(times: Array) -> Array:
        times = jnp.clip(times, 0, term)
        best = growth.rise(gain, times, rates).argmax(axis=0, keepdims=True)
        return jnp.take_along_axis(times, best, axis=0)[0]

    def backward(last: int, first: int) -> Array:
        return jnp.arange(last, first - 1, -1, dtype=term.dtype).reshape(-1, *(1,) * term.ndim)

    # q has many peaks, so ascent starts on the highest that a scan sees. The scan runs backward
    # from the term, which therefore wins a tie.
    stride = step * jnp.ceil(term / (_SCAN_POINTS * step))
    start = best_of(backward(_SCAN_POINTS, 0) * stride)
    peak = ascend(
        lambda time: growth.rise(gain, jnp.clip(time, 0, term), rates), start, stride, _ASCENT_STEPS
    )
    # Sampling noise gives the top many local maxima, and ascent stops on the nearest.
    return best_of(step * (jnp.round(peak / step) + backward(_FINAL_RADIUS, -_FINAL_RADIUS)))
