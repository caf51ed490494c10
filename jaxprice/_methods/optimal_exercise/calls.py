"""Calls and puts as puts on a strike of 1, by put-call symmetry."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._models.base import Model
from ..._numerics.autodiff import log_ratio
from ..._numerics.safe import close_log, with_value
from ..._numerics.tracing import is_symbolic
from ..._runtime.inputs import broadcast_shape, field_shapes

Result = TypeVar("Result")

# With more contracts than this to a market, and calls and puts mixed among them, each is priced as
# both kinds, so that the market needs only two boundaries.
_BOTH_KINDS_ABOVE = 8


def by_kind(function: Callable[..., Result], contract: Vanilla, model: Model, *args: Any) -> Result:
    """`function(contract, model, *args)`, sharing a market's call boundary and its put boundary."""
    call, markets = contract.call, shape_of_markets(contract, model)
    shape = jnp.broadcast_shapes(markets, call.shape)
    if is_symbolic(*shape) or math.prod(shape) <= _BOTH_KINDS_ABOVE * math.prod(markets):
        return function(contract, model, *args)
    both = contract._replace(call=jnp.array([True, False]).reshape(2, *[1] * len(shape)))
    results = function(both, model, *args)
    return jax.tree.map(lambda result: jnp.where(call, result[0], result[1]), results)


def shape_of_markets(contract: Vanilla, model: Model) -> tuple[int, ...]:
    """The shape of what a boundary depends on besides the kind, in the rank of the result."""
    ones = (1,) * len(broadcast_shape(contract, model))
    shapes = [shape for name, shape in field_shapes(model) if name not in ("spot", "forward")]
    if (dates := contract._exercise_dates) is not None:
        shapes.append(dates.shape[:-1])
    return jnp.broadcast_shapes(ones, contract.term.shape, *shapes)


def log_spot_of_put(contract: Vanilla, spot: Array, rank: int) -> Array:
    """The log of the spot of each contract's equivalent put."""
    moneyness = _log_moneyness(spot, contract.strike)
    return jnp.array(jnp.where(contract.call, -moneyness, moneyness), ndmin=rank)


def american_value(
    contract: Vanilla,
    spot: Array,
    european: Array,
    premium: Array,
    exercise: Array,
    zero_vol: Array,
    intrinsic: Array | None = None,
) -> Array:
    """The price from the European's and the put's premium; intrinsic value where `exercise`.

    Where exercise begins after today, `intrinsic` is the value of a forward for that date.
    """
    strike, call = contract.strike, contract.call
    intrinsic = contract._exercise_value(spot) if intrinsic is None else intrinsic
    value = jnp.where(exercise, intrinsic, european + jnp.where(call, spot, strike) * premium)
    # At the money with no vol, the premium's derivatives would be rounding errors.
    value = jnp.where(zero_vol & (spot == strike) & (european == 0), european, value)
    # The bounds trim errors of the scheme's own size, and must not flatten delta and gamma.
    return with_value(value, jnp.maximum(value, jnp.maximum(european, intrinsic)))


def region_of_contract(contract: Vanilla, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The ends of each contract's exercise region, from those of its put."""
    strike, call = contract.strike, contract.call

    def mirrored(end: Array) -> Array:
        return jnp.where(end == 0, jnp.inf, strike / jnp.where(end == 0, 1, end))

    return (
        jnp.where(call, mirrored(upper), strike * lower),
        jnp.where(call, mirrored(lower), strike * upper),
    )


def _log_moneyness(spot: Array, strike: Array) -> Array:
    """ln(spot / strike), held constant where one is negligible beside the other."""
    tiny = float(jnp.finfo(spot.dtype).tiny) ** 0.25
    comparable = (strike > tiny * spot) & (spot > tiny * strike)
    limit = jnp.where(spot <= strike, tiny, jnp.asarray(1 / tiny, spot.dtype))
    spot, strike = jnp.where(comparable, spot, limit), jnp.where(comparable, strike, 1)
    if spot.dtype == jnp.float64:
        return log_ratio(spot, strike)
    return close_log(spot / strike, (spot - strike) / strike)
