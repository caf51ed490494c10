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
WHENS = ("expiry", "contract", "term", "date")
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


class Wanted(NamedTuple):
    """How a kind of curve is known. The patterns are for the words of a heading, in lower case."""

    example: str  # a header that would do
    values: Mapping[str, str]  # the first kind that has a column is read
    others: Mapping[str, str]
    is_pillar: Callable[[str], bool]  # whether a heading is that of one pillar's column


def plain(heading: object) -> str:
    """The words of a heading or a title, in lower case.

    >>> plain("LASTTRADEDATE"), plain("zeroRate_pct"), plain("PARAMETER")
    ('last trade date', 'zero rate pct', 'parameter')
    """
    return " ".join(_parted(word) or word for word in words(heading))


@functools.lru_cache(4096)
def _parted(word: str) -> str | None:
    """A word as the known words that make it up, if they do."""
    if word in _WORDS or len(word) > _LONGEST:
        return word
    for end in range(len(word) - 1, 1, -1):
        if word[:end] in _WORDS and (rest := _parted(word[end:])):
            return f"{word[:end]} {rest}"
    return None


def keys_among(names: list[str], wanted: Wanted) -> Positions:
    """The places of the names that mean something. Those of pillars have the key "across"."""
    found: Positions = {}
    patterns = {**_DATES, **wanted.others, **wanted.values}
    for at, name in enumerate(names):
        if len(name) > _LONGEST or not any(map(str.isalpha, name)):
            continue
        texts = plain(re.sub(r"[(\[].*[)\]]", "", name)), plain(name)
        keys = (key for key, x in patterns.items() if any(re.fullmatch(x, text) for text in texts))
        if key := "across" if wanted.is_pillar(name) else next(keys, None):
            found.setdefault(key, []).append(at)
    return found


def header_keys(names: list[str], wanted: Wanted) -> Positions:
    """The keys among a row's names, if they are enough for a curve."""
    found = keys_among(names, wanted)
    if len(found.get("across", ())) > 1:
        return {key: found[key] for key in found.keys() & {"across", "as_of", "date"}}
    found.pop("across", None)
    return found if found.keys() & set(WHENS) and found.keys() & wanted.values.keys() else {}


def is_treasury_header(headings: list[str]) -> bool:
    """Whether terms are spelt as the US Treasury spells those of its par yields."""
    spelling = r"[\d.,]+[ _](?:mo|month|yr)"
    return all(re.fullmatch(spelling, " ".join(name.lower().split())) for name in headings) and any(
        re.search(r"(?i)yr|mo$", name) for name in headings
    )
