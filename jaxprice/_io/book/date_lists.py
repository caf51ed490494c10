"""Fixings, exercise dates and cash dividends, of which each row of a book may have its own list."""

import datetime
import re
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..._dates.clock import Clock
from ..._dates.schedules import MADE_TODAY, fixing_times
from ..._dates.years import HOURS_A_YEAR, MAX_DIVIDENDS, by_expiry, end_of_expiry, just_after
from ..._errors import InputValueError
from ..cells.columns import blank, quantities
from ..cells.moments import Moments, moments
from ..styles import Schedule
from ..text import spellings
from ..text.spellings import Payments
from .inputs import Book
from .terms import Terms
from .vocabulary import with_article

_COUNT = re.compile(r"[+-]?[0-9]{1,7}(\.0{0,2})?")
_NO_DIVIDENDS = ("", "0", "0.0", "-", "none")


class DateLists(NamedTuple):
    """Lists laid end to end. A row has `length` items from `start`, in order of date."""

    start: np.ndarray  # -1 for dates that are evenly spaced
    length: np.ndarray
    years: np.ndarray
    amounts: np.ndarray = np.empty(0)

    @classmethod
    def of(cls, lists: list[np.ndarray]) -> Self:
        """From an array of times for each row."""
        length = np.array([len(times) for times in lists])
        return cls(np.cumsum(length) - length, length, np.concatenate([*lists, [0.0]]))

    @classmethod
    def even(cls, counts: np.ndarray) -> Self:
        """From how many evenly spaced dates each row has, the last at expiry."""
        return cls(np.full(len(counts), -1), counts, np.zeros(1))

    def times(self, rows: np.ndarray, term: np.ndarray, width: int) -> np.ndarray:
        """The dates of `rows`, with the last repeated to fill `width`."""
        steps, start = self._steps(rows, width), self.start[rows, None]
        even = term[:, None] * ((steps + 1) / self.length[rows, None])
        listed = self.years[np.where(start < 0, -1, start + steps)]
        return np.where(start < 0, even, np.minimum(listed, term[:, None]))

    def last(self, term: np.ndarray) -> np.ndarray:
        """Each row's last fixing, which is at expiry unless they are listed."""
        listed = (self.start >= 0) & (self.length > 0)
        at = np.where(listed, self.start + self.length - 1, -1)
        return np.where(listed, self.years[at], term)

    def payments(self, rows: np.ndarray, term: np.ndarray, width: int) -> tuple[np.ndarray, ...]:
        """The times and amounts of `rows`, with nothing paid after expiry to fill `width`."""
        at = self.start[rows, None] + self._steps(rows, width)
        used, end = np.arange(width) < self.length[rows, None], term[:, None]
        times = np.where(used, np.minimum(self.years[at], end), end + 1)
        return times, np.where(used, self.amounts[at], 0.0)

    def _steps(self, rows: np.ndarray, width: int) -> np.ndarray:
        return np.minimum(np.arange(width), self.length[rows, None] - 1)


class ReadSchedule(NamedTuple):
    """Each row's dates to come, and what else its cell says."""

    lists: DateLists
    continuous: np.ndarray
    past: np.ndarray  # how many of its dates have passed
    made_today: np.ndarray  # whether today's fixing is one of those


def read_schedule(
    book: Book, name: str, kind: Schedule, rows: np.ndarray, terms: Terms
) -> ReadSchedule:
    """The fixings or the exercise dates of `rows`."""
    cells, term, clock = book.cells(name), terms.years, terms.clock
    texts = _texts(cells[rows])
    continuous, counted = np.zeros((2, len(term)), bool)
    count, start, past = np.zeros(len(term), int), np.full(len(term), -1), np.zeros(len(term))
    codes, distinct = pd.factorize(texts)
    spelled = distinct.tolist()
    continuous[rows] = np.array([x.lower() in spellings.CONTINUOUS for x in spelled], bool)[codes]
    continuous &= kind.fixes
    counts = np.array([float(x) if _COUNT.fullmatch(x) else np.nan for x in spelled])[codes]
    counted[rows], count[rows] = ~np.isnan(counts), np.nan_to_num(counts)
    forms = "a count, daily, continuous" if kind.fixes else "a count"
    wanted = f"give {forms}, or dates or times such as 6m separated by ;"
    book.reject(rows & blank(cells), f"{name} is missing: {wanted}")

    listed = rows & ~continuous & ~counted & book.row_errors.clear
    unread, made_today = np.zeros((2, len(term)), bool)
    in_order, any_lone = np.empty(0), False
    if listed.any():
        lists = _Lists(texts[listed[rows]], clock.only(listed))
        read = _moments(lists.items)
        times = fixing_times(lists.clock, read.dates)
        if not kind.fixes:
            times[times == MADE_TODAY] = 0.0
        years = np.where(np.isnat(read.dates), read.years, times)
        # 2.5 alone is more likely a wrong count than a time.
        lone = read.bare & (lists.lengths[lists.owner] == 1)
        made_today[listed] = lists.total(years == MADE_TODAY) > 0
        unread[listed] = lists.total(np.isnan(years) | lone | (read.years < 0)) > 0
        past[listed] = lists.total(years < 0)
        count[listed] = lists.total(years >= 0)
        start[listed] = lists.starts[lists.of_row] + past[listed]
        in_order, any_lone = years[lists.order(years)], lone.any()
    book.reject(unread | (count < 0), f"{name} '{{}}' cannot be read: {wanted}", cells)
    if not kind.fixes:
        # One date is a usual schedule, so beside a 0.5 a 2 may well be meant as years too.
        reason = f"{name} {{}} may be a count or a time: write a time with its unit, as in 2y"
        book.reject(counted & ((count == 0) | any_lone), reason, cells)
    dates = DateLists(start, count, np.append(in_order, 0.0))
    late = listed & ~by_expiry(dates.last(np.zeros(len(term))), terms.to_close, single=True)
    book.reject(late, f"{with_article(kind.noun)} comes after expiry")
    book.reject(count > kind.most, f"there are over {kind.most:,} {kind.noun}s: {kind.instead}")
    return ReadSchedule(dates, continuous, past, made_today)


