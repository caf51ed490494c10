"""Checking a chain's quotes against its strikes and its spot, before solving for any vol."""

import numpy as np
import pandas as pd

from ...._dates.years import CALENDAR_DAYS
from ...._errors import InputValueError, warn
from ...._io.cells import listed, parse_numbers
from ...._io.cells.columns import quantities
from ...._io.cells.labels import plain_name
from ...._io.chain.parity import implied_spots, two_sided
from ...._io.chain.rows import ChainRows
from ...._io.vendors.venues import COINS
from .bounds import MAX_VOL, Bounds, wrong_unit
from .stray_units import stray_units

_MIN_QUOTES = 4
_LAST_PRICES = "last lastprice lastsale lasttradeprice latest ltp dayclose latesttradep"
_OWN_VOLS = "iv impliedvolatility impliedvol implvolatility markiv midiv greeksmidiv ivm"
_ONE_UNIT = "bring the strikes, quotes and spot to one unit"


def check_units(read: ChainRows) -> None:
    """Refuse a chain whose units are inconsistent, and mark any rows in another unit as bad."""
    if cause := wrong_unit(_with_implied_spots(read)[2]):
        raise InputValueError(f"{cause}: {_ONE_UNIT}")
    _mark_strays(read)


def check_market(read: ChainRows) -> None:
    """Mark rows whose units are inconsistent as bad, and warn of a spot that looks wrong."""
    chain, rows, on_futures = read.chain, read.rows, read.rows.market.on_futures
    if cause := wrong_unit(_with_implied_spots(read)[2]):
        rows.row_errors.add(rows.row_errors.clear, cause)
        _warn(f"{cause}, so no vol is solved for: {_ONE_UNIT}")
        return
    _mark_strays(read)

    quotes, spots, bounds = _with_implied_spots(read)
    far = spots[(spots["implied"] - spots["spot"]).abs() > spots["tolerance"]]
    if len(far) and on_futures:
        future, implied, term = far.sort_values("term").iloc[0][["spot", "implied", "term"]]
        more = f" (and so for {len(far) - 1:,} more expiries)" * (len(far) > 1)
        _warn(
            f"the options that expire in {term * CALENDAR_DAYS:.0f} days have a future of "
            f"{future:g}, but put-call parity implies about {implied:.5g}{more}, so their vols "
            "may be wrong: check forward= (--forward), and which future they deliver"
        )
    elif len(far):
        more = f" (and so for {len(far) - 1:,} more days or underlyings)" * (len(far) > 1)
        _warn(
            f"the spot is {far['spot'].iloc[0]:g}, but put-call parity implies about "
            f"{far['implied'].iloc[0]:.5g}{more}, so the vols may be wrong: check the spot "
            "(--spot), its day, and the dividends"
        )
    elif len(quotes) >= _MIN_QUOTES and bounds.possible.mean() < 0.6:
        _warn("many quotes are out of reach of any vol, so the rest may be wrong: check the spot")

    if on_futures:
        return
    good = chain[["spot", "as_of"]][rows.row_errors.clear]
    names = sorted(set(read.underlyings[rows.row_errors.clear]) - {""})
    if good["spot"].nunique() == 1:
        remedy = "give each its own in a column named spot"
        if len(names) > 1:
            _warn(f"the chain has one spot for several underlyings, {listed(names)}: {remedy}")
        elif good["as_of"].max() - good["as_of"].min() >= pd.Timedelta(hours=17):
            _warn(f"the chain has one spot for quotes of several days: {remedy}")
    if "VIX" in names:
        _warn(
            "VIX options are on the future of their expiry, so vols from the index itself are "
            "wrong: give the futures with forward= (--forward)"
        )


def _with_implied_spots(read: ChainRows) -> tuple[pd.DataFrame, pd.DataFrame, Bounds]:
    quotes = two_sided(read.chain, read.rows, read.underlyings)
    spots = implied_spots(quotes, read.rows.market.on_futures)
    quotes["implied_spot"] = quotes["group"].map(spots["implied"]).astype(float)
    return quotes, spots, Bounds.of(quotes)


def _mark_strays(read: ChainRows) -> None:
    """Mark the rows that look to be in another unit than the rest, or than the file's own vols."""
    chain = read.chain
    bid, ask = (quantities(chain[side]).values for side in ("bid", "ask"))
    # An ask alone has a vol too.
    asked = chain.assign(bid=np.where(bid > 0, bid, ask))
    quotes, _, bounds = _with_implied_spots(read._replace(chain=asked))
    # A spot that is far off would make good quotes look wrong.
    if bounds._replace(spot=bounds.implied_spot).possible.sum() > 1.1 * bounds.possible.sum():
        quotes["spot"] = quotes["implied_spot"].fillna(quotes["spot"])
    own_vol = _own_column(chain, _OWN_VOLS)
    # Vols of about 3 may be decimals or percentages, and so show nothing.
    middle = pd.Series(own_vol).median()
    unit = 1 if middle <= 1.5 else 100 if middle > MAX_VOL else np.nan
    columns = {
        "bid": np.where(bid > 0, bid, 0.0),
        "ask": ask,
        "last": _own_column(chain, _LAST_PRICES),
        "own_vol": own_vol / unit,
        "crypto": np.isin(read.underlyings, COINS),
    }
    quotes = quotes.assign(
        forward=(quotes["spot"] - quotes["paid"]) * quotes["after_yield"] / quotes["discount"],
        **{name: values[quotes.index] for name, values in columns.items()},
    )
    with np.errstate(all="ignore"):
        causes = stray_units(quotes)
    for cause, own in causes[causes != ""].groupby(causes):
        read.rows.row_errors.add(np.isin(np.arange(len(chain)), own.index), str(cause))
        count = f"{len(own):,} of the {len(chain):,} contracts"
        warn(f"quotes left out for {count}, as {cause}: {_ONE_UNIT}")


def _own_column(chain: pd.DataFrame, spellings: str) -> np.ndarray:
    """The positive numbers in the first of some columns that the chain has."""
    columns = {plain_name(name): cells for name, cells in chain.items()}
    cells = next((columns[name] for name in spellings.split() if name in columns), None)
    values = np.full(len(chain), np.nan) if cells is None else parse_numbers(cells, ".").values
    return np.where(values > 0, values, np.nan)


def _warn(message: str) -> None:
    warn(message)
