"""Lognormal futures."""

from typing import Any, ClassVar

import numpy as np
from jaxtyping import Array

from .._contracts import Capability
from .._curves.base import checked_or_curve
from .._curves.forwards import ForwardCurve, price_today
from .._curves.rates import RateCurve
from .._curves.surface import VolSurface
from .._curves.vols import VolCurve
from .._errors import InputTypeError
from .._public import public
from .._runtime.inputs import FINITE, NON_NEGATIVE, POSITIVE, Numbers, Rule, host_numbers, on_host
from .base import FORWARD_FACTORS, ModelWithVol, RiskFactor


@public
class Black(ModelWithVol):
    """A future, or a curve of them that one factor drives: dF / F = vol dW for each.

    A contract that observes the price on a date sees the future for that date, except that on a
    rolled curve an option delivers the one for its expiry. Delta and gamma move all the forwards by
    the same amount, and rho and theta hold them fixed. The numeric arguments broadcast with each
    other and with the contract's.

    From Fischer Black, "The pricing of commodity contracts" (1976).

    Args:
        forward: Today's futures price, in the currency of the strike; or a `ForwardCurve`.
        vol: Annual volatility as a decimal, or a `VolCurve` or `VolSurface`.
        rate: The continuously compounded rate at which the payoff is discounted, or a `RateCurve`.

    >>> import jaxprice as jp
    >>> market = jp.Black(forward=49.0, vol=0.2, rate=0.05)
    >>> result = jp.greeks(jp.European(strike=50.0, term=0.3846), market)
    >>> print(f"{result.price:.4f} {result.rho:.5f}")
    1.9424 -0.74705
    """

    forward: Array | ForwardCurve
    vol: Array | VolCurve | VolSurface
    rate: Array | RateCurve

    _declares: ClassVar[Capability] = Capability.LOGNORMAL
    _rules: ClassVar[dict[str, Rule]] = {"forward": POSITIVE, "vol": NON_NEGATIVE, "rate": FINITE}

    def __init__(
        self,
        forward: Numbers | ForwardCurve,
        vol: Numbers | VolCurve | VolSurface,
        rate: Numbers | RateCurve,
    ) -> None:
        self.forward = checked_or_curve("forward", forward, POSITIVE)
        self.vol = checked_or_curve("vol", vol, NON_NEGATIVE)
        self.rate = checked_or_curve("rate", rate, FINITE)

    @property
    def spot(self) -> Array:  # pyright: ignore[reportIncompatibleVariableOverride]
        """The price for today: the future, or the first on the curve.

        >>> import jaxprice as jp
        >>> print(jp.Black(jp.ForwardCurve([0.25, 1.0], [76.0, 70.0]), vol=0.3, rate=0.04).spot)
        76.0
        """
        return price_today(self.forward)

    @property
    def _futures(self) -> Array | ForwardCurve:
        return self.forward

    @property
    def _yield(self) -> Array | RateCurve:
        return self.rate

    @property
    def _risk_factors(self) -> dict[str, RiskFactor]:
        return FORWARD_FACTORS


def require_forward_alone(spot: Any, dividend_yield: Any, dividends: Any = None) -> None:
    """Refuse what a `forward` would silently overrule."""
    no_yield = on_host(dividend_yield) and not np.any(
        host_numbers("dividend_yield", dividend_yield)
    )
    given = {
        "spot": spot is not None,
        "dividend_yield": not no_yield,
        "dividends": dividends is not None,
    }
    if names := " and ".join(name for name, is_given in given.items() if is_given):
        raise InputTypeError(
            f"forward takes the place of the spot, the yield and any dividends; leave out {names}"
        )
