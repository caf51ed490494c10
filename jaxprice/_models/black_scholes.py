"""Geometric Brownian motion, with a dividend yield and cash dividends."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array

from .._inputs import FINITE, NON_NEGATIVE, POSITIVE, Inputs, Numbers, Rule, checked
from .._numerics.safe import with_value
from .base import Model

_SCHEDULE = NON_NEGATIVE._replace(stand_in=0.0, own_axes=1)


class CashDividends(Inputs):
    """Drops in the price by known amounts on known dates.

    A contract ignores those after its expiry, so one schedule serves a whole chain.

    Args:
        times: Ex-dividend dates in years from now, along the last axis, in any order.
        amounts: The drop on each date, in the units of the spot; or one amount for all.
    """

    times: Array
    amounts: Array

    _rules: ClassVar[dict[str, Rule]] = {"times": _SCHEDULE, "amounts": _SCHEDULE}

    def __init__(self, times: Numbers, amounts: Numbers) -> None:
        times, amounts = checked("times", times, _SCHEDULE), checked("amounts", amounts, _SCHEDULE)
        self.times = times if times.ndim else times.reshape(1)
        count = self.times.shape[-1]
        self.amounts = amounts if amounts.ndim else jnp.broadcast_to(amounts, (count,))
        if self.amounts.shape[-1] != count:
            raise ValueError(
                f"amounts must have one value for each of the {count} times, "
                f"but has {self.amounts.shape[-1]}"
            )

    def _today(self) -> Array:
        """The amount that is paid today."""
        return jnp.where(self.times == 0, self.amounts, 0).sum(axis=-1)

    def _any_ahead(self, term: Array) -> Array:
        """Whether any date lies after today and by the term."""
        return ((self.times > 0) & paid_by(self.times, term[..., None])).any(axis=-1)


class BlackScholes(Model):
    """A lognormal price: dS / S = (rate - dividend_yield) dt + vol dW under the pricing measure.

    Args:
        spot: Today's price.
        vol: Annual volatility as a decimal, so 0.25 is 25%.
        rate: The risk-free rate, continuously compounded. It may be negative.
        dividend_yield: A continuous yield, foreign rate or convenience yield.
        dividends: Cash dividends, on top of the yield.
    """

    spot: Array
    vol: Array
    rate: Array
    dividend_yield: Array
    dividends: CashDividends | None

    _rules: ClassVar[dict[str, Rule]] = {
        "spot": POSITIVE,
        "vol": NON_NEGATIVE,
        "rate": FINITE,
        "dividend_yield": FINITE,
    }

    def __init__(
        self,
        *,
        spot: Numbers,
        vol: Numbers,
        rate: Numbers,
        dividend_yield: Numbers = 0.0,
        dividends: CashDividends | None = None,
    ) -> None:
        self.spot = checked("spot", spot, POSITIVE)
        self.vol = checked("vol", vol, NON_NEGATIVE)
        self.rate = checked("rate", rate, FINITE)
        self.dividend_yield = checked("dividend_yield", dividend_yield, FINITE)
        if dividends is not None and not isinstance(dividends, CashDividends):
            raise TypeError(
                f"dividends must be CashDividends(times, amounts), but is {dividends!r:.80}; "
                "a yield goes in dividend_yield"
            )
        self.dividends = dividends if dividends is not None and dividends.times.shape[-1] else None

    def _ex_dividend_spot(self) -> Array:
        return self.spot if self.dividends is None else self.spot - self.dividends._today()


def is_lognormal(model: Model) -> bool:
    """Whether `model` is `BlackScholes` with no cash dividends."""
    return isinstance(model, BlackScholes) and model.dividends is None


def paid_by(times: Array, term: Array) -> Array:
    """Which dividends fall by the term, or pass it only by rounding."""
    return times <= term * (1 + _rounding(term.dtype))


def rounding_of_dates(term: Array, model: Model) -> float:
    """How far a dividend's date may pass the term, as a share of it, in their own precisions."""
    if not isinstance(model, BlackScholes) or model.dividends is None:
        return 0.0
    return max(_rounding(jnp.result_type(date)) for date in (term, model.dividends.times))


def reaching_dividends(term: Array, model: Model, rounding: float) -> Array:
    """`term`, moved on to any dividend that passes it only by a coarser `rounding` than its own.

    A float32 term or date is no more exact for having been widened to float64.
    """
    if rounding <= _rounding(term.dtype):
        return term
    assert isinstance(model, BlackScholes) and model.dividends is not None
    times = model.dividends.times
    last = jnp.where(times <= term[..., None] * (1 + rounding), times, 0).max(axis=-1)
    return with_value(term, jnp.maximum(term, last))


def _rounding(dtype: jnp.dtype) -> float:
    """Anything coarser than float32 is taken as exact in float32."""
    return 4 * float(jnp.finfo(jnp.float64 if dtype == jnp.float64 else jnp.float32).eps)
