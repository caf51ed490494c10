"""American options exercised at the best moment."""

import functools
import math
from collections.abc import Callable
from typing import Any, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import American, Contract
from ..._inputs import broadcast_shape, known_range
from ..._models.base import Model
from ..._models.black_scholes import BlackScholes, is_lognormal
from ..._numerics.chunks import in_chunks
from ..._numerics.safe import with_value
from ..base import Method
from ..black import black_scholes
from .market import Market, put_market
from .put import exercise_region, put_premium
from .scheme import BOTH_KINDS_ABOVE, DEFAULT, FAST, PRECISE, Scheme

Result = TypeVar("Result")

_PRESETS = {DEFAULT: "()", FAST: ".fast()", PRECISE: ".precise()"}


class OptimalExercise(Method):
    """The market-standard American price: the holder exercises at the best moment.

    With B(t) the exercise boundary when t years are left, r the rate and q the yield, a put is

        European + ∫ e^(-rs) E[(r · strike - q · S(s)) 1{S(s) < B(term - s)}] ds,  0 < s < term.

    B solves an integral equation, met at a few dates by collocation (Andersen, Lake and
    Offengenden, "High-performance American option pricing", 2016). A call is the put with spot and
    strike swapped, and rate and yield swapped. Rates and yields may be negative. The price is NaN
    if the boundary is not found.

    On ordinary contracts the error is under 1e-4 for a spot of 100.

    >>> import jaxprice as jp
    >>> put = jp.American(strike=100.0, term=1.0, call=False)
    >>> market = jp.BlackScholes(spot=100.0, vol=0.25, rate=0.05, dividend_yield=0.05)
    >>> print(f"{jp.price(put, market):.4f}")
    9.5694
    """

    _scheme: Scheme = eqx.field(static=True)

    def __init__(self) -> None:
        self._scheme = DEFAULT

    def __repr__(self) -> str:
        scheme = self._scheme._replace(two_boundaries=True)
        return "OptimalExercise" + _PRESETS.get(scheme, f"({scheme})")

    @classmethod
    def fast(cls) -> Self:
        """Less work, for an error under 5e-3 on ordinary contracts with a spot of 100."""
        return cls()._replace(_scheme=FAST)

    @classmethod
    def precise(cls) -> Self:
        """More work, for an error under 3e-6 on ordinary contracts with a spot of 100."""
        return cls()._replace(_scheme=PRECISE)

    @staticmethod
    def _fits(contract: Contract, model: Model) -> bool:
        return isinstance(contract, American) and is_lognormal(model)

    def _narrowed(self, model: BlackScholes) -> Self:
        # Two boundaries need a negative rate and a negative yield, and double the time to compile.
        ranges = known_range(model.rate), known_range(model.dividend_yield)
        possible = not any(known is not None and known[0] >= 0 for known in ranges)
        return self._replace(_scheme=self._scheme._replace(two_boundaries=possible))

    def _price(self, contract: Contract, model: BlackScholes, elapsed: Array) -> Array:
        return self._in_pieces(functools.partial(_value, self._scheme), contract, model, elapsed)

    def _exercise_region(self, contract: Contract, model: BlackScholes) -> tuple[Array, Array]:
        """The least and greatest spot at which to exercise today."""
        return self._in_pieces(functools.partial(_region, self._scheme), contract, model)

    def _in_pieces(
        self, function: Callable[..., Result], contract: Contract, model: BlackScholes, *args: Any
    ) -> Result:
        """`function(contract, model, *args)`, a few boundaries at a time with all their strikes."""
        call, rank = contract.call, len(broadcast_shape(contract, model))
        fields = contract.term, model.vol, model.rate, model.dividend_yield
        markets = jnp.broadcast_shapes((1,) * rank, *(field.shape for field in fields))
        shape = jnp.broadcast_shapes(markets, call.shape)
        if math.prod(shape) <= BOTH_KINDS_ABOVE * math.prod(markets):
            return in_chunks(function, contract, model, *args, shape=shape, size=self._scheme.width)
        both = contract._replace(call=jnp.array([True, False]).reshape(2, *[1] * rank))
        results = self._in_pieces(function, both, model, *args)
        return jax.tree.map(lambda result: jnp.where(call, result[0], result[1]), results)


def _value(scheme: Scheme, contract: Contract, model: BlackScholes, elapsed: Array) -> Array:
    spot, strike, call = model.spot, contract.strike, contract.call
    term = contract.term - elapsed
    european = black_scholes(
        spot=spot,
        strike=strike,
        term=term,
        vol=model.vol,
        rate=model.rate,
        dividend_yield=model.dividend_yield,
        call=call,
    )
    log_ratio = _log_ratio(spot, strike)
    log_spot = jnp.array(jnp.where(call, -log_ratio, log_ratio), ndmin=european.ndim)
    puts = _as_puts(term, call, model, european.ndim)
    premium, now, found = put_premium(scheme, log_spot, *puts)
    intrinsic = jnp.where(call, spot - strike, strike - spot)
    value = jnp.where(now, intrinsic, european + jnp.where(call, spot, strike) * premium)
    # At the money with nothing left to chance, the premium's derivatives would be rounding errors.
    kink = (model.vol * term == 0) & (spot == strike) & (european == 0)
    value = jnp.where(kink, european, value)
    # The bounds trim errors of the scheme's own size, and must not flatten delta and gamma.
    value = with_value(value, jnp.maximum(value, jnp.maximum(european, intrinsic)))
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
) -> tuple[Market, Array, Array]:
    """`put_market` for the put that each contract equals, in a shape that leaves out the strike."""
    rate = jnp.where(call, model.dividend_yield, model.rate)
    dividend_yield = jnp.where(call, model.rate, model.dividend_yield)
    fields = jnp.broadcast_arrays(jnp.array(term, ndmin=rank), model.vol, rate, dividend_yield)
    return put_market(*fields)


def _log_ratio(spot: Array, strike: Array) -> Array:
    """ln(spot / strike), held constant where one is nothing beside the other."""
    tiny = float(jnp.finfo(spot.dtype).tiny) ** 0.25
    comparable = (strike > tiny * spot) & (spot > tiny * strike)
    ratio = jnp.where(comparable, spot, tiny) / jnp.where(comparable, strike, 1)
    return jnp.log(jnp.where(comparable | (spot <= strike), ratio, 1 / tiny))
