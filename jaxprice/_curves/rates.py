"""A curve of zero rates."""

from typing import ClassVar

from jaxtyping import Array

from .._public import public
from .._runtime.inputs import FINITE, POSITIVE, Numbers, Rule
from .base import AccruingCurve
from .interpolation import integrated_rate


@public
class RateCurve(AccruingCurve):
    """Zero rates by date, for a model's `rate` or `dividend_yield`.

    1 paid at a pillar is worth e^(-rate · time). Between pillars rate · time is linear, so the
    forward rate is constant there. The first and last forward rates apply outside them.

    Args:
        times: The pillars in years from now, positive and increasing along the last axis. There may
            be up to 1,000. Axes before the last broadcast with the other inputs.
        rates: The continuously compounded rate to each pillar, as a decimal. It may be negative.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=jp.RateCurve([0.2, 1.0], [0.06, 0.04]))
    >>> print(f"{jp.price(jp.European(strike=100.0, term=0.6), market):.4f}")
    7.4637
    """

    rates: Array

    _rules: ClassVar[dict[str, Rule]] = {
        "times": POSITIVE._replace(own_axes=1),
        "rates": FINITE._replace(own_axes=1),
    }
    _stands_for: ClassVar[tuple[str, ...]] = ("rate", "dividend_yield")
    _values_name: ClassVar[str] = "rates"

    def __init__(self, times: Numbers, rates: Numbers) -> None:
        self._set_pillars(times, rates)

    def _accrued(self, time: Array) -> Array:
        return integrated_rate(self.times, self.rates, time)
