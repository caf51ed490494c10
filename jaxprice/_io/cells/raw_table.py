"""The raw cells of a file or sheet."""

import functools
import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from .dates import ParsedDates, infer_dayfirst
from .names import cite
from .numbers import required_marks

HEAD_ROWS = 500  # how far down a header is looked for
_NEIGHBOURS = 20  # lines on each side


@dataclass(frozen=True, eq=False)
class RawTable:
    """Cells as the user wrote them, without the blank rows.

    `cells` has columns 0, 1, ... and is indexed by line number (row number in a sheet or a Parquet
    file). Text files give `str` throughout, workbooks also numbers and dates, and an empty cell
    is "". Parquet keeps its column types. It and JSON have their header in `names`, not in a row.
    """

    cells: pd.DataFrame
    name: str  # the file, and the sheet, for messages
    sheet: str | None = None
    separator: str | None = None
    widths: np.ndarray | None = None  # how many fields each line of a text file has
    names: list[str] | None = None
    inherited: int = 0  # how many of the last columns are from the objects above JSON's records
    from_1904: bool = False  # whether it is a workbook's that may use the 1904 date system

    def texts(self, row: int) -> list[str]:
        """The cells of the row at a position, as text without outer spaces."""
        return [as_text(cell) for cell in self.cells.iloc[row].tolist()]

    def check_serial_dates(self, cells: pd.Series, dates: ParsedDates) -> None:
        """Refuse plain numbers as dates where they may not count from 1900."""
        if self.from_1904 and dates.serial.any():
            raise InputValueError(
                f"{self.name} uses the 1904 date system, and "
                f"{cite(cells, int(dates.serial.argmax()))} is a plain number: format it as a date"
            )

    def decimal_hint(self, start: int) -> str | None:
        """The decimal mark that the rows from a position on show, if they agree on one."""
        body = self.cells.iloc[start:]
        sample = body.iloc[:: max(1, body.size // 200_000)]
        marks = required_marks(column for _, column in sample.items())
        if not marks and self.separator == ",":
            # A comma inside a comma-separated cell had to be quoted, and may be either mark.
            has_comma = any(re.search(r"\d,\d{3}", str(x)) for x in sample.to_numpy().flat)
            return None if has_comma else "."
        return marks.pop() if len(marks) == 1 else None

    @functools.cached_property
    def dayfirst_hint(self) -> bool | None:
        """Whether the day comes first in the file's dates, if some show it and they agree."""
        sample = self.cells.iloc[:: max(1, self.cells.size // 200_000)]
        return infer_dayfirst(column for _, column in sample.items())

    def lines(self, numbers: pd.Index) -> dict[int, list[str]]:
        """The `texts` of some rows, by line number."""
        rows = self.cells.index.get_indexer(numbers).tolist()
        return dict(zip(numbers, map(self.texts, rows), strict=True))

    def only(self, rows: np.ndarray) -> Self:
        """The rows selected by a mask or by positions."""
        widths = None if self.widths is None else self.widths[rows]
        return replace(self, cells=self.cells.iloc[rows], widths=widths)

    def without_constants(self) -> Self:
        """Without the inherited columns that are constant, and so are not series."""
        own = self.cells.shape[1] - self.inherited
        keep = [at for at, (_, x) in enumerate(self.cells.items()) if at < own or x.nunique() > 1]
        if self.names is None or len(keep) == len(self.names):
            return self
        cells = self.cells[keep].set_axis(range(len(keep)), axis=1)
        return replace(self, cells=cells, names=[self.names[at] for at in keep], inherited=0)

    def overflowing(self, header: int) -> np.ndarray:
        """Which rows extend beyond the header at a position, as an unquoted 1,234 makes them."""
        if self.widths is None:
            return np.zeros(len(self.cells), bool)
        named = max((place + 1 for place, name in enumerate(self.texts(header)) if name), default=0)
        longer = self.widths > self.widths[header]
        longer[longer] = ~blank_rows(self.cells.iloc[longer, named:].to_numpy(object))
        return longer

    def stops_early(self, lines: pd.Index) -> np.ndarray:
        """Which of some lines stop before a cell that their neighbours all have."""
        rows = self.cells.index.get_indexer(lines)
        if self.widths is None or len(rows) < 3 or not np.ptp(self.widths[rows]):
            return np.zeros(len(rows), bool)
        filled = self.cells.iloc[rows].to_numpy() != ""
        ends = pd.Series(filled.shape[1] - filled[:, ::-1].argmax(axis=1))
        above, below = (x.rolling(_NEIGHBOURS, 1).min().shift() for x in (ends, ends[::-1]))
        return self.widths[rows] < np.fmin(above.to_numpy(), below.to_numpy()[::-1])


def as_text(cell: object) -> str:
    """A cell as its text, with plain spaces; a workbook's 7203.0 is 7203."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).replace("\xa0", " ").replace("\u202f", " ").strip()


def without_blank_rows(cells: np.ndarray) -> pd.DataFrame:
    """An object array's other rows, numbered from 1."""
    rows = np.flatnonzero(~blank_rows(cells))
    return pd.DataFrame(cells[rows], pd.Index(rows + 1, name="row"), dtype=object)


def blank_rows(cells: np.ndarray) -> np.ndarray:
    """Which rows of an object array have nothing but white space."""
    blank = np.ones(len(cells), bool)
    for column in cells.T:
        blank[blank] = ~np.fromiter(map(str.strip, map(str, column[blank])), bool)
    return blank
