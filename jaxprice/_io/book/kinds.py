"""What each row holds: an option, which a symbol or words may name; shares; cash; or a total."""

import numpy as np
import pandas as pd

from ..cells import quote
from ..cells.cells import is_error
from ..cells.columns import blank, holds_text, matches
from ..cells.labels import plain_name
from ..cells.moments import moments
from ..cells.sections import TOTAL_LABEL, wordy_rows
from ..vendors import listings
from ..vendors.listings import ADJUSTED, Listings
from ..vendors.naming import disagreements, named_contracts, names_contracts
from ..vendors.vendors import BROKERS, vendor_of
from .inputs import TOO_MANY_CELLS, Book
from .names import naming_columns
from .vocabulary import CALL, meanings, says, words_for

OPTION, SHARE = "option", "share"
# These are also the statuses of their rows, which have no price and are no error.
UNPRICED = CASH, TOTAL, NOTHING = "cash", "total", "not a position"

_TICKER = r"(?:[A-Z&]{1,10}|\d{4,6}(?=\.))(?:[./ -][A-Z]{1,3})?(?: EQUITY)?"
# Money-market funds have five letters that end in XX, and Fidelity stars its own.
_MONEY_FUND = r"[A-Z]{3}XX|\S+\*\*"
_CASH = _MONEY_FUND + (
    r"|(?:FUTURES |\W)?CASH\b.*|(?:USD|EUR|GBP|CAD|CHF|JPY|AUD)(?:[ .]CASH)?"
    r"|PENDING ACTIVITY|MONEY (?:ACCOUNTS|MARKET.*)|.*\bSWEEP\b.*|.* DEPOSIT PROGRA?M"
)
# Funds have such words in their names too: S&P 500 COVERED CALL ETF.
_LIKE_AN_OPTION = (
    r"(?=.*\d)(?!.*\b(?:ETF|FUND|FD)\b)"
    r".*(?:\b(?:CALL|PUT)\b|\d ?[CP]E?(?: |$)|\d[CP]\d| [CP] ?\d[\d.]*(?: |$)).*"
)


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
        cells["underlying"] = book.written("symbol").where(_group_heads(book)).ffill()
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
    complete = ~book.blank("strike") & ~book.blank("term", "days")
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


def _group_heads(book: Book) -> np.ndarray:
    """The rows that have a ticker alone for a name, and head those that belong to it."""
    symbols = book.written("symbol").astype("str")
    ticker = symbols.str.fullmatch(r"\s*[/$]?[\w./]{1,8}\s*").to_numpy(bool)
    # A company's name, which follows its ticker, may be one word too.
    return ticker & ~np.roll(ticker & blank(book.written("quantity")), 1)


def check_named(book: Book, listings: Listings, **stated: np.ndarray) -> None:
    """Reject the rows whose symbol contradicts their columns, or is of an adjusted option."""
    symbols = listings.named["symbol"]
    for name, rows in disagreements(listings.named, **stated).items():
        book.reject(rows, f"the {name} is not that of the symbol {{}}", symbols)
    book.reject(listings.adjusted, ADJUSTED)


def check_cells(book: Book) -> None:
    """Reject the rows in which an optional input is an error cell, or has shifted."""
    for name in filter(book.has, ("quantity", "multiplier", "side", "symbol", "settlement")):
        cells = book.written(name)
        if holds_text(cells):
            shifted = cells.astype("str").str.endswith(TOO_MANY_CELLS).to_numpy(bool)
            needed = blank(book.written("strike")) if name == "symbol" else book.every_row
            bad = (is_error(cells) & needed) | shifted
            book.reject(bad, f"{name} '{{}}' cannot be read", cells)


