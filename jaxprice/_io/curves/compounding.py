"""How a file says that its zero rates are compounded."""

import re

import numpy as np

from ..._errors import InputValueError
from ..cells import is_missing
from ..cells.names import cite
from .day_counts import accrual
from .headings import plain
from .layout import Cells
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


def periods_a_year(cells: Cells) -> np.ndarray:
    """For each row, what its own cell says, or else the heading, or else a title; or NaN."""
    titled = " ".join(" ".join(re.findall(_IN_TITLES, plain(line))) for line in cells.titles)
    said = [_periods(plain(cells.values.name or "")), _periods(titled)]
    periods = np.full(len(cells.values), next((x for x in said if x == x), np.nan), float)
    for column in cells.columns.get("compounding", ()):
        own = np.array([_periods(plain(cell)) for cell in column], float)
        if (unread := np.isnan(own) & ~is_missing(column)).any():
            raise InputValueError(
                f"the compounding {cite(column, int(unread.argmax()))} is not continuous, simple, "
                "annual, semi-annual, quarterly, monthly or daily"
            )
        periods = np.where(np.isnan(own), periods, own)
    return periods


def continuous(cells: Cells, rates: np.ndarray, times: Times, periods: np.ndarray) -> np.ndarray:
    """Each row's rate as a continuous one, actual/365."""
    texts = [plain(" ".join([str(cells.values.name), *cells.titles]))] * len(rates)
    for column in cells.columns.get("day_count", ()):
        texts = [plain(cell) for cell in column]
    years = times.years
    with np.errstate(all="ignore"):
        scale = accrual(texts, times) / years
        simple = np.log1p(rates * years * scale) / years
        compounded = periods * np.log1p(rates / periods) * scale
    return np.select([periods == 0, np.isfinite(periods)], [simple, compounded], rates * scale)


def _periods(text: str) -> float:
    return next((x for pattern, x in _PERIODS.items() if re.search(pattern, text)), np.nan)
