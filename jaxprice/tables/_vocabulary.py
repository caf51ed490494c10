"""The words for a contract's style, type and average."""

import re

import numpy as np
import pandas as pd

from ._cells import plain_name
from ._reading.names import unaccented

EUROPEAN, AMERICAN, ASIAN = range(3)
PUT, CALL = range(2)
ARITHMETIC, GEOMETRIC = range(2)
UNSAID, UNKNOWN = -1, -2
# "A" is American by market custom, but a book with Asians in it may mean those.
LETTER_A = 3

_WORDS = {
    "style": {
        **dict.fromkeys(("european", "euro", "eur", "eu", "e"), EUROPEAN),
        **dict.fromkeys(("american", "amer", "am"), AMERICAN),
        **dict.fromkeys(("asian", "apo"), ASIAN),
        "a": LETTER_A,
    },
    "type": {
        **dict.fromkeys(("call", "calls", "c", "ce"), CALL),
        **dict.fromkeys(("put", "puts", "p", "pe"), PUT),
    },
    "average": {
        **dict.fromkeys(("arithmetic", "arith"), ARITHMETIC),
        **dict.fromkeys(("geometric", "geom", "geo"), GEOMETRIC),
    },
}
_KNOWN = {word for words in _WORDS.values() for word in words} | {"option", "vanilla"}
_TRUTHS = {
    **dict.fromkeys(("true", "yes", "y", "1", "1.0"), "call"),
    **dict.fromkeys(("false", "no", "n", "0", "0.0"), "put"),
}


def meanings(column: pd.Series, subject: str) -> np.ndarray:
    """What each cell, such as "P" or "American put", says of the style, type or average.

    A cell with any word that is not known, as in "barrier call", is `UNKNOWN` as a whole.
    """
    codes, texts = pd.factorize(column.astype("str").fillna(""))
    truths = _TRUTHS if plain_name(column.name) in ("call", "iscall") else {}

    def meaning(text: str) -> int:
        text = unaccented(text).strip().rstrip(".")
        words = set(re.findall(r"[^\s_/,-]+", truths.get(text, text)))
        said = {_WORDS[subject][word] for word in words & _WORDS[subject].keys()}
        return UNKNOWN if len(said) > 1 or words - _KNOWN else min(said, default=UNSAID)

    return np.array([meaning(text) for text in texts], np.int8)[codes]


def says(column: pd.Series, subject: str) -> bool:
    """Whether any cell gives a style, type or average."""
    return bool((meanings(column, subject) >= 0).any())
