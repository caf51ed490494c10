"""Rough bounds and vols of quotes, found on the host, and the units that would explain them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

# No market's vol stays outside these, so one that is suggests a wrong unit or a stale quote.
MIN_VOL, MAX_VOL = 0.01, 5.0
_BISECTIONS = 9


class Bounds(NamedTuple):
    """Some of a chain's mids, with what is needed to bound them."""

    call: np.ndarray
    strike: np.ndarray
    mid: np.ndarray
    spot: np.ndarray
    term: np.ndarray
    discount: np.ndarray
    implied_spot: np.ndarray  # by put-call parity, or NaN

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Bounds":
        """Those of a frame with these columns."""
        return cls(*(frame[name].to_numpy() for name in cls._fields))

    @property
    def possible(self) -> np.ndarray:
        """Roughly, which of the mids a vol from `MIN_VOL` to `MAX_VOL` could give."""
        sign = np.where(self.call, 1, -1)
        gain = sign * (self.spot - self.strike)
        intrinsic = np.minimum(gain, sign * (self.spot - self.strike * self.discount))
        # At the money an option is worth 0.4 · spot · total vol, and its delta is a half.
        per_vol = 0.4 * self.spot * np.sqrt(self.term)
        least = np.maximum(0.7 * intrinsic, MIN_VOL * per_vol - abs(gain) / 2)
        cap = np.where(self.call, self.spot, self.strike)
        most = np.minimum(cap, np.maximum(gain, 0) + MAX_VOL * per_vol)
        near = (self.strike < 20 * self.spot) & (self.spot < 20 * self.strike)
        return near & (self.mid >= least) & (self.mid <= most)


CENTS = "quotes look to be in cents, or for 100 shares"
COINS = "quotes look to be in another unit, such as coins"
# Each cause, and the conversion that undoes it. Of those that fit equally, the first is reported.
_WRONG_SPOT = ""
_OTHER_UNITS: dict[str, Callable[[Bounds], Bounds]] = {
    "strikes look to be in thousandths": lambda q: q._replace(strike=q.strike / 1000),
    "strikes look to be in cents": lambda q: q._replace(strike=q.strike / 100),
    "the spot looks to be in cents": lambda q: q._replace(spot=q.spot / 100),
    "strikes and quotes look to be in cents": lambda q: q._replace(spot=q.spot * 100),
    "strikes look 1,000 times too small": lambda q: q._replace(strike=1000 * q.strike),
    CENTS: lambda q: q._replace(mid=q.mid / 100),
    _WRONG_SPOT: lambda q: q._replace(spot=q.implied_spot),
    COINS: lambda q: q._replace(mid=q.mid * q.spot),
    "strikes and the spot look to be in cents": lambda q: q._replace(mid=100 * q.mid),
}


def wrong_strikes(quotes: Bounds) -> np.ndarray:
    """For each strike that is far above the spot, the unit that would explain its quote."""
    causes, far = list(_OTHER_UNITS)[:2], quotes.strike >= 20 * quotes.spot
    fits = [_OTHER_UNITS[cause](quotes) for cause in causes]
    fits = [far & fit.possible & (fit.strike > fit.spot / 3) for fit in fits]
    return np.select(fits, causes, "")


def wrong_unit(quotes: Bounds) -> str:
    """The unit that would explain the quotes, if few make sense as they are; or empty text."""
    if not len(quotes.mid) or (as_written := quotes.possible.mean()) > 0.7:
        return ""
    # A single quote that is too low or too high says nothing of its unit.
    causes = list(_OTHER_UNITS)[: None if len(quotes.mid) > 1 else 2]
    shares = {cause: _OTHER_UNITS[cause](quotes).possible.mean() for cause in causes}
    cause = max(causes, key=lambda cause: shares[cause])
    return cause if shares[cause] >= max(0.85, as_written + 0.3) else ""


def black(quotes: pd.DataFrame, vol: np.ndarray | float) -> np.ndarray:
    """Each option's price as a European."""
    names = "strike", "forward", "term", "discount"
    strike, forward, term, discount = (quotes[name].to_numpy() for name in names)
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
