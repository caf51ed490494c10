"""One solution for all the strikes and spots that fall in a tile of one market."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.batched import anywhere
from ..._numerics.lookup import pick
from ..._numerics.tracing import is_symbolic, varying_like
from ..._runtime.chunks import in_chunks
from ..._runtime.inputs import field_shapes
from ..._runtime.tuning import CPU
from .book import Book
from .grids import Grid
from .options import Line
from .scheme import Scheme
from .today import Today, read_today, solved, tile_of


def _markets(book: Book) -> tuple[int, ...]:
    """The shape of what a solution depends on, besides its tile and whether it is a call."""
    own = "spot", "forward", "strike", "call"
    shapes = field_shapes(book.contract, book.model)
    return jnp.broadcast_shapes((), *(shape for name, shape in shapes if name not in own))


def shares_solutions(book: Book, scheme: Scheme) -> bool:
    """Whether there are enough contracts to a market, and in all, for sharing to pay."""
    if is_symbolic(*book.shape) or not book.scales_with_strike(scheme):
        return False
    return math.prod(book.shape) > max(4 * math.prod(_markets(book)), 2 * CPU.grid_contracts)


def shared_prices(book: Book, scheme: Scheme) -> Array:
    """The prices along one axis."""
    index = jnp.arange(math.prod(book.shape), dtype=jnp.int32)
    markets = jnp.arange(math.prod(_markets(book)), dtype=jnp.int32).reshape(_markets(book))
    contracts = jax.lax.stop_gradient(book.contracts(index, scheme))
    tiled, _, middle = tile_of(contracts)
    kind = 2 * jnp.broadcast_to(markets, book.shape).ravel() + contracts.call.astype(jnp.int32)
    # A contract in no tile has a kind of its own.
    kind, middle, order = jax.lax.sort(
        (jnp.where(tiled, kind, ~index), middle, index), num_keys=2, is_stable=False
    )
    new = (kind[1:] != kind[:-1]) | (middle[1:] != middle[:-1])
    found = in_chunks(
        lambda index, new: _prices_of_runs(book, scheme, index, new),
        *(order, jnp.concatenate([new[:1], new])),
        shape=index.shape,
        size=lambda tuning: 128 * scheme.width(tuning),
    )
    return pick(found, jnp.zeros_like(order).at[order].set(index, unique_indices=True))


def _prices_of_runs(book: Book, scheme: Scheme, index: Array, new: Array) -> Array:
    """The prices at `index`, where each run of one tile begins with one that is `new`."""
    runs = jnp.cumsum(new.at[0].set(False), dtype=jnp.int32)
    leaders = jnp.zeros_like(index).at[runs].max(index, indices_are_sorted=True)

    def solutions(index: Array, needed: Array) -> Today:
        def solve() -> Today:
            contracts = book.contracts(index, scheme)._replace(wanted=needed)
            return solved(scheme, contracts, book.segments(index, scheme))

        zero = jnp.zeros(index.shape, book.elapsed.dtype)
        shares, grid = jnp.zeros((scheme.nodes, 1), zero.dtype) + zero, Grid(zero, zero, zero, None)
        none = Today(shares, Line(zero, zero), grid, needed, needed, zero)
        return jax.lax.cond(anywhere(needed), solve, lambda: varying_like(none, book[:4]))

    needed = jnp.arange(len(index), dtype=jnp.int32) <= runs[-1]
    today = in_chunks(solutions, leaders, needed, shape=index.shape, size=scheme.width)
    return read_today(today, book.contracts(index, scheme), scheme, runs)
