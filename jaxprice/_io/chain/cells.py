"""The cells of one side of a chain's lines, by input."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputValueError, warn
from ..book.row_errors import RowErrors
from ..book.vocabulary import CALL, meanings, style_names
from ..cells import Table, is_missing
from ..cells.cells import is_error
from ..cells.columns import matches, or_else
from ..cells.dates import NO_DATE
from ..cells.labels import in_percent, plain_name
from ..cells.numbers import looks_numeric
from ..cells.own_columns import as_typed
from ..cells.raw_table import as_text
from ..vendors.naming import named_contracts
from ..vendors.strikes import split_strikes
from ..vendors.symbols import MONTHS
from ..vendors.vendors import Vendor
from .names import CONVENTIONS, convention_columns, find_inputs
from .sides import Side

_TAKEN = ("symbol", "expiry", "strike", "type", "bid", "ask", "spot", "as_of")
_CARRY = f"{CONVENTIONS['rate']} {CONVENTIONS['dividend_yield']}".split()
_MONTH_AND_DAY = rf"(?:.*\W)?(?:{'|'.join(MONTHS)})[a-z]*\.? \d\d?(?:st|nd|rd|th)?"


class Reading(NamedTuple):
    """How the user and the vendor say that a file is to be read."""

    dayfirst: bool | None
    decimal: str | None
    vendor: Vendor
    chosen: dict[str, str]


class SideCells:
    """One side's columns, and which lines have a contract in them."""

    def __init__(self, table: Table, side: Side, reading: Reading) -> None:
        self.table, self.side, self.reading = table, side, reading
        own = self._own()
        # A chosen name is that of the column, or of its twin on the other side.
        places = dict(zip(side.names, range(len(side.names)), strict=True))
        places |= {table.frame.columns[at]: place for place, at in enumerate(side.positions)}
        chosen = {name: places[label] for name, label in reading.chosen.items() if label in places}
        found = find_inputs(own, reading.vendor, chosen)
        self.found = {name: side.positions[at] for name, at in found.items()}
        self._lettered = self._take_types_from_strikes()
        symbols = [self.cells("symbol")]
        if "symbol" in found and is_missing(symbols[0]).any():
            # Each section may have headed its symbols differently: Calls, and then Puts.
            symbols += [x for name, x in own.items() if plain_name(name) in ("calls", "puts")]
        self.named = named_contracts(symbols, own.index)
        self.row_errors = RowErrors(len(own))

    def _own(self) -> pd.DataFrame:
        """This side's columns, under its names for them."""
        return self.table.frame.iloc[:, self.side.positions].set_axis(self.side.names, axis=1)

    def _take_types_from_strikes(self) -> pd.Series:
        """Strip the letters from strikes such as 65.00C, and return the types that they give."""
        strikes, types = split_strikes(self.cells("strike"))
        if types.notna().any():
            frame = self.table.frame.copy(deep=False)
            frame.isetitem(self.found["strike"], strikes.array)
            self.table = replace(self.table, frame=frame)
        # A strike that two sides share cannot give the type of both.
        return types if self.is_only_side else types * np.nan

    @property
    def is_only_side(self) -> bool:
        """Whether each line has one contract, and not a call and a put."""
        return len(self.side.positions) == self.table.frame.shape[1]

    def has_types(self) -> bool:
        """Whether the side's names or its strikes say which options are calls."""
        return self.side.call is not None or bool(self._lettered.notna().any())

    def has_terms(self) -> bool:
        """Whether a column gives the years or days to expiry, which `chain_vols` can use."""
        return bool({"term", "days"} & {*self.found, *convention_columns(self._own())})

    def cells(self, name: str) -> pd.Series:
        """An input's column, which is blank if the side has none."""
        frame = self.table.frame
        return frame.iloc[:, self.found[name]] if name in self.found else pd.Series("", frame.index)

    def lines(self) -> tuple[np.ndarray, np.ndarray]:
        """The lines that surely have a contract, and those with at least a quote or its error."""
        bid, ask, strike = (looks_numeric(self.cells(name)) for name in ("bid", "ask", "strike"))
        sure = (bid & ask) | self.named["call"].notna().to_numpy()
        (first, second), maybe = (self.table.frame.iloc[~sure, at] for at in (0, 1)), ~sure
        # An unquoted heading such as March 19, 2027 leaves its year in the second column.
        maybe[~sure] = ~(matches([first], _MONTH_AND_DAY) & matches([second], r"20\d\d\b.*"))
        failed = is_error(self.cells("bid")) | is_error(self.cells("ask"))
        return sure | (maybe & strike), sure | (maybe & (strike | bid | ask | failed))

    def keep(self, rows: np.ndarray) -> None:
        """Drop the other lines, so that they do not affect how a column is read."""
        self.table, self.named = self.table.only(rows), self.named[rows]
        self._lettered = self._lettered[rows]
        self.row_errors = RowErrors(len(self.named))

    def is_listed(self, shared: set[int]) -> np.ndarray:
        """The lines on which this side has anything, outside the `shared` columns."""
        skipped = {*shared, self.found.get("strike")}
        empty = np.ones(len(self.named), bool)
        for at in set(self.side.positions) - skipped:
            cells = self.table.frame.iloc[:, at][empty]
            empty[empty] = is_missing(cells) & ~is_error(cells)
        return ~empty

    def numbers(self, name: str) -> np.ndarray:
        """An input as numbers. A cell that has something else makes its row a bad one."""
        if name not in self.found:
            return np.full(len(self.named), np.nan)
        read = self.table.numbers(self.found[name], self.reading.decimal)
        bad = read.bad | read.percent
        # Terminals write #N/A where nobody quotes. For any other input it is a failed look-up.
        bad |= read.missing & is_error(self.cells(name)) & (name not in ("bid", "ask"))
        self.row_errors.add(bad, f"{name} '{{}}' is not a number", self.cells(name))
        return np.where(bad, np.nan, read.values)

    def dates(self, name: str) -> np.ndarray:
        """An input as dates; NaT where the cell is not one."""
        if name not in self.found:
            return np.full(len(self.named), NO_DATE)
        return self.table.dates(self.found[name], self.reading.dayfirst).values

    def symbols(self) -> pd.Series:
        """The symbols as written, or NaN."""
        own = self.cells("symbol").astype("str").str.strip().fillna("")
        own = own.mask(own == "", self.named["symbol"]).astype("str")
        return own.mask(own == "")

    def stamps(self) -> pd.Series:
        """The column of the quotes' dates and times, with the zone that the vendor leaves out."""
        cells = self.cells("as_of")
        if plain_name(cells.name) not in self.reading.vendor.in_utc.split():
            return cells
        return cells.astype("str").str.replace(r"(?<=:\d\d)$", "Z", regex=True)

    def times_of_day(self) -> pd.Series:
        """The column of times of day, or else the time at which the vendor takes its quotes."""
        cells, vendor = self.cells("time_of_day"), self.reading.vendor
        if plain_name(cells.name).endswith("msofday"):
            return pd.to_numeric(cells, errors="coerce") / 86_400_000
        own_quotes = plain_name(self.cells("bid").name) == vendor.own_names.get("bid")
        return cells if "time_of_day" in self.found else cells + vendor.quotes_at * own_quotes

    def unread(self, name: str, values: np.ndarray) -> np.ndarray:
        """Which of an input's cells gave no value, and are not marked as having none."""
        return pd.isna(values) & (~is_missing(self.cells(name)) | is_error(self.cells(name)))

    def order_of_dates(self) -> bool | None:
        """`dayfirst` as given; or else as the symbols show it, if the expiries leave it open."""
        coded = self.named["expiry"].to_numpy("M8[D]")
        if self.reading.dayfirst is not None or np.isnat(coded).all():
            return self.reading.dayfirst
        try:
            self.dates("expiry")
            return None
        except InputValueError:
            at = self.found["expiry"]
            gaps = {x: abs(self.table.dates(at, x).values - coded) for x in (True, False)}
            return max(gaps, key=lambda first: (gaps[first] <= np.timedelta64(2, "D")).sum())

    def calls(self) -> np.ndarray:
        """1 for a call and 0 for a put, by the column of types, the side, symbol or strike."""
        call = self.named["call"] if self.side.call is None else float(self.side.call)
        cells = self.cells("type")
        if codes := self.reading.vendor.types:
            cells = cells.map(lambda cell: codes.get(as_text(cell), cell))
        said = meanings(cells, "type")
        self.row_errors.add(is_error(cells), "type '{}' is not call or put", cells)
        call, lettered = np.where(said >= 0, said == CALL, call), self._lettered.to_numpy()
        # With no C among them, the P after a call's strike is for pence.
        differ = (abs(call - lettered) == 1) & (lettered == 1).any()
        self.row_errors.add(differ, "the type is not that of the letter in the strike")
        return or_else(call, lettered)

    def others(self) -> pd.DataFrame:
        """The columns that are not inputs, under this side's names for them."""
        taken = {at for name, at in self.found.items() if name in _TAKEN}
        chosen = {at: name for name, at in self.found.items() if name in self.reading.chosen}
        columns = []
        for name, at in zip(self.side.names, self.side.positions, strict=True):
            if at not in taken:
                numbers = functools.partial(self.table.numbers, at, self.reading.decimal)
                # Under "Rate (%)", a cell of 4.5% must keep its sign.
                signed = in_percent(name) and plain_name(name) in _CARRY
                column = as_typed(self.table.frame.iloc[:, at], None if signed else numbers)
                columns.append(column.rename(chosen.get(at, name)))
        # A type may say the style too, as "European put" and India's CE do.
        types = self.cells("type").astype("str")
        indian = matches([types], "[CP]E") & self.named["call"].isna().to_numpy()
        if indian.any() and not self.reading.vendor.venue:
            warn("the types CE and PE are taken to be those of European options")
            types = types.mask(indian, "european")
        styles = meanings(types, "style")
        if (styles >= 0).any() and "style" not in map(plain_name, self.side.names):
            columns.append(pd.Series(style_names(styles), self.named.index, "str", "style"))
        return pd.concat(columns, axis=1) if columns else pd.DataFrame(index=self.named.index)
