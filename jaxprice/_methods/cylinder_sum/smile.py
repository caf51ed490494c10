"""The implied vol of the European price that the cells give: the history's smile."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.black_inverse import black_total_vol
from ..._numerics.implicit import as_root
from ..black import black
from .moments import Moments

# This many of its own standard deviations beyond the outermost cell, a time value is under 1e-16 of
# the spot and about to underflow in float32. Farther strikes take the vol implied there.
_MAX_STDS = 8.0


def implied_total_vol(moments: Moments, strike: Array) -> tuple[Array, Array]:
    """The implied σ√T at a strike given as a fraction of the spot, and where it is defined.

    It is undefined where the price at expiry is certain, or the vol is too large to resolve.
    """
    probability, mean, total_vol = moments
    limits = jnp.finfo(mean.dtype)
    # In units of the forward, so that no derivative overflows at a large rate.
    scale = jax.lax.stop_gradient(1 / (probability * mean).sum(axis=0))
    mean, strike = mean * scale, strike * scale
    occupied, factor = probability > 0, jnp.exp(_MAX_STDS * total_vol)
    lowest = jnp.where(occupied, mean / factor, jnp.inf).min(axis=0)
    highest = jnp.where(occupied, mean * factor, 0).max(axis=0)
    strike = jnp.where(strike < lowest, lowest, jnp.where(strike > highest, highest, strike))
    forward = (probability * mean).sum(axis=0)

    # The out-of-the-money option is all time value, so nothing cancels.
    call = strike > forward
    values = black(mean, strike, total_vol, call)
    value = jnp.einsum("c...,c...->...", probability, values, precision="highest")
    lesser = jnp.minimum(forward, strike)
    share, excess = jax.lax.stop_gradient((value / lesser, abs(forward - strike) / lesser))
    defined = (share > 1e-30) & (share < 1 - 100 * limits.eps)
    defined &= highest > lowest * (1 + 100 * limits.eps)

    share, excess = jnp.where(defined, share, 0.5), jnp.where(defined, excess, 0.0)
    inputs = forward, strike, call, jnp.where(defined, value, 1.0)
    root = black_total_vol(share, 1 - share, excess)
    return as_root(_relative_error, root, defined, inputs), defined


def _relative_error(total_vol: Array, inputs: tuple[Array, ...]) -> Array:
    """The error over the value, whose own square would underflow in a second derivative."""
    forward, strike, call, value = inputs
    return (black(forward, strike, total_vol, call) - value) * jax.lax.stop_gradient(1 / value)
