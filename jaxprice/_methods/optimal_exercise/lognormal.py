"""American prices and exercise regions in a flat market, from those of the equivalent puts."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._models.black_scholes import BlackScholes
from ..._runtime.chunks import in_chunks
from ..._runtime.inputs import broadcast_shape
from ..closed_form import ClosedForm
from .calls import american_value, by_kind, log_spot_of_put, region_of_contract, shape_of_markets
from .market import PutMarket, put_market
from .put import Puts, exercise_region, expanded_premium, put_premium
from .scheme import Scheme

Result = TypeVar("Result")


def price(
    scheme: Scheme,
    contract: Vanilla,
    model: BlackScholes,
    elapsed: Array,
    european: Array | None = None,
) -> Array:
    """The early-exercise premium plus `european`, which by default is the model's own."""
    value = functools.partial(_value, functools.partial(put_premium, scheme))
    return by_kind(value, contract, model, elapsed, european)


def expanded_price(scheme: Scheme, contract: Vanilla, model: BlackScholes) -> Callable[..., Array]:
    """`price`, with its premium as a Taylor polynomial about these inputs."""
    premium = expanded_premium(scheme, _puts(contract, model, jnp.zeros((), contract.term.dtype)))
    return functools.partial(_value, premium)


def region(scheme: Scheme, contract: Vanilla, model: BlackScholes) -> tuple[Array, Array]:
    """The least and greatest spot at which to exercise today."""
    return by_boundary(scheme, functools.partial(_region, scheme), contract, model)


def by_boundary(
    scheme: Scheme,
    function: Callable[..., Result],
    contract: Vanilla,
    model: BlackScholes,
    *args: Any,
) -> Result:
    """`function(contract, model, *args)`, a few boundaries at a time with all their strikes."""

    def chunked(contract: Vanilla, model: BlackScholes, *args: Any) -> Result:
        shape = jnp.broadcast_shapes(shape_of_markets(contract, model), contract.call.shape)
        return in_chunks(function, contract, model, *args, shape=shape, size=scheme.width)

    return by_kind(chunked, contract, model, *args)


def _puts(contract: Vanilla, model: BlackScholes, elapsed: Array) -> Puts:
    rank = len(broadcast_shape(contract, model))
    log_spot = log_spot_of_put(contract, model.spot, rank)
    return Puts(log_spot, *_as_puts(contract.term - elapsed, contract.call, model, rank))


def _value(
    premium_of: Callable[[Puts], tuple[Array, Array, Array]],
    contract: Vanilla,
    model: BlackScholes,
    elapsed: Array,
    european: Array | None = None,
) -> Array:
    european = ClosedForm()._price(contract, model, elapsed) if european is None else european
    premium, exercise, found = premium_of(_puts(contract, model, elapsed))
    zero_vol = model._total_vol(contract.term - elapsed) == 0
    value = american_value(contract, model.spot, european, premium, exercise, zero_vol)
    return jnp.where(found, value, jnp.nan)


def _region(scheme: Scheme, contract: Vanilla, model: BlackScholes) -> tuple[Array, Array]:
    ends = exercise_region(scheme, *_as_puts(contract.term, contract.call, model, 0))
    return region_of_contract(contract, *ends)


def _as_puts(
    term: Array, call: Array, model: BlackScholes, rank: int
) -> tuple[PutMarket, Array, Array]:
    """`put_market` for each contract's equivalent put, in a shape that leaves out the strike."""
    flat = model._flat()
    rate = jnp.where(call, flat.dividend_yield, flat.rate)
    dividend_yield = jnp.where(call, flat.rate, flat.dividend_yield)
    fields = jnp.broadcast_arrays(jnp.array(term, ndmin=rank), flat.vol, rate, dividend_yield)
    return put_market(*fields)
