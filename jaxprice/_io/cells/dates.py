"""A column of dates, with the order of day and month inferred from the whole column."""

import datetime
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..text.date_shapes import date_spelling
from .cells import NO_DATE, by_type
from .names import cite, quote, titled

_EXCEL_EPOCH = np.datetime64("1899-12-30")
_BARE_NUMBER = re.compile(r"\s*(9{5,19})(?:[.,]9*)?\s*")
_Hint = Callable[[], bool | None] | None
_REMEDY = "dayfirst=True or False (--dayfirst or --monthfirst)"


class ParsedDates(NamedTuple):
    """A column read as dates; each field has an element for each cell."""

    values: np.ndarray  # datetime64[D], NaT where missing or bad; a timestamp gives its local date
    missing: np.ndarray  # blank, or a missing-value marker
    bad: np.ndarray  # something else that is not a date
    serial: np.ndarray  # an Excel serial date


class DateCells(NamedTuple):
    """What the cells of a column say before the order of day and month is known."""

    certain: np.ndarray  # the dates that need no order
    counted: np.ndarray  # which of those were bare numbers
    serial: np.ndarray  # and which were Excel serial dates
    open_rows: np.ndarray  # the cells like 03/04/2020
    open_parts: np.ndarray  # their three numbers as written, and 1 if the last has two digits
    missing: np.ndarray

    @property
    def dated(self) -> np.ndarray:
        """Which cells are dates, or have the form of one."""
        dated = ~np.isnat(self.certain)
        dated[self.open_rows] = True
        return dated


def parse_dates(
    column: pd.Series, dayfirst: bool | None = None, *, series: bool = False, hint: _Hint = None
) -> ParsedDates:
    """Read a column as dates, raising if it is ambiguous and `dayfirst` is not given.

    `series` says that these are the dates of a history. A month may then stand for its first day,
    and the steps between dates may show that a two-digit year comes first. Where no cell shows the
    order of day and month, `hint` is asked for that of the rest of the file.

    >>> parse_dates(pd.Series(["03/04/2026", "17/04/2026", "-"])).values.astype(str).tolist()
    ['2026-04-03', '2026-04-17', 'NaT']
    """
    check_dayfirst(dayfirst)
    values, counted, serial, rows, parts, missing = date_cells(column, series)
    if len(rows):
        values[rows] = _resolve_order(column.iloc[rows], parts, dayfirst, series, hint)
    written = values[~counted & ~np.isnat(values)]
    if series and len(written) > counted.sum():
        # Among written dates, a bare number far from them all is a count or a total.
        month = np.timedelta64(31, "D")
        near = (values >= written.min() - month) & (values <= written.max() + month)
        values[counted & ~near] = NO_DATE
    return ParsedDates(values, missing, np.isnat(values) & ~missing, serial & ~np.isnat(values))


def day(written: datetime.date | str | None, name: str = "as_of") -> datetime.date | None:
    """The date, written in any way that a cell may be."""
    if written is None:
        return None
    (found,) = parse_dates(pd.Series([written], name=name)).values
    if np.isnat(found):
        raise InputValueError(
            f"{name} must be a date such as '2027-03-19', but is {quote(written)}"
        )
    return found.item()


def check_dayfirst(dayfirst: object) -> None:
    """Refuse a `dayfirst` that is not a bool or None."""
    if dayfirst not in (None, True, False):
        raise InputValueError(f"dayfirst= must be True, False or None, not {quote(dayfirst)}")


def check_not_half_converted(column: pd.Series, dates: np.ndarray) -> None:
    """Refuse dates that a spreadsheet in a locale with the other order has half converted.

    It turns 03/04/2020 into the wrong date and leaves 13/04/2020 as text.
    """
    converted = np.ones(len(column), bool)
    converted[date_cells(column, True).open_rows] = False
    early = pd.DatetimeIndex(dates).day <= 12
    if converted.any() and not converted.all() and (converted == early).all():
        raise InputValueError(
            f"dates like {cite(column, int(converted.argmin()))} are left as text, and a "
            "spreadsheet seems to have swapped day and month in the rest: use the original file"
        )


def infer_dayfirst(columns: Iterable[pd.Series]) -> bool | None:
    """Whether the day comes first, if some cell of these columns shows it and none disagrees."""
    first, second = np.hstack([date_cells(column, False).open_parts[:2] for column in columns])
    by_day = ((first > 12) & (first <= 31) & (second <= 12)).any()
    by_month = ((second > 12) & (second <= 31) & (first <= 12)).any()
    return None if by_day == by_month else bool(by_day)


