"""Asian prices under the models of history, each fitted to the prices known on a past date."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._contracts import Asian
from ..._models.empirical import from_returns
from ..._models.history import log_returns
from ..._models.moving_band import band_scores, default_starts, from_scores
from ..._runtime.inputs import to_device
from ..._runtime.programs import settings
from ..._runtime.programs.program import Program
from ..._runtime.resizing import padded_size
from ..._verbs.price import price

_DATES_AT_ONCE = 16
_MOST_THREADS = 8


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
    """Prices for a spot of 1 by date, term, model and strike. `days` are places in `prices`."""
    # No date looks past itself, so histories of nearby lengths can be padded to share a program.
    longer = np.pad(prices, (0, padded_size(prices.size) - prices.size), "edge")
    series = to_device(longer)
    known = series, log_returns(longer), [band_scores(series, window=lag) for lag in lags]

    def batch(start: int) -> np.ndarray:
        # The last batch repeats its last date, so that every batch runs the one compiled program.
        chosen = np.minimum(np.arange(start, start + _DATES_AT_ONCE), days.size - 1)
        dates = days[chosen].astype(np.int32), strikes[chosen]
        return np.asarray(_priced(*known, dates, calls, rate, dividend_yield, lags=lags, year=year))

    return _all_batches(batch, days.size, progress)


def _all_batches(
    batch: Callable[[int], np.ndarray], total: int, progress: Callable[[int, int], object] | None
) -> np.ndarray:
    """Every batch in order. One keeps about one core busy, so several run at once."""
    usual, how = to_device(np.zeros(())), settings.current()._asdict()

    def in_thread(start: int) -> np.ndarray:
        # A new thread does not inherit the precision and device that the caller's context has set.
        with (
            jax.enable_x64(usual.dtype == jnp.float64),
            jax.default_device(usual.device),
            settings.changed(**how),
        ):
            return batch(start)

    results = []
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        # The first compiles the program that the rest share.
        pool.submit(in_thread, 0).result()
        for result in pool.map(in_thread, range(0, total, _DATES_AT_ONCE)):
            results.append(result)
            if progress is not None:
                progress(min(len(results) * _DATES_AT_ONCE, total), total)
    finally:
        pool.shutdown(cancel_futures=True)
    return np.concatenate(results)[:total]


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
    """Prices as shares of the spot, by date, term, model of history and strike."""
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

        def listing(lag: int, scores: tuple[Array, Array], strike: Array) -> Array:
            starts = default_starts(np.arange(prices.size - lag + 1, dtype=np.int32), day + 1, lag)
            spot = prices[day]
            model = from_scores(
                scores, *starts, spot=spot, rate=rate, window=lag, periods_per_year=year
            )
            single = Asian(strike=strike * spot, term=lag / year, fixings=lag, call=calls)
            return price(single, model) / spot

        listings = jnp.stack([listing(*term) for term in zip(lags, scores, strikes, strict=True)])
        return jnp.stack([empirical(True), empirical(False), listings], axis=1)

    return jax.lax.map(on_date, dates)
