"""The prices of a list of contracts on their segments, and the rule for their derivatives.

One backward pass gives a contract's gradients in every input, however many directions are asked
for. An American's second derivatives come from a finer scheme.
"""

import functools
import itertools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.autodiff import is_symbolic_zero, partial_jvp, partial_vjp
from ..._numerics.tracing import broadcasting
from .scheme import Scheme
from .segments import Segments
from .today import Contracts, read_today, solved

# For each leaf of the contracts and the segments, whether a derivative is taken in it.
Active = tuple[bool, ...]


def prices(scheme: Scheme, contracts: Contracts, segments: Segments) -> Array:
    """Each price, or NaN where it is not wanted or no grid can resolve it."""
    # A model's fields may be shared, so that no contract has a gradient of its own in them.
    plain = scheme.forward or contracts.model is not None
    return (_prices.fun if plain else _prices)(scheme, contracts, segments)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _prices(scheme: Scheme, contracts: Contracts, segments: Segments) -> Array:
    return read_today(solved(scheme, contracts, segments), contracts, scheme)


@broadcasting
def _prices_jvp(scheme: Scheme, primals: tuple, tangents: tuple) -> Any:
    moves = jax.tree.structure(primals).flatten_up_to(tangents)
    active = tuple(not is_symbolic_zero(x) for x in moves)
    if not any(active[1:]):
        # The spot enters only where today's grid is read, so delta and gamma need no second pass.
        return partial_jvp(functools.partial(_prices.fun, scheme), primals, tangents)
    value, gradients = _gradients(scheme, active, *primals)
    terms = map(jnp.multiply, gradients, itertools.compress(moves, active))
    return value, functools.reduce(jnp.add, (x.sum(axis=0) if x.ndim > 1 else x for x in terms))


_prices.defjvp(_prices_jvp, symbolic_zeros=True)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _gradients(
    scheme: Scheme, active: Active, contracts: Contracts, segments: Segments
) -> tuple[Array, list[Array]]:
    """The prices, and each contract's gradient in the `active` leaves of the arguments."""
    inputs = contracts, segments
    marks = jax.tree.structure(inputs).unflatten(x or None for x in active)
    value, pull_back = partial_vjp(functools.partial(_prices.fun, scheme), inputs, marks)
    return value, list(pull_back(jnp.ones_like(value)))


@broadcasting
def _gradients_jvp(scheme: Scheme, active: Active, primals: tuple, tangents: tuple) -> Any:
    finer = scheme.for_curvature
    found, changes = partial_jvp(
        functools.partial(_gradients.fun, finer, active), primals, tangents
    )
    return found if finer == scheme else _gradients(scheme, active, *primals), changes


_gradients.defjvp(_gradients_jvp, symbolic_zeros=True)
