"""Continuous zero rates, from those with another compounding or day count, or from par yields."""

import math
import re

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..cells import is_missing, quote
from .headings import plain
from .layout import Cells, refuse
from .times import Times

# Periods a year, where 0 is simple interest. "Semi-annual" must be tried before "annual".
_PERIODS = {
    r"\bcont(?:inuous(?:ly)?)?\b|\b(?:na)?cc\b": np.inf,
    r"\bsemi|\bhalf year|\b(?:sa|s a|nacs|bey)\b|bond equivalent": 2,
    r"\bsimple\b|money market": 0,
    r"\bquarterly\b|\bnacq\b": 4,
    r"\bmonthly\b|\bnacm\b": 12,
    r"^daily$|daily comp|comp\w* daily": 365,
    r"\b(?:annual(?:ly)?|yearly|naca|effective)\b": 1,
}
# In a title, "monthly" or "annual" alone may be how often the report comes.
_IN_TITLES = r"(?:\w+ ){0,2}compound\w*(?: \w+){0,2}|continuous|simple|semi ?annual|bond equivalent"
# In the words of a heading, a title or a cell: "30E/360" is "30 e 360", and "Act/365F" "act 365 f".
_ACTUAL = r"(?:act|actual|a)"
_NAMED = (
    rf"\b(?:(?:{_ACTUAL}|nl|bus(?:iness)?|bd|du|30(?: [eua])?) "
    r"(?:36[0456](?: 25| l)?|252|act|actual)|thirty 360|bond basis)\b"
)
_FIXED_YEAR = rf"{_ACTUAL} (36[0456](?: 25)?)"
_THIRTY = r"30(?: [eua])? 360|thirty 360|bond basis"
_COUPON_YEARS = 0.5
_MAX_STEPS = 50


def periods_a_year(cells: Cells) -> np.ndarray:
    """For each row, what its own cell says, or else the heading, or else a title; or NaN."""
    titled = " ".join(" ".join(re.findall(_IN_TITLES, plain(line))) for line in cells.titles)
    said = [_periods(plain(cells.values.name or "")), _periods(titled)]
    periods = np.full(len(cells.values), next((x for x in said if x == x), np.nan), float)
    for column in cells.under("compounding"):
        own = np.array([_periods(plain(cell)) for cell in column], float)
        kinds = "continuous, simple, annual, semi-annual, quarterly, monthly or daily"
        refuse(column, np.isnan(own) & ~is_missing(column), f"the compounding {{}} is not {kinds}")
        periods = np.where(np.isnan(own), periods, own)
    return periods


def continuous(cells: Cells, rates: np.ndarray, times: Times, periods: np.ndarray) -> np.ndarray:
    """Each row's rate as a continuous one, actual/365."""
    texts = [plain(" ".join([str(cells.values.name), *cells.titles]))] * len(rates)
    for column in cells.under("day_count"):
        texts = [plain(cell) for cell in column]
    ends = pd.to_datetime(pd.Series(times.labels), format="%Y-%m-%d", errors="coerce")
    years, ends = times.years, ends if times.dated else [None] * len(ends)
    with np.errstate(all="ignore"):
        scale = np.array(list(map(_accrual, texts, years, ends)), float) / years
        simple = np.log1p(rates * years * scale) / years
        compounded = periods * np.log1p(rates / periods) * scale
    return np.select([periods == 0, np.isfinite(periods)], [simple, compounded], rates * scale)


def _periods(text: str) -> float:
    return next((x for pattern, x in _PERIODS.items() if re.search(pattern, text)), np.nan)


def _accrual(text: str, years: float, end: pd.Timestamp | None) -> float:
    """A row's years by the day count that its text names, and otherwise actual/365."""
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
        begun, ended = ((x.day_of_year - 1) / (365 + x.is_leap_year) for x in (start, end))
        return end.year - start.year + ended - begun
    raise InputValueError(
        f"dates cannot be counted by the day count {quote(named[0])}: give discount factors, or "
        "rates by actual/365, actual/360, actual/actual or 30/360"
    )


def bootstrap(times: np.ndarray, yields: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The continuous zero rates at which a `RateCurve` prices every instrument at par.

    Each pays its yield every half year, counted back from its maturity. A shorter first period
    earns simple interest, so up to six months it is a bill with a bond-equivalent yield.
    """
    dates, totals = [0.0], [0.0]
    for maturity, coupon, label in zip(times, yields, labels, strict=True):
        # A date is a day or two off the half year, which is no further period.
        periods = max(1, math.ceil(maturity / _COUPON_YEARS - 0.02))
        paid = maturity - _COUPON_YEARS * np.arange(periods)[::-1]
        cash = coupon * np.diff(paid, prepend=0.0)
        cash[-1] += 1
        # Coupons after the last known pillar are interpolated linearly to the one being solved for.
        weight = np.maximum(paid - dates[-1], 0) / (maturity - dates[-1])
        known, rise = cash * np.exp(-np.interp(paid, dates, totals)), 0.0
        with np.errstate(all="ignore"):
            for _ in range(_MAX_STEPS):
                present_values = known * np.exp(-weight * rise)
                if abs(present_values.sum() - 1) < 1e-14:
                    break
                rise += (present_values.sum() - 1) / (weight * present_values).sum()
            else:
                raise InputValueError(
                    f"no zero rate gives the par yield of {100 * coupon:.4g}% at {label} beside "
                    "the earlier ones: check its value and unit"
                )
        dates.append(maturity)
        totals.append(totals[-1] + rise)
    return np.array(totals[1:]) / times
