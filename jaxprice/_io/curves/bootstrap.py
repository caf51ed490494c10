"""Zero rates from par yields."""

import math
from collections.abc import Sequence

import numpy as np

from ..._errors import InputValueError

_COUPON_YEARS = 0.5
_MAX_STEPS = 50


def bootstrap(times: np.ndarray, yields: np.ndarray, labels: Sequence[str]) -> np.ndarray:
    """The continuous zero rates at which a `RateCurve` prices every instrument at par.

    Each pays its yield every half year, counted back from its maturity. A shorter first period
    earns simple interest, so up to six months it is a bill with a bond-equivalent yield.
    """
    dates, totals = [0.0], [0.0]
    for maturity, coupon, label in zip(times, yields, labels, strict=True):
        # A date is a day or two off the half year, which is no further period.
        periods = max(1, math.ceil(maturity / _COUPON_YEARS - 0.02))
        paid = maturity - _COUPON_YEARS * np.arange(periods)[::-1]
        cash = coupon * np.diff(paid, prepend=0.0)
        cash[-1] += 1
        # Coupons after the last known pillar are interpolated linearly to the one being solved for.
        weight = np.maximum(paid - dates[-1], 0) / (maturity - dates[-1])
        known, rise = cash * np.exp(-np.interp(paid, dates, totals)), 0.0
        with np.errstate(all="ignore"):
            for _ in range(_MAX_STEPS):
                present_values = known * np.exp(-weight * rise)
                if abs(present_values.sum() - 1) < 1e-14:
                    break
                rise += (present_values.sum() - 1) / (weight * present_values).sum()
            else:
                raise InputValueError(
                    f"no zero rate gives the par yield of {100 * coupon:.4g}% at {label} beside "
                    "the earlier ones: check its value and unit"
                )
        dates.append(maturity)
        totals.append(totals[-1] + rise)
    return np.array(totals[1:]) / times
