"""From a book's cells to the contracts and markets that they describe."""

import datetime
import warnings
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._styles import CHAIN_STYLES, STYLES
from ..._text.wording import either
from .._curves.pillars import Pillars
from .._listed.listings import Listings
from .._reading import quote
from .._reading.columns import blank
from .._reading.dates import day as as_day
from .._reading.moments import moments
from .date_lists import DateLists, read_dividends
from .faults import Faults
from .inputs import Book
from .kinds import sort_rows
from .market import (
    Defaults,
    Market,
    check_whole,
    read_futures,
    read_levels,
    warn_if_unused,
    warn_of_underlyings,
)
from .named import check_cells, check_named, how_to_name, read_listings
from .positions import Positions, read_positions
from .style_columns import read_strikes, read_style_columns, taking
from .terms import Clock, read_terms, read_todays
from .vocabulary import (
    AMERICAN,
    CALL,
    GEOMETRIC,
    LETTER_A,
    STYLE_OF,
    UNKNOWN,
    UNSAID,
    meanings,
    styles_that,
)

_CHOICES = {
    "style": either(STYLES),
    "type": "call or put",
    "average": "arithmetic or geometric",
}


class Rows(NamedTuple):
    """A book in NumPy arrays. Only the rows with no fault mean anything."""

    style: np.ndarray
    geometric: np.ndarray
    numbers: dict[str, np.ndarray]
    fixings: DateLists  # a length of 0 is continuous
    exercise_times: DateLists
    dividends: DateLists
    faults: Faults
    counted_from: datetime.date | None  # the day from which dates counted, unless rows said
    positions: Positions
    market: Market


def book_rows(
    frame: pd.DataFrame,
    defaults: Defaults,
    columns: Mapping[str, Hashable] | None = None,
    clock: Clock | None = None,
    faults: Faults | None = None,
) -> Rows:
    """Check every row. It raises only for what is wrong with the whole book.

    A chain, which knows the time of day, gives its own `clock`, the `faults` found so far, and
    curves that have been read.
    """
    defaults.refuse_conflicts()
    book, in_chain = Book(frame, columns, faults), clock is not None
    listings = read_listings(book)
    kinds = sort_rows(book, listings)
    check_cells(book)
    whole = defaults.whole
    positions = read_positions(
        book, listings, kinds, defaults.spot, whole.underlying if whole else ""
    )
    if in_chain:
        unfit = styles_that(
            meanings(book.cells("style"), "style"), lambda kind: bool(kind.schedule)
        )
        reason = f"style '{{}}' is not {either(CHAIN_STYLES)}, as a chain's must be"
        book.faults.add(unfit, reason, book.cells("style").astype("str").str.title())
    # Styles come first, since one that cannot be read may be one that needs no strike.
    usual = listings.usual_styles()
    style = _styles(book, defaults.style, usual, listings)
    floating = styles_that(style, lambda kind: kind.axis != "strike")
    needs_style = defaults.style is None and not (usual != "").any()
    _require_columns(book, floating, needs_style)
    numbers = {"strike": read_strikes(book, floating)}
    numbers["call"] = _words(book, "type", book.every_row) == CALL
    averaged = taking(style, "fixings")
    stated = defaults.as_of or as_day(frame.attrs.get("file_as_of"))
    day = stated or datetime.date.today()
    expiry = moments(book.cells("expiry"))
    check_named(book, listings, strike=numbers["strike"], call=numbers["call"], expiry=expiry.dates)
    if clock is None:
        early = listings.hours_early(expiry.dates, ~averaged & book.faults.clear)
        hours = whole.hours_to_close if whole else 0.0
        clock = Clock(read_todays(book, day), np.full(len(frame), hours), early)
        stated = stated or not blank(book.cells("as_of")).all()
        defaults = defaults.with_curves_of(clock.today[book.options], bool(stated))
    term, dated = read_terms(book, clock, expiry)
    numbers["term"] = term
    if whole is not None:
        check_whole(book, whole, positions.underlyings, clock.today)
    levels, market = read_levels(book, defaults, term, clock.today)
    numbers |= levels

    geometric = averaged & (_words(book, "average", averaged, required=False) == GEOMETRIC)
    own, fixings, exercise_times = read_style_columns(book, style, term, clock)
    numbers |= own
    dividends = read_dividends(book, defaults.dividends, term, clock)
    if market.on_futures:
        last_look = clock.from_close(np.where(averaged & ~floating, fixings.last(term), term))
        numbers["spot"] = read_futures(book, defaults, last_look, clock.today, dividends.length > 0)
    warn_of_underlyings(defaults, positions.underlyings[book.faults.clear])
    if isinstance(futures := market.curves.get("forward"), Pillars) and not in_chain:
        # A listed option delivers one future, even if it is exercised before an earlier one ends.
        market.curved["forward"] = averaged | (not futures.roll)
    if not in_chain:
        _warn_of_far_strikes(book, numbers["strike"], numbers["spot"])
    for code, kind in enumerate(STYLE_OF):
        if not kind.cash_dividends:
            name = ("an " if kind.name[0] in "aeiou" else "a ") + kind.class_name
            paying = (style == code) & (dividends.length > 0)
            book.faults.add(paying, f"{name} cannot have cash dividends: give a yield")
    if whole is not None and "vol" in market.curved:
        served = book.faults.clear & market.curved["vol"]
        strikes = np.where(floating, numbers["spot"], numbers["strike"])
        whole.warn_beyond_quotes(strikes[served], term[served])
    counted_from = day if dated and "as_of" not in book.found else None
    lists = fixings, exercise_times, dividends
    return Rows(style, geometric, numbers, *lists, book.faults, counted_from, positions, market)


