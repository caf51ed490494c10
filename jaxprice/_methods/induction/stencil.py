"""One explicit step of diffusion on uneven nodes, with a variance that may differ between them."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.exponential import quick_expm1

_OFFSETS = (-2, -1, 1, 2)


@jax.checkpoint
def diffusion(values: Array, weights: list[Array]) -> Array:
    """What a step adds. The two outer nodes on each side stay as they are."""
    inner, stop = values[2:-2], len(values) - 2
    pairs = zip(_OFFSETS, weights, strict=True)
    total = sum(weight * (values[2 + k : stop + k] - inner) for k, weight in pairs)
    return jnp.pad(total, ((2, 2), (0, 0)))


def weights_for(gaps: Array, variance: Array) -> list[Array]:
    """The weights of a step that adds `variance` to the log price, on nodes with these `gaps`.

    With L = S² ∂²/∂S², a difference D on three nodes gives L V to second order, and is exact where
    V is linear in S. D V on three nodes in turn gives the error of that, and L² V. So the step
    matches exp(variance L / 2) to second order in time and to fourth in the spacing.
    """
    per_rise, under, over = 1 / quick_expm1(gaps), gaps[:-1], gaps[1:]
    per_cell = 2 / ((under + over) * (1 + (under - over) / 6))
    down, up = (1 + per_rise[:-1]) * per_cell, per_rise[1:] * per_cell
    error = (under * over / 12 * (1 - under * over / 15))[1:-1]
    skew, both = ((over - under) * per_cell / 6)[1:-1], down + up
    half = jnp.broadcast_to(variance / 2, (len(gaps) + 1, gaps.shape[1]))
    below = half[2:-2] * ((half[1:-3] / 2 - error) * down[1:-1] + skew)
    above = half[2:-2] * ((half[3:-1] / 2 - error) * up[1:-1] - skew)
    own = half[2:-2] * (1 - (half[2:-2] / 2 - error) * both[1:-1])
    return [
        below * down[:-2],
        own * down[1:-1] - below * both[:-2],
        own * up[1:-1] - above * both[2:],
        above * up[2:],
    ]


def in_cells(gaps: Array, variance: Array) -> Array:
    """A step's variance at each node, in its squared spacings."""
    return variance * (1 / node_gaps(gaps) ** 2)


def node_gaps(gaps: Array) -> Array:
    """The mean of the gaps on either side of each node."""
    return jnp.concatenate([gaps[:1], (gaps[1:] + gaps[:-1]) / 2, gaps[-1:]])
