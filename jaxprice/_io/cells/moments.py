"""A column whose cells are each a time from now or a date."""

import contextlib
import datetime
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._dates.years import CALENDAR_DAYS
from ..._errors import InputValueError
from ..text import spellings
from .columns import quantities
from .dates import NO_DATE, ParsedDates, parse_dates

# No term is this many years, and no date is written as a smaller number.
_MIN_SERIAL_DATE = 10_000


class Moments(NamedTuple):
    """Cells that are each a time from now or a date; NaN or NaT where they are not."""

    years: np.ndarray
    dates: np.ndarray
    bare: np.ndarray  # a number with no unit

    def years_from(self, today: np.ndarray) -> np.ndarray:
        """Every cell in years from `today`, with dates counted actual/365."""
        counted = (self.dates - today) / np.timedelta64(CALENDAR_DAYS, "D")
        return np.where(np.isnat(self.dates), self.years, counted)


def moments(
    column: pd.Series, read_dates: Callable[[pd.Series], ParsedDates] = parse_dates
) -> Moments:
    """A column of years, terms such as 3m, and dates."""
    numbers = quantities(column)
    bare = (np.abs(numbers.values) < _MIN_SERIAL_DATE) & ~numbers.percent
    years = np.where(bare, numbers.values, np.nan)
    dates = np.full(len(column), NO_DATE)
    rest = ~bare & ~numbers.missing
    if not rest.any():
        return Moments(years, dates, bare)
    dates[rest] = read_dates(column[rest]).values
    rest &= np.isnat(dates)
    codes, texts = pd.factorize(column[rest].astype("str"))
    spelled = np.array([*map(_spelled, texts)], [("years", float), ("date", dates.dtype)])[codes]
    years[rest], dates[rest] = spelled["years"], spelled["date"]
    return Moments(years, dates, bare)


def _spelled(text: str) -> tuple[float, datetime.date | None]:
    """What the readers of a column leave: a term with a unit, or a date such as 2027-W11-5."""
    with contextlib.suppress(InputValueError):
        if (term := spellings.term(text)).unit:
            return float(term.years), None
    with contextlib.suppress(InputValueError):
        return np.nan, spellings.date(text) if "W" in text else None
    return np.nan, None
