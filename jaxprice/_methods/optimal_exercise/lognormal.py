"""Calls and puts under `BlackScholes`, each as a put on a strike of 1."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Contract
from ..._inputs import broadcast_shape
from ..._models.black_scholes import BlackScholes
from ..._numerics.chunks import in_chunks
from ..._numerics.safe import close_log, with_value
from ..._numerics.tracing import is_symbolic
from ..closed_form import ClosedForm
from .market import PutMarket, put_market
from .put import exercise_region, put_premium
from .scheme import BOTH_KINDS_ABOVE, Scheme

Result = TypeVar("Result")


def price(
    scheme: Scheme,
    contract: Contract,
    model: BlackScholes,
    elapsed: Array,
    held: Array | None = None,
) -> Array:
    """The early-exercise premium on top of `held`, which by default is the model's European."""
    return by_boundary(scheme, functools.partial(_value, scheme), contract, model, elapsed, held)


def region(scheme: Scheme, contract: Contract, model: BlackScholes) -> tuple[Array, Array]:
    """The least and greatest spot at which to exercise today."""
    return by_boundary(scheme, functools.partial(_region, scheme), contract, model)


def by_boundary(
    scheme: Scheme,
    function: Callable[..., Result],
    contract: Contract,
    model: BlackScholes,
    *args: Any,
) -> Result:
    """`function(contract, model, *args)`, a few boundaries at a time with all their strikes."""
    call, rank = contract.call, len(broadcast_shape(contract, model))
    fields = contract.term, *model._flat()
    markets = jnp.broadcast_shapes((1,) * rank, *(field.shape for field in fields))
    shape = jnp.broadcast_shapes(markets, call.shape)
    if is_symbolic(*shape) or math.prod(shape) <= BOTH_KINDS_ABOVE * math.prod(markets):
        return in_chunks(function, contract, model, *args, shape=shape, size=scheme.width)
    both = contract._replace(call=jnp.array([True, False]).reshape(2, *[1] * rank))
    results = by_boundary(scheme, function, both, model, *args)
    return jax.tree.map(lambda result: jnp.where(call, result[0], result[1]), results)


def _value(
    scheme: Scheme, contract: Contract, model: BlackScholes, elapsed: Array, held: Array | None
) -> Array:
    spot, strike, call = model.spot, contract.strike, contract.call
    term = contract.term - elapsed
    held = ClosedForm()._price(contract, model, elapsed) if held is None else held
    rank = len(broadcast_shape(contract, model))
    log_ratio = _log_ratio(spot, strike)
    log_spot = jnp.array(jnp.where(call, -log_ratio, log_ratio), ndmin=rank)
    puts = _as_puts(term, call, model, rank)
    premium, now, found = put_premium(scheme, log_spot, *puts)
    intrinsic = jnp.where(call, spot - strike, strike - spot)
    value = jnp.where(now, intrinsic, held + jnp.where(call, spot, strike) * premium)
    # At the money with nothing left to chance, the premium's derivatives would be rounding errors.
    kink = (model._deviation(term) == 0) & (spot == strike) & (held == 0)
    value = jnp.where(kink, held, value)
    # The bounds trim errors of the scheme's own size, and must not flatten delta and gamma.
    value = with_value(value, jnp.maximum(value, jnp.maximum(held, intrinsic)))
    return jnp.where(found, value, jnp.nan)


def _region(scheme: Scheme, contract: Contract, model: BlackScholes) -> tuple[Array, Array]:
    strike, call = contract.strike, contract.call
    lower, upper = exercise_region(scheme, *_as_puts(contract.term, call, model, 0))

    def mirrored(end: Array) -> Array:
        return jnp.where(end == 0, jnp.inf, strike / jnp.where(end == 0, 1, end))

    return (
        jnp.where(call, mirrored(upper), strike * lower),
        jnp.where(call, mirrored(lower), strike * upper),
    )


def _as_puts(
    term: Array, call: Array, model: BlackScholes, rank: int
) -> tuple[PutMarket, Array, Array]:
    """`put_market` for the put that each contract equals, in a shape that leaves out the strike."""
    flat = model._flat()
    rate = jnp.where(call, flat.dividend_yield, flat.rate)
    dividend_yield = jnp.where(call, flat.rate, flat.dividend_yield)
    fields = jnp.broadcast_arrays(jnp.array(term, ndmin=rank), flat.vol, rate, dividend_yield)
    return put_market(*fields)


def _log_ratio(spot: Array, strike: Array) -> Array:
    """ln(spot / strike), held constant where one is nothing beside the other."""
    tiny = float(jnp.finfo(spot.dtype).tiny) ** 0.25
    comparable = (strike > tiny * spot) & (spot > tiny * strike)
    apart = jnp.where(spot <= strike, tiny, jnp.asarray(1 / tiny, spot.dtype))
    spot, strike = jnp.where(comparable, spot, apart), jnp.where(comparable, strike, 1)
    if spot.dtype == jnp.float64:
        return jnp.log(spot / strike)
    return close_log(spot / strike, (spot - strike) / strike)
