"""Finding the quotes that are in a wrong unit, where the chain as a whole does not show it.

Out of the money, a quote in cents or coins has a vol like any other. To find it takes a reference
for the option's value: the quote must be far from that, and near it in the other unit.
"""

import numpy as np
import pandas as pd

from ...._io.cells.columns import or_else
from .bounds import CENTS, COINS, Bounds, black, rough_vols, wrong_strikes, wrong_unit

_TOO_SMALL = "quotes look 100 times too small"
# A vol is expected within the first factor of its reference. A quote is far from the prices that
# this gives if it is off by the second factor, and near them if it is within the third.
_VOL_FACTOR, _FAR, _NEAR = 1.2, 3.0, 1.5
# How far a vol may be from those of other expiries, and under those nearer the money.
_TERM_FACTOR, _WING_FACTOR = 1.5, 1.6
_MIN_ASK = 0.005
_MAJORITY = 0.6  # of an expiry's quotes
_NEAREST = 5
_TINY = 5e-5  # of the spot
_USUAL_VOLS = 0.1, 1.0
# A coin is worth over the first of these, and no option on a spot over the second has a penny tick.
_COIN, _HIGH_SPOT = 1000.0, 5000.0


def stray_units(quotes: pd.DataFrame) -> pd.Series:
    """For each quote, the unit that it looks to be in, or empty text.

    `quotes` has the columns of `Bounds`, and forward, bid (0 for none), ask, last, own_vol, crypto
    and group. Each test sees the quotes that those before it have passed.
    """
    quotes = quotes.assign(
        expiry=quotes.groupby(["group", "term"]).ngroup(),
        moneyness=np.log(quotes["strike"] / quotes["forward"]) / np.sqrt(quotes["term"]),
        ticked=_on_ticks(quotes, np.where(quotes["spot"] > _HIGH_SPOT, 0.05, 0.01)),
    )
    mostly_ticked = quotes.groupby("group")["ticked"].transform("mean") >= 0.5
    quotes["off_tick"] = mostly_ticked & ~quotes["ticked"]
    quotes["otm"] = quotes["call"] == (quotes["moneyness"] >= 0)
    # Deep in the money, a price says little of the vol.
    informative = (quotes["bid"] > 0) & (black(quotes, 1e-9) < quotes["mid"] / 2)
    quotes["vol"] = np.where(informative, rough_vols(quotes, quotes["mid"].to_numpy()), np.nan)
    causes = pd.Series("", quotes.index, object)
    references = _by_last_price, _by_own_vol, _by_other_expiries, _by_neighbours
    for test in (_by_strike, _by_bounds, *references, _by_slope, _by_size):
        if len(left := quotes[causes == ""]):
            causes[left.index] = test(left)
    return causes


def _by_strike(quotes: pd.DataFrame) -> pd.Series:
    return pd.Series(wrong_strikes(Bounds.of(quotes)), quotes.index).where(quotes["bid"] > 0, "")


def _by_bounds(quotes: pd.DataFrame) -> pd.Series:
    """The check of a whole chain, for each expiry."""
    both = quotes[quotes["bid"] > 0]
    shares = pd.Series(Bounds.of(both).possible, both.index).groupby(both["expiry"])
    suspect = both[shares.transform("mean") < 1].groupby("expiry")
    causes = {expiry: wrong_unit(Bounds.of(own)) for expiry, own in suspect}
    return _shared(causes, quotes["expiry"])


def _by_last_price(quotes: pd.DataFrame) -> pd.Series:
    last = quotes["last"].to_numpy()
    return _for_expiries(quotes, _causes(quotes, last, last), last > 0)


def _by_own_vol(quotes: pd.DataFrame) -> pd.Series:
    vol = quotes["own_vol"].to_numpy()
    return _for_expiries(quotes, _causes(quotes, *_prices(quotes, vol)), vol > 0)


