"""The expected gain q at a constant growth rate, and its maximum by gradient ascent."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.ascent import ascend
from ..._numerics.autodiff import derivative
from ..._numerics.implicit import as_root
from ..._runtime.chunks import in_chunks

_ASCENT_STEPS = 24


class Gain(NamedTuple):
    """q(s) = asset · e^((growth - rate) s) - cash · e^(-rate s); a put negates both amounts."""

    asset: Array
    cash: Array
    growth: Array
    rate: Array

    def at(self, time: Array, log_scale: Array | float = 0.0) -> Array:
        """q(time) / e^log_scale."""
        grown = jnp.exp((self.growth - self.rate) * time - log_scale)
        return self.asset * grown - self.cash * jnp.exp(-self.rate * time - log_scale)

    def rise(self, time: Array, extra: Array | float = 0.0) -> Array:
        """q(time) - q(0), with the asset grown by a further fraction `extra`.

        It avoids cancellation over a short time, where q itself hardly changes.
        """
        grown = jnp.expm1((self.growth - self.rate) * time)
        return self.asset * (grown + extra * (1 + grown)) - self.cash * jnp.expm1(-self.rate * time)

    def rescaled(self, time: Array) -> Array:
        """q(time) over a constant that keeps its slope from under- or overflowing there."""
        log_scale = (jnp.maximum(self.growth, 0) - self.rate) * time
        return self.at(time, jax.lax.stop_gradient(log_scale))


def best_time(gain: Gain, term: Array) -> Array:
    """The s in [0, term] with the greatest q(s); the term where q is constant."""
    shape = jnp.broadcast_shapes(term.shape, *(field.shape for field in gain))
    return in_chunks(_best_time, gain, term, shape=shape, size=lambda tuning: tuning.lookups)


def _best_time(gain: Gain, term: Array) -> Array:
    fixed, span = jax.lax.stop_gradient((gain, term))
    span = jnp.broadcast_arrays(span, *fixed)[0]
    slope = derivative(fixed.rescaled)
    # q is stationary at most once, so the slopes at the ends tell its shape. They do so more
    # exactly than its values could, since it is nearly flat at its top.
    first, last = slope(jnp.zeros_like(span)), slope(span)
    has_maximum, has_minimum = (first > 0) & (last < 0), (first < 0) & (last > 0)
    waits = jnp.where(has_minimum, fixed.rise(span) >= 0, (first >= 0) & (last >= 0))

    peak = ascend(fixed.rescaled, span / 2, span / 2, _ASCENT_STEPS)
    # One Newton step, no longer than the ascent's last, takes the error down to rounding.
    longest = span * 0.5 ** (_ASCENT_STEPS + 1)
    peak -= jnp.clip(jnp.nan_to_num(slope(peak) / derivative(slope)(peak)), -longest, longest)
    peak = as_root(_slope, jnp.clip(peak, 0, span), has_maximum, gain)
    return jnp.where(has_maximum, peak, jnp.where(waits, term, 0.0))


def _slope(time: Array, gain: Gain) -> Array:
    return derivative(gain.rescaled)(time)
