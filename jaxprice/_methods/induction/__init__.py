"""Backward induction on grids of prices, under any lognormal curves and cash dividends."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Capability, Vanilla
from ..._dates.years import by_expiry
from ..._models.base import ModelWithVol
from ..._numerics.lookup import pick
from ..._numerics.safe import positive_part
from ..._numerics.tracing import by_platform, is_symbolic
from ..._runtime.inputs import broadcast_shape
from ..._runtime.tuning import ACCELERATOR, CPU
from ..exercise_dates import least_at_exercise
from .legs import Legs, cut_into_legs
from .prices import Contracts, prices
from .scheme import CAREFUL, Scheme
from .stepping import may_exercise


def careful_price(contract: Vanilla, model: ModelWithVol, elapsed: Array, wanted: Array) -> Array:
    """The price within 2e-4 per 100 of strike where it is `wanted`, and NaN elsewhere."""
    return grid_price(CAREFUL, contract, model, elapsed, wanted)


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
    legs = cut_into_legs(contract, model, elapsed, scheme, len(shape))
    markets = jnp.broadcast_shapes(*(x.shape[1:] for x in jax.tree.leaves(legs)))
    legs = jax.tree.map(lambda x: jnp.broadcast_to(x, (len(x), *markets)).reshape(len(x), -1), legs)
    market = jnp.arange(math.prod(markets), dtype=jnp.int32).reshape(markets)
    fields = model.spot, contract.strike, contract.call, mask, market
    contracts = Contracts(*(jnp.broadcast_to(x, shape).ravel() for x in fields))
    if Capability.CALL_OR_PUT not in contract._declares:
        payoff = contract._map(
            lambda _, x, rule: None if rule.own_axes else jnp.broadcast_to(x, shape).ravel()
        )
        contracts = contracts._replace(payoff=payoff)
    american = contract._at_any_moment
    found = _in_order_of_work(functools.partial(prices, scheme, american), contracts, legs)
    return found.reshape(shape)


def _in_order_of_work(price: Callable[..., Array], contracts: Contracts, legs: Legs) -> Array:
    """`price(contracts, legs)`, with the contracts sorted wherever they fill over one chunk."""
    count = contracts.spot.size
    if is_symbolic(count) or count <= CPU.grid_contracts:
        return price(contracts, legs)

    def over_one_chunk(sorting: Callable[[], Any], otherwise: Any) -> Any:
        everywhere = count > ACCELERATOR.grid_contracts
        return sorting() if everywhere else by_platform(sorting, lambda: otherwise)

    order = jnp.argsort(_work(contracts, legs))
    in_order = over_one_chunk(lambda: jax.tree.map(lambda x: pick(x, order), contracts), contracts)
    found = price(in_order, legs)
    return over_one_chunk(
        lambda: jnp.zeros_like(found).at[order].set(found, unique_indices=True), found
    )


def _work(contracts: Contracts, legs: Legs) -> Array:
    """A rank that puts like beside like, since a chunk does all that any of its contracts needs."""
    count = pick(legs.used.sum(axis=0, dtype=jnp.int32), contracts.market)
    calls, puts = (pick(may_exercise(sign, legs).any(axis=0), contracts.market) for sign in (1, -1))
    exercising = jnp.where(contracts.call, calls, puts)
    # Where the two kinds meet, each has its shortest contracts.
    return jnp.where(contracts.wanted, jnp.where(exercising, count, -count), 2**30)


def rank_of_work(contract: Vanilla, model: ModelWithVol) -> Array:
    """The order of `_work`, reversed, from the contract's whole life and without cutting it up."""
    term = contract.term
    length = term / (1 + term)
    if (dividends := model._cash_dividends) is not None:
        length += by_expiry(dividends.times, term[..., None]).sum(axis=-1, dtype=term.dtype)
    if (dates := contract._exercise_dates) is not None:
        length += (jnp.diff(dates) != 0).sum(axis=-1, dtype=term.dtype)
    sign = jnp.where(contract.call, 1, -1)
    loses = (sign * model._payout(term) > 0) | (sign * model._interest(term) < 0)
    return jnp.where(loses | (not contract._at_any_moment), -length, length)


def ruined_price(contract: Vanilla, model: ModelWithVol, elapsed: Array) -> Array:
    """The price once the spot has stopped at 0. A put then takes its strike on the best date."""
    interest = least_at_exercise(model._interest, contract, model)
    # Exercise today stays today as time passes.
    today = contract._exercisable_today & (interest >= 0) & (model._interest(contract.term) > 0)
    interest -= jnp.where(today, 0, model._interest(elapsed))
    return positive_part(contract._gain(jnp.zeros_like(elapsed))) * jnp.exp(-interest)
