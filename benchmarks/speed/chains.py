"""Made-up option chains as of 2027-01-04, quoted to the cent around Black's formula on a skew."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

TODAY = pd.Timestamp("2027-01-04")

# A large share's listing: for each expiry, its days and how many strikes it has.
_SHARE_LISTING = {
    4: 56, 11: 51, 18: 43, 25: 40, 32: 33, 39: 40, 46: 32,
    67: 35, 123: 21, 158: 28, 214: 31, 312: 29, 431: 31, 795: 29,
}  # fmt: skip
_DIVIDEND_DAYS, _DIVIDEND = 85 + 91 * np.arange(8), 1.6
DIVIDENDS = ",".join(f"{TODAY + pd.Timedelta(days=x):%Y-%m-%d}:{_DIVIDEND}" for x in _DIVIDEND_DAYS)


def index_fund(spot: float, expiries: int, strikes: int) -> pd.DataFrame:
    """Every strike at every expiry, with no dividends and a rate of 4%."""
    days, strike, sign = (
        axis.ravel()
        for axis in np.meshgrid(
            np.arange(1, expiries + 1) ** 2, 500.0 + 5 * np.arange(strikes), [1, -1], indexing="ij"
        )
    )
    vol = 0.18 + 0.3 * np.log(spot / strike)
    value = _black(spot, strike, days / 365, sign, vol, 0.04)
    return _frame(days, strike, sign, np.maximum(value, sign * (spot - strike)) + 0.1, 0.05)


def paying_share(spot: float) -> pd.DataFrame:
    """998 contracts out to 26 months, with `DIVIDENDS` and a rate of 1.6%.

    As in a real chain, spreads widen into the money, so that many bids and some mids have no vol.
    """
    listed = [
        (days, level, side)
        for days, count in _SHARE_LISTING.items()
        for level in np.round(2 * np.linspace(75, 230, count)) / 2
        for side in (1, -1)
    ]
    days, strike, sign = map(np.array, zip(*listed, strict=True))
    paid = (days[:, None] >= _DIVIDEND_DAYS) @ (_DIVIDEND * np.exp(-0.016 * _DIVIDEND_DAYS / 365))
    vol = 0.19 + 0.1 * np.log(spot / strike) + 0.2 * np.log(spot / strike) ** 2
    value = _black(spot - paid, strike, days / 365, sign, vol, 0.016)
    value = np.maximum(value, sign * (spot - strike)) + 0.03
    return _frame(days, strike, sign, value, np.clip(0.03 * value, 0.025, 2.5))


def _black(
    spot: float | np.ndarray,
    strike: np.ndarray,
    term: np.ndarray,
    sign: np.ndarray,
    vol: np.ndarray,
    rate: float,
) -> np.ndarray:
    cash, total_vol = strike * np.exp(-rate * term), vol * np.sqrt(term)
    upper = np.log(spot / cash) / total_vol + total_vol / 2
    return sign * (spot * ndtr(sign * upper) - cash * ndtr(sign * (upper - total_vol)))


def _frame(
    days: np.ndarray,
    strike: np.ndarray,
    sign: np.ndarray,
    mid: np.ndarray,
    half: float | np.ndarray,
) -> pd.DataFrame:
    dates = (TODAY + pd.to_timedelta(days, "D")).strftime("%y%m%d")
    symbols = [
        f"XYZ{date}{'C' if side > 0 else 'P'}{level * 1000:08.0f}"
        for date, side, level in zip(dates, sign, strike, strict=True)
    ]
    return pd.DataFrame({"symbol": symbols, "bid": mid - half, "ask": mid + half}).round(2)
