"""Convolution with a Gaussian by the trapezoid rule: from masses at `sources` to a density."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._numerics.autodiff import is_symbolic_zero
from ..._numerics.exponential import quick_exp
from ..._numerics.prefix_statistics import dot
from ..._numerics.safe import between
from ..._numerics.tracing import broadcasting

# The factors of a block grow to e^((block - 1) · nodes / 2) where the levels are √2 total vols
# apart, and much farther apart the rule fails anyway. So larger grids take shorter blocks.
_MAX_NODES_FOR_LONG_BLOCKS = 104
_MAX_EXPONENT = 600.0
# A source whose density at a block's centre is under e^-200 adds nothing to the block.
_FAR = 200.0


def convolve(sources: Array, masses: Array, total_vol: Array, levels: Array) -> Array:
    """The density at any `levels`, which pass no derivative. It takes an exponential a pair."""
    scale = math.sqrt(0.5) / total_vol
    means, levels = sources - total_vol**2 / 2, jax.lax.stop_gradient(levels)
    return _gaussians(0, means, masses, scale, levels) * (scale / math.sqrt(math.pi))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _gaussians(power: int, means: Array, masses: Array, scale: Array, levels: Array) -> Array:
    """The sum of mass · d^power · e^(-d²), where d is the scaled distance from a mean."""
    distances = (levels - means[:, None]) * scale
    return dot(masses, distances**power * quick_exp(-(distances**2)))


@functools.partial(_gaussians.defjvp, symbolic_zeros=True)
@broadcasting
def _gaussians_jvp(
    power: int, primals: tuple[Array, ...], tangents: tuple[Any, ...]
) -> tuple[Array, Array]:
    """Each tangent is more sums of the kind, so that all share their matrices and none is one."""
    (means, masses, scale, levels), (d_means, d_masses, d_scale, _) = primals, tangents

    def summed(more: int, weights: Array) -> Array:
        return _gaussians(power + more, means, weights, scale, levels)

    def slope(more: int, weights: Array) -> Array:
        """With d^more times the derivative in d of each term."""
        falling = -2 * summed(more + 1, weights)
        return falling + power * summed(more - 1, weights) if power else falling

    change = jnp.zeros_like(levels) if is_symbolic_zero(d_masses) else summed(0, d_masses)
    if not is_symbolic_zero(d_means):
        change -= slope(0, scale * masses * d_means)
    if not is_symbolic_zero(d_scale):
        change += d_scale / scale * slope(1, masses)
    return summed(0, masses), change


def convolve_evenly(
    sources: Array, masses: Array, total_vol: Array, middle: Array, spacing: Array, nodes: int
) -> Float[Array, " nodes"]:
    """`convolve` at even levels around `middle`. In float64 it takes far fewer exponentials.

    A level is the centre c of its block plus an offset o, and for a source s

        exp(-(c + o - s)²) = exp(-(c - s)²) · exp(2 o s) · exp(-2 o c - o²).

    So the sum over the sources is the product of a matrix in c and s with one in s and o.
    """
    if sources.dtype != jnp.float64:
        places = jnp.arange(nodes, dtype=sources.dtype) - (nodes - 1) / 2
        return convolve(sources, masses, total_vol, middle + spacing * places)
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
