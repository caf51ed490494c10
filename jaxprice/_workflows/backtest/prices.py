"""Asian prices under each model of a backtest, fitted to the prices known on a past date."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._contracts import Asian
from ..._methods.black import black
from ..._models.empirical import from_returns
from ..._models.history import log_returns
from ..._models.moving_band import band_scores, default_starts, from_scores
from ..._runtime.batches import Batch, batches
from ..._runtime.inputs import to_device
from ..._runtime.programs import settings
from ..._runtime.programs.program import Program
from ..._runtime.resizing import padded, padded_size
from ..._verbs.price import price

_BATCH_SIZE = 16
_MAX_THREADS = 8
_MIN_VOL = 0.005


def history_prices(
    strikes: np.ndarray,
    calls: np.ndarray,
    prices: np.ndarray,
    days: np.ndarray,
    lags: tuple[int, ...],
    rate: float,
    dividend_yield: float,
    year: float,
    progress: Callable[[int, int], object] | None,
) -> np.ndarray:
    """Prices for a spot of 1 by date, term, model and strike. `days` are indices into `prices`."""
    # No date looks past itself, so histories of nearby lengths can be padded to share a program.
    longer = padded(prices, (padded_size(prices.size),))
    series = to_device(longer)
    known = series, log_returns(longer), [band_scores(series, window=lag) for lag in lags]
    how = settings.current()._asdict()

    def run(batch: Batch) -> np.ndarray:
        rows = padded(batch.rows, (batch.size,))
        inputs = *known, (days[rows].astype(np.int32), strikes[rows]), calls, rate, dividend_yield
        # A new thread does not inherit the precision and device that the caller's context has set.
        x64 = series.dtype == jnp.float64
        with jax.enable_x64(x64), jax.default_device(series.device), settings.changed(**how):
            return np.asarray(_priced(*inputs, lags=lags, year=year))[: len(batch.rows)]

    work, results = batches(np.arange(days.size), _BATCH_SIZE), []
    # One batch keeps about one core busy, so several run at once.
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS))
    try:
        # The first compiles the program that the rest share.
        pool.submit(run, work[0]).result()
        for batch, result in zip(work, pool.map(run, work), strict=True):
            results.append(result)
            if progress is not None:
                progress(int(batch.rows[-1]) + 1, days.size)
    finally:
        pool.shutdown(cancel_futures=True)
    return np.concatenate(results)


@Program
def _priced(
    prices: Array,
    returns: Array,
    scores: list[tuple[Array, Array]],
    dates: tuple[Array, Array],
    calls: Array,
    rate: Array,
    dividend_yield: Array,
    *,
    lags: tuple[int, ...],
    year: float,
) -> Array:
    """Prices as fractions of the spot, by date, term, model of history and strike."""
    one = jnp.ones((), prices.dtype)
    market = {"spot": one, "rate": rate, "dividend_yield": dividend_yield}
    # One padded schedule serves every term, so each model is compiled once.
    counts = np.array(lags)[:, None]
    times = np.minimum(np.arange(1, lags[-1] + 1), counts[..., None]) / year

    def on_date(date: tuple[Array, Array]) -> Array:
        day, strikes = date
        contract = Asian(
            strike=strikes, term=counts / year, fixings=times, fixing_count=counts, call=calls
        )

        def empirical(filtered: bool) -> Array:
            model = from_returns(
                returns, day, **market, vol=None, periods_per_year=year, filtered=filtered
            )
            return price(contract, model)

        def moving_band(lag: int, scores: tuple[Array, Array], strike: Array) -> Array:
            starts = default_starts(np.arange(prices.size - lag + 1, dtype=np.int32), day + 1, lag)
            spot = prices[day]
            model = from_scores(
                scores, *starts, spot=spot, rate=rate, window=lag, periods_per_year=year
            )
            single = Asian(strike=strike * spot, term=lag / year, fixings=lag, call=calls)
            return price(single, model) / spot

        bands = jnp.stack([moving_band(*term) for term in zip(lags, scores, strikes, strict=True)])
        return jnp.stack([empirical(True), empirical(False), bands], axis=1)

    return jax.lax.map(on_date, dates)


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
