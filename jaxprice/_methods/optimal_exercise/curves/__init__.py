"""American prices and exercise regions under curves, from those of the equivalent puts.

The boundary is solved backward from expiry in adaptive steps, each with an error check. A market
that has no single boundary, or fails the check, is priced by finite differences, except at spots so
far from exercise that the premium is negligible.
"""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...._contracts import Vanilla
from ...._models.base import ModelWithVol
from ...._numerics.batched import anywhere
from ...._numerics.tracing import is_symbolic
from ...._runtime.chunks import in_chunks, in_sorted_chunks
from ...._runtime.inputs import broadcast_shape
from ...._runtime.tuning import CPU, Tuning
from ...closed_form import ClosedForm
from ...hints import Pricer
from ...induction import fallback_price
from ..calls import american_value, by_kind, log_spot_of_put, region_of_contract
from ..scheme import Scheme
from .backward import Solution, solve_backward
from .equation import as_solution
from .negligible import negligible_premium_above
from .pieces import Pieces, Segment, split_at_pillars
from .premium import premium
from .settings import Stepping, stepping_for
from .steps import Step, row


def price(
    scheme: Scheme,
    contract: Vanilla,
    model: ModelWithVol,
    elapsed: Array,
    european: Array | None = None,
) -> Array:
    """The early-exercise premium plus `european`, which by default is the model's own."""

    def of_kind(contract: Vanilla, model: ModelWithVol, *args: Any) -> Array:
        return price_near(scheme, contract, model)(contract, model, *args)

    return by_kind(of_kind, contract, model, elapsed, european)


def price_near(scheme: Scheme, contract: Vanilla, model: ModelWithVol) -> Pricer:
    """`price` at these inputs, with one search for all of its derivatives."""
    solution = _search(stepping_for(scheme), pieces_of(contract, model))
    return functools.partial(_value, scheme, solution)


def region(scheme: Scheme, contract: Vanilla, model: ModelWithVol) -> tuple[Array, Array]:
    """The least and greatest spot at which to exercise today, or NaN where the grid would price."""

    def of_kind(contract: Vanilla, model: ModelWithVol) -> tuple[Array, Array]:
        return region_of_contract(contract, *put_region(scheme, pieces_of(contract, model)))

    return by_kind(of_kind, contract, model)


def put_region(scheme: Scheme, pieces: Pieces) -> tuple[Array, Array]:
    """The same for the put on a strike of 1."""
    stepping = stepping_for(scheme)
    solution = _search(stepping, pieces)
    first = in_sorted_chunks(
        lambda *market: row(_table(stepping, *market), 0),
        *(solution, pieces.segments),
        work=solution.length,
        size=stepping.width,
    )
    today = jnp.where(pieces.expired, first.start, first.end)
    lower = jnp.where(solution.found | (pieces.waiting > 0), jnp.zeros_like(today), jnp.nan)
    return lower, jnp.where(solution.solved[0], jnp.exp(today), 0) + lower


def pieces_of(contract: Vanilla, model: ModelWithVol) -> Pieces:
    """Each contract's pieces, as seen today."""
    zero = jnp.zeros((), contract.term.dtype)
    return split_at_pillars(contract, model, zero, len(broadcast_shape(contract, model)))


def _search(stepping: Stepping, pieces: Pieces) -> Solution:
    search, fixed = functools.partial(solve_backward, stepping), jax.lax.stop_gradient(pieces)
    work = jnp.where(pieces.solvable, pieces.total - pieces.waiting, 0)
    return in_sorted_chunks(search, fixed, work=work, size=stepping.width)


def _table(stepping: Stepping, solution: Solution, segments: Segment) -> Step:
    table = solution.table(segments)
    return Step(table.segment, *as_solution(stepping, table, solution.solved))


def _value(
    scheme: Scheme,
    solution: Solution,
    contract: Vanilla,
    model: ModelWithVol,
    elapsed: Array,
    european: Array | None = None,
) -> Array:
    rank = solution.found.ndim
    lognormal_european = ClosedForm()._price(contract, model, elapsed)
    # As time passes, exercise pays on a later future.
    spot = model._forward(elapsed, elapsed)
    pieces = split_at_pillars(contract, model, elapsed, rank)
    log_spot = log_spot_of_put(contract, spot, rank)
    extra, exercise = _premium(stepping_for(scheme), solution, pieces.segments, log_spot)
    zero_vol = model._total_variance(contract.term) == 0
    base = lognormal_european if european is None else european
    value = american_value(contract, spot, base, extra, exercise, zero_vol)
    found = solution.found | (log_spot > negligible_premium_above(jax.lax.stop_gradient(pieces)))
    value = jnp.where(found, value, jnp.nan)
    if not scheme.grid:
        return value
    adjustment = None if european is None else european - lognormal_european
    return _or_from_grid(value, ~found, adjustment, contract, model, elapsed)


def _or_from_grid(
    value: Array,
    wanted: Array,
    adjustment: Array | None,
    contract: Vanilla,
    model: ModelWithVol,
    elapsed: Array,
) -> Array:
    """`value`, or where `wanted` the grid's price plus any `adjustment` to the European's."""

    # Otherwise reverse mode would fill this branch's residuals even when it is skipped.
    @jax.checkpoint
    def mixed(value: Array) -> Array:
        found = fallback_price(contract, model, elapsed, wanted)
        if adjustment is not None:
            found = jnp.maximum(found + adjustment, contract._exercise_value(model.spot))
        return jnp.where(wanted, found, value)

    shape = jnp.broadcast_shapes(value.shape, broadcast_shape(contract, model))
    value = jnp.broadcast_to(value, shape)
    return jax.lax.cond(anywhere(wanted), mixed, lambda same: same, value)


def _premium(
    stepping: Stepping, solution: Solution, segments: Segment, log_spot: Array
) -> tuple[Array, Array]:
    """The early-exercise premium, and where to exercise now."""

    def size(tuning: Tuning) -> int:
        return tuning.premium_points // (2 * stepping.first_points)

    def of_markets(solution: Solution, segments: Segment, log_spot: Array) -> tuple[Array, Array]:
        table = _table(stepping, solution, segments)
        shape = jnp.broadcast_shapes(log_spot.shape, solution.found.shape)
        at_spots = functools.partial(premium, stepping)
        extra = in_chunks(at_spots, log_spot, table, solution.solved[:2], shape=shape, size=size)
        return extra, solution.solved[0] & (log_spot <= row(table, 0).end)

    # A chunk takes as many steps as its longest term, so with many strikes it has few terms.
    markets = solution.found.shape
    whole = jnp.broadcast_shapes(log_spot.shape, markets)
    shared = not is_symbolic(*whole) and math.prod(whole) >= size(CPU) // 16 * math.prod(markets)
    width = (lambda tuning: tuning.curve_terms) if shared else stepping.width
    return in_sorted_chunks(
        of_markets, solution, segments, log_spot, work=solution.length, size=width
    )
