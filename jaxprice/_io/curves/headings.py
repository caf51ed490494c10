"""What the headings of a curve's file mean."""

import functools
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..cells.names import words
from ..cells.table import Positions

_UNIT = r"(?:y(?:ea)?rs?|year frac\w*|months|weeks|days|dte)"
_END = r"(?:maturity|expiry|expiration)"
_DAY = r"(?:date|day|dt)"
_DATES = {
    "as_of": rf"(?:as ?of|cob)(?: {_DAY})?|(?:trade?|trading|curve|valuation|pricing|price|quote"
    rf"|business|biz|observation|reference|report|snapshot) {_DAY}",
    # The Treasury's feed has NEW_DATE, after whatever prefix its conversion from XML leaves.
    "date": r"dates?|datum|fecha|(?:settle|settlement|(?:\w+ )*new) date",
    "expiry": rf"(?:contract )?(?:{_END}|maturities|expiries|expires|exp)(?: {_DAY})?|ltd"
    rf"|(?:end|pillar|payment|value|delivery|node|last trade|last trading) {_DAY}",
    "term": rf"(?:tenors?|terms?|times?|t|ttm|period|pillars?|(?:time to )?{_END})(?: in)?"
    rf"(?: {_UNIT})?|{_UNIT}(?: to {_END})?|laufzeit",
}
TIME_KEYS = ("expiry", "contract", "term", "date")
_LONGEST = 100
# The words that headings run together, as in TRADEDATE.
_WORDS = frozenset(
    """
    annual as ask atm basis bid biz bond bp bps business change chg close closing cob code comp
    compounded compounding cont continuous contract convenience count coupon curve date day days
    decimal delivery disc discount div dividend dt end exp expiration expiry factor forward frac
    fraction future futures fwd high implied in interest last low maturity mid month monthly months
    name new node observation of open par payment pct percent pillar points prev previous price
    pricing prior product px quarterly quote rate rates real reference report semi sett settle
    settlement simple snapshot spot swap symbol tenor term time to trade trading type valuation
    value vol volatility volume weeks year years yield yields yrs zero
    """.split()  # noqa: SIM905
)


class CurveSpec(NamedTuple):
    """How a kind of curve is recognised. The patterns match a heading's words, in lower case."""

    example: str  # a valid header
    values: Mapping[str, str]  # the first kind that has a column is read
    others: Mapping[str, str]
    is_pillar: Callable[[str], bool]  # whether a heading is that of one pillar's column
    published: bool = False  # whether central banks' own layouts are tried first


def plain(heading: object) -> str:
    """The words of a heading or a title, in lower case.

    >>> plain("LASTTRADEDATE"), plain("zeroRate_pct"), plain("PARAMETER")
    ('last trade date', 'zero rate pct', 'parameter')
    """
    return " ".join(_split(word) or word for word in words(heading))


@functools.lru_cache(4096)
def _split(word: str) -> str | None:
    """A word split into known words, if it can be."""
    if word in _WORDS or len(word) > _LONGEST:
        return word
    for end in range(len(word) - 1, 1, -1):
        if word[:end] in _WORDS and (rest := _split(word[end:])):
            return f"{word[:end]} {rest}"
    return None


def keys_among(names: list[str], spec: CurveSpec) -> Positions:
    """The positions of the recognised names, by key. Pillars have the key "across"."""
    found: Positions = {}
    patterns = {**_DATES, **spec.others, **spec.values}
    for at, name in enumerate(names):
        if len(name) > _LONGEST or not any(map(str.isalpha, name)):
            continue
        texts = plain(re.sub(r"[(\[].*[)\]]", "", name)), plain(name)
        keys = (key for key, x in patterns.items() if any(re.fullmatch(x, text) for text in texts))
        if key := "across" if spec.is_pillar(name) else next(keys, None):
            found.setdefault(key, []).append(at)
    return found


def header_keys(names: list[str], spec: CurveSpec) -> Positions:
    """The keys among a row's names, if they are enough for a curve."""
    found = keys_among(names, spec)
    if len(found.get("across", ())) > 1:
        return {key: found[key] for key in found.keys() & {"across", "as_of", "date"}}
    found.pop("across", None)
    return found if found.keys() & set(TIME_KEYS) and found.keys() & spec.values.keys() else {}


def is_treasury_header(headings: list[str]) -> bool:
    """Whether terms are spelt as the US Treasury spells those of its par yields."""
    spelling = r"[\d.,]+[ _](?:mo|month|yr)"
    spelt = all(re.fullmatch(spelling, " ".join(name.lower().split())) for name in headings)
    return spelt and any(re.search(r"(?i)yr|mo$", name) for name in headings)
