"""The words for a contract's style, type and average."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..cells.cells import distinct_texts
from ..cells.labels import plain_name
from ..cells.names import words
from ..styles import STYLES, Style
from ..text.characters import unaccented

# A style's code is its position in `STYLES`.
PUT, CALL = range(2)
ARITHMETIC, GEOMETRIC = range(2)
UNSAID, UNKNOWN = -1, -2
# "A" is American by market custom, but a book with Asians in it may mean those.
LETTER_A = 127
AMERICAN = list(STYLES).index("american")

# The words for each code, in the order of the codes.
_WORDS = {
    "type": [("put", "puts", "p", "pe"), ("call", "calls", "c", "ce")],
    "average": [("arithmetic", "arith"), ("geometric", "geom", "geo")],
}
_FILLERS = {"option", "options", "vanilla"}
_TRUTHS: dict[str, str] = dict.fromkeys(("true", "yes", "y", "1", "1.0"), "call")
_TRUTHS |= dict.fromkeys(("false", "no", "n", "0", "0.0"), "put")
# For the cells of a file of positions, the first meaning whose pattern is in the text.
_PATTERNS = {
    "side": {
        "long": r"^(long|buy|bought)\b(?! term)|^(l|b|bto|bot|1)$",
        "short": r"^(short(?! ?term)|sell|sold|writ)|^(s|ss|sto|sld|minus 1)$",
    },
    "asset": {
        "other": r"fut|\bfop\b|bond|fixed income|warrant|\b(bills?|cds?|cfds?|war)\b",
        "option": r"\bopt|\b(call|put)s?\b",
        "cash": r"cash|money market|currency|forex",
        "share": r"stock|equit|share|fund|\b(stk|etfs?|etn|adr|common|underlying)\b",
    },
}


def meanings(column: pd.Series, subject: str) -> np.ndarray:
    """What each cell, such as "P" or "American put", says of the style, type or average.

    A cell with any word that is not known, as in "barrier call", is `UNKNOWN` as a whole.
    """
    codes, texts = distinct_texts(column)
    truths = _TRUTHS if plain_name(column.name) in ("call", "iscall") else {}
    styles = [(kind.name, *kind.aliases) for kind in STYLES.values()]
    vocabulary = {
        key: {x.replace("-", ""): code for code, names in enumerate(groups) for x in names}
        for key, groups in (_WORDS | {"style": styles}).items()
    }
    vocabulary["style"]["a"] = LETTER_A
    known, own = _FILLERS.union(*vocabulary.values()), vocabulary[subject]
    # A name of two words is joined into one. "Asian" beside it adds nothing.
    pairs = "|".join(x.replace("-", r"[\s_-]*") for names in styles for x in names if "-" in x)
    two_words = re.compile(rf"(?:asian\W+)?\b({pairs})\b(?:\W+asian)?")

    def meaning(text: str) -> int:
        text = unaccented(text).strip().rstrip(".")
        text = two_words.sub(lambda found: re.sub(r"[\s_-]", "", found[1]), text)
        parts = set(re.findall(r"[^\s_/,-]+", truths.get(text, text)))
        said = {own[word] for word in parts & own.keys()}
        return UNKNOWN if len(said) > 1 or parts - known else min(said, default=UNSAID)

    return np.array([meaning(text) for text in texts], np.int8)[codes]


def words_for(column: pd.Series, subject: str) -> np.ndarray:
    """What each cell says of the side or the kind of asset, as one word or none."""
    (codes, texts), patterns = distinct_texts(column), _PATTERNS[subject]

    def word(text: str) -> str:
        text = " ".join(words(re.sub(r"^\s*-(?=1)", "minus ", text).removesuffix(".0")))
        return next((x for x, pattern in patterns.items() if re.search(pattern, text)), "")

    return np.array([word(text) for text in texts], object)[codes]


def style_names(codes: np.ndarray) -> np.ndarray:
    """The name of each style that `meanings` found in a chain, where A is American; or None."""
    names = np.array([*STYLES, None], object)
    return names[np.where(codes == LETTER_A, AMERICAN, np.maximum(codes, -1))]


def styles_that(codes: np.ndarray, test: Callable[[Style], bool]) -> np.ndarray:
    """Which rows have a style that passes `test`."""
    return np.isin(codes, [code for code, style in enumerate(STYLES.values()) if test(style)])


def says(column: pd.Series, subject: str) -> bool:
    """Whether any cell gives a style, type or average."""
    return bool((meanings(column, subject) >= 0).any())


def with_article(noun: str) -> str:
    """Such as "an Asian"."""
    return ("an " if noun[0].lower() in "aeiou" else "a ") + noun
