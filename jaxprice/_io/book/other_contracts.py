"""Rows that describe a contract which we cannot price, and must not take for a plain option."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..cells import is_missing, quote
from ..cells.cells import distinct_texts, is_error
from ..cells.columns import blank, holds_text, matches
from ..cells.labels import plain_name
from ..cells.moments import moments
from ..cells.names import words
from ..text.number_shapes import CURRENCY_CODES
from ..vendors.listings import Listings
from .inputs import Book
from .names import AVERAGING
from .vocabulary import words_for

# A name with one of these in it is that of a term of the contract...
_EXOTIC = (
    r"barrier|knock|\b(?:is)?(?:kiko|digital|binary|look ?back|quanto\b|cliquet|auto ?call|chooser"
    r"|(?:one|no) ?touch|parisian|accumulator|forward ?start|(?:up|down) ?(?:and )?(?:in|out)\b)"
)
# ...unless it is only about one, or about something else.
_ABOUT = re.compile(
    r"note|comment|remark|memo|desc|desk|trader|book|dist|prob|shift|event|asset|\b(?:id|ref|iv|vol)\b"
)
# These words have other meanings too, as in "market cap", so the whole name must be of a term.
_TERMS = (
    "cap|capped|floor|floored|ceiling|collar|payout|payoff|rebate|trigger|touch|ko|ki|exponent|power"
    "|reset|lockout|vesting|(?:upper|lower|second|high|low|long|short)strike|strike[2-9]|k[2-9]"
    "|strike(?:date|setdate|upper|lower|high|low)|cash(?:amount|ornothing)|max(?:imum)?pay(?:ment)?"
)
_QUALIFIERS = (
    r"level|lvl|price|px|rate|value|amount|amt|strike|date|dates|type|flag|is|has|at|on|per|unit"
    r"|upper|lower|up|down|max|min|maximum|minimum|local|global|cash|fixed|option|average|avg|\d"
    rf"|threshold|{CURRENCY_CODES}"
)
_TERM = re.compile(rf"(?:{_QUALIFIERS})*(?:{_TERMS})(?:{_TERMS}|{_QUALIFIERS})*")
# What a broker pays on the proceeds of a short sale.
_NO_TERMS = ("rebaterate",)
# These scale a structured product.
_SCALES = re.compile(r"(?:participation|gearing|leverage)(?:rate|factor)?")
# Beside a listed option, these are the figures of its broker or its order.
_OF_BROKERS = re.compile(r"trigger|rebate|touch|cashamount|maxpay|gearing|leverage|participation")
_SUBJECT = f"(?:{'|'.join(AVERAGING)})"
_END = re.compile(rf"(?:{_SUBJECT}(?:ends?|to)|(?:end|endof|last){_SUBJECT})(?:date|dt)?")
_PLAIN_END = ("end", "enddate", "periodend")
# Columns that say what kind of contract a row is, and those that name it.
_KINDS = re.compile(
    r"(?:option|product|instrument|contract|trade|deal|payoff|exotic|security|strike|sub)?"
    r"(?:type|kind|style|class|subtype|category|structure|features?|variant)"
    r"|product|payoff|payout|exotic"
)
_NAMES = re.compile(r"(?:instrument|product|payoff|contract|security)?(?:name|description)?")
_OTHER_KINDS = (
    rf"(?!.*assets)(?:.*(?:{_EXOTIC}|capped|floored|or nothing|swap|basket|compound|spread option"
    r"|\br?k[oi]\b).*|forwards?)"
)
_SCHEDULED = r".*\b(?:asian|average|floating|bermudan?)\b.*"
_NOTHING = r"[$€£]?0*[.,]?0*%?|no|n|false|vanilla|plain|standard|uncapped|unlimited|[+-]?inf\w*"
_YES = "yes|y|true|x"
# A company's size is in billions, and a building's floor is the 3rd.
_YES_OR_A_FIGURE = rf"{_YES}|up|down|in|out|(?!.*\d ?(?:[bt]|bn|st|nd|rd|th)$).*\d.*"


def refuse_other_contracts(book: Book, listings: Listings, on_futures: bool) -> None:
    """Reject each row with a barrier, a cap or the like, and each future, bond and so on."""
    _refuse_other_assets(book, on_futures)
    worded = [book.found.get(name) for name in ("style", "type")]  # Each word there is checked.
    for at, label in enumerate(book.frame.columns):
        cells, inputs = book.frame.iloc[:, at], {x for x in book.found if book.found[x] == at}
        if at in worded or inputs - {"asset", "symbol", "underlying"}:
            continue
        for rows in _with_other_terms(book, listings.venue == "", cells):
            column = quote(label).replace("{}", "")
            reason = f"its {column} is '{{}}', and a contract with such a term cannot be priced"
            book.reject(rows & book.options, reason, cells)


def _with_other_terms(book: Book, unlisted: np.ndarray, cells: pd.Series) -> Iterator[np.ndarray]:
    """The rows to which a column gives such a term, by each test that its name calls for."""
    name, spaced = plain_name(cells.name), " ".join(words(cells.name))

    def filled() -> np.ndarray:
        held = (~is_missing(cells) & ~matches([cells], _NOTHING)) | is_error(cells)
        return held & (unlisted | (_OF_BROKERS.search(name) is None))

    def unscheduled() -> np.ndarray:
        return book.blank("fixings", "averaging_start", "frequency", "exercise_times")

    if re.search(_EXOTIC, spaced) and not _ABOUT.search(spaced):
        yield filled()
    elif _SCALES.fullmatch(name):
        yield filled() & ~matches([cells], r"1(?:[.,]0*)?|100(?:[.,]0*)? ?%?")
    elif len(name) < 50 and _TERM.fullmatch(name) and name not in _NO_TERMS:
        yield filled() & (matches([cells], _YES_OR_A_FIGURE) | is_error(cells))
    elif _END.fullmatch(name) or name in _PLAIN_END:
        # Averaging that ends at expiry is what we price.
        averaged = ~book.blank("averaging_start", "start") & ~unscheduled()
        ends, expiries = (moments(column).dates for column in (cells, book.cells("expiry")))
        listed = matches([book.cells("fixings")], r".*\d[-/.]\w+[-/.]\d.*")
        yield filled() & (ends != expiries) & ~listed & (averaged | (name not in _PLAIN_END))
    elif name in ("asian", "isasian", "exotic", "isexotic"):
        yield matches([cells], f"{_YES}|1") & unscheduled()
    if name and holds_text(cells) and (_KINDS.fullmatch(name) or _NAMES.fullmatch(name)):
        codes, texts = distinct_texts(cells)
        said = [pd.Series(texts).str.replace(r"[\s_&-]+", " ", regex=True)]
        if _NAMES.fullmatch(name) and not _KINDS.fullmatch(name):
            yield matches(said, rf".*(?:{_EXOTIC})\w* ?(?:in |out )?(?:call|put|option)\b.*")[codes]
        else:
            yield matches(said, _OTHER_KINDS)[codes]
            yield matches(said, _SCHEDULED)[codes] & unscheduled()


def _refuse_other_assets(book: Book, on_futures: bool) -> None:
    if not (book.has("asset") or book.has("symbol")):
        return
    asset, symbol = book.written("asset"), book.written("symbol")
    strikeless = blank(book.written("strike")) | (book.loose_numbers("strike") == 0)
    of_futures = matches([asset], r"(?!futures (?:&|and) opt).*(?:fut|\bfop\b).*")
    option = matches([asset], r".*(?:opt|\bfop\b).*") | ~strikeless
    future = (of_futures & ~option) | (matches([symbol], r"/\w{1,8}") & strikeless)
    book.reject(book.options & future, "it is a future, and only options and shares are priced")
    other = book.options & (words_for(asset, "asset") == "other") & strikeless
    book.reject(other, "its kind, '{}', is not an option on a share or an index", asset)
    if not on_futures:
        # Under a spot and no yield, the future would grow at the rate.
        on_spot = book.options & of_futures & blank(book.written("dividend_yield"))
        book.reject(on_spot, "it is an option on a future: give that with forward= (--forward)")
