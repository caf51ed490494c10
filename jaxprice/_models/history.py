"""A user's price history, checked for what would make a price from it quietly wrong."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._dates.years import TRADING_DAYS
from .._errors import InputValueError, first_few, warn
from .._runtime.inputs import FINITE, POSITIVE, checked, host_numbers, on_host, to_device

_NAMED = 5
_SPLITS = np.log([1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1000])
# A split is this many times the mean move of the days around it. The worst crashes in oil and
# gas come amid other large moves, and stay under it.
_ISOLATED = 15.0
_NEIGHBOURS = 20
# The usual numbers of prices a year, and the range in which holidays and gaps may leave each.
_FREQUENCIES = {365: (350, 366), TRADING_DAYS: (200, 290), 52: (49, 54), 12: (11.5, 12.5)}


class History(NamedTuple):
    """Positive prices, oldest first, with the date or the index that each had."""

    prices: np.ndarray
    labels: np.ndarray


def checked_history(history: Any, periods_per_year: float) -> np.ndarray | Array:
    """The prices to fit to. A JAX array is not looked at: a bad price in it gives NaN."""
    if on_host(history):
        return cleaned(history, periods_per_year).prices
    return checked_series(history)


def checked_series(history: Any) -> Array:
    """Any finite 1-D series as a JAX array."""
    series = checked("history", history, FINITE)
    _require_one_axis(series.shape)
    return series


def cleaned(history: Any, periods_per_year: float) -> History:
    """`history` less its prices that are not positive, with a warning for whatever is suspect."""
    prices = host_numbers("history", history)
    _require_one_axis(prices.shape)
    dates = _dates(history)
    labels = np.arange(prices.size) if dates is None else dates
    if (missing := ~np.isfinite(prices)).any():
        raise InputValueError(
            f"history must hold finite prices, but is {prices[missing][0]} "
            f"{_places(labels[missing])}; drop the missing prices first"
        )
    if dates is not None and (backward := ~(dates[1:] > dates[:-1])).any():
        raise InputValueError(
            "history must run oldest first with one price a date, but does not "
            f"{_places(dates[1:][backward][:1])}; sort it and drop repeated dates"
        )
    kept = prices > 0
    result = History(prices[kept], labels[kept])
    messages = [
        _left_out(labels[~kept]),
        _splits(result),
        _frequency(dates, periods_per_year),
    ]
    for message in filter(None, messages):
        warn(message)
    return result


def log_returns(prices: np.ndarray | Array) -> Array:
    """ln(z[k + 1] / z[k]), in the precision of the prices; NaN beside one that is not positive."""
    if isinstance(prices, np.ndarray):
        # In float64 even where JAX has none, so that small returns keep their digits.
        returns = np.diff(np.log(prices.astype(float)))
        return to_device(returns.astype(np.promote_types(prices.dtype, np.float32)))
    return _log_returns(prices)


def checked_spot(spot: Any, prices: np.ndarray | Array) -> Array:
    """`spot`, which defaults to the last of the prices."""
    if spot is None:
        spot = prices[-1] if isinstance(prices, np.ndarray) else _last(prices)
    return checked("spot", spot, POSITIVE)


def whole_number(name: str, value: Any, least: int, most: float = np.inf) -> int:
    """A setting that must be an int within bounds."""
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or not least <= value <= most:
        bounds = f"at least {least}" if most == np.inf else f"from {least} to {most:,}"
        raise InputValueError(f"{name} must be a whole number, {bounds}, but is {value!r:.80}")
    return int(value)


def checked_frequency(periods_per_year: Any, history: Any = None) -> float:
    """`periods_per_year`, which fixes shapes and so cannot be traced; by default the history's."""
    if periods_per_year is None:
        found = _prices_a_year(_dates(history)) or TRADING_DAYS
        usual = (count for count, (low, high) in _FREQUENCIES.items() if low <= found <= high)
        return float(next(usual, round(found) or found))
    number = isinstance(periods_per_year, int | float | np.integer | np.floating)
    if not number or not 0 < periods_per_year < np.inf:
        raise InputValueError(
            "periods_per_year must be a positive Python number, such as 252 for trading days, "
            f"but is {periods_per_year!r:.80}"
        )
    return float(periods_per_year)


