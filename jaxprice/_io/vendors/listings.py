"""For each row of a table, the conventions of the market in which it is listed."""

import re
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from ..._dates.calendars import code_of, third_fridays
from ..._dates.clock import Clock
from ..._errors import warn
from ..cells import listed
from ..cells.cells import marks_missing
from ..cells.columns import or_else
from ..cells.labels import plain_name
from ..cells.raw_table import as_text
from .naming import read_name
from .symbols import PHRASE
from .venues import ALSO_TICKERS, ALWAYS_AT_OPEN, COINS, CRYPTO, INDICES, US, VENUES, Venue

# The usual names of the columns that affect the conventions, the most informative first.
NAMES = {
    "root": "root optionroot tradingclass",
    "underlying": "underlyingsymbol underlying underlyingticker underlier pair cross "
    "currencypair ticker symbol stock product",
    "settlement": "settlementtype settlementtime settlement ampm",
    "adjusted": "adjusted",
}
ADJUSTED = "adjusted contract: its deliverable is not standard"

_ADJUSTED_ROOT = re.compile(r"[A-Z]{1,5}[1-9]")
_TRUTHS = ("1", "true", "yes", "y")
_SETTLEMENTS = dict.fromkeys(("am", "a", "open"), "am") | dict.fromkeys(("pm", "p", "close"), "pm")
_FLAGS = dict.fromkeys(_TRUTHS, "am") | dict.fromkeys(("0", "false", "no", "n"), "pm")


