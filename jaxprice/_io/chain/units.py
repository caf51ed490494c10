"""Bringing a chain's strikes, quotes and spot to one unit, and checking that they are in one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..cells.columns import quantities
from ..vendors.symbols import COIN_MARGINED
from ..vendors.vendors import Vendor

# No market's vol is outside these for long, so a vol that is points to a unit or a stale quote.
LEAST_VOL, MOST_VOL = 0.01, 5.0
IN_COINS = "the file's quotes are in coins, and are multiplied by the spot"
_NO_QUOTE = 2.0**63  # Databento's, as a float


def from_vendors_units(
    chain: pd.DataFrame, named: pd.DataFrame, vendor: Vendor
) -> tuple[pd.DataFrame, list[str]]:
    """Convert what the symbols or the vendor's habits show to be scaled, and say what was."""
    notes, strike, coded = [], chain["strike"].to_numpy(), named["strike"].to_numpy()
    scaled = np.isclose(strike, 1000 * coded) & (strike > 0)
    if scaled.any() and 2 * scaled.sum() > np.isfinite(coded).sum():
        unit = 1000
    else:
        unit = vendor.strike_unit if _could_be_scaled(chain, vendor.strike_unit) else 1
    if unit > 1:
        chain = chain.assign(strike=np.where(strike == coded, strike, strike / unit))
        notes.append(f"the file's strikes are divided by {unit:,}")
    quotes = chain[["bid", "ask"]].to_numpy().T
    if vendor.quote_unit > 1 and not ((quotes > 0) & (quotes < vendor.quote_unit / 1e4)).any():
        bid, ask = np.where(quotes == _NO_QUOTE, np.nan, quotes / vendor.quote_unit)
        chain = chain.assign(bid=bid, ask=ask)
        notes.append(f"the file's quotes are divided by {vendor.quote_unit:,}")
    return chain, notes


def _could_be_scaled(chain: pd.DataFrame, unit: int) -> bool:
    """Whether the strikes are as the vendor writes them, and have not been divided since."""
    strike = chain["strike"].dropna()
    if (
        strike.empty
        or (strike % 1 != 0).any()
        or (chain["strike"] < 30 * chain["spot"]).mean() > 0.5
    ):
        return False
    # A put is worth less than its strike, and a call less than a spot that is near some strike.
    most = np.where(chain["call"] == 0, chain["strike"], 5 * strike.max()) / unit
    # Nor is every option of a chain worth more than its strike.
    all_deep = (chain["bid"] > chain["strike"] / unit).all()
    return bool((chain["bid"] > most).mean() < 0.02 and strike.max() >= unit / 2 and not all_deep)


def in_money(chain: pd.DataFrame, vendor: Vendor) -> tuple[pd.DataFrame, list[str]]:
    """Convert a crypto chain's quotes if they are in coins, and say so.

    Symbols are alike on exchanges that quote in coins and in dollars, but no option is worth much
    over one coin.
    """
    if "symbol" not in chain or vendor.in_dollars:
        return chain, []
    coins = chain["symbol"].astype("str").str.fullmatch(COIN_MARGINED, case=False).to_numpy(bool)
    if not coins.any():
        return chain, []
    bid, ask, strike, spot = (quantities(chain[x]).values for x in ("bid", "ask", "strike", "spot"))
    quote = np.fmax(bid, ask)
    small = (quote <= 1.1 * np.maximum(1, strike / spot))[coins & (quote > 0) & (spot > 0)]
    if not len(small) or small.mean() < 0.98:
        return chain, []
    bid, ask = np.round(np.where(coins, spot, 1) * [bid, ask], 9)
    return chain.assign(bid=bid, ask=ask), [IN_COINS]


class Quotes(NamedTuple):
    """Some of a chain's mids, with what is needed to bound them."""

    call: np.ndarray
    strike: np.ndarray
    mid: np.ndarray
    spot: np.ndarray
    term: np.ndarray
    discount: np.ndarray
    implied_spot: np.ndarray  # by put-call parity, or NaN

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Quotes":
        """Those of a frame with these columns."""
        return cls(*(frame[name].to_numpy() for name in cls._fields))

    @property
    def share_possible(self) -> float:
        """The share of the mids that are possible."""
        return float(self.possible.mean())

    @property
    def possible(self) -> np.ndarray:
        """Roughly, which of the mids a vol between the least and the most could give."""
        sign = np.where(self.call, 1, -1)
        gain = sign * (self.spot - self.strike)
        intrinsic = np.minimum(gain, sign * (self.spot - self.strike * self.discount))
        # At the money an option is worth 0.4 of the spot's deviation, and its delta is a half.
        per_vol = 0.4 * self.spot * np.sqrt(self.term)
        least = np.maximum(0.7 * intrinsic, LEAST_VOL * per_vol - abs(gain) / 2)
        most = np.minimum(
            np.where(self.call, self.spot, self.strike), np.maximum(gain, 0) + MOST_VOL * per_vol
        )
        near = (self.strike < 20 * self.spot) & (self.spot < 20 * self.strike)
        return near & (self.mid >= least) & (self.mid <= most)


CENTS = "quotes look to be in cents, or for 100 shares"
COINS = "quotes look to be in another unit, such as coins"
# Each cause, and what undoes it. The first of those that explain the quotes equally is given.
_WRONG_SPOT = ""
_OTHER_UNITS: dict[str, Callable[[Quotes], Quotes]] = {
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


def wrong_strikes(quotes: Quotes) -> np.ndarray:
    """For each strike that is far above the spot, the unit that would explain its quote."""
    causes, far = list(_OTHER_UNITS)[:2], quotes.strike >= 20 * quotes.spot
    fits = [_OTHER_UNITS[cause](quotes) for cause in causes]
    fits = [far & fit.possible & (fit.strike > fit.spot / 3) for fit in fits]
    return np.select(fits, causes, "")


def wrong_unit(quotes: Quotes) -> str:
    """The unit that would explain the quotes, if few make sense as they are; or empty text."""
    if not len(quotes.mid) or (as_written := quotes.share_possible) > 0.7:
        return ""
    # One quote that is too low or too high is just that.
    causes = list(_OTHER_UNITS)[: None if len(quotes.mid) > 1 else 2]
    shares = {cause: _OTHER_UNITS[cause](quotes).share_possible for cause in causes}
    cause = max(causes, key=lambda cause: shares[cause])
    return cause if shares[cause] >= max(0.85, as_written + 0.3) else ""
