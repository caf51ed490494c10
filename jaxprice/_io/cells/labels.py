"""What the name of a column says, and which column a name picks out."""

import re
from collections.abc import Collection, Hashable

import pandas as pd

from ..._errors import InputValueError
from ..text.number_shapes import CURRENCY_CODES
from .names import fold, listed, quote

_PERCENT = re.compile(r"%|(?<![a-z])pct|pct$|percent")
_NEUTRAL_UNIT = re.compile(
    rf"[(\[]\s*(?:{CURRENCY_CODES}|annual(?:i[sz]ed)?|p\.?a\.?|decimal|[kqrstσ]|s0)\s*[)\]]"
)


def plain_name(label: object) -> str:
    """A column's name without its case, punctuation, percent sign or currency."""
    return fold(_NEUTRAL_UNIT.sub("", _PERCENT.sub("", str(label).lower())))


def in_percent(label: object) -> bool:
    """Whether a column's name says that its numbers are percentages."""
    return bool(_PERCENT.search(str(label).lower()))


def columns_named(
    frame: pd.DataFrame, name: str, label: Hashable, inputs: Collection[str]
) -> list[int]:
    """The positions of the column that a user chose for one of `inputs`. Case does not matter."""
    if name not in inputs:
        raise InputValueError(f"{quote(name)} is not an input; choose from {', '.join(inputs)}")
    labels = list(enumerate(frame.columns))
    named = [at for at, other in labels if other == label]
    named = named or [at for at, other in labels if fold(other) == fold(label) != ""]
    if not named:
        raise InputValueError(f"no column is named {label!r}; choose from {listed(frame, 40)}")
    return named


def choose_column(frame: pd.DataFrame, positions: list[int], meaning: str, option: str) -> int:
    """The first of several columns with the same meaning, provided that they are equal."""
    first, *others = (frame.iloc[:, at] for at in positions)
    if all(first.equals(other) for other in others):
        return positions[0]
    labels = frame.columns[positions]
    remedy = f", or choose one with {option}" if option and labels.is_unique else ""
    raise InputValueError(
        f"the columns {listed(labels)} could each be the {meaning}, and differ: "
        f"rename all but one{remedy}"
    )
