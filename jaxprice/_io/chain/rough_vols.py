"""Black's formula on the host, for a rough idea of what a chain's quotes should be.

Each function takes a frame with the columns call, strike, forward, term and discount.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .units import LEAST_VOL, MOST_VOL

_HALVINGS = 9


def black(quotes: pd.DataFrame, vol: np.ndarray | float) -> np.ndarray:
    """Each option's price as a European."""
    strike, forward, term, discount = (
        quotes[name].to_numpy() for name in ("strike", "forward", "term", "discount")
    )
    sign, total = np.where(quotes["call"], 1, -1), vol * np.sqrt(term)
    d1 = np.log(forward / strike) / total + total / 2
    return discount * sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - total)))


def rough_vols(quotes: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    """The vols of some prices, to a hundredth of themselves; NaN where they are implausible."""
    low, high = np.full(len(price), LEAST_VOL), np.full(len(price), MOST_VOL)
    for _ in range(_HALVINGS):
        vol = np.sqrt(low * high)
        under = black(quotes, vol) < price
        low, high = np.where(under, vol, low), np.where(under, high, vol)
    return np.where((low > LEAST_VOL) & (high < MOST_VOL), np.sqrt(low * high), np.nan)
