"""Tests and conversions of a DataFrame's columns, for books, chains and curves."""

import re

import numpy as np
import pandas as pd

from .cells import distinct_texts, is_missing
from .numbers import ParsedNumbers, parse_numbers


def or_else(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """`values`, with `others` where they are NaN or NaT."""
    return np.where(pd.isna(values), others, values)


def holds_text(column: pd.Series) -> bool:
    """Whether a column's type is one that may hold text."""
    return column.dtype.kind in "OU"


def blank(column: pd.Series) -> np.ndarray:
    """Which cells were left empty on purpose. A failed look-up such as `#N/A` was not."""
    empty = is_missing(column)
    if holds_text(column) and empty.any():
        texts = column[empty].astype("str").fillna("").str.strip(" \t\xa0-–—").str.lower()
        empty[empty] = texts.isin(["", "none"]).to_numpy()
    return empty


def matches(columns: list[pd.Series], pattern: str) -> np.ndarray:
    """Which rows have, in any of the columns, a short cell that is `pattern`, in any case."""
    found, whole = np.array(False), re.compile(pattern, re.IGNORECASE)
    for column in columns:
        codes, texts = distinct_texts(column)
        fits = [len(text) < 200 and bool(whole.fullmatch(" ".join(text.split()))) for text in texts]
        found = found | np.array(fits, bool)[codes]
    return found


def quantities(column: pd.Series) -> ParsedNumbers:
    """A DataFrame's column as numbers. Text among numeric cells has a decimal point."""
    if pd.api.types.infer_dtype(column).startswith("mixed"):
        return parse_numbers(column, ".")
    return parse_numbers(
        column, hint=lambda: None if column.astype("str").str.contains(",").any() else "."
    )
