"""Converting a chain's strikes and quotes to the unit of its spot."""

import numpy as np
import pandas as pd

from ..cells.columns import quantities
from ..vendors.symbols import COIN_MARGINED
from ..vendors.vendors import Vendor

IN_COINS = "the file's quotes are in coins, and are multiplied by the spot"
_NO_QUOTE = 2.0**63  # Databento's, as a float


def from_vendors_units(
    chain: pd.DataFrame, named: pd.DataFrame, vendor: Vendor
) -> tuple[pd.DataFrame, list[str]]:
    """Unscale what the symbols or the vendor's conventions show to be scaled, with notes."""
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
    near_spot = (chain["strike"] < 30 * chain["spot"]).mean() > 0.5
    if strike.empty or (strike % 1 != 0).any() or near_spot:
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
