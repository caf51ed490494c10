"""The time of each pillar of a file, and which of its rows make the curve."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._dates.years import CALENDAR_DAYS, YEARS_IN
from ..._errors import InputValueError
from ..cells import ParsedNumbers, listed, quote
from ..cells.moments import Moments, moments
from ..cells.names import cite, titled
from ..cells.raw_table import as_text
from ..text import spellings
from .headings import plain
from .layout import Cells, refuse, warn_about
from .pillars import Pillars
from .publishers import series_of

# A bare number is years, but whole ones above the first of these may be months or days.
_USUAL_YEARS, _MAX_YEARS = 10, 100
_DAILY = 4 / CALENDAR_DAYS
_VALUE_UNIT = r"(?:%|\((?:%|bps?|decimal)\))\s*$"


class Times(NamedTuple):
    """For each row, its years from the curve's day, or NaN, and its name in messages."""

    years: np.ndarray
    labels: np.ndarray
    written: pd.Series
    dated: bool

    def pillars(
        self, name: str, rows: np.ndarray, values: np.ndarray, cells: Cells, **fields: Any
    ) -> Pillars:
        """The curve for the argument `name` that has `values` at the times of `rows`."""
        times, labels = tuple(self.years[rows].tolist()), tuple(self.labels[rows])
        fields = {"day": cells.day, "dated": self.dated or cells.day is not None} | fields
        return Pillars(name, times, tuple(values.tolist()), labels, **fields)


def term_of(text: str) -> spellings.Term | None:
    """A term that has a unit, in the spellings of a flag or in those of vendors of rates."""
    if text[:1].isalpha() and (series := series_of(text)):
        text = series.term
    text = re.sub(_VALUE_UNIT, "", text.lower().replace("_", " ")[:100]).strip()
    if text in ("on", "o/n", "overnight", "tn", "t/n"):
        text = "2d" if text[0] == "t" else "1d"
    if both := re.fullmatch(r"(\d+) ?y ?(\d+) ?m", text):
        text = f"{12 * int(both[1]) + int(both[2])}m"
    try:
        term = spellings.term(re.sub(r"(?<=\d)-(?=[a-z])", "", text))
    except InputValueError:
        return None
    return term if term.unit else None


def is_term(text: str) -> bool:
    """Whether the text is a term that has a unit."""
    return term_of(text) is not None


def read_moments(cells: Cells, column: pd.Series) -> Moments:
    """A column of terms and dates, whose heading may give the unit of its bare numbers."""
    spellings.require_few_pillars(column.nunique(), "the curve")
    terms = [term_of(as_text(cell)) for cell in column]
    has_unit = np.array([term is not None for term in terms], bool)
    years, dates, bare = moments(column.astype(object).mask(has_unit), cells.table.dates)
    unit = re.search(r"\b(?:y(?:ea)?rs?|months?|weeks?|days?|dte|[ymwd])\b", plain(column.name))
    if unit:
        trading = re.search(r"\b(?:business|trading|working) days?\b", plain(column.name))
        years = years * float(YEARS_IN["bd" if trading else unit[0][0]])
    elif (years[bare] > _MAX_YEARS).any():
        raise InputValueError(
            f"{titled(column)} has {cite(column, int(np.nanargmax(years)))}, which is too many "
            "years: head it 'days' or 'months', or write a unit, as in 90d"
        )
    elif (years[bare] > _USUAL_YEARS).any() and not (years[bare] % 1).any():
        warn_about(cells.table, f"{titled(column)} is taken as years; head it 'years' or 'months'")
    years[has_unit] = [float(term.years) for term in terms if term]
    return Moments(years, dates, bare)


def counted(column: pd.Series, read: Moments, today: datetime.date) -> Times:
    """The terms and dates of a column, in years from `today`."""
    dated = ~np.isnat(read.dates)
    labels = np.array([as_text(cell)[:40] for cell in column], object)
    labels[dated] = read.dates[dated].astype(str)
    labels[read.bare] = [f"{years:.6g}y" for years in read.years[read.bare]]
    return Times(read.years_from(np.array(today, "M8[D]")), labels, column, bool(dated.any()))


