"""A curve of implied vols."""

from typing import Any, ClassVar

import numpy as np
from jaxtyping import Array

from .._public import public
from .._runtime.inputs import NON_NEGATIVE, POSITIVE, Numbers, Rule, host_numbers, on_host
from .base import AccruingCurve, require_of_pillars
from .interpolation import total_variance


@public
class VolCurve(AccruingCurve):
    """Implied vols by date, for a model's `vol`.

    The total variance to a pillar is vol² · time, and may not fall. It is linear between pillars,
    so the forward vol is constant there. The first and last vols apply outside them.

    Args:
        times: The pillars in years from now, positive and increasing along the last axis. There may
            be up to 1,000. Axes before the last broadcast with the other inputs.
        vols: The annual vol to each pillar, as a decimal.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=100.0, vol=jp.VolCurve([0.2, 1.0], [0.4, 0.25]), rate=0.05)
    >>> print(f"{jp.price(jp.European(strike=100.0, term=1.0), market):.4f}")
    12.3360
    """

    vols: Array

    _rules: ClassVar[dict[str, Rule]] = {
        "times": POSITIVE._replace(own_axes=1),
        "vols": NON_NEGATIVE._replace(own_axes=1),
    }
    _stands_for: ClassVar[tuple[str, ...]] = ("vol",)
    _values_name: ClassVar[str] = "vols"

    def __init__(self, times: Numbers, vols: Numbers) -> None:
        self._set_pillars(times, vols)
        if on_host((times, vols)):
            dates = np.atleast_1d(host_numbers("times", times))
            totals = host_numbers("vols", vols) ** 2 * dates
            rule = "the total variance, vol² · time, must not fall"
            require_of_pillars(rule, dates, never_falls(totals), totals)

    def _consistent(self) -> Array:
        return super()._consistent() & never_falls(self.vols**2 * self.times).all(axis=-1)

    def _accrued(self, time: Array) -> Array:
        return total_variance(self.times, self.vols, time)


def never_falls(totals: Any) -> Any:
    """Whether each total variance is at least the one before it, to within float32's rounding."""
    return totals[..., 1:] >= totals[..., :-1] * (1 - 1e-6)