def sort_rows(book: Book, listings: Listings) -> np.ndarray:
    """The kind of each row. All but the options are set aside in `book`.

    A row is anything but an option only if something shows it, so an option whose name we cannot
    read is a bad row, and is never taken for shares.
    """
    kinds = np.full(len(book.frame), OPTION, object)
    typed = meanings(book.cells("type"), "type") >= 0
    unknown = ~typed & listings.named["call"].isna().to_numpy()
    if unknown.any():
        kinds[unknown] = _kinds(book, unknown)
    vendor = vendor_of(book.frame.columns, BROKERS)
    if vendor.grouped:
        heads, held = _group_heads(book), ~blank(book.written("quantity"))
        kinds[heads & ~held] = NOTHING
        # The name under a ticker has its shares, unless the ticker's own row does.
        under = np.roll(heads, 1) & ~heads & unknown & (kinds == OPTION)
        kinds[under] = np.where(np.roll(held, 1), NOTHING, SHARE)[under]
    for at, label in enumerate(book.frame.columns):
        if pattern := vendor.summaries.get(plain_name(label)):
            repeats = matches([book.frame.iloc[:, at]], pattern)
            # A report may have lots and no summaries.
            kinds[repeats & (~repeats & np.isin(kinds, (OPTION, SHARE))).any()] = NOTHING

    book.options = kinds == OPTION
    for kind in UNPRICED:
        book.reject(kinds == kind, kind)
    return kinds


def _kinds(book: Book, rows: np.ndarray) -> np.ndarray:
    """The kinds of some rows that say neither call nor put."""
    frame = book.frame[rows]

    def filled(name: str) -> np.ndarray:
        cells = book.written(name)[rows]
        return ~blank(cells) & ~matches([cells], "N/?A")

    texts = [column for _, column in frame.items() if holds_text(column)]
    names = [frame.iloc[:, at] for at in naming_columns(frame, book.found)]
    symbol, descriptions = names[:1], names[1:]
    asset = words_for(book.written("asset")[rows], "asset")
    styled = meanings(book.written("style")[rows], "style") >= 0
    called_option = (asset == "option") | styled | filled("term")
    struck = filled("strike") & ~matches([book.written("strike")[rows]], r"[0.,]+")
    failed = np.any([is_error(x) for x in (book.written("strike")[rows], *names)], axis=0)
    plain = ~(struck | filled("expiry") | failed | matches(names, _LIKE_AN_OPTION))
    wordy = np.isin(np.arange(len(frame)), wordy_rows(frame))
    cells = np.sum([~blank(column) for _, column in frame.items()], axis=0)

    # CASH and SUM are tickers too, but then have a company's name beside them.
    company = matches(symbol, "CASH|SUM") & matches(descriptions, r"(?!.*(?:CASH|TOTAL))\w.*")
    no_total = company | ~matches(symbol, TOTAL_LABEL)
    ticker = filled("quantity") & matches(symbol, _TICKER) & no_total
    shares = plain & ~wordy & ~matches(symbol, _MONEY_FUND)
    # A total may have the sum of the strikes or terms, and a company may have Total for a name.
    labelled = matches(texts, TOTAL_LABEL) & ~filled("expiry") & ~styled & ~ticker
    # Where no contract is named, a row with no more than an id is one whose inputs are missing.
    text = (cells > 0) & (book.has("symbol") | matches(texts, r".* .*|\W+") | (cells > 1))
    summing = plain & _sums_the_rest(book)[rows] & ~filled("symbol") & (asset == "")
    tests = [
        (labelled | (summing & ~called_option), TOTAL),
        (shares & (asset == "share"), SHARE),
        (plain & ((asset == "cash") | (matches(symbol, _CASH) & ~company)), CASH),
        (shares & (asset == "") & ~called_option & ticker, SHARE),
        (plain & (asset == "") & matches(names + texts[:1], _CASH), CASH),
        (text & wordy & ~failed & (asset != "option") & ~styled, NOTHING),
        # A title or a footer may be a date or a number, but has nothing beside it.
        (text & (cells == 1) & plain & ~filled("quantity"), NOTHING),
    ]
    return np.select([test for test, _ in tests], [kind for _, kind in tests], OPTION)


def _sums_the_rest(book: Book) -> np.ndarray:
    """Marks the last row if its quantity is the sum of those above."""
    quantity, last = book.loose_numbers("quantity"), np.zeros(len(book.frame), bool)
    last[-1] = len(last) > 2 and np.isclose(np.nansum(quantity[:-1]), quantity[-1])
    return last
