"""American prices and exercise regions under curves, from those of the equivalent puts.

The boundary is solved backward from expiry in adaptive steps, each with an error check. A market
that has no single boundary, has too many pillars or fails the check is priced by finite
differences, except at spots so far from exercise that the premium is negligible.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...._contracts import Vanilla
from ...._models.base import ModelWithVol
from ...._numerics.batched import anywhere
from ...._runtime.chunks import in_sorted_chunks
from ...._runtime.inputs import broadcast_shape
from ...closed_form import ClosedForm
from ...hints import Pricer
from ...induction.region import fallback_region
from ..calls import american_value, by_kind, log_spot_of_put, region_of_contract
from ..scheme import Scheme
from .backward import solve_backward
from .fallback import or_from_grid
from .negligible import negligible_premium_above
from .pieces import Pieces, split_at_pillars
from .premium import premium, premium_given, solved_in_chunks, steps_from_today
from .settings import stepping_for
from .sizes import work


def price(
    scheme: Scheme,
    contract: Vanilla,
    model: ModelWithVol,
    elapsed: Array,
    european: Array | None = None,
) -> Array:
    """The early-exercise premium plus `european`, which by default is the model's own."""
    value = functools.partial(_value, scheme, premium)
    return by_kind(value, contract, model, elapsed, european)


def price_near(scheme: Scheme, contract: Vanilla, model: ModelWithVol) -> Pricer:
    """`price` at these inputs, with one search for all of its derivatives."""
    solution = solved_in_chunks(stepping_for(scheme), pieces_of(contract, model))
    return functools.partial(_value, scheme, functools.partial(premium_given, solution))


def region(scheme: Scheme, contract: Vanilla, model: ModelWithVol) -> tuple[Array, Array]:
    """The least and greatest spot at which to exercise today, by the grid where that prices."""

    def of_kind(contract: Vanilla, model: ModelWithVol) -> tuple[Array, Array]:
        return region_of_contract(contract, *put_region(scheme, pieces_of(contract, model)))

    ends = by_kind(of_kind, contract, model)
    if not scheme.grid:
        return ends
    shape = broadcast_shape(contract, model)
    lower, upper = (jnp.broadcast_to(end, shape) for end in ends)
    wanted = jnp.isnan(lower)

    @jax.checkpoint
    def mixed(lower: Array, upper: Array) -> tuple[Array, Array]:
        found = fallback_region(contract, model, wanted)
        return jnp.where(wanted, found[0], lower), jnp.where(wanted, found[1], upper)

    return jax.lax.cond(anywhere(wanted), mixed, lambda *same: same, lower, upper)


def put_region(scheme: Scheme, pieces: Pieces) -> tuple[Array, Array]:
    """The same for the put on a strike of 1."""
    stepping = stepping_for(scheme)

    def of_markets(pieces: Pieces) -> tuple[Array, Array]:
        solution = solve_backward(stepping, pieces)
        first, solved, *_ = steps_from_today(stepping, solution, pieces.segments)
        today = jnp.where(pieces.expired, first.start, first.end)
        lower = jnp.where(solution.found | (pieces.waiting > 0), jnp.zeros_like(today), jnp.nan)
        return lower, jnp.where(solved, jnp.exp(today), 0) + lower

    return in_sorted_chunks(of_markets, pieces, work=work(stepping, pieces), size=stepping.width)


def pieces_of(contract: Vanilla, model: ModelWithVol) -> Pieces:
    """Each contract's pieces, as seen today."""
    zero = jnp.zeros((), contract.term.dtype)
    return split_at_pillars(contract, model, zero, len(broadcast_shape(contract, model)))


def _value(
    scheme: Scheme,
    premium_of: Callable[..., tuple[Array, ...]],
    contract: Vanilla,
    model: ModelWithVol,
    elapsed: Array,
    european: Array | None = None,
) -> Array:
    rank = len(broadcast_shape(contract, model))
    lognormal_european = ClosedForm()._price(contract, model, elapsed)
    # As time passes, exercise pays on a later future.
    spot = model._forward(elapsed, elapsed)
    pieces = split_at_pillars(contract, model, elapsed, rank)
    log_spot = log_spot_of_put(contract, spot, rank)
    extra, exercise, found = premium_of(stepping_for(scheme), pieces, log_spot)
    zero_vol = model._total_variance(contract.term) == 0
    base = lognormal_european if european is None else european
    value = american_value(contract, spot, base, extra, exercise, zero_vol)
    found = found | (log_spot > negligible_premium_above(jax.lax.stop_gradient(pieces), ~found))
    value = jnp.where(found, value, jnp.nan)
    if not scheme.grid:
        return value
    adjustment = None if european is None else european - lognormal_european
    return or_from_grid(value, ~found, adjustment, contract, model, elapsed)
