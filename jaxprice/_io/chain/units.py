"""The units of a chain: its strikes and quotes in that of its spot, and its rates as decimals."""

import numpy as np
import pandas as pd

from ..._errors import InputValueError, warn
from ..book.market import Defaults
from ..cells import quote
from ..cells.columns import quantities
from ..cells.labels import in_percent
from ..vendors.symbols import COIN_MARGINED
from ..vendors.vendors import Vendor

IN_COINS = "the file's quotes are in coins, and are multiplied by the spot"
_NO_QUOTE = 2.0**63  # Databento's, as a float
# As a decimal, a rate or a yield is usually under the first and never over the second.
_USUAL, _MAX = 0.25, 1.0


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


def own_carry(columns: dict[str, pd.Series], market: Defaults) -> dict[str, pd.Series]:
    """The file's rates and yields as decimals, where no argument takes their place.

    A cell that is not a number is kept, and makes a bad row.
    """
    given = {
        "rate": market.rate,
        "dividend_yield": market.dividend_yield or market.dividends or market.forward,
    }
    if given["rate"] is None and "rate" not in columns:
        raise InputValueError("the chain has no column of rates; give one with rate= (--rate)")
    read = {name: quantities(columns[name]) for name in given if name in columns}
    bare = {name: np.nan_to_num(abs(x.values * ~x.percent)).max() for name, x in read.items()}
    # One column of bare percentages makes the unit of the other ambiguous.
    percentages = any(bare[name] > _MAX and not in_percent(columns[name].name) for name in bare)
    own = {}
    for name, numbers in read.items():
        cells = columns[name]
        if given[name] or getattr(market, name) is not None:
            continue
        marked = in_percent(cells.name)
        in_percents = bare[name] > (_USUAL if marked or percentages else _MAX)
        if not in_percents and bare[name] > (0 if marked or percentages else _USUAL):
            raise InputValueError(
                f"the column {quote(cells.name)} may be in decimals or in percentages: write each "
                f"with a % sign, or give {name}= (--{name.replace('_', '-')}) in its place"
            )
        if in_percents and not marked:
            warn(f"the column {quote(cells.name)} is taken as percentages")
        values = numbers.values / np.where(in_percents & ~numbers.percent, 100, 1)
        # With its sign, a large one is not taken for a typo.
        written = pd.Series(values, cells.index, object, cells.name)
        large = abs(values) > _USUAL
        written[large] = [f"{100 * value:.15g}%" for value in values[large]]
        own[name] = written.where(~np.isnan(values), cells).infer_objects()
    return own
