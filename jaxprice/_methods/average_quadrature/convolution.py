"""Convolution with a Gaussian by the trapezoid rule: from masses at `sources` to a density."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._numerics.exponential import quick_exp
from ..._numerics.prefix_statistics import dot
from ..._numerics.safe import between

# The factors of a block grow to e^((block - 1) · nodes / 2) where the levels are √2 total vols
# apart, and much farther apart the rule fails anyway. So larger grids take shorter blocks.
_MAX_NODES_FOR_LONG_BLOCKS = 104
_MAX_EXPONENT = 600.0
# A source whose density at a block's centre is under e^-200 adds nothing to the block.
_FAR = 200.0


def convolve(sources: Array, masses: Array, total_vol: Array, levels: Array) -> Array:
    """The density at any `levels`, with an exponential for each source and level."""
    scale = math.sqrt(0.5) / total_vol
    distances = (levels - (sources - total_vol**2 / 2)[:, None]) * scale
    return dot(masses, quick_exp(-(distances**2))) * (scale / math.sqrt(math.pi))


def convolve_in_blocks(
    sources: Float[Array, " nodes"], masses: Array, total_vol: Array, middle: Array, spacing: Array
) -> Float[Array, " nodes"]:
    """`convolve` at even levels around `middle`, with far fewer exponentials. It needs float64.

    A level is the centre c of its block plus an offset o, and for a source s

        exp(-(c + o - s)²) = exp(-(c - s)²) · exp(2 o s) · exp(-2 o c - o²).

    So the sum over the sources is the product of a matrix in c and s with one in s and o.
    """
    nodes = len(sources)
    block = 8 if nodes <= _MAX_NODES_FOR_LONG_BLOCKS else 4
    # The last factor is taken along all the nodes, since a block is too short to vectorise well.
    offsets = np.arange(nodes) % block - (block - 1) / 2
    centres = np.arange(nodes) - (nodes - 1) / 2 - offsets
    scale = math.sqrt(0.5) / total_vol
    scaled, pitch = (sources - total_vol**2 / 2 - middle) * scale, spacing * scale

    squares = (pitch * centres[::block, None] - scaled) ** 2
    at_centres = jnp.where(squares < _FAR, quick_exp(-squares), 0)
    tilts = masses[:, None] * jnp.exp(_bounded(pitch * (2 * offsets[:block]) * scaled[:, None]))
    rest = jnp.exp(-_bounded(pitch**2 * (2 * offsets * centres)) - pitch**2 * offsets**2)
    return dot(at_centres, tilts).ravel() * rest * (scale / math.sqrt(math.pi))


def _bounded(exponent: Array) -> Array:
    """Keeps a failed distribution finite, so that it spoils no other's gradient."""
    return between(exponent, -_MAX_EXPONENT, _MAX_EXPONENT)
