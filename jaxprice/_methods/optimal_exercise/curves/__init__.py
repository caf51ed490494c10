"""Calls and puts under curves, each as a put on a strike of 1.

The boundary is solved and checked step by step. A market that has no single boundary, or whose
check fails, goes to the grid, but for spots that are out of reach of any exercise.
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
from ...base import Pricer
from ...closed_form import ClosedForm
from ...induction import careful_price
from ..calls import american_value, by_kind, log_spot_of_put, region_of_contract
from ..scheme import Scheme
from .equation import implicit
from .march import Plan, march
from .pieces import Pieces, Stretch, cut
from .premium import premium
from .reach import least_safe_spot
from .settings import Stepping, stepping_for
from .steps import Step, row


def price(
    scheme: Scheme,
    contract: Vanilla,
    model: ModelWithVol,
    elapsed: Array,
    held: Array | None = None,
) -> Array:
    """The early-exercise premium on top of `held`, which by default is the model's European."""

    def of_kind(contract: Vanilla, model: ModelWithVol, *args: Any) -> Array:
        return price_near(scheme, contract, model)(contract, model, *args)

    return by_kind(of_kind, contract, model, elapsed, held)


def price_near(scheme: Scheme, contract: Vanilla, model: ModelWithVol) -> Pricer:
    """`price` at these inputs, with one search for all of its derivatives."""
    return functools.partial(
        _value, scheme, _search(stepping_for(scheme), pieces_of(contract, model))
    )


def region(scheme: Scheme, contract: Vanilla, model: ModelWithVol) -> tuple[Array, Array]:
    """The least and greatest spot at which to exercise today, or NaN where the grid would price."""

    def of_kind(contract: Vanilla, model: ModelWithVol) -> tuple[Array, Array]:
        return region_of_contract(contract, *put_region(scheme, pieces_of(contract, model)))

    return by_kind(of_kind, contract, model)


def put_region(scheme: Scheme, pieces: Pieces) -> tuple[Array, Array]:
    """The same for the put on a strike of 1."""
    stepping = stepping_for(scheme)
    plan = _search(stepping, pieces)
    first = in_sorted_chunks(
        lambda *market: row(_table(stepping, *market), 0),
        *(plan, pieces.stretches),
        work=plan.length,
        size=stepping.width,
    )
    today = jnp.where(pieces.expired, first.start, first.end)
    lower = jnp.where(plan.found | (pieces.idle > 0), jnp.zeros_like(today), jnp.nan)
    return lower, jnp.where(plan.solved[0], jnp.exp(today), 0) + lower


def pieces_of(contract: Vanilla, model: ModelWithVol) -> Pieces:
    """Each contract's pieces, as seen today."""
    zero = jnp.zeros((), contract.term.dtype)
    return cut(contract, model, zero, len(broadcast_shape(contract, model)))


def _search(stepping: Stepping, pieces: Pieces) -> Plan:
    search, fixed = functools.partial(march, stepping), jax.lax.stop_gradient(pieces)
    work = jnp.where(pieces.regular, pieces.total - pieces.idle, 0)
    return in_sorted_chunks(search, fixed, work=work, size=stepping.width)


def _table(stepping: Stepping, plan: Plan, stretches: Stretch) -> Step:
    table = plan.table(stretches)
    return Step(table.stretch, *implicit(stepping, table, plan.solved))


def _value(
    scheme: Scheme,
    plan: Plan,
    contract: Vanilla,
    model: ModelWithVol,
    elapsed: Array,
    held: Array | None = None,
) -> Array:
    rank = plan.found.ndim
    european = ClosedForm()._price(contract, model, elapsed)
    # As time passes, exercise pays on a later future.
    spot = model._forward(elapsed, elapsed)
    pieces = cut(contract, model, elapsed, rank)
    log_spot = log_spot_of_put(contract, spot, rank)
    added, now = _premium(stepping_for(scheme), plan, pieces.stretches, log_spot)
    still = model._total_variance(contract.term) == 0
    value = american_value(contract, spot, european if held is None else held, added, now, still)
    found = plan.found | (log_spot > least_safe_spot(jax.lax.stop_gradient(pieces)))
    value = jnp.where(found, value, jnp.nan)
    if not scheme.grid:
        return value
    beyond = None if held is None else held - european
    return _or_from_grid(value, ~found, beyond, contract, model, elapsed)


def _or_from_grid(
    value: Array,
    wanted: Array,
    beyond: Array | None,
    contract: Vanilla,
    model: ModelWithVol,
    elapsed: Array,
) -> Array:
    """`value`, or where `wanted` the grid's price, plus a history's European `beyond` its own."""

    # Otherwise reverse mode would fill this branch's residuals even when it is skipped.
    @jax.checkpoint
    def mixed(value: Array) -> Array:
        found = careful_price(contract, model, elapsed, wanted)
        if beyond is not None:
            found = jnp.maximum(found + beyond, contract._gain(model.spot))
        return jnp.where(wanted, found, value)

    value = jnp.broadcast_to(
        value, jnp.broadcast_shapes(value.shape, broadcast_shape(contract, model))
    )
    return jax.lax.cond(anywhere(wanted), mixed, lambda same: same, value)


def _premium(
    stepping: Stepping, plan: Plan, stretches: Stretch, log_spot: Array
) -> tuple[Array, Array]:
    """What early exercise adds, and where to exercise now."""

    def size(tuning: Tuning) -> int:
        return tuning.premium_points // (2 * stepping.first_points)

    def of_markets(plan: Plan, stretches: Stretch, log_spot: Array) -> tuple[Array, Array]:
        table = _table(stepping, plan, stretches)
        shape = jnp.broadcast_shapes(log_spot.shape, plan.found.shape)
        at_spots = functools.partial(premium, stepping)
        added = in_chunks(at_spots, log_spot, table, plan.solved[:2], shape=shape, size=size)
        return added, plan.solved[0] & (log_spot <= row(table, 0).end)

    # A chunk takes as many steps as its longest term, so with many strikes it has few terms.
    markets, whole = plan.found.shape, jnp.broadcast_shapes(log_spot.shape, plan.found.shape)
    shared = not is_symbolic(*whole) and math.prod(whole) >= size(CPU) // 16 * math.prod(markets)
    width = (lambda tuning: tuning.curve_terms) if shared else stepping.width
    return in_sorted_chunks(of_markets, plan, stretches, log_spot, work=plan.length, size=width)
