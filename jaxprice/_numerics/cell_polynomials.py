"""Piecewise polynomial interpolation of a smooth function that is known at the integers.

Each cell between two integers has a polynomial in the offset from its midpoint, from -1/2 to 1/2,
with the lowest power first. It uses only nearby values, so a function's tails keep their relative
accuracy. Outside the nodes the function is taken as 0.
"""

import jax.numpy as jnp
import numpy as np
from jax.lax import Precision
from jaxtyping import Array, Float

from . import lookup
from .safe import horner


def fitting_offsets(dtype: np.dtype) -> np.ndarray:
    """Chebyshev points in a cell. In float32, more would only add rounding error."""
    terms = 10 if dtype == jnp.float64 else 6
    return -np.cos(np.pi * (np.arange(terms) + 0.5) / terms) / 2


def sample(values: Float[Array, " nodes"], offsets: np.ndarray) -> Float[Array, "cells offsets"]:
    """The function at `offsets` in every cell."""
    return _from_neighbours(values, offsets, np.eye(len(offsets)))


def interpolate(values: Float[Array, " nodes"]) -> Float[Array, "cells terms"]:
    """The polynomials through `values`."""
    offsets = fitting_offsets(values.dtype)
    return _from_neighbours(values, offsets, _fitting(offsets))


def integrate(samples: Float[Array, "*cells offsets"]) -> Float[Array, "*cells terms"]:
    """From values at `fitting_offsets`, the integral from each cell's start, as a polynomial."""
    offsets = fitting_offsets(samples.dtype)
    integrals = np.polynomial.polynomial.polyint(_fitting(offsets), lbnd=-0.5, axis=1)
    return jnp.matmul(samples, integrals.astype(samples.dtype), precision=Precision.HIGHEST)


def locate(position: Array, cells: int) -> tuple[Array, Array]:
    """The cell that holds each position from 0 to `cells`, and the offset within it."""
    cell, distance = lookup.locate(position, 0, cells - 1)
    return cell, distance - 0.5


def evaluate(polynomials: Float[Array, "*points terms"], offset: Array | float) -> Array:
    """Each polynomial at its offset."""
    return horner(reversed(jnp.unstack(polynomials, axis=-1)), offset)


def _from_neighbours(values: Array, offsets: np.ndarray, then: np.ndarray) -> Array:
    """Lagrange interpolation at `offsets` in every cell, followed by the linear map `then`."""
    stencil = 16 if values.dtype == jnp.float64 else 12
    nodes = np.arange(stencil) - (stencil - 1) / 2
    others = np.array([np.delete(nodes, index) for index in range(stencil)])[..., None]
    weights = ((offsets - others) / (nodes[:, None, None] - others)).prod(axis=1) @ then
    around = np.arange(len(values) - 1)[:, None] + np.arange(stencil)
    neighbours = jnp.pad(values, stencil // 2 - 1).at[around].get(mode="promise_in_bounds")
    return jnp.matmul(neighbours, weights.astype(values.dtype), precision=Precision.HIGHEST)


def _fitting(offsets: np.ndarray) -> np.ndarray:
    """The matrix that takes values at `offsets` to coefficients."""
    powers = np.arange(len(offsets))
    return np.linalg.inv((2 * offsets) ** powers[:, None]) * 2.0**powers