def _require_columns(book: Book, floating: np.ndarray, needs_style: bool) -> None:
    if not floating[book.options].all() or not floating.any():
        book.require("strike", remedy=how_to_name(book))
    book.require("type")
    book.require("term", "expiry", "days")
    if needs_style:
        book.require("style", remedy="give one for all with style= (--style)")


def _words(book: Book, subject: str, rows: np.ndarray, required: bool = True) -> np.ndarray:
    """The style, type or average, which may also be said beside another, as in "Asian put"."""
    cells, wanted = book.cells(subject), _CHOICES[subject]
    said = meanings(cells, subject)
    unread = (said == UNKNOWN) | ((said == UNSAID) & ~blank(cells))
    book.faults.add(rows & unread, f"{subject} '{{}}' is not {wanted}", cells)
    for other in [name for name in _CHOICES if name != subject and book.has(name)]:
        also = meanings(book.cells(other), subject)
        clash = (also >= 0) & (said >= 0) & (also != said)
        book.faults.add(rows & clash, f"the {subject} and {other} columns contradict each other")
        said = np.where((said == UNSAID) & (also >= 0), also, said)
    if required:
        book.faults.add(rows & (said == UNSAID), f"{subject} is missing: give {wanted}")
    return said


def _styles(book: Book, default: str | None, usual: np.ndarray, listings: Listings) -> np.ndarray:
    """Each row's own style, or else `default`, or else the `usual` one of a listed option."""
    style = _words(book, "style", book.every_row, required=False)
    unsaid = (style == UNSAID) & book.options
    if default is None:
        listings.say_usual_styles(unsaid)
        style = np.where(unsaid, meanings(pd.Series(usual), "style"), style)
        book.faults.add(style == UNSAID, f"style is missing: give {_CHOICES['style']}")
    else:
        (meant,) = meanings(pd.Series([default]), "style")
        if meant < 0 or meant == LETTER_A:
            raise ValueError(f"style must be {_CHOICES['style']}, but is {quote(default)}")
        warn_if_unused(book, "style", unsaid)
        listings.warn_if_european(unsaid & (meant == AMERICAN))
        style = np.where(unsaid, meant, style)
    if taking(style, "fixings").any() or "fixings" in book.found:
        book.faults.add(style == LETTER_A, "style 'A' may be american or asian: write it out")
    return np.where(style == LETTER_A, AMERICAN, style)


def _warn_of_far_strikes(book: Book, strike: np.ndarray, spot: np.ndarray) -> None:
    far = book.faults.clear & (strike > 50 * spot)
    if far.any():
        warnings.warn(
            f"row {far.argmax() + 1} has a strike of {strike[far][0]:g} and a spot of "
            f"{spot[far][0]:g}: check whether strikes are in cents or in thousandths",
            stacklevel=2,
        )
