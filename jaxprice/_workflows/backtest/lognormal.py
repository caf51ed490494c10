"""The backtest's benchmark: Asian prices under a lognormal, for thousands of volatilities."""

import jax
import numpy as np

from ..._methods.black import black

_MIN_VOL = 0.005


def lognormal_prices(
    strikes: np.ndarray,
    calls: np.ndarray,
    vols: np.ndarray,
    lags: tuple[int, ...],
    rate: float,
    dividend_yield: float,
    periods_per_year: float,
) -> np.ndarray:
    """Prices for a spot of 1 by date, term and strike, with a fixing at every observation.

    The average is taken as a shifted lognormal with its first three moments. That is close enough
    to score a forecast, and a quadrature for each date would take longer than all the rest.
    """
    # Below the minimum vol the third moment is lost to rounding.
    variance = np.maximum(vols, _MIN_VOL) ** 2 / periods_per_year
    carry = (rate - dividend_yield) / periods_per_year
    growths = [np.exp(n * carry + n * (n - 1) / 2 * variance) for n in (1, 2, 3)]
    # One more fixing turns the sum S into X (1 + S), with X one observation's growth.
    first = second = third = np.zeros_like(variance)
    moments = []
    for lag in range(1, lags[-1] + 1):
        third = growths[2] * (1 + 3 * first + 3 * second + third)
        second = growths[1] * (1 + 2 * first + second)
        first = growths[0] * (1 + first)
        if lag in lags:
            moments.append([first / lag, second / lag**2, third / lag**3])
    mean, square, cube = np.transpose(moments, (1, 2, 0))[..., None]
    std = np.sqrt(square - mean**2)
    skew = (cube - 3 * mean * square + 2 * mean**3) / std**3
    # A lognormal whose standard deviation is v times its mean has a skew of v³ + 3v.
    variation = 2 * np.sinh(np.arcsinh(skew / 2) / 3)
    asset = std / variation
    prices = jax.jit(black)(asset, strikes - mean + asset, np.sqrt(np.log1p(variation**2)), calls)
    return np.exp(-rate * np.array(lags) / periods_per_year)[:, None] * np.asarray(prices)
