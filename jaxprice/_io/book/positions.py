"""How much of each row is held, of which underlying, and what a share is worth."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import warn
from ..cells import listed, quote
from ..cells.columns import blank, matches
from ..cells.labels import plain_name
from ..vendors.listings import Listings, tickers
from ..vendors.symbols import PHRASE
from ..vendors.venues import US
from .inputs import Book
from .kinds import OPTION, SHARE
from .vocabulary import words_for


class Positions(NamedTuple):
    """What a book holds, beside the terms of its options."""

    kinds: np.ndarray
    underlyings: np.ndarray  # empty text where none is named
    units: np.ndarray | None  # the quantity times the multiplier, if the book has quantities
    share_prices: np.ndarray  # NaN but in the good rows of shares


def read_positions(
    book: Book, listings: Listings, kinds: np.ndarray, spot: float | None, of: str = ""
) -> Positions:
    """Read the quantities and price the shares. Options with no spot get that of their shares.

    If it is known which underlying `spot` is `of`, it serves no other.
    """
    if book.has("symbol"):
        unknown = book.blank("strike", "type") & ~book.blank("symbol")
        reason = "'{}' is not an option, a share or cash that can be read"
        book.reject(unknown, reason, book.cells("symbol"))
    shares = kinds == SHARE
    underlyings = listings.underlying.copy()
    unnamed = shares & (underlyings == "")
    underlyings[unnamed] = tickers(book.written("symbol")[unnamed])
    prices = _share_prices(book, underlyings, shares, spot, others_than(of, underlyings))
    prices[~book.row_errors.clear] = np.nan
    book.reject(shares, SHARE)
    held = shares | (kinds == OPTION)
    units = _units(book, listings, shares, held) if book.has("quantity") else None
    return Positions(kinds, underlyings, units, prices)


def others_than(name: str, underlyings: np.ndarray) -> np.ndarray:
    """The rows that are known to be on another underlying."""
    return (underlyings != "") & (underlyings != name) & bool(name)


def _share_prices(
    book: Book, underlyings: np.ndarray, shares: np.ndarray, given: float | None, others: np.ndarray
) -> np.ndarray:
    """The spot of each row of shares: its own, or else the one given, or else its last price.

    One spot cannot be meant for several underlyings, so their last prices then come before it.
    """
    cells = book.written("spot")
    spotless = blank(cells) & (shares | book.options)
    several = len(set(underlyings[spotless & ~others]) - {""}) > 1
    own_first = others | (given is None or several)
    prices, known = np.full((2, len(shares)), np.nan)
    if shares.any():
        own, last = book.loose_numbers("spot"), book.loose_numbers("price")
        last = np.where(own_first, last, np.nan)
        prices = np.where(shares, np.where(spotless, last, own), np.nan)
        stated = pd.Series(np.where(prices > 0, prices, np.nan)).groupby(underlyings)
        known = np.where(underlyings != "", stated.transform("first"), np.nan)
        book.supply("spot", pd.Series(known, cells.index).where(own_first))
        # Shares with no price of their own have the spot of the options on them.
        beside = pd.Series(np.where(book.options, own, np.nan)).groupby(underlyings)
        fallback = np.where(underlyings != "", beside.transform("first"), np.nan)
        fallback = np.where(others, fallback, given or fallback)
        prices = np.where(shares & spotless & ~(prices > 0), fallback, prices)
        book.reject(shares & spotless & np.isnan(prices), "spot is missing")
        book.reject(shares & ~(prices > 0), "spot '{}' is not a positive number", cells)
    relying = sorted(set(underlyings[spotless & np.isnan(known)]) - {""})
    if given is not None and several and relying:
        warn(
            f"the book has several underlyings, and the one spot given is used for "
            f"{listed(relying)}: give each its own in a column named spot"
        )
    return prices


def _units(book: Book, listings: Listings, shares: np.ndarray, held: np.ndarray) -> np.ndarray:
    quantity, side = book.loose_numbers("quantity"), words_for(book.written("side"), "side")
    unsigned = (side == "") & ~blank(book.written("side")) & (quantity > 0)
    # A type is as often that of the account or the asset, which leaves the quantity its own sign.
    unsigned &= not plain_name(book.written("side").name).endswith("type")
    unsigned &= ~matches([book.written("side")], "cash|margin")
    quantity = np.where(side == "short", -np.abs(quantity), quantity)
    cells, named = book.written("multiplier"), listings.named
    unsaid = blank(cells) & named["multiplier"].isna().to_numpy()
    usual = np.where(shares, 1.0, listings.usual_multipliers())
    stated = np.where(blank(cells), named["multiplier"], book.loose_numbers("multiplier"))
    multiplier = np.where(unsaid, np.nan_to_num(usual, nan=1.0), stated)

    # An OCC symbol with a plain root is for 100 units by definition.
    coded = (named["trust"] != PHRASE).to_numpy() & (named["venue"] == US.name).to_numpy()
    in_contracts = plain_name(book.written("quantity").name) == "contracts"
    uncertain = ~np.isnan(usual) | shares.any() | book.has("multiplier") | in_contracts
    guessed = book.options & book.row_errors.clear & unsaid & ~coded & ~listings.adjusted
    if (guessed := guessed & uncertain & (multiplier > 0)).any():
        sizes = " or ".join(f"{size:g}" for size in np.unique(multiplier[guessed]))
        warn(
            f"options with no multiplier are taken to have {sizes}; a column named "
            "multiplier sets another"
        )
    units = np.where((multiplier > 0) & ~unsigned, quantity * multiplier, np.nan)
    lost = held & np.isnan(units) & (book.row_errors.clear | shares)
    if lost.any():
        at = lost.argmax()
        name = "quantity" if np.isnan(quantity[at]) else "side" if unsigned[at] else "multiplier"
        cell = book.written(name).iloc[at]
        warn(
            f"{lost.sum():,} of the rows have no position, such as row {at + 1}, whose "
            f"{name} is {'missing' if pd.isna(cell) else quote(cell)}"
        )
    return units