class Listings:
    """What the names of contracts, and columns such as `root`, imply for each row."""

    def __init__(
        self,
        named: pd.DataFrame,
        columns: Mapping[str, pd.Series],
        venue: Venue | None = None,
        in_chain: bool = False,
    ) -> None:
        self.named, self._in_chain = named, in_chain
        own = tickers(named["root"])
        nothing = np.full(len(named), "", object)
        column = tickers(columns["root"]) if "root" in columns else nothing
        underlying = tickers(columns["underlying"]) if "underlying" in columns else nothing
        root = np.where(own != "", own, column)
        # Brokers' phrases, like a column of underlyings, often say SPX for its weeklies too.
        self._exact = np.where(own != "", named["trust"] != PHRASE, column != "")
        self.root = np.where(root != "", root, underlying)
        is_stock = (own != "") & self._exact & pd.Series(self.root).isin(ALSO_TICKERS).to_numpy()
        self._codes, roots = pd.factorize(np.where(is_stock, "", self.root))
        self._indices = [INDICES.get(root) for root in roots]
        self.is_index = self._of_index("underlying").astype(bool)

        stated = named["venue"].to_numpy()
        known = self._of_index("venue.name", venue.name if venue else "")
        # A phrase is taken to be from the US only if nothing else gives its venue.
        self.venue = np.where((stated == "") | ((stated == US.name) & (known != "")), known, stated)
        self.venue[(self.venue == "") & pd.Series(self.root).isin(COINS).to_numpy()] = CRYPTO.name
        # The OCC adds a digit to the root of an adjusted contract. A ticker may end in a digit too,
        # but not in a chain that has the same ticker without it.
        has_digit = _each(self.root, _ADJUSTED_ROOT.fullmatch).astype(bool) & ~self.is_index
        others = set(self.root) if in_chain else set()
        is_root = (root != "") | _each(self.root, lambda x: x[:-1] in others).astype(bool)
        numbered = has_digit & is_root & np.isin(stated, ["", US.name])
        flagged = _says(columns, "adjusted", dict.fromkeys(_TRUTHS, "yes")).astype(bool)
        self.adjusted = numbered | flagged | named["adjusted"].to_numpy(bool)
        base = _each(self.root, lambda root: INDICES[root].underlying if root in INDICES else root)
        base[numbered] = _each(base[numbered], lambda root: root[:-1])
        self.underlying = np.where((underlying != "") & ~self.is_index, underlying, base)

        flag = "settlement" in columns and plain_name(columns["settlement"].name) == "amsettlement"
        said = _says(columns, "settlement", _FLAGS if flag else _SETTLEMENTS)
        self._settlement = np.where(said.astype(bool), said, named["settlement"].to_numpy())

    @property
    def main_venue(self) -> Venue:
        """Where most rows are listed; the US if nothing says."""
        counts = pd.Series(self.venue[self.venue != ""]).value_counts()
        return VENUES[counts.index[0]] if len(counts) else US

    def usual_styles(self) -> np.ndarray:
        """The style of each row's index or venue, or empty text."""
        return np.where(self.is_index, self._of_index("style"), self._of_venue("style", ""))

    def usual_multipliers(self) -> np.ndarray:
        """The multiplier of each row's index, or of a named contract's venue; or NaN.

        It is 0 for a coin whose contract has a size of its own that is not known.
        """
        by_venue, named = np.full(len(self.root), np.nan), (self.named["venue"] != "").to_numpy()
        for name in pd.unique(self.venue[named]):
            rows, size = named & (self.venue == name), VENUES[name].multiplier
            by_root = isinstance(size, Mapping)
            by_venue[rows] = pd.Series(self.root[rows]).map(size).fillna(0) if by_root else size
        return or_else(self._of_index("multiplier").astype(float), by_venue)

    def calendars(self) -> np.ndarray:
        """The code of each row's calendar, which is New York's where its market is not known."""
        return _each(self.venue, lambda name: code_of(VENUES.get(name, US).calendar)).astype(int)

    def settlements(
        self, clock: Clock, expiry: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The last day of each `expiry`, and how many hours before its usual close that settles.

        Only `rows` may settle before the close.
        """
        if np.isnat(expiry).all():
            return expiry, np.zeros(len(expiry))
        if self._in_chain:
            # US monthlies were dated on the Saturday until 2015. Any other weekend's expiry shows
            # that the market is not New York's.
            saturday = expiry - np.timedelta64(1, "D") == third_fridays(expiry)
            clock = clock._replace(known=clock.known | np.is_busday(expiry) | saturday)
        days, rows = clock.last_trading_days(expiry), rows & ~np.isnat(expiry)
        morning = self._of_index("at_open").astype(bool)
        sure = self._exact | np.isin(self.root, ALWAYS_AT_OPEN)
        guessed = rows & morning & (self._settlement == "") & ~sure
        if guessed.any() and (guessed := guessed & clock.is_monthly(days)).any():
            warn(
                f"{self._roots(guessed)} options that expire on a third Friday are taken to settle "
                "at the open; for weeklies give their own root, or a settlement column with PM"
            )
        at_open = np.where(self._settlement == "", morning & sure, self._settlement == "am")
        opens = self._of_venue("calendar.opens", US.calendar.opens).astype(float)
        closes = self._of_venue("calendar.closes", US.calendar.closes).astype(float)
        usual = np.where(at_open | guessed, opens, closes)
        hour = or_else(self._of_index("settles").astype(float), usual)
        early = np.where(rows & (self._settlement != "pm"), closes - hour, 0.0)
        return days, np.maximum(early, clock.early_on(days))

    def warn_of_usual_styles(self, assumed: np.ndarray) -> None:
        """Warn of the style taken for the rows that are `assumed` to have their usual one."""
        usual = self.usual_styles()
        for name in ("european", "american"):
            if (rows := assumed & (usual == name)).any():
                kind = "index options" if self.is_index[rows].all() else "options"
                warn(
                    f"{self._roots(rows)} {kind} are taken to be {name.title()}; style= (--style) "
                    "sets another"
                )

    def warn_if_european(self, made_american: np.ndarray) -> None:
        """Warn of rows that are priced as American on request, and are listed as European."""
        if (rows := made_american & (self.usual_styles() == "european")).any():
            warn(
                f"{self._roots(rows)} options are European, but are taken to be American as "
                "style= (--style) says"
            )

    def _roots(self, rows: np.ndarray) -> str:
        """The first few roots of some rows, for a message."""
        return listed(filter(None, pd.unique(self.root[rows])), 4) or "the listed"

    def _of_venue(self, field: str, otherwise: object = None) -> np.ndarray:
        get = attrgetter(field)
        return _each(self.venue, lambda name: get(VENUES[name]) if name else otherwise)

    def _of_index(self, field: str, otherwise: object = None) -> np.ndarray:
        values = [attrgetter(field)(index) if index else otherwise for index in self._indices]
        return np.array(values, object)[self._codes]


def _each(cells: pd.Series | np.ndarray, function: Callable) -> np.ndarray:
    """`function` of each cell, which is called once for equal cells."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.array([function(cell) for cell in distinct], object)[codes]


def tickers(cells: pd.Series) -> np.ndarray:
    """Each cell as an option's root would have it: ^SPX as SPX, and BRK/B as BRKB.

    Other names stay as they are. A contract's name is no ticker, and gives empty text.
    """

    def ticker(cell: object) -> str:
        text = as_text(cell)
        bare = re.sub(r"^(?:[$^._]|I:)|\.X$| INDEX$", "", text.upper())
        if bare in INDICES or re.fullmatch(r"[A-Z]{1,4}[./ -][ABC]", bare):
            return re.sub(r"\W", "", bare)
        if (marks_missing(text) and text != "NA") or read_name(text):
            return ""
        return text.upper() if text.islower() and " " not in text else text

    return _each(cells, ticker)


def _says(columns: Mapping[str, pd.Series], name: str, meanings: Mapping[Any, str]) -> np.ndarray:
    if name not in columns:
        return np.array("", object)
    return _each(columns[name], lambda cell: meanings.get(as_text(cell).lower(), ""))