def first_day(cells: Cells, *days: datetime.date | None) -> datetime.date:
    """The day from which dates count: the first of `days` that is known, or else today."""
    if day := next(filter(None, days), None):
        return day
    today = datetime.date.today()
    warn_about(cells.table, f"dates count from today, {today}; as_of= (--as-of) sets another day")
    return today


def read_times(
    cells: Cells, as_of: datetime.date | None, at_par: np.ndarray | None = None
) -> Times:
    """The times of rates or vols. They are quoted from the file's own day, so that comes first.

    `at_par` marks discount factors of 1, of which the first may show that day.
    """
    read = [(x, read_moments(cells, x)) for x in cells.under("expiry", "date", "term")]
    dates = [pair for pair in read if not np.isnat(pair[1].dates).all()]
    terms = [(x, y) for x, y in read if np.isnat(y.dates).all() and not np.isnan(y.years).all()]
    by_term = counted(*(terms or read)[0], datetime.date.min)
    if not dates:
        return by_term
    days, own = dates[0][1].dates, cells.day
    earliest = days == days[~np.isnat(days)].min()
    if own is None and at_par is not None and at_par[earliest].all():
        own = days[earliest][0].item()
    if not terms:
        return counted(*dates[0], first_day(cells, own, as_of, cells.titled_day))
    # Dates are the more exact, if they are counted from the day that the terms were.
    if day := own or as_of or cells.titled_day:
        by_date = counted(*dates[0], day)
        if not (np.abs(by_date.years - by_term.years) > 0.015 + 0.005 * by_term.years).any():
            return by_date
    return by_term


def usable_rows(cells: Cells, times: Times, read: ParsedNumbers, *, futures: bool) -> np.ndarray:
    """The positions of the pillars, in order of time. Any other row gets a warning or an error."""
    table, labels, values = cells.table, times.labels, read.values
    timed, valued = ~np.isnan(times.years), ~np.isnan(values)
    wanted = f"a term such as 3m{', a contract month' * futures} or a date"
    lost = (valued | read.bad) & ~timed
    refuse(times.written, lost, f"{{}} is not {wanted}: correct it, or delete the row")
    if (unread := timed & read.bad).any():
        at = int(unread.argmax())
        raise InputValueError(
            f"the value for {quote(labels[at])}, {cite(cells.values, at)}, is not a number: "
            "correct it, or leave it blank"
        )
    far = valued & (times.years > _MAX_YEARS)
    refuse(times.written, far, f"{{}} is over {_MAX_YEARS} years away: correct it")
    past = times.years < 0
    if past.sum() > 1 and np.median(np.diff(np.sort(times.years[timed]))) < _DAILY:
        raise InputValueError(
            f"{titled(times.written)} goes day by day from before the as-of day, so this seems to "
            "be a history: give one day's curve, with a row for each term or expiry"
        )
    # A rate or a vol over no time has no effect.
    rows = np.flatnonzero(timed & valued & ((times.years >= 0) if futures else (times.years > 0)))
    if not len(rows):
        cause = "every date has passed: see as_of= (--as-of)" if past.any() else "it has no values"
        raise InputValueError(f"there is no pillar to read, as {cause}")
    if past.any():
        warn_about(table, f"left out what has expired by the as-of day: {listed(labels[past], 4)}")
    empty = timed & ~valued & ~past
    if cells.kind == "across" and not futures:
        # A term may be not yet quoted, and a fitted curve starts with that day's shortest bond.
        later = times.years > times.years[rows].min()
        empty &= later & times.written.isin(cells.day_before).to_numpy()
    if empty.any():
        effect = "; the pillars beside it serve its dates"
        warn_about(table, f"left out what has no value: {listed(labels[empty], 4)}{effect}")
    rows = rows[np.argsort(times.years[rows], kind="stable")]
    again = np.r_[False, np.diff(times.years[rows]) == 0]
    if (differ := again & np.r_[False, np.diff(values[rows]) != 0]).any():
        first, second = (int(at) for at in rows[differ.argmax() - 1 :][:2])
        raise InputValueError(
            f"{quote(labels[second])} has two values, {cite(cells.values, first)} and "
            f"{cite(cells.values, second)}: keep one"
        )
    if again.any():
        warn_about(table, f"left out what repeats an earlier row: {listed(labels[rows[again]], 4)}")
    return rows[~again]