def _by_other_expiries(quotes: pd.DataFrame) -> pd.Series:
    """Against the vols that the other expiries have at the same moneyness."""
    moneyness, vol, expiry = (quotes[name].to_numpy() for name in ("moneyness", "vol", "expiry"))
    reference, reached = np.full((2, len(quotes)), np.nan)
    for rows in map(np.asarray, quotes.groupby("group").indices.values()):
        rows = rows[np.argsort(moneyness[rows])]
        known = rows[~np.isnan(vol[rows])]
        for one in np.unique(expiry[rows]):
            own, others = rows[expiry[rows] == one], known[expiry[known] != one]
            if len(others):
                reference[own] = np.interp(moneyness[own], moneyness[others], vol[others])
                reached[own] = moneyness[own].clip(*np.sort([0, *moneyness[others[[0, -1]]]])[::2])
    # Past the others' last strikes the smile is unknown, but prices still fall.
    ceiling = black(_moved(quotes, reached), reference * _TERM_FACTOR)
    floor = black(quotes, reference / _TERM_FACTOR)
    causes = _causes(quotes, *_prices(quotes, reference), floor, ceiling)
    return _for_expiries(quotes, causes, reference > 0)


def _by_neighbours(quotes: pd.DataFrame) -> pd.Series:
    """Outward from the money in each wing, against the three quotes before that have passed.

    A smile may be steep. But an option costs less than the one before it, and more than the next.
    """
    order = quotes["moneyness"].abs().sort_values(kind="stable").index
    index, quotes = quotes.index, quotes.loc[order]
    wing = 2 * quotes["expiry"] + (quotes["moneyness"] >= 0)
    start = quotes["expiry"].map(_vols_at_the_money(quotes))
    otm = quotes[quotes["otm"] & quotes["vol"].notna()]

    def before(values: pd.Series) -> pd.Series:
        return values.reindex(order).groupby(wing).shift().groupby(wing).ffill()

    later_bid = otm["bid"].iloc[::-1].groupby(wing).cummax().reindex(order)
    next_vol = otm["vol"].groupby(wing).shift(-1).reindex(order).to_numpy()
    first = black(quotes, np.maximum(start.to_numpy(), next_vol) * _TERM_FACTOR)
    first = or_else(first, black(_moved(quotes, 0.0), start.to_numpy() * _TERM_FACTOR))
    causes = np.full(len(quotes), "", object)
    # Each round settles at least one more quote of every wing, and a good chain needs one.
    while True:
        own = pd.Series(causes, order)[otm.index]
        passed = otm[own == ""]
        three = [passed["vol"].groupby(wing).shift(back).fillna(start) for back in range(3)]
        vol = before(pd.Series(np.median(three, axis=0), passed.index)).fillna(start).to_numpy()
        ceiling = np.where(quotes["otm"], or_else(before(passed["ask"]).to_numpy(), first), 0)
        floor = np.fmax(black(quotes, vol / _WING_FACTOR), later_bid.to_numpy())
        found = _causes(quotes, *_prices(quotes, vol), floor, ceiling)
        # Along a run in cents the last good vol goes out of date, but the prices stay too high.
        runs_on = (before(own) == CENTS) & quotes["otm"] & (quotes["bid"] > ceiling)
        found[runs_on.to_numpy()] = CENTS
        if (found == causes).all():
            return pd.Series(causes, order).loc[index]
        causes = found


def _vols_at_the_money(quotes: pd.DataFrame) -> pd.Series:
    """For each expiry, the median of its first few vols. An odd count leaves no tie."""
    first = quotes[quotes["vol"].notna()].groupby("expiry").head(_NEAREST)
    rank = first.groupby("expiry").cumcount()
    count = rank.groupby(first["expiry"]).transform("size")
    return first[rank < count - 1 + count % 2].groupby("expiry")["vol"].median()


def _by_slope(quotes: pd.DataFrame) -> pd.Series:
    """No price moves by more than the strike does, as an expiry's in cents may."""
    both = quotes[quotes["bid"] > 0].sort_values("strike")
    steps = both.groupby(["expiry", "call"])[["strike", "mid"]].diff()
    steep = steps["mid"].abs() > 1.05 * steps["strike"] + both["spread"]
    in_dollars = Bounds.of(both.assign(mid=both["mid"] / 100)).possible
    found = (steep & in_dollars)[steps["strike"] > 0].groupby(both["expiry"]).mean() >= 0.5
    return _shared(dict.fromkeys(found.index[found], CENTS), quotes["expiry"])


