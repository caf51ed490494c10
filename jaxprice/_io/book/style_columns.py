"""The columns for the arguments of styles and models, read from the tables' records."""

import numpy as np
import pandas as pd

from ..._dates.years import by_expiry
from ..._errors import InputValueError, either
from ..cells import is_missing, quote
from ..cells.cells import distinct_texts
from ..cells.columns import blank
from ..cells.labels import plain_name
from ..cells.moments import moments
from ..models import MODELS, model_for
from ..styles import AVERAGING, MULTIPLIER, STYLES, Argument, Choice, Number, Schedule, arguments_of
from ..vendors.listings import Listings
from .averages import read_fixings, read_seasoning
from .date_lists import DateLists, read_schedule
from .inputs import A_TIME, Book
from .market import warn_if_unused
from .terms import Terms
from .vocabulary import AMERICAN, GEOMETRIC, LETTER_A, UNKNOWN, UNSAID, meanings, styles_that

# A larger multiplier is the size of a contract, and not a multiple of an average.
_MAX_MULTIPLIER = 5


def read_words(book: Book, subject: str, rows: np.ndarray, required: bool = True) -> np.ndarray:
    """The style, type or average, which may also be said beside another, as in "Asian put"."""
    choices = {"style": either(STYLES), "type": "call or put", "average": "arithmetic or geometric"}
    cells, wanted = book.cells(subject), choices.pop(subject)
    said = meanings(cells, subject)
    unread = (said == UNKNOWN) | ((said == UNSAID) & ~blank(cells))
    book.reject(rows & unread, f"{subject} '{{}}' is not {wanted}", cells)
    for other in filter(book.has, choices):
        also = meanings(book.cells(other), subject)
        clash = (also >= 0) & (said >= 0) & (also != said)
        book.reject(rows & clash, f"the {subject} and {other} columns contradict each other")
        said = np.where((said == UNSAID) & (also >= 0), also, said)
    if required:
        book.reject(rows & (said == UNSAID), f"{subject} is missing: give {wanted}")
    return said


def read_styles(
    book: Book, default: str | None, usual: np.ndarray, listings: Listings
) -> np.ndarray:
    """Each row's own style, or else `default`, or else the `usual` one of a listed option."""
    style = read_words(book, "style", book.every_row, required=False)
    unsaid = (style == UNSAID) & book.options
    if default is None:
        listings.warn_of_usual_styles(unsaid)
        style = np.where(unsaid, meanings(pd.Series(usual), "style"), style)
        book.reject(style == UNSAID, f"style is missing: give {either(STYLES)}")
    else:
        (meant,) = meanings(pd.Series([default]), "style")
        if meant < 0 or meant == LETTER_A:
            raise InputValueError(f"style must be {either(STYLES)}, but is {quote(default)}")
        warn_if_unused(book, "style", unsaid)
        listings.warn_if_european(unsaid & (meant == AMERICAN))
        style = np.where(unsaid, meant, style)
    if styles_that(style, lambda kind: kind.is_average).any() or "fixings" in book.found:
        book.reject(style == LETTER_A, "style 'A' may be american or asian: write it out")
    return np.where(style == LETTER_A, AMERICAN, style)


def read_strikes(book: Book, floating: np.ndarray) -> np.ndarray:
    """Each row's strike. Those that are `floating` have none, and get 0."""
    strikes, cells = book.numbers("strike", rows=~floating), book.cells("strike")
    book.reject(strikes < 0, "strike {} is negative", cells)
    if floating.any():  # `_filled` turns every strike of the book into text.
        reason = "it has the strike {}, but is struck at its average: leave the strike blank"
        book.reject(floating & _filled(book, "strike"), reason, cells)
    return np.where(floating, 0.0, strikes)


