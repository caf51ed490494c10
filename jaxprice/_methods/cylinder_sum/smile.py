"""The lognormal that gives a European the price that the cells give it."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.black_inverse import black_deviation
from ..._numerics.implicit import as_root
from ..black import black
from .spreads import Spreads

# This many of its own deviations beyond the outermost cell, a time value is under 1e-16 of the
# spot and about to underflow in float32. Farther strikes take the vol that is implied there.
_REACH = 8.0


def implied_deviation(spreads: Spreads, strike: Array) -> tuple[Array, Array]:
    """vol · √term for a strike given as a share of the spot, and where the price tells one.

    It tells none where the price at expiry is certain, or the vol is too large to show.
    """
    probability, mean, deviation = spreads
    limits = jnp.finfo(mean.dtype)
    # In units of the forward, so that no derivative overflows at a large rate.
    scale = jax.lax.stop_gradient(1 / (probability * mean).sum(axis=0))
    mean, strike = mean * scale, strike * scale
    occupied, reach = probability > 0, jnp.exp(_REACH * deviation)
    lowest = jnp.where(occupied, mean / reach, jnp.inf).min(axis=0)
    highest = jnp.where(occupied, mean * reach, 0).max(axis=0)
    strike = jnp.where(strike < lowest, lowest, jnp.where(strike > highest, highest, strike))
    forward = (probability * mean).sum(axis=0)

    # The option that is out of the money is all time value, so it keeps its digits.
    call = strike > forward
    values = black(mean, strike, deviation, call)
    value = jnp.einsum("c...,c...->...", probability, values, precision="highest")
    lesser = jnp.minimum(forward, strike)
    share, excess = jax.lax.stop_gradient((value / lesser, abs(forward - strike) / lesser))
    told = (share > 1e-30) & (share < 1 - 100 * limits.eps)
    told &= highest > lowest * (1 + 100 * limits.eps)

    share, excess = jnp.where(told, share, 0.5), jnp.where(told, excess, 0.0)
    inputs = forward, strike, call, jnp.where(told, value, 1.0)
    return as_root(_overpricing, black_deviation(share, 1 - share, excess), told, inputs), told


def _overpricing(deviation: Array, inputs: tuple[Array, ...]) -> Array:
    """As a share of the value, whose square would underflow in a second derivative."""
    forward, strike, call, value = inputs
    return (black(forward, strike, deviation, call) - value) * jax.lax.stop_gradient(1 / value)
