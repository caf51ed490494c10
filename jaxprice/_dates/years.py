"""Day counts, and the one rule for "on or before expiry". It imports no NumPy."""

from fractions import Fraction
from typing import Any

CALENDAR_DAYS = 365
TRADING_DAYS = 252
HOURS_A_YEAR = 24 * CALENDAR_DAYS

# The most dates in one curve. An American's work grows with each.
MAX_PILLARS = 1_000
# The most cash dividends in a row of a table, or in a saved market.
MAX_DIVIDENDS = 400
# The most dates in one contract.
MAX_FIXINGS, MAX_EXERCISE_DATES = 20_000, 2_000

YEARS_IN = {
    "d": Fraction(1, CALENDAR_DAYS),
    "bd": Fraction(1, TRADING_DAYS),
    "w": Fraction(7, CALENDAR_DAYS),
    "m": Fraction(1, 12),
    "y": Fraction(1),
}

# A date computed differently from the term may exceed it by rounding: by a fraction of the term
# that depends on the precision, and by under the last digit of years truncated to nine decimals.
_SINGLE_ROUNDING, _DOUBLE_ROUNDING, _WRITTEN_ROUNDING = 1e-6, 1e-15, 0.999e-9


def is_single(*dates: Any) -> bool:
    """Whether any of these Python, NumPy or JAX numbers is held to less than float64."""
    return any(hasattr(date, "dtype") and date.dtype.itemsize < 8 for date in dates)


def end_of_expiry(term: Any, *, single: bool) -> Any:
    """The latest time, in years, that still counts as on expiry."""
    return term * (1 + (_SINGLE_ROUNDING if single else _DOUBLE_ROUNDING)) + _WRITTEN_ROUNDING


def just_after(time: Any) -> Any:
    """A time that is past expiry, in either precision, for a term of `time`. Now stays now."""
    return time * (1 + 3 * _SINGLE_ROUNDING) + 3 * _WRITTEN_ROUNDING * (time > 0)


def earliest_on(date: Any) -> Any:
    """The earliest time that `date` is `by_expiry` of, at float32's tolerance."""
    return (date - _WRITTEN_ROUNDING) / (1 + _SINGLE_ROUNDING)


def by_expiry(time: Any, term: Any, *, single: bool = False) -> Any:
    """Whether `time` is on or before expiry, in the coarser precision of the two.

    Pass `single` for a date that has no meaning after expiry, such as a fixing. It then gets
    float32's tolerance in either precision.
    """
    return time <= end_of_expiry(term, single=single or is_single(time, term))