def read_models(
    book: Book, terms: Terms, on_futures: bool
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each row's model, which the cells that it fills select, and the models' own arguments."""
    entries = list(MODELS.values())
    model = np.full(len(book.frame), entries.index(model_for((), on_futures)), np.int8)
    present = [x for x in arguments_of(entries).values() if book.has(x.column)]
    if not present:
        return model, {}
    filled = pd.DataFrame({x.name: ~book.blank(x.column) for x in present})
    for _, pattern in filled.drop_duplicates().iterrows():
        rows = (filled == pattern).all(axis=1).to_numpy()
        try:
            model[rows] = entries.index(model_for(list(filled.columns[pattern]), on_futures))
        except InputValueError as error:
            book.reject(rows, str(error))
    numbers: dict[str, np.ndarray] = {}
    for code, entry in enumerate(entries):
        for argument in entry.arguments:
            _read_into(numbers, book, argument, model == code, terms)
    return model, numbers


def read_style_arguments(
    book: Book, style: np.ndarray, terms: Terms
) -> tuple[dict[str, np.ndarray], dict[str, DateLists]]:
    """The numbers and schedules of the rows that take them. Others that give one get an error."""
    numbers, schedules, arguments = {}, {}, arguments_of(STYLES.values())
    averaged = styles_that(style, lambda kind: kind.is_average)
    if averaged.any():
        geometric = read_words(book, "average", averaged, required=False) == GEOMETRIC
        numbers["average"] = averaged & geometric
    kinds = {name: x.parser for name, x in arguments.items() if isinstance(x.parser, Schedule)}
    for name in kinds:
        _refuse_in_others(book, arguments[name].column, ~_taking(style, name), name)
    _refuse_in_others(book, "averaging_start", ~averaged, "average")

    for name, kind in kinds.items():
        if not (rows := _taking(style, name)).any():
            continue
        column = arguments[name].column
        defaults = np.array([x.schedule and x.schedule.default for x in STYLES.values()], object)
        usual = pd.Series(defaults[np.where(rows, style, 0)], book.frame.index)
        book.supply(column, usual.where(rows))
        if name == "fixings":
            schedule = read_fixings(book, kind, rows, terms)
            numbers |= read_seasoning(book, averaged, schedule)
        else:
            schedule = read_schedule(book, column, kind, rows, terms)
        # When every date is past, one at expiry stands for those to come.
        schedules[name] = lists = schedule.lists
        spent = rows & ~schedule.continuous & (lists.length == 0)
        lists.length[spent], lists.start[spent] = 1, -1

    for argument in dict.fromkeys(x for kind in STYLES.values() for x in kind.arguments):
        if argument.name in kinds or argument in (*AVERAGING, MULTIPLIER):
            continue
        rows = styles_that(style, lambda kind, own=argument: own in kind.arguments)
        _read_into(numbers, book, argument, rows, terms)
        if book.has(argument.column):
            others = ~_taking(style, argument.name)
            if not isinstance(argument.parser, Number | Choice):
                # A European's first exercise is at expiry, and a row may say so.
                others &= ~by_expiry(terms.years, _years(book, argument, terms), single=True)
            _refuse_in_others(book, argument.column, others, argument.name)
    if (floating := _taking(style, MULTIPLIER.name)).any() or book.has(MULTIPLIER.column):
        numbers[MULTIPLIER.name] = _multipliers(book, floating)
    return numbers, schedules


def _taking(style: np.ndarray, name: str) -> np.ndarray:
    return styles_that(style, lambda kind: kind.takes(name))


def _filled(book: Book, name: str) -> np.ndarray:
    """The cells that are neither empty nor 0."""
    if not book.has(name):
        return ~book.every_row
    cells = book.cells(name)
    return ~is_missing(cells) & (cells.astype("str").str.strip("0. ") != "").to_numpy()


def _refuse_in_others(book: Book, column: str, others: np.ndarray, argument: str) -> None:
    if others.any() and (rows := others & _filled(book, column)).any():
        styles = either(name for name, kind in STYLES.items() if kind.takes(argument))
        book.reject(rows, f"it has {column}, but its style is not {styles}")


def _read_into(
    numbers: dict[str, np.ndarray], book: Book, argument: Argument, rows: np.ndarray, terms: Terms
) -> None:
    """Add the values of `rows`, unless there is no column and the default serves them all."""
    name, parser, default = argument.column, argument.parser, argument.default
    if not book.has(name) and (default is not None or not rows.any()):
        return
    cells = book.cells(name)
    empty = blank(cells)
    book.reject(rows & empty & (default is None), f"{name} is missing")
    if isinstance(parser, Number):
        values = book.numbers(name, default, rows)
        invalid = ~empty & ~(np.isfinite(values) & parser.holds(values))
        book.reject(rows & invalid, f"{name} {{}} must be {parser.wanted}", cells)
    elif isinstance(parser, Choice):
        codes, texts = distinct_texts(cells.astype(object).mask(empty, default))
        words = pd.Index(map(plain_name, parser.words))
        values = words.get_indexer(pd.Index(map(plain_name, texts)))[codes]
        book.reject(rows & (values < 0), f"{name} '{{}}' is not {either(parser.words)}", cells)
    else:
        values = np.minimum(_years(book, argument, terms), terms.years)
    numbers[argument.name] = np.where(rows, values, numbers.get(argument.name, 0))


def _years(book: Book, argument: Argument, terms: Terms) -> np.ndarray:
    """The years to a `Time`, which are 0 once it has come."""
    name, read = argument.column, moments(book.cells(argument.column))
    days = read.years_from(terms.clock.today)
    book.reject_unread(name, np.isnan(days) | (read.years < 0), A_TIME)
    years = np.where(np.isnat(read.dates), days, terms.clock.until(read.dates))
    years = np.where(days > 0, years, book.blank(name) * (argument.default or 0.0))
    book.reject(~by_expiry(years, terms.to_close, single=True), f"{name} comes after expiry")
    return years


def _multipliers(book: Book, floating: np.ndarray) -> np.ndarray:
    """The multiples of the average. Beside quantities, `multiplier` is the size of a contract."""
    own = book.has(MULTIPLIER.column)
    name = MULTIPLIER.column if own or book.has("quantity") else "multiplier"
    values, cells = book.numbers(name, MULTIPLIER.default, floating), book.cells(name)
    if name != "multiplier":
        sizes = book.cells("multiplier")
        odd = ~blank(sizes) & (book.loose_numbers("multiplier") % 1 != 0)
        reason = "multiplier {} is read as the size of a contract: give an average_multiplier"
        book.reject(floating & blank(cells) & odd, reason, sizes)
    book.reject(floating & (values <= 0), f"{name} {{}} must be positive", cells)
    reason = f"{name} {{}} is too large: give average_multiplier as a decimal, such as 1.05"
    book.reject(floating & (values > _MAX_MULTIPLIER), reason, cells)
    reason = "it has an average_multiplier, but is not struck at its average"
    book.reject(own & ~floating & (values != 1) & (values != 0), reason)
    return np.where(floating, values, 1.0)
