"""Interpolation between pillars, for JAX arrays and NumPy arrays alike.

Pillars run along the last axis. With JAX the leading axes broadcast against `time`. With NumPy
there is one curve, and the work stays on the host in float64, so it compiles nothing.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from .._dates.years import end_of_expiry
from .._numerics.safe import at_least
from .base import from_today, namespace, of_segment


def integrated_rate(times: Any, rates: Any, time: Any) -> Any:
    """Zero rate · time, which is linear between pillars. The end segments are extrapolated."""
    xp = namespace(times, rates, time)
    dates, totals = from_today(times), from_today(rates * times)
    forwards = xp.diff(totals) / xp.diff(dates)
    start, total, forward = _segment(time, times, dates[..., :-1], totals[..., :-1], forwards)
    return total + forward * (time - start)


def total_variance(times: Any, vols: Any, time: Any) -> Any:
    """Vol² · time, which is linear between pillars. The vol is flat outside them."""
    xp = namespace(times, vols, time)
    dates, totals = from_today(times), from_today(vols**2 * times)
    forwards = (np.maximum if xp is np else at_least)(xp.diff(totals), 0.0) / xp.diff(dates)
    last = xp.broadcast_to(vols[..., -1:] ** 2, (*forwards.shape[:-1], 1))
    forwards = xp.concatenate([forwards, last], axis=-1)
    start, total, forward = _segment(time, times, dates, totals, forwards)
    return total + forward * (time - start)


def log_forward(times: Any, logs: Any, time: Any) -> Any:
    """The log of the price, which is linear between pillars and flat outside them."""
    xp = namespace(times, logs, time)
    logs, dates = xp.broadcast_arrays(logs, times)
    slopes = xp.pad(xp.diff(logs) / xp.diff(dates), [(0, 0)] * (logs.ndim - 1) + [(1, 1)])
    starts = (xp.concatenate([x[..., :1], x], axis=-1) for x in (dates, logs))
    start, log, slope = _segment(time, times, *starts, slopes, after_today=True)
    return log + slope * (time - start)


def front_month(times: Any, values: Any, time: Any) -> Any:
    """The value of the first pillar that is on or after `time`, or else of the last."""
    return _segment(time, end_of_expiry(times, single=True), values)[0]


def _segment(time: Any, ends: Any, *tables: Any, after_today: bool = False) -> list[Any]:
    """Each table's entry for the segment that holds `time`, or its last entry beyond them.

    A time on an end may fall on either side, which only a derivative shows. With `after_today`,
    an end at 0 counts as passed, so that today has the slope that follows it.
    """
    if namespace(time, ends, *tables) is not jnp:
        index = np.searchsorted(ends[: len(tables[0]) - 1], time, "right")
        return [table[index] for table in tables]
    passed = time[..., None] > ends
    return of_segment(passed | (ends == 0) if after_today else passed, *tables)
