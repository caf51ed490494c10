"""A smooth function known at whole numbers, as one polynomial for each cell between them.

A cell's polynomial is in the offset from its middle, from -1/2 to 1/2, lowest power first. It
draws on nearby values only, so a function's tails keep their relative accuracy.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax.lax import Precision
from jaxtyping import Array, Float

_STENCIL = 16
_TERMS = 10

# Chebyshev points, where a polynomial is fitted to values.
OFFSETS = -np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS) / 2


def sample(values: Float[Array, " nodes"], offsets: np.ndarray) -> Float[Array, "cells offsets"]:
    """The function at `offsets` in every cell, taking it as 0 beyond the nodes."""
    return _times(_neighbours(values), _lagrange(offsets))


def fit(samples: Float[Array, "cells offsets"]) -> Float[Array, "cells terms"]:
    """The polynomials through values at `OFFSETS`."""
    # Fitting the differences from one value spares float32 the cancellation of a constant.
    level = samples[:, _TERMS // 2, None]
    return _times(samples - level, _fitting()) + level * jnp.eye(1, _TERMS, dtype=samples.dtype)


def interpolate(values: Float[Array, " nodes"]) -> Float[Array, "cells terms"]:
    """The polynomials through `values`."""
    return _times(_neighbours(values), _lagrange(OFFSETS) @ _fitting())


def locate(position: Array, cells: int) -> tuple[Array, Array]:
    """The cell that holds each position from 0 to `cells`, and the offset within it."""
    cell = jnp.clip(jnp.floor(position), 0, cells - 1)
    return cell.astype(jnp.int32), position - cell - 0.5


def evaluate(polynomials: Float[Array, "*points terms"], offset: Array) -> Array:
    """Each polynomial at its offset."""
    total, *lower = reversed(jnp.unstack(polynomials, axis=-1))
    for coefficient in lower:
        total = total * offset + coefficient
    return total


def integrate(polynomials: Float[Array, "cells terms"]) -> Float[Array, "2 cells terms+1"]:
    """Two antiderivatives: one that is 0 at the first node, and one that is 0 at the last."""
    powers = np.arange(1, _TERMS + 1)
    raised = polynomials / powers.astype(polynomials.dtype)
    start, end = _times(raised, np.array([-0.5, 0.5]) ** powers[:, None]).T
    areas = end - start
    before = jnp.cumsum(jnp.pad(areas[:-1], (1, 0)))
    after = jnp.cumsum(jnp.pad(areas[1:], (0, 1))[::-1])[::-1]
    middles = jnp.stack([before - start, -after - end])
    return jnp.concatenate([middles[..., None], jnp.stack([raised, raised])], axis=-1)


def _neighbours(values: Array) -> Array:
    around = np.arange(len(values) - 1)[:, None] + np.arange(_STENCIL)
    return jnp.pad(values, _STENCIL // 2 - 1).at[around].get(mode="promise_in_bounds")


def _lagrange(offsets: np.ndarray) -> np.ndarray:
    """The weight of each neighbour in the value at each offset."""
    nodes = np.arange(_STENCIL) - (_STENCIL - 1) / 2
    others = np.array([np.delete(nodes, index) for index in range(_STENCIL)])[..., None]
    return ((offsets - others) / (nodes[:, None, None] - others)).prod(axis=1)


@functools.cache
def _fitting() -> np.ndarray:
    powers = np.arange(_TERMS)
    return np.linalg.inv((2 * OFFSETS) ** powers[:, None]) * 2.0**powers


def _times(left: Array, right: np.ndarray) -> Array:
    return jnp.matmul(left, right.astype(left.dtype), precision=Precision.HIGHEST)
