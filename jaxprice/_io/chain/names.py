"""Which column of a chain holds what."""

import itertools

import numpy as np
import pandas as pd

from ..book.names import KNOWN
from ..book.vocabulary import says
from ..cells.cells import is_error
from ..cells.columns import blank, holds_text, matches
from ..cells.dates import date_cells
from ..cells.labels import choose_column, plain_name
from ..cells.numbers import looks_numeric
from ..vendors import listings
from ..vendors.naming import names_contracts
from ..vendors.vendors import CHAIN_VENDORS, Vendor, shared_names

_USUAL = {
    "expiry": KNOWN["expiry"],
    "strike": ["strike", "strikeprice", "exerciseprice"],
    "type": KNOWN["type"],
    "bid": ["bid", "bidprice"],
    "ask": ["ask", "askprice", "offer", "offerprice"],
    "spot": ["spot", "spotprice", "stockprice", "underlyingprice", "underlyinglast"],
    "as_of": ["asof", "quotedate", "valuationdate", "date"],
}
# Names that count only if there is no usual one.
_OTHERS = {
    "spot": "underlyinglastprice underlyingspot underlyingclose undprice undpx spotpx "
    "priceofunderlying s0 underlying",
    "as_of": "asofdate datetime quotetimestamp snapshottime snapshotdate snapshotutc "
    "effectivedate pricingdate pricedate fetchdate fetchedat downloaddate tradedate",
    "time_of_day": "quotetime quotedatetime timestamp datetime time",
}
# These are passed on under their own names, and `chain_vols` looks for them there.
CONVENTIONS = listings.NAMES | {
    "style": "style exercisestyle exercisetype optionstyle exercise ae ameu",
    "term": " ".join(name for name in KNOWN["term"] if name != "time"),
    "days": " ".join(KNOWN["days"]),
    "rate": " ".join(name for name in [*KNOWN["rate"], "irate"] if name != "interest"),
    # Yahoo's dividend rate is in dollars a year.
    "dividend_yield": " ".join(
        name for name in KNOWN["dividend_yield"] if name not in ("yield", "dividendrate")
    ),
}
INPUTS = ("symbol", *_USUAL, *CONVENTIONS)

_STYLE = r"(?:american|european)(?:[ -](?:call|put|style))?"
_SHARED = shared_names(CHAIN_VENDORS)
_ANY = shared_names(CHAIN_VENDORS, own_too=True)
QUOTE_NAMES = {side: {*_USUAL[side], *_ANY[side]} for side in ("bid", "ask")}
SIDE_PAIRS = [("calls", "puts"), ("call", "put"), ("ce", "pe"), ("c", "p")]
# The names that show a row to be a header.
HEADER = {
    name: [*usual, *_ANY.get(name, [])] for name, usual in _USUAL.items() if name != "type"
} | {
    quote: [
        spelling
        for name in names
        for side in ("", *itertools.chain(*SIDE_PAIRS))
        for spelling in (side + name, name + side, f"{name}1", f"{name}x")
    ]
    for quote, names in QUOTE_NAMES.items()
}


def find_inputs(frame: pd.DataFrame, vendor: Vendor, chosen: dict[str, int]) -> dict[str, int]:
    """The position of each input among the columns of one side. `chosen` has some of them."""
    names = [plain_name(label) for label in frame.columns]
    # The vendor's own column of spots comes first, as its file may have the underlying's others.
    spots = [at for at, name in enumerate(names) if name == vendor.own_names.get("spot")]
    spots = [at for at in spots if looks_numeric(frame.iloc[:, at]).any()]
    found = ({"spot": spots[0]} if spots else {}) | chosen
    free = [at for at in range(len(names)) if at not in found.values()]

    def named(spellings: list[str]) -> list[int]:
        return [at for spelling in dict.fromkeys(spellings) for at in free if names[at] == spelling]

    for name in dict.fromkeys([*_USUAL, *_OTHERS, *_ANY]):
        if name in found or name in CONVENTIONS:
            continue
        own = named(vendor.own_names.get(name, "").split())
        usual = sorted(named(_USUAL.get(name, [])))
        others = named([*_SHARED.get(name, []), *_OTHERS.get(name, "").split()])
        if name == "type":
            usual = [at for at in usual + others if vendor.types or says(frame.iloc[:, at], name)]
            others = []
        elif name == "as_of":
            # A vendor's own has the time of day too.
            usual = own[:1] or sorted(usual, key=lambda at: names[at] == "date")[:1]
        if not usual and (fitting := [at for at in own + others if _fits(frame.iloc[:, at], name)]):
            found[name] = fitting[0]
        elif usual:
            found[name] = choose_column(frame, usual, name, f"columns= (--column {name}=NAME)")
    if "symbol" not in found:
        # A code is more reliable than words.
        free = [at for at in free if at not in found.values()]
        options = itertools.product((False, True), free)
        naming = (at for words, at in options if names_contracts(frame.iloc[:, at], words))
        if (at := next(naming, None)) is not None:
            found["symbol"] = at
    return found


def convention_columns(chain: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns that give a style, a root or the like, of a frame such as `read_chain` makes."""
    # The file's column of tickers was renamed if the contracts' symbols took its name.
    names = [plain_name(label) for label in chain.columns]
    names = ["symbol" if name == "filesymbol" else name for name in names]
    found = {}
    for name, usual in CONVENTIONS.items():
        spellings = [*usual.split(), *_SHARED.get(name, [])]
        named = (chain.iloc[:, at] for x in spellings for at, own in enumerate(names) if own == x)
        if (cells := next((x for x in named if _is_informative(x, name)), None)) is not None:
            found[name] = cells
    # Under any other name, a column of styles shows by its words.
    for _, cells in chain.items():
        if holds_text(cells) and len(cells) and matches([cells.head(50)], _STYLE).all():
            found.setdefault("style", cells)
    return found


def _is_informative(cells: pd.Series, name: str) -> bool:
    if name == "style":
        # A Bermudan's row must not pass for one that says nothing.
        surely = plain_name(cells.name) not in ("exercise", "ae")
        return says(cells, name) or (surely and not blank(cells).all())
    if name in ("root", "underlying"):
        return holds_text(cells) and not cells.isna().all() and not names_contracts(cells)
    numeric = name in ("term", "days", "rate", "dividend_yield")
    return not numeric or bool(looks_numeric(cells).any())


def _fits(cells: pd.Series, name: str) -> bool:
    """Whether a column's cells are of the kind that an input has."""
    if name in ("expiry", "as_of"):
        fitting = date_cells(cells, False).dated
        if plain_name(cells.name) == "tradedate":
            # Brokers' feeds give the Unix time of each option's last trade under this name.
            fitting &= ~(pd.to_numeric(cells.astype("str"), errors="coerce") > 1e8).to_numpy()
    elif name == "time_of_day":
        fitting = cells.astype("str").str.contains(r"\d:\d\d").to_numpy(bool) | looks_numeric(cells)
    else:
        fitting = looks_numeric(cells) | (name in ("bid", "ask"))
    return bool(np.any(fitting | is_error(cells)))
