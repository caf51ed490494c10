"""The spots from which a put is too unlikely to reach any exercise to need its boundary.

Yields that are implied from quotes change sign from one expiry to the next, which leaves a call no
single boundary. Its premium is then usually nothing at all, and the grid would take long to say so.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .pieces import Pieces, Stretch, places_of

# The most premium that is left out, as a share of the put's strike.
_NEGLIGIBLE = 1e-8


def least_safe_spot(pieces: Pieces) -> Array:
    """The log of the spot above which early exercise adds a negligible amount.

    The premium is what exercise earns, summed over the times and spots at which it is best. It can
    be best only in the money, where it earns something, and where it beats holding to expiry. That
    gives each piece a ceiling, and the normal tail bounds the chance of being under it.
    """
    places = places_of(len(pieces.before), pieces.idle.ndim)
    own = Stretch(*(jnp.where(places >= pieces.idle - 1, x, 0) for x in pieces.stretches))
    ends = Stretch(*(jnp.cumsum(x, axis=0) for x in own))
    left = [x[-1] - x for x in ends]
    earning = _ceiling(own.interest, own.payout)
    # Over a piece, a ratio of two straight lines is greatest at one of its ends.
    first = _ceiling(left[0] + own.interest, left[1] + own.payout)
    last = jnp.where(places == pieces.total - 1, first, _ceiling(left[0], left[1]))
    holding = jnp.maximum(first, last) * (1 + abs(left[1]) + abs(own.payout))
    ceiling = jnp.minimum(earning, holding)

    drift = own.interest - own.payout - own.variance / 2
    least_drift = ends.interest - ends.payout - ends.variance / 2 - jnp.maximum(drift, 0)
    most_earned = jnp.expm1((abs(own.interest) + abs(own.payout)).sum(axis=0))
    squares = 2 * jax.nn.relu(jnp.log(most_earned / _NEGLIGIBLE))
    safe = jnp.log(jnp.maximum(ceiling, 0)) - least_drift + jnp.sqrt(squares * ends.variance)
    return jnp.where((places >= pieces.idle) & (places < pieces.total), safe, -jnp.inf).max(axis=0)


def _ceiling(interest: Array, payout: Array) -> Array:
    """A bound on the spots under 1 at which interest exceeds payout · spot."""
    return jnp.where(payout > 0, jnp.minimum(interest / jnp.where(payout > 0, payout, 1), 1), 1)
