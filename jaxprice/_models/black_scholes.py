"""Geometric Brownian motion, with a dividend yield and cash dividends."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._inputs import FINITE, NON_NEGATIVE, POSITIVE, Inputs, Numbers, Rule, checked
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
        self.times = times if times.ndim else times[None]
        count = self.times.shape[-1]
        self.amounts = amounts if amounts.ndim else amounts[None].repeat(count)
        if self.amounts.shape[-1] != count:
            raise ValueError(
                f"amounts must have one value for each of the {count} times, "
                f"but has {self.amounts.shape[-1]}"
            )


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


def is_lognormal(model: Model) -> bool:
    """Whether `model` is `BlackScholes` with no cash dividends."""
    return isinstance(model, BlackScholes) and model.dividends is None


def paid_by(times: Array, term: Array) -> Array:
    """Which dividends fall by the term, or pass it only by rounding, a float32 date's included."""
    in_float32 = jax.lax.reduce_precision(jax.lax.stop_gradient(term), 8, 23)
    return (times <= term * (1 + 4 * float(jnp.finfo(term.dtype).eps))) | (times == in_float32)
