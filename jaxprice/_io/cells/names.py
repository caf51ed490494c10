"""Comparing a user's names, and showing a user's text in a message."""

import re
from collections.abc import Iterable

import pandas as pd

from ..._errors import first_few
from ..text.characters import unaccented


def words(name: object) -> list[str]:
    """The words of a name, unaccented and in lower case.

    >>> words("AAPL.adjClose*"), words("Clôture (€)")
    (['aapl', 'adj', 'close'], ['cloture'])
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return re.findall(r"[^\W\d_]+|\d+", unaccented(spaced))


def fold(name: object) -> str:
    """A name's letters and digits alone, so that its spellings compare equal.

    >>> fold(" Open_Interest "), fold("openInterest"), fold("Échéance")
    ('openinterest', 'openinterest', 'echeance')
    """
    return "".join(words(name))


def quote(text: object) -> str:
    r"""A user's text for a message: in quotes, on one line, with control characters escaped.

    >>> print(quote("a\x1b[31m\n"))
    'a\x1b[31m\n'
    """
    text = str(text)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(texts: Iterable[object], most: int = 8) -> str:
    """The first few of some texts, quoted, and how many more there are."""
    texts = list(texts)
    return first_few([*map(quote, texts[:most])], most, len(texts))


def cite(column: pd.Series, position: int) -> str:
    """A cell and its place, such as "'1,5' on line 7"."""
    unit = "line" if column.index.name == "line" else "row"
    label = column.index[position]
    place = label if pd.api.types.is_integer(label) else quote(label)
    return f"{quote(column.iloc[position])} on {unit} {place}"


def titled(column: pd.Series) -> str:
    """A column's name in messages."""
    return f"column {quote(column.name)}" if isinstance(column.name, str) else "a column"
