"""The moment from which each row of a book counts its dates, and its calendar."""

import datetime
import zoneinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._dates.calendars import CALENDARS, NEW_YORK, code_of
from ..._dates.clock import Clock, on_clock_of
from ..._errors import warn
from ..cells import parse_dates, quote
from ..cells.clocks import moment, with_times
from ..cells.dates import date_cells
from ..styles import Schedule, Time
from ..vendors.listings import Listings
from .inputs import Book
from .market import Defaults
from .names import argument_columns
from .positions import others_than

_HOUR = np.timedelta64(1, "h")


class AsOf(NamedTuple):
    """Each row's clock, and where it came from."""

    clock: Clock
    shared: datetime.date  # the moment of the rows that have none of their own
    column: str  # the label of the column that gave any row its own, or empty text
    named: bool  # whether that is an as_of, and not a plain column of dates
    stated: bool  # False if it defaulted to today
    expiry_hours: np.ndarray  # the time of day of an expiry that is written with one, or NaN


def read_as_of(
    book: Book, defaults: Defaults, listings: Listings, underlyings: np.ndarray, expiry: np.ndarray
) -> AsOf:
    """A row's own as_of, or else the one given, the title's, a plain column of dates, or today."""
    attrs, whole = book.frame.attrs, defaults.whole
    given = defaults.as_of or moment(attrs.get("file_time") or attrs.get("file_as_of"))
    cells, days = _own_days(book, plain=given is None and _counts_days(book, expiry))
    own = ~np.isnat(days)

    codes, known = listings.calendars(), listings.venue != ""
    usual = defaults.calendar or (whole and whole.calendar)
    if defaults.calendar is not None:
        codes, known = np.full(len(codes), code_of(defaults.calendar)), book.every_row
    elif whole and usual:
        takers = ~known & ~others_than(whole.underlying, underlyings)
        codes, known = np.where(takers, code_of(usual), codes), known | takers
    instant = shared = given or datetime.date.today()
    if whole is not None:
        instant = whole.moment(shared, usual or NEW_YORK)
    elif isinstance(shared, datetime.datetime) and shared.tzinfo is None:
        # One time given for a whole book is one instant, on the clock of most of its rows.
        commonest = CALENDARS[np.bincount(codes[book.options], minlength=1).argmax()]
        instant = shared.replace(tzinfo=zoneinfo.ZoneInfo(commonest.zone))

    moments, ends = days.astype("M8[s]"), np.full(len(days), np.nan)
    timed = np.zeros(len(days), bool)
    for code in np.flatnonzero(np.bincount(codes)):
        zone, rows = CALENDARS[code].zone, codes == code
        moments[rows] = _with_times((cells, book.cells("time_of_day")), days, rows, zone)
        timed[rows] = own[rows] & (moments != days)[rows]
        now = on_clock_of(zone, instant)
        # A row's date alone says less than a time that is given on that day.
        moments[rows & ~timed & (~own | (days == now.astype("M8[D]")))] = now
        # A listed option settles when its exchange says, whatever time a vendor adds.
        if (at := rows & (listings.venue == "") & ~np.isnat(expiry)).any():
            ends[at] = _expiry_hours(book, expiry, at, zone)
    clock = Clock.at(moments, codes, known, after_hours=~np.isnan(ends))
    if whole is not None:
        clock = whole.counted_from(clock, ~timed & (codes == code_of(usual or NEW_YORK)))
    column = str(cells.name) if own.any() else ""
    return AsOf(clock, shared, column, book.has("as_of"), bool(given or column), ends)


def _counts_days(book: Book, expiry: np.ndarray) -> bool:
    """Whether anything in the book may depend on the day."""
    own = [name for name, x in argument_columns().items() if isinstance(x.parser, Time | Schedule)]
    dated = ~np.isnat(expiry) | date_cells(book.cells("term"), False).dated
    return any(map(book.has, [*own, "dividends", "averaging_start", "days"])) or bool(dated.any())


def _own_days(book: Book, plain: bool) -> tuple[pd.Series, np.ndarray]:
    """The column of as_of, or with `plain` a plain one of dates, and the days in it."""
    plain = plain and book.has("date") and not book.has("as_of")
    name = "date" if plain else "as_of"
    cells = book.cells(name)
    days = parse_dates(cells).values
    book.reject_unread(name, np.isnat(days), "a date")
    if plain:
        book.reject(np.isnat(days), "date is missing: fill it in, or give --as-of")
        if len(np.unique(days[~np.isnat(days)])) > 1:
            warn(
                f"each row is priced on its own day in the column {quote(cells.name)}; if those "
                "are the days of the trades, give as_of= (--as-of)"
            )
    return cells, days


def _with_times(
    columns: tuple[pd.Series, ...], days: np.ndarray, rows: np.ndarray, zone: str
) -> np.ndarray:
    """The days of `rows`, each with the time from the first of `columns` that has one."""
    days = days[rows]
    moments = days.astype("M8[s]")
    for cells in columns:
        if (untimed := moments == days).any():
            moments = np.where(untimed, with_times(days, cells[rows], zone), moments)
    return moments


def _expiry_hours(book: Book, expiry: np.ndarray, rows: np.ndarray, zone: str) -> np.ndarray:
    """The time of day of each expiry that is written with one, or NaN."""
    columns = book.cells("expiry"), book.cells("expiry_time")
    local = (_with_times(columns, expiry, rows, zone) - expiry[rows]) / _HOUR
    utc = (_with_times(columns, expiry, rows, "UTC") - expiry[rows]) / _HOUR
    # Programs write a date as its first or last minute, in UTC or in summer or winter time.
    off_local, off_utc = (np.abs((hours + 12) % 24 - 12) for hours in (local, utc))
    return np.where((off_local < 1.02) | (off_utc < 0.02), np.nan, local)
