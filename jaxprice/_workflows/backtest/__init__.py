"""Walk forward through a history, pricing from the past and scoring against what followed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._dates.years import MAX_FIXINGS
from ..._errors import InputValueError
from ..._models.empirical import MIN_PRICES, TERMS_NEEDED
from ..._models.history import checked_frequency, cleaned, whole_number
from ..._public import public
from ..._runtime.inputs import FINITE, POSITIVE, Numbers, Rule, host_numbers, require
from .prices import history_prices, lognormal_prices
from .scores import MODELS, probes, scored, summarised


@public
class Backtest(NamedTuple):
    """What `backtest` found. Terms are in years.

    There are four models, and docs/backtest.md defines the scores.

    >>> from jaxprice.tables import backtest, read_history
    >>> result = backtest(read_history("data/wti.csv"), terms=21 / 252, step=100)
    >>> print(len(result.summary), len(result.rows))  # 78 dates, 4 models and 3 strikes
    4 936
    """

    summary: pd.DataFrame
    """A row for each `term` and `model`, over `dates` dates. `price_ratio` is mean price over mean
    payoff; `crps` is the mean CRPS as a fraction of the spot, and `crps_ratio` that over the
    lognormal's; `inside_50` and `inside_90` are the fractions of averages inside those central
    intervals. Each has its standard error in a column such as `price_ratio_error`."""
    rows: pd.DataFrame
    """A row for each `date`, `term`, `model` and `moneyness` (strike over `spot`). `price`, the
    discounted `payoff` and `crps` are fractions of the spot. `average` is what the price went on to
    average, and `quantile` the forecast's probability of an average below it."""


@public
def backtest(
    history: Any,
    *,
    terms: Numbers = (21 / 252, 63 / 252),
    moneyness: Numbers = (0.95, 1.0, 1.05),
    rate: float = 0.0,
    dividend_yield: float = 0.0,
    step: int = 10,
    warmup: float = 2.0,
    periods_per_year: float | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Backtest:
    """Price Asian straddles on past dates from the prices known then, and score the forecasts.

    The models are "Empirical" as `Empirical.fit` makes it, "Plain windows" (`filtered=False`),
    "MovingBand", and "Lognormal" at the volatility of the trailing year. A straddle fixes at every
    observation of its term and pays |average - strike|. This measures how well payoffs are
    forecast, not agreement with market quotes, which carry a risk premium. docs/backtest.md defines
    the scores, and `Backtest` gives the rows and units of the two frames.

    Args:
        history: Prices of shape (n,), oldest first. A Series keeps its dates.
        terms: In years, rounded to whole observations.
        moneyness: Strikes as fractions of each date's spot.
        rate: One risk-free rate for all dates, continuously compounded.
        dividend_yield: One continuous yield for all dates. `MovingBand` has none.
        step: Observations from one date to the next.
        warmup: Years of history before the first date; three of the longest term if that is more.
        periods_per_year: Observations in a year; by default as in `Empirical.fit`.
        progress: Called with the number of dates done and the number in all.

    >>> from jaxprice.tables import backtest, read_history
    >>> result = backtest(read_history("data/wti.csv"), terms=21 / 252, step=100)
    >>> print(result.summary[["model", "dates"]])
               model  dates
    0      Empirical     78
    1  Plain windows     78
    2     MovingBand     78
    3      Lognormal     78
    """
    year = checked_frequency(periods_per_year, history)
    lags = _lags(terms, year)
    moneyness = np.unique(_numbers("moneyness", moneyness, POSITIVE))
    rate = _one("rate", rate, FINITE)
    dividend_yield = _one("dividend_yield", dividend_yield, FINITE)
    first = max(round(_one("warmup", warmup, POSITIVE) * year), TERMS_NEEDED * lags[-1])
    first = max(first, MIN_PRICES - 1)
    prices, labels = cleaned(history, year)
    days = np.arange(first, prices.size - lags[-1], whole_number("step", step, 1))
    if days.size < 2:
        raise InputValueError(
            f"history is too short to backtest: it must have at least "
            f"{first + lags[-1] + step + 1:,} prices, but has {prices.size:,}. Give a longer one, "
            "or shorter terms or warmup"
        )
    prices = prices.astype(float)
    spots, years = prices[days], np.array(lags) / year
    averages = np.array([[prices[day + 1 : day + lag + 1].mean() for lag in lags] for day in days])
    returns = np.diff(np.log(prices))
    trailing = max(round(year), MIN_PRICES - 1)
    vols = np.array([returns[max(day - trailing, 0) : day].std(ddof=1) for day in days]) * year**0.5
    outcomes = averages / spots[:, None]
    strikes, calls = probes(moneyness, outcomes, vols[:, None] * np.sqrt(years / 3))

    shared = lags, rate, dividend_yield, year
    values = history_prices(strikes, calls, prices, days, *shared, progress)
    lognormal = lognormal_prices(strikes, calls, vols, *shared)
    values = np.concatenate([values, lognormal[:, :, None]], axis=2, dtype=float)
    straddles, crps, quantiles = scored(values, strikes, moneyness.size)
    payoffs = np.exp(-rate * years)[:, None] * np.abs(outcomes[..., None] - moneyness)
    columns = {
        "spot": spots[:, None, None, None],
        "average": averages[..., None, None],
        "price": straddles,
        "payoff": payoffs[:, :, None],
        "crps": crps[..., None],
        "quantile": quantiles[..., None],
    }
    index = pd.MultiIndex.from_product(
        [labels[days], years, MODELS, moneyness], names=["date", "term", "model", "moneyness"]
    )
    flat = {name: np.broadcast_to(x, straddles.shape).ravel() for name, x in columns.items()}
    # Errors in a volatility forecast outlast a short term, so blocks are a year at least.
    blocks = [int(np.ceil(max(2 * lag, year) / step)) for lag in lags]
    summary = summarised(years, straddles, payoffs, crps, quantiles, blocks)
    return Backtest(summary, pd.DataFrame(flat, index).reset_index())


def _numbers(name: str, value: Any, rule: Rule) -> np.ndarray:
    values = host_numbers(name, value).astype(float)
    require(name, values, rule.holds(values), rule.wanted)
    if not values.size:
        raise InputValueError(f"{name} must hold at least one number, but is empty")
    return values


def _one(name: str, value: Any, rule: Rule) -> float:
    values = _numbers(name, value, rule)
    if values.size > 1:
        raise InputValueError(f"{name} must be one number, but has shape {values.shape}")
    return values.item()


def _lags(terms: Numbers, year: float) -> tuple[int, ...]:
    years = _numbers("terms", terms, POSITIVE)
    lags = np.floor(years * year + 0.501)
    wanted = f"in years, of 2 to {MAX_FIXINGS:,} observations (21 of them are {21 / year:.4g})"
    require("terms", years, (lags >= 2) & (lags <= MAX_FIXINGS), wanted)
    return tuple(int(lag) for lag in np.unique(lags))
