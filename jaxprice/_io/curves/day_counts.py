"""The day count by which a file's zero rates accrue."""

import re

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..cells import quote
from .times import Times

# In the words of a heading, a title or a cell: "30E/360" is "30 e 360", and "Act/365F" "act 365 f".
_ACTUAL = r"(?:act|actual|a)"
_NAMED = (
    rf"\b(?:(?:{_ACTUAL}|nl|bus(?:iness)?|bd|du|30(?: [eua])?) "
    r"(?:36[0456](?: 25| l)?|252|act|actual)|thirty 360|bond basis)\b"
)
_FIXED_YEAR = rf"{_ACTUAL} (36[0456](?: 25)?)"
_THIRTY = r"30(?: [eua])? 360|thirty 360|bond basis"


def accrual(texts: list[str], times: Times) -> np.ndarray:
    """Each row's years by the day count that its text names, and otherwise actual/365."""
    ends = pd.to_datetime(pd.Series(times.labels), format="%Y-%m-%d", errors="coerce")
    rows = zip(texts, times.years, ends if times.dated else [None] * len(ends), strict=True)
    return np.array([_years(*row) for row in rows], float)


def _years(text: str, years: float, end: pd.Timestamp | None) -> float:
    named = re.search(_NAMED, text)
    if not named or not years > 0:
        return years
    if days := re.fullmatch(_FIXED_YEAR, named[0]):
        return years * 365 / float(days[1].replace(" ", "."))
    if not isinstance(end, pd.Timestamp):
        return years  # By each of the others, a term of 3m is a quarter of a year.
    start = end - pd.Timedelta(days=round(365 * years))
    if re.fullmatch(_THIRTY, named[0]):
        # The bond basis keeps a last day of 31 unless the first is the 30th or 31st.
        first = min(start.day, 30)
        last = min(end.day, 30) if first == 30 or " e " in named[0] else end.day
        return end.year - start.year + (end.month - start.month) / 12 + (last - first) / 360
    if re.fullmatch(f"{_ACTUAL} {_ACTUAL}", named[0]):
        return end.year - start.year + _year_fraction(end) - _year_fraction(start)
    raise InputValueError(
        f"dates cannot be counted by the day count {quote(named[0])}: give discount factors, or "
        "rates by actual/365, actual/360, actual/actual or 30/360"
    )


def _year_fraction(day: pd.Timestamp) -> float:
    return (day.day_of_year - 1) / (365 + day.is_leap_year)
