"""The contracts that a book names by a symbol or in words, in place of columns."""

import numpy as np
import pandas as pd

from ..cells import quote
from ..cells.cells import is_error
from ..cells.columns import blank, holds_text, matches
from ..cells.moments import moments
from ..vendors import listings
from ..vendors.listings import ADJUSTED, Listings
from ..vendors.naming import disagreements, named_contracts, names_contracts
from ..vendors.vendors import BROKERS, vendor_of
from .inputs import TOO_MANY_CELLS, Book
from .names import naming_columns
from .vocabulary import CALL, meanings, says


def read_listings(book: Book) -> Listings:
    """Find the contracts' names, and supply `book` with what they say."""
    frame, naming = book.frame, naming_columns(book.frame, book.found)
    others = [at for at in range(frame.shape[1]) if at not in (*naming, *book.found.values())]
    # A note may mention a contract too, so beside strikes it must be a code with the row's own.
    naming += [at for at in others if not book.has("strike") or _has_own_codes(book, at)]
    columns = [cells for at in naming if names_contracts(cells := frame.iloc[:, at])]
    named = named_contracts(columns, frame.index)
    if columns:
        _supply(book, named)
    cells = {name: book.written(name) for name in listings.NAMES if book.has(name)}
    if vendor_of(frame.columns, BROKERS).grouped:
        cells["underlying"] = book.written("symbol").where(group_heads(book)).ffill()
    return Listings(named, cells)


def _has_own_codes(book: Book, at: int) -> bool:
    """Whether a column's codes are all of contracts with their rows' strikes and expiries."""
    cells = book.frame.iloc[:, at]
    if not names_contracts(cells, in_words=False):
        return False
    stated = {"strike": book.loose_numbers("strike"), "expiry": moments(book.cells("expiry")).dates}
    said = meanings(book.cells("type"), "type")
    stated["call"] = np.where(said >= 0, said == CALL, np.nan)
    return not np.any([*disagreements(named_contracts([cells], cells.index), **stated).values()])


def _supply(book: Book, named: pd.DataFrame) -> None:
    # To a broker, "Type" may be that of the account, and "Term" that of the tax.
    if book.has("type") and not says(book.written("type"), "type"):
        del book.found["type"]
    if book.has("term") and not matches([book.written("term")], r".*\d.*|#.*").any():
        del book.found["term"]
    # A row that is complete without its name keeps its own term, whatever the day.
    complete = ~blank(book.written("strike")) & ~(
        blank(book.written("term")) & blank(book.written("days"))
    )
    book.supply("type", named["call"].map({1.0: "call", 0.0: "put"}))
    book.supply("strike", named["strike"])
    book.supply("expiry", named["expiry"].dt.date.where(named["expiry"].notna() & ~complete))
    book.supply("style", named["style"].where(named["style"] != ""))


def how_to_name(book: Book) -> str:
    """What a book with no strikes may do about the names of its contracts."""
    names = book.cells("symbol").dropna()
    if names.empty:
        return "give each contract's name with --column symbol=NAME"
    return f"write names such as {quote(names.iloc[0])} with a whole date, a strike and call or put"


def group_heads(book: Book) -> np.ndarray:
    """The rows that have a ticker alone for a name, and head those that belong to it."""
    ticker = (
        book.written("symbol").astype("str").str.fullmatch(r"\s*[/$]?[\w./]{1,8}\s*").to_numpy(bool)
    )
    # A company's name, which follows its ticker, may be one word too.
    return ticker & ~np.roll(ticker & blank(book.written("quantity")), 1)


def check_named(book: Book, listings: Listings, **stated: np.ndarray) -> None:
    """Reject the rows whose symbol contradicts their columns, or is of an adjusted option."""
    symbols = listings.named["symbol"]
    for name, rows in disagreements(listings.named, **stated).items():
        book.row_errors.add(rows, f"the {name} is not that of the symbol {{}}", symbols)
    book.row_errors.add(listings.adjusted, ADJUSTED)


def check_cells(book: Book) -> None:
    """Reject the rows in which an optional input is an error cell, or has shifted."""
    for name in filter(book.has, ("quantity", "multiplier", "side", "symbol", "settlement")):
        cells = book.written(name)
        if holds_text(cells):
            shifted = cells.astype("str").str.endswith(TOO_MANY_CELLS).to_numpy(bool)
            needed = blank(book.written("strike")) if name == "symbol" else book.every_row
            book.row_errors.add(
                (is_error(cells) & needed) | shifted, f"{name} '{{}}' cannot be read", cells
            )