# These two are compiled so that they send no constant to the device.
@jax.jit
def _log_returns(prices: Array) -> Array:
    prices = jnp.where(prices > 0, prices, jnp.nan)
    return jnp.log1p(jnp.diff(prices) / prices[:-1])


@jax.jit
def _last(prices: Array) -> Array:
    return prices[-1]


def _require_one_axis(shape: tuple[int, ...]) -> None:
    if len(shape) != 1:
        raise InputValueError(
            f"history must be one series of prices, oldest first, but has shape {shape}; "
            "choose one column"
        )


def _dates(history: Any) -> np.ndarray | None:
    """The local dates of a pandas Series, found without importing pandas."""
    index: Any = getattr(history, "index", None)
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if getattr(index, "tz", None) is not None:
        index = index.tz_localize(None)
    if getattr(index, "inferred_type", None) in ("datetime64", "datetime", "date"):
        return np.asarray(index, "datetime64[us]")
    return None


def _places(labels: np.ndarray) -> str:
    first, dated = labels[:_NAMED], labels.dtype.kind == "M"
    names = np.datetime_as_string(first, "auto") if dated else first
    return ("on " if dated else "at index ") + first_few([*map(str, names)], _NAMED, labels.size)


def _left_out(labels: np.ndarray) -> str | None:
    if not labels.size:
        return None
    count = "1 price that is" if labels.size == 1 else f"{labels.size:,} prices that are"
    return f"left out {count} not positive, {_places(labels)}: a return needs positive prices"


def _splits(history: History) -> str | None:
    """A warning of lasting, isolated jumps by about the ratio of a usual split."""
    logs = np.log(history.prices.astype(float))
    moves = np.abs(np.diff(logs))
    found = []
    for day in np.flatnonzero(moves > 0.8 * _SPLITS[0]):
        near = moves[max(day - _NEIGHBOURS, 0) : day + _NEIGHBOURS + 1]
        usual = (near.sum() - moves[day]) / max(near.size - 1, 1)
        lasting = np.median(logs[day + 1 : day + 6]) - np.median(logs[max(day - 4, 0) : day + 1])
        if (
            moves[day] > _ISOLATED * usual
            and np.abs(moves[day] - _SPLITS).min() < 0.02 + 4 * usual
            and abs(lasting) > 0.7 * moves[day]
        ):
            found.append(day + 1)
    if not found:
        return None
    before, after = history.prices[found[0] - 1 : found[0] + 1]
    return (
        f"the price jumps as in an unadjusted split {_places(history.labels[found])} "
        f"(from {before:.6g} to {after:.6g}); if it is one, use adjusted prices"
    )


def _prices_a_year(dates: np.ndarray | None) -> float | None:
    """None unless there are enough dates, in order, to tell."""
    gaps = np.zeros(0) if dates is None else np.diff(dates) / np.timedelta64(1, "D")
    if gaps.size < 9 or not (gaps > 0).all():
        return None
    # Nights and weekends count, but a rare long closure does not.
    return 365.25 / float(np.minimum(gaps, 10 * max(float(np.median(gaps)), 1.0)).mean())


def _frequency(dates: np.ndarray | None, periods_per_year: float) -> str | None:
    found = _prices_a_year(dates)
    if found is None or 2 / 3 < found / periods_per_year < 3 / 2:
        return None
    daily = "is not daily: it " if not 168 < found < 378 else ""
    return (
        f"the history {daily}has about {found:,.0f} prices a year, but periods_per_year is "
        f"{periods_per_year:g}; give daily prices or set periods_per_year to match"
    )
