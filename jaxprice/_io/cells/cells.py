"""Grouping a column's cells by type, and its text by shape.

A million numbers or dates have a few dozen shapes (texts with every digit turned to 9), so Python
looks at each shape once and NumPy does the rest.
"""

import datetime
import decimal
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..text.characters import digits_in, shape_of

_MISSING = {
    *("", "null", "none", "nil", "nan", "nat", "na", "n/a", "n.a", "<na>", "missing", "\\n"),
    *("nd", "n/d", "n.d", "nc", "n/c", "n.c", "k.a", "n.v", "nv", "n.v.t", "s/d", "b/d", "brak"),
    "<empty>",
}
_ERROR = re.compile(r"(?i)\s*(?:#\S+[!?]\s*$|#n/?[av]\b|#n/[bd]\b|###|err:999)")


class CellsByType(NamedTuple):
    """A column by type: where each kind of cell is, and its values."""

    text_rows: np.ndarray
    texts: np.ndarray
    number_rows: np.ndarray
    numbers: np.ndarray
    date_rows: np.ndarray
    dates: np.ndarray
    null: np.ndarray


def by_type(column: pd.Series) -> CellsByType:
    """Split a column into text, numbers and dates. Other cells, booleans say, are in none."""
    null = column.isna().to_numpy(copy=True)
    rows, nowhere = np.flatnonzero(~null), np.empty(0, int)
    none = CellsByType(
        nowhere, np.empty(0, object), nowhere, np.empty(0), nowhere, np.empty(0, "M8[D]"), null
    )
    if column.dtype.kind in "iuf":
        return none._replace(number_rows=rows, numbers=column.iloc[rows].to_numpy(float))
    if isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype) and column.dtype.kind == "M":
        local = pd.DatetimeIndex(column.iloc[rows]).tz_localize(None)
        return none._replace(date_rows=rows, dates=local.to_numpy().astype("M8[D]"))
    cells = column.to_numpy(object)[rows]
    if pd.api.types.infer_dtype(cells) == "string":
        return none._replace(text_rows=rows, texts=cells)

    codes, types = pd.factorize(np.fromiter(map(type, cells), object, len(cells)))

    def of_type(*wanted: type) -> np.ndarray:
        return np.array([issubclass(kind, wanted) for kind in types], bool)[codes]

    text, date = of_type(str), of_type(datetime.date)
    number = of_type(int, float, np.integer, np.floating, decimal.Decimal) & ~of_type(bool)
    # The ordinal of a timestamp with an offset is that of its local date.
    ordinals = np.fromiter(map(datetime.date.toordinal, cells[date]), int)
    dates = np.datetime64("0000-12-31") + ordinals.astype("m8[D]")
    numbers = cells[number].astype(float)
    return CellsByType(rows[text], cells[text], rows[number], numbers, rows[date], dates, null)


def by_shape(texts: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each shape among the texts, with the positions that have it."""
    if not len(texts):
        return
    shapes = shape_of("\0".join(texts)).split("\0")
    if len(shapes) != len(texts):
        shapes = [shape_of(text).replace("\0", "\ufffd") for text in texts]
    codes, distinct = pd.factorize(np.array(shapes, object))
    order = np.argsort(codes, kind="stable")
    ends = np.cumsum(np.bincount(codes))
    for shape, start, end in zip(distinct, [0, *ends[:-1]], ends, strict=True):
        yield shape, order[start:end]


def digits_of(texts: np.ndarray) -> np.ndarray:
    """The digits of texts that share a shape, as ASCII codes, a row for each text."""
    digits = digits_in("".join(texts))
    return np.frombuffer(digits, np.uint8).reshape(len(texts), -1)


def marks_missing(text: str) -> bool:
    """Whether the text stands for no value: a blank, a dash, `null`, `#N/A` and the like."""
    text = text.strip().casefold()
    return text.strip(".-–—?:$€£ ") in _MISSING or text.startswith(("#n/a", "#nv", "#n/b", "#n/d"))


def distinct_texts(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """`pd.factorize` of a column as text: codes, and the distinct texts. A null is empty text."""
    return pd.factorize(column.astype("str").fillna(""))


def is_error(column: pd.Series) -> np.ndarray:
    """Which cells a spreadsheet failed to compute, such as `#REF!`, `#N/A` and `Err:502`."""
    cells, error = by_type(column), np.zeros(len(column), bool)
    for shape, where in by_shape(cells.texts):
        if _ERROR.match(shape):
            error[cells.text_rows[where]] = True
    return error


def is_missing(column: pd.Series) -> np.ndarray:
    """Which cells are null, blank or a missing-value marker."""
    cells = by_type(column)
    for shape, where in by_shape(cells.texts):
        if marks_missing(shape):
            cells.null[cells.text_rows[where]] = True
    return cells.null
