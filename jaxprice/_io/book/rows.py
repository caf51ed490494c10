"""From a book's cells to the contracts and markets that they describe."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._dates.clock import Clock
from ..._errors import either, warn
from ..cells.moments import moments
from ..curves.pillars import Pillars
from ..styles import CHAIN_STYLES, STYLES
from ..vendors.listings import Listings
from .as_of import AsOf, read_as_of
from .averages import add_todays_fixing
from .date_lists import DateLists, read_dividends
from .inputs import Book
from .kinds import check_cells, check_named, how_to_name, read_listings, sort_rows
from .market import (
    Defaults,
    Market,
    check_whole,
    read_futures,
    read_levels,
    refuse_in_models,
    warn_of_underlyings,
)
from .other_contracts import refuse_other_contracts
from .positions import Positions, read_positions
from .row_errors import RowErrors
from .style_columns import read_models, read_strikes, read_style_arguments, read_styles, read_words
from .terms import read_terms
from .vocabulary import CALL, meanings, styles_that, with_article


class Rows(NamedTuple):
    """A book in NumPy arrays. Only the rows with no error mean anything."""

    style: np.ndarray  # positions in `STYLES`
    model: np.ndarray  # positions in `MODELS`
    numbers: dict[str, np.ndarray]  # a `Choice` is a position among its words
    schedules: dict[str, DateLists]  # a length of 0 is continuous, or none
    dividends: DateLists
    row_errors: RowErrors
    as_of: AsOf | None  # that of a book in which some term is a date
    positions: Positions
    market: Market


class FromChain(NamedTuple):
    """What a chain has already found of its rows. Its curves have been read too."""

    clock: Clock
    listings: Listings
    row_errors: RowErrors


def book_rows(
    frame: pd.DataFrame,
    defaults: Defaults,
    columns: Mapping[str, Hashable] | None = None,
    chain: FromChain | None = None,
) -> Rows:
    """Check every row. It raises only for what is wrong with the whole book."""
    defaults.refuse_conflicts()
    book, in_chain = Book(frame, columns, chain and chain.row_errors), chain is not None
    listings = read_listings(book)
    kinds = sort_rows(book, listings)
    check_cells(book)
    refuse_other_contracts(book, listings, on_futures=defaults.forward is not None)
    whole, underlying = defaults.whole, defaults.whole.underlying if defaults.whole else ""
    positions = read_positions(book, listings, kinds, defaults.spot, underlying)
    if in_chain:
        said = meanings(book.cells("style"), "style")
        unfit = styles_that(said, lambda kind: kind.name not in CHAIN_STYLES)
        reason = f"style '{{}}' is not {either(CHAIN_STYLES)}, as a chain's must be"
        book.reject(unfit, reason, book.cells("style").astype("str").str.title())
    # Styles come first, since one that cannot be read may be one that needs no strike.
    usual = listings.usual_styles()
    style = read_styles(book, defaults.style, usual, listings)
    floating = styles_that(style, lambda kind: kind.axis != "strike")
    if not floating[book.options].all() or not floating.any():
        book.require("strike", remedy=how_to_name(book))
    book.require("type")
    book.require("term", "expiry", "days")
    if defaults.style is None and not (usual != "").any():
        book.require("style", remedy="give one for all with style= (--style)")
    numbers = {"strike": read_strikes(book, floating)}
    numbers["call"] = read_words(book, "type", book.every_row) == CALL
    averaged = styles_that(style, lambda kind: kind.is_average)
    expiry = moments(book.cells("expiry"))
    check_named(book, listings, strike=numbers["strike"], call=numbers["call"], expiry=expiry.dates)
    if chain is None:
        as_of = read_as_of(book, defaults, listings, positions.underlyings, expiry.dates)
        clock, hours = as_of.clock, as_of.expiry_hours
        defaults = defaults.with_curves_of(clock.only(book.options), as_of.stated)
    else:
        as_of, clock, hours = None, chain.clock, np.nan

    def settlements(dates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        listed = chain.listings if chain else listings
        days, early = listed.settlements(clock, dates, ~averaged & book.row_errors.clear)
        return days, np.where(np.isnan(hours), early, clock.calendar_field("closes") - hours)

    terms = read_terms(book, clock, expiry, settlements)
    numbers["term"] = term = terms.years
    if whole is not None:
        check_whole(book, whole, positions.underlyings, clock.today)
    model, own = read_models(book, terms, on_futures=defaults.forward is not None)
    levels, market = read_levels(book, defaults, model, term, clock.today)
    of_styles, schedules = read_style_arguments(book, style, terms)
    numbers |= levels | own | of_styles
    dividends = read_dividends(book, defaults.dividends, terms, whole and whole.hours_to_close)
    paying = dividends.length > 0
    if market.on_futures:
        last_fixing = schedules["fixings"].last(term) if averaged.any() else term
        last_observed = np.where(averaged & ~floating, clock.from_close(last_fixing), terms.days)
        numbers["spot"] = read_futures(book, defaults, last_observed, averaged, clock.today, paying)
    add_todays_fixing(book, numbers, futures := market.curves.get("forward"))
    warn_of_underlyings(defaults, positions.underlyings[book.row_errors.clear])
    if not in_chain:
        _warn_of_far_strikes(book, numbers["strike"], numbers["spot"])
        if isinstance(futures, Pillars):
            # A listed option delivers one future, even if exercised before an earlier one ends.
            market.curved["forward"] = averaged | (not futures.roll)
    for code, kind in enumerate(STYLES.values()):
        if not kind.cash_dividends and (refused := paying & (style == code)).any():
            name = with_article(kind.cls.__name__)
            book.reject(refused, f"{name} cannot have cash dividends: give a yield")
    refuse_in_models(book, model, "dividends", paying)
    if whole is not None and "vol" in market.curved:
        served = book.row_errors.clear & market.curved["vol"]
        strikes = np.where(floating, numbers["spot"], numbers["strike"])
        whole.warn_beyond_quotes(strikes[served], term[served])
    as_of = as_of if terms.dated.any() else None
    return Rows(
        style, model, numbers, schedules, dividends, book.row_errors, as_of, positions, market
    )


def _warn_of_far_strikes(book: Book, strike: np.ndarray, spot: np.ndarray) -> None:
    if (far := book.row_errors.clear & (strike > 50 * spot)).any():
        warn(
            f"row {far.argmax() + 1} has a strike of {strike[far][0]:g} and a spot of "
            f"{spot[far][0]:g}: check whether strikes are in cents or in thousandths"
        )
