"""American prices and exercise regions in a flat market, from those of the equivalent puts."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._models.black_scholes import BlackScholes
from ..._numerics.autodiff import reciprocal
from ..._numerics.safe import with_value
from ..._runtime.chunks import in_chunks
from ..._runtime.inputs import broadcast_shape
from ..black import present_gap
from ..closed_form import ClosedForm
from .calls import american_value, by_kind, log_spot_of_put, region_of_contract, shape_of_markets
from .market import PutMarket, put_market
from .put import Puts, exercise_region, expanded_premium, put_premium
from .scheme import Scheme
from .sensitivities import Conditions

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


def expanded_price(
    scheme: Scheme, contract: Vanilla, model: BlackScholes, extra: bool
) -> Callable[..., Array]:
    """`price`, with its premium as a Taylor polynomial about these inputs."""
    puts = _puts(contract, model, jnp.zeros((), contract.term.dtype))
    return functools.partial(_value, expanded_premium(scheme, puts, extra))


def from_first_exercise(contract: Vanilla, model: BlackScholes) -> tuple[Vanilla, Array]:
    """With no vol: the terms of a plain American, and how many of those this one is worth."""
    if (first := _first_exercise(contract, jnp.zeros((), contract.term.dtype))) is None:
        return contract, jnp.ones((), contract.term.dtype)
    strike, term = contract.strike * jnp.exp(-model._growth(first)), contract.term - first
    return contract._replace(strike=strike, term=term), jnp.exp(-model._payout(first))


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
    term, first = contract.term - elapsed, _first_exercise(contract, elapsed)
    if first is None:
        market, one, two = _as_puts(term, contract.call, model, rank)
        return Puts(log_spot, Conditions(market), one, two)
    term, first = jnp.broadcast_arrays(term, first)
    market, one, two = _as_puts(term, contract.call, model, rank)
    delay = jnp.where(term > 0, first * reciprocal(jnp.where(term > 0, term, 1)), 0)
    return Puts(log_spot, Conditions(market, jnp.broadcast_to(delay, one.shape)), one, two)


def _first_exercise(contract: Vanilla, elapsed: Array) -> Array | None:
    """The time to the first date of exercise, which may pass the term by rounding."""
    if (dates := contract._exercise_dates) is None:
        return None
    first = with_value(dates[..., 0], jnp.minimum(dates[..., 0], contract.term))
    return jnp.where(first > 0, first - elapsed, first)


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
    forward = None
    if (first := _first_exercise(contract, elapsed)) is not None:
        spot, strike = model.spot, contract.strike
        gap = present_gap(spot, strike, spot - strike, model._interest(first), model._payout(first))
        forward = jnp.where(contract.call, gap, -gap)
    value = american_value(contract, model.spot, european, premium, exercise, zero_vol, forward)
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
