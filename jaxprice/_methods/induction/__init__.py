"""Backward induction on grids of prices, under any lognormal curves and cash dividends."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Capability, Vanilla
from ..._dates.years import by_expiry
from ..._models.base import ModelWithVol
from ..._numerics.lookup import pick as pick
from ..._numerics.safe import positive_part
from ..._numerics.tracing import by_platform as by_platform
from ..._numerics.tracing import is_symbolic as is_symbolic
from ..._runtime.chunks import in_order_of_work
from ..._runtime.inputs import broadcast_shape
from ..._runtime.tuning import ACCELERATOR as ACCELERATOR
from ..._runtime.tuning import CPU as CPU
from ..exercise_dates import least_at_exercise
from .prices import Contracts, prices
from .scheme import FINE, Scheme
from .segments import Segments as Segments
from .segments import cut_into_segments
from .stepping import may_exercise as may_exercise


def fallback_price(contract: Vanilla, model: ModelWithVol, elapsed: Array, wanted: Array) -> Array:
    """The price within 2e-4 per 100 of strike where it is `wanted`, and NaN elsewhere."""
    return grid_price(FINE, contract, model, elapsed, wanted)


def grid_price(
    scheme: Scheme,
    contract: Vanilla,
    model: ModelWithVol,
    elapsed: Array,
    wanted: Array | None = None,
) -> Array:
    """The price with the dividends after today. It is NaN where no grid can resolve it."""
    mask = jnp.asarray(True) if wanted is None else wanted
    shape = jnp.broadcast_shapes(broadcast_shape(contract, model), mask.shape)
    if 0 in shape:
        return jnp.zeros(shape, elapsed.dtype)
    segments = cut_into_segments(contract, model, elapsed, scheme, len(shape))
    markets = jnp.broadcast_shapes(*(x.shape[1:] for x in jax.tree.leaves(segments)))
    segments = jax.tree.map(
        lambda x: jnp.broadcast_to(x, (len(x), *markets)).reshape(len(x), -1), segments
    )
    market = jnp.arange(math.prod(markets), dtype=jnp.int32).reshape(markets)
    fields = model.spot, contract.strike, contract.call, mask, market
    contracts = Contracts._make([*(jnp.broadcast_to(x, shape).ravel() for x in fields), None])
    if Capability.CALL_OR_PUT not in contract._declares:
        payoff = contract._map(
            lambda _, x, rule: None if rule.own_axes else jnp.broadcast_to(x, shape).ravel()
        )
        contracts = contracts._replace(payoff=payoff)
    work = jnp.broadcast_to(jnp.where(mask, rank_of_work(contract, model), jnp.inf), shape)
    found = in_order_of_work(
        lambda contracts: prices(scheme, contract._continuous_exercise, contracts, segments),
        contracts,
        work=jax.lax.stop_gradient(work).ravel(),
        size=lambda tuning: tuning.grid_contracts,
    )
    return found.reshape(shape)


def rank_of_work(contract: Vanilla, model: ModelWithVol) -> Array:
    """An order that puts similar contracts together, since a chunk does all that any of it needs.

    The longest that may be exercised early come first, and the longest of the others last.
    """
    term = contract.term
    length = term / (1 + term)
    if (dividends := model._cash_dividends) is not None:
        length += by_expiry(dividends.times, term[..., None]).sum(axis=-1, dtype=term.dtype)
    if (dates := contract._exercise_dates) is not None:
        length += (jnp.diff(dates) != 0).sum(axis=-1, dtype=term.dtype)
    sign = jnp.where(contract.call, 1, -1)
    loses = (sign * model._payout(term) > 0) | (sign * model._interest(term) < 0)
    return jnp.where(loses | (not contract._continuous_exercise), -length, length)


def price_at_zero_spot(contract: Vanilla, model: ModelWithVol, elapsed: Array) -> Array:
    """The price once the spot has stopped at 0. A put then takes its strike on the best date."""
    interest = least_at_exercise(model._interest, contract, model)
    # Exercise today stays today as time passes.
    today = contract._exercisable_today & (interest >= 0) & (model._interest(contract.term) > 0)
    interest -= jnp.where(today, 0, model._interest(elapsed))
    return positive_part(contract._exercise_value(jnp.zeros_like(elapsed))) * jnp.exp(-interest)
