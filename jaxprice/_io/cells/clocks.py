"""The time of day beside each date of a column."""

import datetime
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._errors import warn
from ..text.times_of_day import time_of_day, zone_named
from .cells import distinct_texts
from .dates import day
from .names import quote


def with_times(dates: np.ndarray, cells: pd.Series, zone: str) -> np.ndarray:
    """`dates`, which were read from `cells`, with their times of day in the time zone `zone`.

    A time with no zone is already in that zone, and a Unix time is in UTC. Midnight stands for a
    date alone, unless it has a zone and stands among other times, or `zone` is UTC, as for crypto.
    So does a time in a zone that is not known, with a warning.

    >>> cells = pd.Series(["17 Oct 2025 1:12 AM AEDT", "2025-10-17"])
    >>> with_times(np.array(["2025-10-17"] * 2, "M8[D]"), cells, "America/New_York").astype(str)
    array(['2025-10-16T10:12:00', '2025-10-17T00:00:00'], dtype='<U38')
    """
    moments, found = dates.astype("M8[s]"), list(_by_zone(dates, cells))
    timed = zone == "UTC" or any((stamps != stamps.normalize()).any() for _, stamps in found)
    for rows, stamps in found if timed else ():
        moments[rows] = stamps if stamps.tz is None else stamps.tz_convert(zone).tz_localize(None)
        if stamps.tz is not None:
            # A true midnight would be mistaken for a date with no time.
            moments[rows & (moments == moments.astype("M8[D]"))] += np.timedelta64(1, "s")
    return moments


def timestamps(dates: np.ndarray, cells: pd.Series) -> pd.Series:
    """`dates` with the times of day in `cells`, each in its own time zone or in none."""
    found = pd.Series(pd.DatetimeIndex(dates), cells.index)
    for rows, stamps in _by_zone(dates, cells):
        found = found if stamps.tz is None else found.astype(object)
        found.iloc[np.flatnonzero(rows)] = stamps.astype(found.dtype)
    return found


def moment(written: datetime.date | str | None) -> datetime.date | None:
    """An `as_of`, written as a cell may be: a date, or a `datetime` if it has a time of day."""
    if (date := day(written)) is None:
        return None
    stamp = timestamps(np.array([date], "M8[D]"), pd.Series([written])).iloc[0]
    return date if stamp == pd.Timestamp(date) else stamp.to_pydatetime()


def has_zones(cells: pd.Series) -> bool:
    """Whether the first few cells give their times in some zone."""
    return any(time_of_day(text)[1] for text in distinct_texts(cells.head(100))[1])


def _by_zone(dates: np.ndarray, cells: pd.Series) -> Iterator[tuple[np.ndarray, pd.DatetimeIndex]]:
    """The rows that have a time of day in each zone, and their timestamps."""
    dated = ~np.isnat(dates)
    if not dated.any():
        return
    places, distinct = pd.factorize(cells.where(dated), use_na_sentinel=False)
    codes, texts = distinct_texts(pd.Series(distinct))
    clocks, codes = [time_of_day(text) for text in texts], codes[places]
    seconds = np.array([second for second, _ in clocks])[codes]
    for name in {zone for second, zone in clocks if second or zone}:
        rows = dated & np.array([zone == name for _, zone in clocks])[codes]
        stamps = pd.DatetimeIndex(dates[rows] + seconds[rows].astype("m8[s]"))
        if not name:
            yield rows, stamps
        elif (zone := zone_named(name)) is not None:
            first = np.ones(rows.sum(), bool)  # of the hour that repeats when summer time ends
            yield rows, stamps.tz_localize(zone, first, "shift_forward")
        else:
            warn(
                f"the zone {quote(name.upper())} in {quote(cells[rows].iloc[0])} is not known, so "
                "the time of day is not used; write an offset such as GMT+8 in its place"
            )
