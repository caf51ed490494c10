"""Strikes that say their option's type too, such as Barchart's 65.00C."""

import re

import numpy as np
import pandas as pd

from ..cells.cells import distinct_texts
from ..cells.columns import holds_text

_TYPE, _NUMBER = r"(?P<type>calls?|puts?|[cp]e?)", r"(?P<number>[$€£₹]?[\d.,][\d.,'\s]*?)"
_FORMS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (rf"{_NUMBER}[\s_-]?W?\(?{_TYPE}\)?", rf"{_TYPE}[\s_-]?{_NUMBER}")
]
_LONGEST = 40


def split_strikes(column: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The cells without their types; and 1 for a call, 0 for a put, or NaN.

    A small p is for pence, unless the column has other letters too.

    >>> [part.tolist() for part in split_strikes(pd.Series(["65.00C", "P 70", "75"]))]
    [['65.00', '70', '75'], [1.0, 0.0, nan]]
    """
    codes, texts = distinct_texts(column if holds_text(column) else column[:0])
    found = [_parts(text.strip()) for text in texts]
    if {kind for _, kind in found} <= {"", "p"}:
        return column, pd.Series(np.nan, column.index)
    numbers = np.array([number for number, _ in found], object)[codes]
    calls = np.array([kind[0] in "cC" if kind else np.nan for _, kind in found], float)[codes]
    return column.astype(object).where(np.isnan(calls), numbers), pd.Series(calls, column.index)


def _parts(text: str) -> tuple[str, str]:
    forms = _FORMS if len(text) <= _LONGEST else ()
    found = next(filter(None, (form.fullmatch(text) for form in forms)), None)
    return (found["number"].strip(), found["type"]) if found else ("", "")
