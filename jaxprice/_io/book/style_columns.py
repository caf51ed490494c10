"""The columns that only some styles have: averages, and dates of exercise."""

from typing import NamedTuple

import numpy as np

from ..._dates.years import by_expiry
from ..._errors import either
from ..cells import is_missing
from ..cells.columns import blank
from ..cells.moments import moments
from ..styles import STYLES
from .averaging_periods import read_fixings
from .date_lists import DateLists, read_schedule
from .inputs import Book
from .seasoning import read_seasoning
from .terms import Terms
from .vocabulary import styles_that

# A larger multiplier is the size of a contract, and no multiple of an average.
_MOST_MULTIPLIER = 5


class StyleColumns(NamedTuple):
    """What they say. A schedule has a length of 0 in a row that is continuous or has none."""

    numbers: dict[str, np.ndarray]
    fixings: DateLists
    exercise_times: DateLists
    todays_share: np.ndarray  # of the past average, where today's fixing has yet to go into it


def taking(style: np.ndarray, argument: str) -> np.ndarray:
    """The rows whose style has an argument."""
    return styles_that(style, lambda kind: argument in kind.arguments)


def read_strikes(book: Book, floating: np.ndarray) -> np.ndarray:
    """Each row's strike. Those that are `floating` have none, and get 0."""
    strikes, cells = book.numbers("strike", rows=~floating), book.cells("strike")
    book.faults.add(strikes < 0, "strike {} is negative", cells)
    if floating.any():  # `_filled` turns every strike of the book into text.
        reason = "it has the strike {}, but is struck at its average: leave the strike blank"
        book.faults.add(floating & _filled(book, "strike"), reason, cells)
    return np.where(floating, 0.0, strikes)


def read_style_columns(book: Book, style: np.ndarray, terms: Terms) -> StyleColumns:
    """Read each for the styles that take it, and fault the other rows that fill it in."""
    averaged, dated = taking(style, "fixings"), taking(style, "exercise_times")
    _refuse_in_others(book, "fixings", ~averaged)
    _refuse_in_others(book, "averaging_start", ~averaged, "fixings")
    _refuse_in_others(book, "exercise_times", ~dated)
    schedule = read_fixings(book, averaged, terms)
    fixings, continuous = schedule.lists, schedule.continuous
    numbers, todays_share = read_seasoning(book, averaged, schedule)
    exercise_times = read_schedule(book, "exercise_times", dated, terms).lists
    # When every date is past, one at expiry stands for those to come.
    for lists, rows in (fixings, averaged & ~continuous), (exercise_times, dated):
        spent = rows & (lists.length == 0)
        lists.length[spent], lists.start[spent] = 1, -1
    if book.has("first_exercise"):
        numbers["first_exercise"] = _first_exercise(book, style, terms)
    if (floating := taking(style, "multiplier")).any() or book.has("average_multiplier"):
        numbers["multiplier"] = _multipliers(book, floating)
    return StyleColumns(numbers, fixings, exercise_times, todays_share)


def _filled(book: Book, name: str) -> np.ndarray:
    """The cells that are neither empty nor 0."""
    if not book.has(name):
        return ~book.every_row
    cells = book.cells(name)
    return ~is_missing(cells) & (cells.astype("str").str.strip("0. ") != "").to_numpy()


def _refuse_in_others(book: Book, name: str, others: np.ndarray, argument: str = "") -> None:
    if (rows := others & _filled(book, name)).any():
        styles = either(x.name for x in STYLES.values() if (argument or name) in x.arguments)
        book.faults.add(rows, f"it has {name}, but its style is not {styles}")


def _first_exercise(book: Book, style: np.ndarray, terms: Terms) -> np.ndarray:
    """The years until an American may be exercised: 0 for a blank, or for a date that has come."""
    cells, takers = book.cells("first_exercise"), taking(style, "first_exercise")
    term, clock = terms.years, terms.clock
    read = moments(cells)
    days = read.years_from(clock.today)
    wrong = (np.isnan(days) & ~blank(cells)) | (read.years < 0)
    book.faults.add(wrong, "first_exercise '{}' is not a date, years or a term such as 3m", cells)
    years = np.where(np.isnat(read.dates), days, clock.until(read.dates))
    years = np.where(days > 0, years, 0.0)
    late = ~by_expiry(years, terms.to_close, single=True)
    book.faults.add(late, "first_exercise comes after expiry")
    # It is no fault to say of a European that its first exercise is at expiry.
    _refuse_in_others(book, "first_exercise", ~takers & ~by_expiry(term, years, single=True))
    return np.where(takers, np.minimum(years, term), 0.0)


def _multipliers(book: Book, floating: np.ndarray) -> np.ndarray:
    """The multiples of the average. Beside quantities, `multiplier` is the size of a contract."""
    own = book.has("average_multiplier")
    name = "average_multiplier" if own or book.has("quantity") else "multiplier"
    values, cells = book.numbers(name, 1.0, floating), book.cells(name)
    if name != "multiplier":
        sizes = book.cells("multiplier")
        odd = ~blank(sizes) & (book.loose_numbers("multiplier") % 1 != 0)
        reason = "multiplier {} is read as the size of a contract: give an average_multiplier"
        book.faults.add(floating & blank(cells) & odd, reason, sizes)
    book.faults.add(floating & (values <= 0), f"{name} {{}} must be positive", cells)
    reason = f"{name} {{}} is too large: give average_multiplier as a decimal, such as 1.05"
    book.faults.add(floating & (values > _MOST_MULTIPLIER), reason, cells)
    reason = "it has an average_multiplier, but is not struck at its average"
    book.faults.add(own & ~floating & (values != 1) & (values != 0), reason)
    return np.where(floating, values, 1.0)
