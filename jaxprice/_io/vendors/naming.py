"""The contracts that a column names, as codes or in words."""

import functools
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._errors import warn
from ..cells import quote
from ..cells.cells import distinct_texts
from ..cells.columns import holds_text
from .phrases import read_phrase
from .symbols import PHRASE, SURE, Named, read_symbol

_LONGEST_NAME = 120
_SAMPLE = 500


@functools.lru_cache(maxsize=2**16)
def read_name(text: str) -> Named | None:
    """What a contract's name says, as a code or in words."""
    if len(text) > _LONGEST_NAME:
        return None
    # A spreadsheet guards a text that starts with a sign as '-XYZ270319C95.
    text = " ".join(text.upper().split()).lstrip("' ")
    return read_symbol(text) or read_phrase(text)


def names_contracts(column: pd.Series, in_words: bool = True) -> bool:
    """Whether any of a sample of the cells names a contract."""
    if not holds_text(column):
        return False
    sample = pd.concat([column.head(_SAMPLE), column.iloc[:: max(1, len(column) // _SAMPLE)]])
    texts = (cell for cell in sample if isinstance(cell, str) and len(cell) > 8)
    return any(named and (in_words or named.trust != PHRASE) for named in map(read_name, texts))


def named_contracts(columns: Iterable[pd.Series], index: pd.Index) -> pd.DataFrame:
    """A column for each field of `Named`, from the name in each row that is the most trusted.

    `call` is 1, 0 or NaN, and `symbol` is the name. Rows with none have NaN, NaT or empty text.
    """
    best = _unnamed().iloc[np.zeros(len(index), int)].set_axis(index)
    for column in columns:
        codes, texts = distinct_texts(column)
        names = _in_one_order([read_name(text) for text in texts], list(texts))
        found = _as_frame(names, [text.strip() for text in texts]).iloc[codes].set_axis(index)
        better = (found["trust"] < best["trust"].fillna(np.inf)).to_numpy()
        best = found if better.all() else best.mask(pd.Series(better, index), found, axis=0)
    return best


def disagreements(named: pd.DataFrame, **stated: np.ndarray) -> dict[str, np.ndarray]:
    """The rows whose stated expiry, strike or call is not that of their code."""
    # Older symbols are dated on the Saturday after the last day of trading.
    slack = {"expiry": np.timedelta64(2, "D"), "strike": 0.006, "call": 0}
    sure = (named["trust"] == SURE).to_numpy()
    return {
        name.replace("call", "type"): sure & (abs(values - named[name].to_numpy()) > slack[name])
        for name, values in stated.items()
    }


@functools.cache
def _unnamed() -> pd.DataFrame:
    return _as_frame([None], [""])


def _as_frame(names: list[Named | None], texts: list[str]) -> pd.DataFrame:
    nothing = ("", None, None, None, None, "", None, "", "", False, None)
    frame = pd.DataFrame([named or nothing for named in names], columns=Named._fields, dtype=object)
    types = dict.fromkeys(("call", "strike", "trust", "multiplier"), float)
    frame["symbol"] = pd.Series(texts, dtype=object).where(frame["call"].notna(), "")
    return frame.drop(columns="if_day_first").astype(types | {"expiry": "M8[s]", "adjusted": bool})


def _in_one_order(names: list[Named | None], texts: list[str]) -> list[Named | None]:
    """Dates such as 03/04/27 have the month first, unless another name in the column cannot."""
    days = [named.if_day_first for named in names if named and named.if_day_first]
    if any(day.day > 12 for day in days):
        return [n and n._replace(expiry=n.if_day_first or n.expiry) for n in names]
    dated = [(n, text) for n, text in zip(names, texts, strict=True) if n and n.trust == PHRASE]
    if all(named.if_day_first for named, _ in dated):
        for named, text in dated:
            if named.if_day_first != named.expiry:
                warn(
                    f"{quote(text)} is taken to expire on {named.expiry}, with the month first as "
                    "US brokers write it; a column of expiries would say otherwise"
                )
                break
    return names
