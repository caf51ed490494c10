"""Geometric Brownian motion, with a dividend yield and cash dividends."""

from typing import ClassVar

from jaxtyping import Array

from .._contracts import Capability
from .._curves.base import checked_or_curve
from .._curves.dividends import CashDividends, checked_dividends
from .._curves.rates import RateCurve
from .._curves.surface import VolSurface
from .._curves.vols import VolCurve
from .._public import public
from .._runtime.inputs import FINITE, NON_NEGATIVE, POSITIVE, Numbers, Rule, checked
from .base import SPOT_FACTORS, ModelWithVol, RiskFactor


@public
class BlackScholes(ModelWithVol):
    """A lognormal price: dS / S = (rate - dividend_yield) dt + vol dW under the pricing measure.

    Time is in years. The numeric arguments broadcast with each other and with the contract's.

    Args:
        spot: Today's price, in the currency of the strike and of the result.
        vol: Annual volatility as a decimal, so 0.25 is 25%; or a `VolCurve` or `VolSurface`.
        rate: The risk-free rate, continuously compounded, which may be negative; or a `RateCurve`.
        dividend_yield: A continuous yield, foreign rate or convenience yield; or a `RateCurve`.
        dividends: Cash dividends, on top of the yield.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=100.0, vol=[0.2, 0.3], rate=0.05)
    >>> print(market.vol, market.dividend_yield)
    [0.2 0.3] 0.0
    """

    spot: Array
    vol: Array | VolCurve | VolSurface
    rate: Array | RateCurve
    dividend_yield: Array | RateCurve
    dividends: CashDividends | None

    _declares: ClassVar[Capability] = Capability.LOGNORMAL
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
        vol: Numbers | VolCurve | VolSurface,
        rate: Numbers | RateCurve,
        dividend_yield: Numbers | RateCurve = 0.0,
        dividends: CashDividends | None = None,
    ) -> None:
        self.spot = checked("spot", spot, POSITIVE)
        self.vol = checked_or_curve("vol", vol, NON_NEGATIVE)
        self.rate = checked_or_curve("rate", rate, FINITE)
        self.dividend_yield = checked_or_curve("dividend_yield", dividend_yield, FINITE)
        self._note_ranges(rate=rate, dividend_yield=dividend_yield)
        self.dividends = checked_dividends(dividends)

    @property
    def _yield(self) -> Array | RateCurve:
        return self.dividend_yield

    @property
    def _risk_factors(self) -> dict[str, RiskFactor]:
        return SPOT_FACTORS

    @property
    def _cash_dividends(self) -> CashDividends | None:
        return self.dividends

    def _ex_dividend_spot(self) -> Array:
        return self.spot if self.dividends is None else self.spot - self.dividends._today()