def _by_size(quotes: pd.DataFrame) -> pd.Series:
    """With nothing to compare them with: quotes finer than any tick, or as coarse as cents."""
    both = quotes[quotes["bid"] > 0]
    # A model's price for one option may be tiny, but a coin is worth thousands.
    several = (both.groupby("group")["bid"].transform("size") > 1) | (both["spot"] > _COIN)
    tiny = (both["mid"] < _TINY * both["spot"]) & several
    whole = _on_ticks(both, 1.0) & (both["spot"] < _COIN) & ~both["crypto"]
    usual = rough_vols(both, both["mid"].to_numpy() / 100) > _USUAL_VOLS[0]
    high = whole & both["otm"] & (both["vol"] > _USUAL_VOLS[1]) & usual
    coins = tiny.groupby(both["group"]).all() & _may_be_small(both).groupby(both["group"]).any()
    cents = high.groupby(both["group"]).all()
    causes = dict.fromkeys(cents.index[cents], CENTS) | dict.fromkeys(coins.index[coins], COINS)
    return _shared(causes, quotes["group"])


def _prices(quotes: pd.DataFrame, vol: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return black(quotes, vol / _VOL_FACTOR), black(quotes, vol * _VOL_FACTOR)


def _moved(quotes: pd.DataFrame, moneyness: np.ndarray | float) -> pd.DataFrame:
    return quotes.assign(strike=quotes["forward"] * np.exp(moneyness * np.sqrt(quotes["term"])))


def _causes(
    quotes: pd.DataFrame,
    low: np.ndarray,
    high: np.ndarray,
    floor: np.ndarray | float = np.inf,
    ceiling: np.ndarray | float = 0.0,
) -> np.ndarray:
    """The unit in which each quote would be from `low` to `high`, if it is far from that.

    One from `floor` to `ceiling` passes, unless it is off by thousands, or off the others' ticks.
    """
    bid, ask, spot = (quotes[name].to_numpy() for name in ("bid", "ask", "spot"))
    over = (bid > _FAR * high) & (bid > ceiling)
    under = (ask < low / _FAR) & _may_be_small(quotes).to_numpy()
    sure = (ask < floor) | quotes["off_tick"].to_numpy()
    units = {
        CENTS: (over, 0.01),
        COINS: (under & (sure | (spot > _COIN)), spot),
        _TOO_SMALL: (under & sure, 100.0),
    }
    least, distances = np.maximum(low / _NEAR, _MIN_ASK), []
    for far, factor in units.values():
        near = (factor * ask >= least) & (factor * bid <= _NEAR * high)
        distance = abs(np.log(factor * ask / np.sqrt(least * high)))
        distances.append(np.where(far & near, distance, np.inf))
    best = np.array(list(units), object)[np.argmin(distances, axis=0)]
    return np.where(np.isfinite(distances).any(axis=0), best, "")


def _for_expiries(quotes: pd.DataFrame, causes: np.ndarray, judged: np.ndarray) -> pd.Series:
    """Give all of an expiry the cause that most of its quotes have. One alone may be stale."""
    judged = judged & (quotes["bid"] > 0).to_numpy()
    found = pd.Series(causes, quotes["expiry"])[judged]
    wrong = (found != "") & ((found != "").groupby(level=0).transform("mean") > _MAJORITY)
    commonest = found[wrong].groupby(level=0).agg(lambda own: own.mode()[0])
    return _shared(dict(commonest), quotes["expiry"])


def _shared(causes: dict, keys: pd.Series) -> pd.Series:
    """The causes of whole expiries or groups, for each of their quotes."""
    return pd.Series(causes, dtype=object).reindex(keys, fill_value="").set_axis(keys.index)


def _may_be_small(quotes: pd.DataFrame) -> pd.Series:
    """Quotes on an exchange's ticks are in money, however low, unless they are on a coin."""
    return ~quotes["ticked"] | quotes["crypto"]


def _on_ticks(quotes: pd.DataFrame, tick: np.ndarray | float) -> pd.Series:
    counts = quotes[["bid", "ask"]].div(tick, axis=0)
    return ((counts - counts.round()).abs() <= 1e-6 * counts).all(axis=1)
