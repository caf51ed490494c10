"""A bound on the spots at which a put's premium is negligible, so that it needs no boundary.

Yields that are implied from quotes change sign from one expiry to the next, which leaves a call no
single boundary. Its premium is then usually zero, and finite differences would be slow to show it.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...._numerics.batched import anywhere
from ...._numerics.tracing import varying_like
from .pieces import Pieces, Segment, piece_indices

# The largest premium that is ignored, as a share of the put's strike.
_NEGLIGIBLE = 1e-8


def negligible_premium_above(pieces: Pieces, wanted: Array) -> Array:
    """The log of the spot above which early exercise adds a negligible amount, where `wanted`."""
    return jax.lax.cond(
        anywhere(wanted), _bound, lambda _: varying_like(pieces.before[0], pieces), pieces
    )


def _bound(pieces: Pieces) -> Array:
    """The premium is what exercise earns, summed over the times and spots at which it is optimal.

    That can be only in the money, where it earns something, and where it beats holding to expiry.
    So each piece has an upper bound on the spot, and the normal tail bounds the probability of
    being under it.
    """
    places = piece_indices(len(pieces.before), pieces.waiting.ndim)
    own = Segment(*(jnp.where(places >= pieces.waiting - 1, x, 0) for x in pieces.segments))
    ends = Segment(*(jnp.cumsum(x, axis=0) for x in own))
    left = [x[-1] - x for x in ends]
    earning = _upper_bound(own.interest, own.payout)
    # Over a piece, a ratio of two linear functions is greatest at one of its ends.
    first = _upper_bound(left[0] + own.interest, left[1] + own.payout)
    last = jnp.where(places == pieces.total - 1, first, _upper_bound(left[0], left[1]))
    holding = jnp.maximum(first, last) * (1 + abs(left[1]) + abs(own.payout))
    bound = jnp.minimum(earning, holding)

    drift = own.interest - own.payout - own.variance / 2
    min_drift = ends.interest - ends.payout - ends.variance / 2 - jnp.maximum(drift, 0)
    max_income = jnp.expm1((abs(own.interest) + abs(own.payout)).sum(axis=0))
    squares = 2 * jax.nn.relu(jnp.log(max_income / _NEGLIGIBLE))
    safe = jnp.log(jnp.maximum(bound, 0)) - min_drift + jnp.sqrt(squares * ends.variance)
    exercisable = (places >= pieces.waiting) & (places < pieces.total)
    return jnp.where(exercisable, safe, -jnp.inf).max(axis=0)


def _upper_bound(interest: Array, payout: Array) -> Array:
    """A bound on the spots under 1 at which interest exceeds payout · spot."""
    return jnp.where(payout > 0, jnp.minimum(interest / jnp.where(payout > 0, payout, 1), 1), 1)
