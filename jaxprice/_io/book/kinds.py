"""What each row of a broker's file holds: an option, shares, cash, a total, or nothing."""

import numpy as np

from ..cells.cells import is_error
from ..cells.columns import blank, holds_text, matches
from ..cells.labels import plain_name
from ..cells.sections import TOTAL_LABEL, wordy_rows
from ..vendors.listings import Listings
from ..vendors.vendors import BROKERS, vendor_of
from .inputs import Book
from .named import group_heads
from .names import naming_columns
from .vocabulary import meanings, words_for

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
        heads, held = group_heads(book), ~blank(book.written("quantity"))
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
        book.row_errors.add(kinds == kind, kind)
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
    ticker = (
        filled("quantity") & matches(symbol, _TICKER) & (company | ~matches(symbol, TOTAL_LABEL))
    )
    shares = plain & ~wordy & ~matches(symbol, _MONEY_FUND)
    # A total may have the sum of the strikes or terms, and a company may have Total for a name.
    labelled = matches(texts, TOTAL_LABEL) & ~filled("expiry") & ~styled & ~ticker
    # Where no contract is named, a row with no more than an id is one whose inputs are missing.
    text = (cells > 0) & (book.has("symbol") | matches(texts, r".* .*|\W+") | (cells > 1))
    tests = [
        (
            labelled
            | (
                plain
                & _sums_the_rest(book)[rows]
                & ~filled("symbol")
                & (asset == "")
                & ~called_option
            ),
            TOTAL,
        ),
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
