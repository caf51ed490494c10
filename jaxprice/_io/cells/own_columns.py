"""A user's own columns, which pass through unchanged, with the results beside them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._errors import InputValueError, warn
from .names import quote, titled
from .numbers import ParsedNumbers
from .raw_table import as_text

_SHORT_DECIMAL = r"-?(0|[1-9][0-9]{0,6})\.([0-9]{0,3}[1-9]|0)"


def as_typed(column: pd.Series, numbers: Callable[[], ParsedNumbers] | None = None) -> pd.Series:
    """A pass-through column. Its text becomes numbers if they print as the same text.

    With `numbers`, which reads the column, any format of number is converted, unless a leading zero
    or more digits than a float holds show that it is an id.
    """
    if column.dtype != object:
        return column
    column = column.mask(column.to_numpy() == "")
    kind = pd.api.types.infer_dtype(column)
    if kind != "string" and any(type(x) is float and abs(x) >= 2**53 for x in column.tolist()):
        risk = "has numbers of over 15 digits, which may be rounded"
        warn(f"{titled(column)} {risk}: store ids as text")
    if kind == "mixed" and _has_long_id(column.astype("str")):
        return column.map(as_text, na_action="ignore").astype("str")
    column = column.infer_objects()
    if column.dtype.kind == "f":
        whole = ((column % 1 == 0) & (column.abs() < 2**53) | column.isna()).all()
        return _integers(column) if whole else column
    if column.dtype != "str":
        return column
    texts = column.dropna()
    if texts.str.fullmatch(r"0|-?[1-9][0-9]{0,14}").all():
        return _integers(column.astype(float))
    maybe_thousands = texts.str.fullmatch(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
    if (texts.str.fullmatch(_SHORT_DECIMAL) & ~maybe_thousands).all():
        return column.astype(float)
    if numbers is None or texts.str.match(r"0[0-9]").any() or _has_long_id(texts):
        return column
    try:
        read = numbers()
    except InputValueError:
        return column
    return column if read.bad.any() else pd.Series(read.values, column.index, name=column.name)


def with_results(frame: pd.DataFrame, results: dict[str, np.ndarray]) -> pd.DataFrame:
    """`frame` and then `results`, of which those whose name is taken get the prefix `model_`."""
    joined, renamed = frame.copy(deep=False), {}
    for name, values in results.items():
        free = name
        while free in joined.columns:
            free = renamed[name] = f"model_{free}"
        joined[free] = values
    if renamed:
        moves = ", ".join(f"{name} is in {quote(free)}" for name, free in renamed.items())
        warn(f"the table's own columns are kept, so the computed {moves}")
    return joined


def _has_long_id(texts: pd.Series) -> bool:
    return bool(texts.str.fullmatch(r"\s*-?[0-9]{16,}\s*").any())


def _integers(column: pd.Series) -> pd.Series:
    return column.astype("Int64" if column.hasnans else "int64")
