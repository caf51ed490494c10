"""Black's formula on the host, for rough checks of a chain's quotes that compile nothing.

Each function takes a frame with the columns call, strike, forward, term and discount.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .bounds import MAX_VOL, MIN_VOL

_BISECTIONS = 9


def black(quotes: pd.DataFrame, vol: np.ndarray | float) -> np.ndarray:
    """Each option's price as a European."""
    strike, forward, term, discount = (
        quotes[name].to_numpy() for name in ("strike", "forward", "term", "discount")
    )
    sign, total = np.where(quotes["call"], 1, -1), vol * np.sqrt(term)
    d1 = np.log(forward / strike) / total + total / 2
    return discount * sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - total)))


def rough_vols(quotes: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    """The vols of some prices, to a relative 1%; NaN where they are implausible."""
    low, high = np.full(len(price), MIN_VOL), np.full(len(price), MAX_VOL)
    for _ in range(_BISECTIONS):
        vol = np.sqrt(low * high)
        under = black(quotes, vol) < price
        low, high = np.where(under, vol, low), np.where(under, high, vol)
    return np.where((low > MIN_VOL) & (high < MAX_VOL), np.sqrt(low * high), np.nan)
