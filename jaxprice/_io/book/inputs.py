"""A book's columns as checked numbers, with an error for each invalid cell."""

import functools
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputValueError, warn
from ..cells import listed, parse_numbers, quote
from ..cells.columns import blank, quantities
from ..cells.labels import in_percent
from ..styles import Number
from .names import argument_columns, find_columns, warn_of_ambiguous_columns
from .row_errors import RowErrors

# What `read_book` adds to a cell of a line whose cells may have shifted.
TOO_MANY_CELLS = " (the line has too many cells)"
A_TIME = "a date, years or a term such as 3m"


class Scale(NamedTuple):
    """How large a bare number may be before it looks like one in another unit."""

    usual: float
    most: float
    meant: str  # the unit in which it was probably meant
    taken: str  # the unit in which it is read


SCALES = {
    "vol": Scale(1.5, 5.0, "a percentage", "decimals, so 2 is 200%"),
    "rate": Scale(0.25, 1.0, "a percentage", "decimals, so 0.5 is 50%"),
    "dividend_yield": Scale(0.25, 1.0, "a percentage", "decimals, so 0.5 is 50%"),
    "term": Scale(10.0, 50.0, "days", "years"),
}


def unit_of(name: str) -> str:
    """The unit of an input that may be written as a percentage, or else empty text."""
    if (argument := argument_columns().get(name)) and isinstance(argument.parser, Number):
        return argument.parser.unit
    return name if name in ("vol", "rate", "dividend_yield") else ""


def usual_size(name: str) -> float:
    """The largest usual value of such an input, as a decimal."""
    return scale.usual if (scale := SCALES.get(unit_of(name))) else 1.0


class Book:
    """A DataFrame, the columns found in it, and the rows' errors so far."""

    def __init__(
        self, frame: pd.DataFrame, chosen: Mapping[str, Hashable] | None, errors: RowErrors | None
    ) -> None:
        self.frame = frame
        self.found = find_columns(frame, chosen)
        self.row_errors = errors or RowErrors(len(frame))
        self.every_row = np.ones(len(frame), bool)
        self.options = self.every_row
        self._supplied: dict[str, pd.Series] = {}
        self._column = functools.cache(lambda at: frame.iloc[:, at])
        self._absent = pd.Series(np.nan, frame.index)
        warn_of_ambiguous_columns(frame, self.found)

    def reject(self, rows: np.ndarray, reason: str, cells: pd.Series | None = None) -> None:
        """Give an error to the `rows` that have none yet, with `{}` for each one's cell."""
        self.row_errors.add(rows, reason, cells)

    def reject_unread(self, name: str, rows: np.ndarray, wanted: str) -> None:
        """Reject the `rows` in which an input gave no value, unless its cell is blank."""
        if rows.any():
            cells = self.cells(name)
            self.reject(rows & ~blank(cells), f"{name} '{{}}' is not {wanted}", cells)

    def has(self, name: str) -> bool:
        """Whether an input has a column, or was supplied."""
        return name in self.found or name in self._supplied

    def written(self, name: str) -> pd.Series:
        """An input's column, which is blank if the book has none."""
        if name in self.found:
            return self._column(self.found[name])
        return self._absent

    def cells(self, name: str) -> pd.Series:
        """An input's column with what was supplied, and blank in the rows that are not options."""
        cells = self._supplied[name] if name in self._supplied else self.written(name)
        return cells if self.options.all() else cells.where(self.options)

    def blank(self, *names: str) -> np.ndarray:
        """The rows that give none of these inputs."""
        return np.all([self.every_row, *(blank(self.cells(x)) for x in names if self.has(x))], 0)

    def supply(self, name: str, values: pd.Series) -> None:
        """Fill an input's blanks with what is known from elsewhere, such as a contract's name."""
        if values.isna().all():
            return
        if name in self.found:
            own = self.written(name)
            values = own.astype(object).mask(blank(own), values.astype(object).to_numpy())
        self._supplied[name] = values

    def require(self, *names: str, remedy: str = "") -> None:
        """Refuse a book of options that has none of `names`."""
        if not any(map(self.has, names)) and (self.options.any() or not len(self.frame)):
            raise InputValueError(
                f"the book has no {' or '.join(names)} among its columns "
                f"{listed(self.frame.columns, 40)}: add one, name it with columns= "
                f"(--column {names[0]}=NAME){remedy and ', or ' + remedy}"
            )

    def numbers(
        self, name: str, default: float | None = None, rows: np.ndarray | None = None
    ) -> np.ndarray:
        """An input as numbers, with `default` for blanks. Only `rows` can get an error."""
        cells, rows = self.cells(name), self.every_row if rows is None else rows
        read, empty = quantities(cells), blank(cells)
        values, unit = read.values, unit_of(name)
        unread = (np.isnan(values) & ~empty) | (read.percent & (not unit))
        self.reject(rows & unread, f"{name} '{{}}' is not a number", cells)
        if unit and in_percent(cells.name):
            values = self._from_percent(name, values, rows & ~read.percent)
        elif unit in SCALES:
            self.check_scale(name, cells, np.where(read.percent, np.nan, values))
        if default is None:
            self.reject(rows & empty, f"{name} is missing")
        return np.where(empty, np.nan if default is None else default, values)

    def loose_numbers(self, name: str) -> np.ndarray:
        """An input that no option's price needs, so an ambiguous cell is just NaN."""
        cells = self.written(name)
        if name == "price":
            # Interactive Brokers marks the last close with a C.
            cells = cells.replace(r"^\s*[Cc](?=\d)", "", regex=True)
        try:
            read = quantities(cells)
        except InputValueError:
            by_point, by_comma = (parse_numbers(cells, mark).values for mark in ".,")
            return np.where(by_point == by_comma, by_point, np.nan)
        return np.where(read.percent, np.nan, read.values)

    def check_scale(self, name: str, cells: pd.Series, bare: np.ndarray) -> None:
        """Refuse bare numbers too large to be in the right unit, and warn of unusual ones."""
        scale, sizes = SCALES[unit_of(name) or name], np.abs(bare)
        unusual = sizes > scale.usual
        if (sizes > scale.most).any():
            # One 25 among the vols shows that a 2 beside it may well be 2% too.
            remedy = "{}d, or {}y for years" if name == "term" else "{}%, or a decimal"
            self.reject(unusual, f"{name} {{}} looks like {scale.meant}: write {remedy}", cells)
        elif unusual.any():
            warn(
                f"the column {quote(cells.name)} has {bare[unusual][0]:g}, which may be "
                f"{scale.meant}; it is read as {scale.taken}"
            )

    def _from_percent(self, name: str, values: np.ndarray, bare: np.ndarray) -> np.ndarray:
        """A spreadsheet shows 0.25 as 25%, so a column headed "Vol %" may hold decimals."""
        usual = usual_size(name)
        small = bare & (values != 0) & (np.abs(values) <= usual)
        if unit_of(name) == "vol" or not (bare & (np.abs(values) > usual)).any():
            reason = f"{name} {{}} under a % heading is ambiguous: write it with a % sign"
            self.reject(small, reason, self.cells(name))
        return np.where(bare, values / 100, values)