def date_cells(column: pd.Series, whole_months: bool) -> DateCells:
    """Parse each cell as far as is possible without knowing the order of day and month."""
    cells = by_type(column)
    certain, numbers = cells.dates, cells.numbers
    parts, short_year = np.full((4, len(column)), -1), np.zeros(len(column), bool)
    for shape, rows in cells.shapes.items():
        if bare := _BARE_NUMBER.fullmatch(shape):
            digits = np.ascontiguousarray(cells.digits(rows)[:, : len(bare[1])])
            numbers[rows] = digits.view(f"S{len(bare[1])}")[:, 0]
        elif (spelled := date_spelling(shape)) and (whole_months or not spelled.whole_month):
            digits, year = cells.digits(rows), spelled.parts[0]
            parts[:3, rows] = [_number(digits, part) for part in spelled.parts]
            parts[3, rows] = {"ymd": -1, "xxy": 0, "xxx": 1}[spelled.order]
            short_year[rows] = isinstance(year, slice) and year.stop - year.start == 2

    fixed = (parts[0] >= 0) & (parts[3] < 0)
    year, month, day = parts[:3, fixed]
    certain[fixed] = _from_parts(_with_century(year, short_year[fixed]), month, day)
    counted, serial = ~np.isnan(numbers), (numbers >= 10_000) & (numbers < 80_000)
    certain[counted] = _from_numbers(numbers[counted], serial[counted])
    rows = np.flatnonzero(parts[3] >= 0)
    counted &= ~np.isnat(certain)
    return DateCells(certain, counted, serial, rows, parts[:, rows], cells.missing)


def _from_parts(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Dates from their parts; NaT where there is no such day."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    real = (year >= 1600) & (year < 2300) & (month >= 1) & (month <= 12)
    return np.where(real & (dates.astype("M8[M]") == months), dates, NO_DATE)


def _number(digits: np.ndarray, part: slice | int) -> np.ndarray:
    if isinstance(part, int):
        return np.full(len(digits), part)
    return (digits[:, part] - ord("0")) @ 10 ** np.arange(part.stop - part.start)[::-1]


def _with_century(year: np.ndarray, short: np.ndarray) -> np.ndarray:
    # A column that reaches back into the 1900s is a history, so it has no future years.
    reaches_back = (year[short] >= 50).any()
    latest = datetime.date.today().year % 100 + 1 if reaches_back else 49
    return np.where(short, year + np.where(year > latest, 1900, 2000), year)


def _from_numbers(numbers: np.ndarray, serial: np.ndarray) -> np.ndarray:
    """Excel serial dates, yyyymmdd and Unix times, told apart by their size."""
    dates = np.full(len(numbers), NO_DATE)
    dates[serial] = _EXCEL_EPOCH + (numbers[serial] + 1e-7).astype("m8[D]")
    for clock in (1, 1e6):
        packed = (numbers >= 1.8e7 * clock) & (numbers < 2.2e7 * clock)
        whole = (numbers[packed] // clock).astype(int)
        dates[packed] = _from_parts(whole // 10_000, whole // 100 % 100, whole % 100)
    for per_second in (1, 1e3, 1e6, 1e9):
        unix = (numbers >= 1e8 * per_second) & (numbers < 5e9 * per_second)
        dates[unix] = (numbers[unix] / per_second // 86_400).astype(int).astype("M8[D]")
    return dates


def _resolve_order(
    column: pd.Series, parts: np.ndarray, dayfirst: bool | None, series: bool, hint: _Hint
) -> np.ndarray:
    """The dates of cells like 03/04/2020, in the one order that suits them all."""
    first, second, last, short = *parts[:3], parts[3] == 1
    year = _with_century(last, short)
    by_day, by_month = _from_parts(year, second, first), _from_parts(year, first, second)
    if dayfirst is not None:
        chosen, other = (by_day, by_month) if dayfirst else (by_month, by_day)
        against = np.isnat(chosen) & ~np.isnat(other)
        if against.any():
            raise InputValueError(
                f"{titled(column)} has {cite(column, int(against.argmax()))}, which cannot have "
                f"the {'day' if dayfirst else 'month'} first: correct it, or change {_REMEDY}"
            )
        return chosen

    if series and short.all():
        by_year = _from_parts(_with_century(first, short), second, last)
        # The right reading of a history has the smallest total gap between successive dates.
        saving = min(_total_gap(by_day), _total_gap(by_month)) / _total_gap(by_year)
        if saving > 5 and np.ptp(second):
            return by_year
        if saving > 1.1:
            raise InputValueError(
                f"{titled(column)} reads two ways, as {cite(column, 0)} may start or end with its "
                f"year: write years in full or, if the year is last, pass {_REMEDY}"
            )

    only_day = ~np.isnat(by_day) & np.isnat(by_month)
    only_month = np.isnat(by_day) & ~np.isnat(by_month)
    if only_day.any() and only_month.any():
        raise InputValueError(
            f"{titled(column)} has the day first in {cite(column, int(only_day.argmax()))} and "
            f"the month first in {cite(column, int(only_month.argmax()))}: write them all one way"
        )
    differ = ~np.isnat(by_day) & (by_day != by_month)
    if only_day.any() or only_month.any() or not differ.any():
        return by_month if only_month.any() else by_day
    if hint and (elsewhere := hint()) is not None:
        return by_day if elsewhere else by_month
    where = int(differ.argmax())
    raise InputValueError(
        f"{titled(column)} reads two ways, as {cite(column, where)} may be {by_day[where]} or "
        f"{by_month[where]}: pass {_REMEDY}"
    )


def _total_gap(dates: np.ndarray) -> float:
    """The sum of the gaps between successive dates; infinite if many are not dates."""
    if np.isnat(dates).mean() > 0.02:
        return np.inf
    return 1.0 + float(np.abs(np.diff(dates[~np.isnat(dates)]).astype(int)).sum())