def read_dividends(
    book: Book, shared: Payments, terms: Terms, shared_from: float | None = None
) -> DateLists:
    """The cash dividends after today and up to expiry: each row's own, or else `shared`.

    An ex-date decides whether a dividend counts, and the close before it is when it is paid. The
    times in `shared` count from each row's now, or from `shared_from` hours before the close.
    """
    cells, term, clock = book.cells("dividends"), terms.years, terms.clock
    start, count = np.zeros((2, len(term)), int)
    if "dividends" not in book.found and not shared:
        return DateLists(start, count, np.empty(0))
    for_blanks = ";".join(
        f"{when if isinstance(when, datetime.date) else f'{when:.20f}y'}:{amount:.20f}"
        for when, amount in shared
    )
    texts = _texts(cells).mask(lambda texts: texts == "", for_blanks)
    paying = ~texts.str.lower().isin(_NO_DIVIDENDS).to_numpy() & book.row_errors.clear
    lists = _Lists(texts[paying], clock.only(paying), terms.odd_hours[paying])
    whens = _moments(lists.items.str.replace(r":.*", "", regex=True))
    years, dated = whens.years_from(lists.clock.today), ~np.isnat(whens.dates)
    if shared_from is not None:
        later = (lists.clock.before_close - shared_from) / HOURS_A_YEAR
        moved = (later != 0) & (texts[paying] == for_blanks).to_numpy()[lists.rows]
        years = np.where(moved, just_after(np.maximum(years + later, 0)), years)
    cash = quantities(lists.items.str.replace(r"^[^:]*:?", "", n=1, regex=True))
    unread = np.zeros(len(term), bool)
    unread[paying] = lists.total(np.isnan(years) | ~(cash.values >= 0) | cash.percent) > 0
    book.reject(unread, "dividends '{}' cannot be read: write 2027-03-19:1.5;2027-06-18:1.5", cells)

    paid = np.where(dated, lists.clock.dividend_times(whens.dates), years)
    years = np.where(dated, terms.ex_times(years, np.flatnonzero(paying)[lists.rows]), years)
    years = np.where((paid >= 0) & (cash.values != 0), years, -1.0)
    order = lists.order(years)
    start[paying] = lists.starts[lists.of_row] + lists.total(years < 0)
    # Complex numbers sort by their real part first, so this searches within each row's list.
    keys = lists.owner + 1j * np.nan_to_num(years[order], nan=1e9)
    expiries = lists.of_row + 1j * end_of_expiry(term[paying], single=False)
    count[paying] = np.searchsorted(keys, expiries, side="right") - start[paying]
    book.reject(count > MAX_DIVIDENDS, f"there are over {MAX_DIVIDENDS} dividends: give a yield")
    return DateLists(start, count, paid[order], cash.values[order])


class _Lists:
    """The items of each different pair of a cell and a clock, which many rows may share."""

    def __init__(self, texts: pd.Series, clock: Clock, *others: np.ndarray) -> None:
        keys = [texts, clock.today.astype(int), *np.broadcast_arrays(*clock[1:], *others)]
        self.of_row, _ = pd.MultiIndex.from_arrays(keys).factorize()
        _, firsts = np.unique(self.of_row, return_index=True)
        lists = [spellings.items(text) for text in texts.iloc[firsts]]
        self.lengths = np.array([len(items) for items in lists], int)
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.owner = np.repeat(np.arange(len(lists)), self.lengths)
        items = [item for items in lists for item in items]
        self.items = pd.Series(items, dtype="str", name=texts.name)
        self.rows = firsts[self.owner]  # for each item, one of the rows that have it
        self.clock = clock.only(self.rows)

    def total(self, marks: np.ndarray) -> np.ndarray:
        """How many of each row's items are marked."""
        return np.bincount(self.owner[marks], minlength=len(self.lengths))[self.of_row]

    def order(self, years: np.ndarray) -> np.ndarray:
        """The positions that sort each list by time."""
        return np.lexsort((years, self.owner))


def _moments(items: pd.Series) -> Moments:
    """A list is too short to show its order of day and month, so each date must show its own."""

    def year_first(text: str) -> str:
        try:
            return spellings.date(text).isoformat()
        except InputValueError:
            return "unreadable"

    ambiguous = items.str.match(r"\d\d?[./-]\d\d?[./-]\d")
    return moments(items.mask(ambiguous, items[ambiguous].map(year_first)))


def _texts(cells: pd.Series) -> pd.Series:
    """Cells as text, where a DataFrame may also hold lists and timestamps."""

    def text(cell: object) -> object:
        if isinstance(cell, list | tuple | np.ndarray):
            return "".join(f"{text(item)};" for item in cell)
        return cell.date() if isinstance(cell, datetime.datetime) and cell == cell else cell

    cells = cells.map(text) if cells.dtype == object else cells
    return cells.astype("str").fillna("").str.strip()
