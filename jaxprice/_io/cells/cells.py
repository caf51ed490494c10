"""Grouping a column's cells by type, and its text by shape.

A million numbers or dates have a few dozen shapes (texts with every digit turned to 9), so Python
looks at each shape once and NumPy does the rest.
"""

import datetime
import decimal
import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..text.characters import digits_in, shape_of

NO_DATE = np.datetime64("NaT", "D")
_MISSING = {
    *("", "null", "none", "nil", "nan", "nat", "na", "n/a", "n.a", "<na>", "missing", "\\n"),
    *("nd", "n/d", "n.d", "nc", "n/c", "n.c", "k.a", "n.v", "nv", "n.v.t", "s/d", "b/d", "brak"),
    "<empty>",
}
_ONLY_EMPTY_TEXT = pd.Index([""], dtype="str")
_ERROR = re.compile(r"(?i)\s*(?:#\S+[!?]\s*$|#n/?[av]\b|#n/[bd]\b|###|err:999)")


class Cells(NamedTuple):
    """A column by type, with an element for each cell. Booleans, say, are of none of the types."""

    null: np.ndarray
    numbers: np.ndarray  # NaN for the other cells
    dates: np.ndarray  # NaT for the other cells
    texts: np.ndarray  # the cells as objects, if any is text
    shapes: dict[str, np.ndarray]  # the positions of the texts that have each shape

    def shaped(self, test: Callable[[str], object]) -> np.ndarray:
        """Which cells are text whose shape passes the test."""
        passed = np.zeros(len(self.null), bool)
        for shape in filter(test, self.shapes):
            passed[self.shapes[shape]] = True
        return passed

    def digits(self, rows: np.ndarray) -> np.ndarray:
        """The digits of texts that share a shape, as ASCII codes, a row for each text."""
        return np.frombuffer(digits_in("".join(self.texts[rows])), np.uint8).reshape(len(rows), -1)

    @property
    def missing(self) -> np.ndarray:
        return self.null | self.shaped(marks_missing)


def by_type(column: pd.Series) -> Cells:
    """Split a column into text, numbers and dates."""
    null, texts, shapes = np.array(column.array.isna()), np.empty(0, object), {}
    numbers, dates = np.full(len(column), np.nan), np.full(len(column), NO_DATE)
    if column.dtype.kind in "iuf":
        numbers[:] = column.to_numpy(float, na_value=np.nan)
    elif isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype) and column.dtype.kind == "M":
        dates[:] = pd.DatetimeIndex(column).tz_localize(None).to_numpy()
    else:
        texts, is_text = column.to_numpy(object), ~null
        if pd.api.types.infer_dtype(texts[is_text]) != "string":
            codes, types = pd.factorize(np.fromiter(map(type, texts), object, len(texts)))

            def of_type(*wanted: type) -> np.ndarray:
                return np.array([issubclass(kind, wanted) for kind in types], bool)[codes] & ~null

            is_text, date = of_type(str), of_type(datetime.date)
            number = of_type(int, float, np.integer, np.floating, decimal.Decimal) & ~of_type(bool)
            # The ordinal of a timestamp with an offset is that of its local date.
            ordinals = np.fromiter(map(datetime.date.toordinal, texts[date]), int)
            dates[date] = np.datetime64("0000-12-31") + ordinals.astype("m8[D]")
            numbers[number] = texts[number]
        shapes = _by_shape(texts, np.flatnonzero(is_text)) if is_text.any() else {}
    return Cells(null, numbers, dates, texts, shapes)


def _by_shape(cells: np.ndarray, rows: np.ndarray) -> dict[str, np.ndarray]:
    texts = cells[rows]
    shapes = shape_of("\0".join(texts)).split("\0")
    if len(shapes) != len(texts):
        shapes = [shape_of(text).replace("\0", "\ufffd") for text in texts]
    codes, distinct = pd.factorize(np.array(shapes, object))
    rows, ends = rows[codes.argsort(kind="stable")], np.bincount(codes).cumsum().tolist()
    groups = (rows[start:end] for start, end in itertools.pairwise([0, *ends]))
    return dict(zip(distinct, groups, strict=True))


def marks_missing(text: str) -> bool:
    """Whether the text stands for no value: a blank, a dash, `null`, `#N/A` and the like."""
    text = text.strip().casefold()
    return text.strip(".-–—?:$€£ ") in _MISSING or text.startswith(("#n/a", "#nv", "#n/b", "#n/d"))


def distinct_texts(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """`pd.factorize` of a column as text: codes, and the distinct texts. A null is empty text."""
    if column.dtype == float and len(column) and np.isnan(column.to_numpy()).all():
        return np.zeros(len(column), np.intp), _ONLY_EMPTY_TEXT  # An absent column is usual.
    is_text = column.dtype == "str" and not column.hasnans
    return pd.factorize(column if is_text else column.astype("str").fillna(""))


def is_error(column: pd.Series) -> np.ndarray:
    """Which cells a spreadsheet failed to compute, such as `#REF!`, `#N/A` and `Err:502`."""
    return by_type(column).shaped(_ERROR.match)


def is_missing(column: pd.Series) -> np.ndarray:
    """Which cells are null, blank or a missing-value marker."""
    return by_type(column).missing
