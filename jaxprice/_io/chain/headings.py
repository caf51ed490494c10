"""What the lines around a chain's quotes say of them: expiry, type, underlying and time."""

import datetime
import itertools
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import warn
from ..cells import Table, parse_numbers
from ..cells.dates import NO_DATE
from ..cells.names import words
from ..cells.titles import Mention, line_text, mentions
from ..vendors.symbols import MONTHS
from ..vendors.venues import INDICES
from .cells import SideCells

_NUMBER = r"[$€£₹]? ?\d(?:[\d.,']*\d)?"
_LABEL = (
    r"(?:(?:last|spot|underlying|current|stock|index)(?: (?:price|trade|last|value|index|stock))?"
    r"|price)"
)
# Without a colon, or after a name, only its decimals tell a price from the 500 of S&P 500.
_SPOT_AFTER_LABEL = re.compile(
    rf"(?:^\W*|[(;|] ?|^(?!prev|prior|strike|open|high|low|ex)\S+ ){_LABEL}\s*"
    rf"(?:[:=]\s*|(?:[:=] ?[a-z&]+ | )(?=[$€£₹]|[\d,.']+[.,]\d))({_NUMBER})(?![\d:/%-]|[.,]\d)",
    re.IGNORECASE,
)
_LABEL_ALONE = re.compile(rf"{_LABEL}\s*:?", re.IGNORECASE)
# Until 2021 Cboe gave a ticker and a name in brackets, and then the price with no label.
_NAMED_UNDERLYING = re.compile(rf"[$^]?[\w./]{{1,8}} \(.*\)\t({_NUMBER})(?:\t|$)")
_TYPES = {"call": 1.0, "calls": 1.0, "put": 0.0, "puts": 0.0}
_STATISTICS = {"total", "volume", "ratio", "interest", "oi"}
# thinkorswim ends a heading with the deliverable, and says if it is settled in the morning.
_TAGS = {
    "settlement": {"AM": r"[(\[]AM[)\]]|\bAM.settled", "PM": r"[(\[]PM[)\]]|weekl|quarterl"},
    "adjusted": {"true": r"\(\d+\) +\d+/\d+|\(US\$|\badj(?:usted)?\b|non.?standard"},
}
_LONGEST_CELL = 200
_OF_A_TYPE = re.compile(r"\b(?:call|put)s?\b", re.IGNORECASE)
# A heading that should have a date: "Apr 2027", "Expiry #REF!", "2027-06-31".
_MEANT_AS_DATE = re.compile(
    rf"\b(?:{'|'.join(MONTHS)})[a-z]*\d?[ '-]+(?:20)?\d\d\b"
    r"|^\W*(?:expir|matur)|^#\w|\d[-/]\d+[-/]\d",
    re.IGNORECASE,
)


class Headings(NamedTuple):
    """For each line of quotes, what the headings above it say; NaN, NaT or empty if nothing."""

    expiry: np.ndarray
    call: np.ndarray
    spot: np.ndarray
    as_of: np.ndarray
    clock: np.ndarray  # the text that has the time of day
    conventions: dict[str, np.ndarray]  # an index for an underlying, and the tags of sections
    given: np.datetime64  # the user's expiry, for the lines that have no other


def read_headings(
    table: Table, half: SideCells, others: pd.Index, given: datetime.date | None
) -> Headings:
    """Read the lines `others` of a table, for those that `half` has kept as quotes.

    A heading applies until the next of its kind. A spot or time also applies to the lines above the
    first, so it may be in a footer.
    """
    quotes, expiries = half.named.index, half.dates("expiry")
    lines = table.raw.lines(others)
    texts = {line: line_text(cells) for line, cells in lines.items()}
    for line, following in itertools.pairwise(texts):
        if re.match(r"(?i)time\W+\d", texts[following]):
            texts[line] += f" {texts[following]}"
    ending = np.datetime64(given or "NaT", "D")
    dates = _dates(texts, mentions(texts, table, half.reading.dayfirst), ending, quotes[0])
    dates = _with_roles(dates, quotes, expiries, table.headers[0] if table.headers else 0)
    sections = {line: date for line, date, role, _ in dates if role == "expiry"}
    times = _one_time_each([mention for mention in dates if mention.role == "as_of"], quotes)
    spots: dict[int, tuple[int, float]] = {}  # the first in each run of headings
    for line, (cells, below) in zip(lines, itertools.pairwise([*lines.values(), []]), strict=True):
        if (spot := _spot(cells, below, table, half.reading.decimal)) > 0:
            spots.setdefault(int(quotes.searchsorted(line)), (line, spot))
    named = {0: table.raw.sheet or ""} | texts
    types = {line: call for line, text in named.items() if (call := _type(text)) is not None}

    def by_line(said: dict, missing: object, upwards: bool = False) -> np.ndarray:
        above = np.searchsorted(list(said), quotes) - 1
        return np.array([*said.values(), missing])[np.maximum(above, 0) if upwards else above]

    conventions = {
        name: by_line({line: _tag(texts[line], tags) for line in sections}, "")
        for name, tags in _TAGS.items()
    }
    conventions["underlying"] = np.full(len(quotes), _index(table.preamble))
    return Headings(
        by_line(sections, NO_DATE),
        by_line(types, np.nan),
        by_line(dict(spots.values()), np.nan, upwards=True),
        by_line({line: time.date for line, time in times.items()}, NO_DATE, upwards=True),
        by_line({line: time.clock for line, time in times.items()}, "", upwards=True),
        {name: said for name, said in conventions.items() if (said != "").any()},
        ending,
    )


def _spot(cells: list[str], below: list[str], table: Table, decimal: str | None) -> float:
    """The underlying's price in a line: after its label, in the next cell, or under it."""
    cells = [cell[:_LONGEST_CELL] for cell in cells]
    texts = [found[1] for cell in cells if (found := _SPOT_AFTER_LABEL.search(cell))]
    for at, cell in enumerate(cells):
        if _LABEL_ALONE.fullmatch(cell):
            texts += cells[at + 1 : at + 2] + below[at : at + 1]
    if found := _NAMED_UNDERLYING.match("\t".join(filter(None, cells))):
        texts.append(found[1])
    for text in texts:
        cell = pd.Series([text], name="spot")
        read = parse_numbers(cell, decimal, lambda: table.raw.decimal_hint(0))
        if read.values[0] > 0 and not read.percent[0]:
            return read.values[0]
    return np.nan


def _type(text: str) -> float | None:
    """1 for a line such as "Calls" or "Call options", and NaN for one that has both words."""
    parts = set(words(text))
    said = {_TYPES[word] for word in parts & _TYPES.keys()}
    return None if not said or parts & _STATISTICS else said.pop() if len(said) == 1 else np.nan


def _tag(text: str, tags: dict[str, str]) -> str:
    return next((tag for tag, pattern in tags.items() if re.search(pattern, text, re.I)), "")


def _index(titles: list[list[str]]) -> str:
    """The index that the titles name, if they name just one."""
    named = set(re.findall(r"[A-Z\d]+", " ".join(map(line_text, titles)).upper())) & INDICES.keys()
    return named.pop() if len(named) == 1 else ""


def _dates(
    texts: dict[int, str], said: list[Mention], given: np.datetime64, first_quote: int
) -> list[Mention]:
    """The dates `said` in some lines, with those marked that their words show to be expiries."""
    dates = []
    for mention in said:
        # "Calls for March 19, 2027" gives an expiry, unless the user has given another.
        typed = np.isnat(given) and _OF_A_TYPE.search(texts[mention.line])
        is_expiry = not mention.role and (typed or mention.date == given)
        dates.append(mention._replace(role="expiry") if is_expiry else mention)
    # A section whose date cannot be read must not take the expiry of the one before.
    for line in texts.keys() - {mention.line for mention in said}:
        if line > first_quote and _MEANT_AS_DATE.search(texts[line]):
            dates.append(Mention(line, NO_DATE, "expiry", ""))
    return sorted(dates, key=lambda mention: mention.line)


def _with_roles(
    dates: list[Mention], quotes: pd.Index, expiries: np.ndarray, header: int
) -> list[Mention]:
    """Say what the dates with no label are, where that can be told.

    Those between quotes are expiries, unless the quotes have others of their own. A title's is the
    day of the quotes, unless it heads the first of such sections or another line gives that day.
    """
    titles = [line for line, _, role, _ in dates if not role and line < header]
    inside = {x.line: x.date for x in dates if not x.role and header < x.line < quotes[-1]}
    own = expiries[np.searchsorted(quotes, list(inside))]
    others = ~np.isnat(own) & (own != np.array(list(inside.values()), "M8[D]"))
    section = "as_of" if 2 * others.sum() > len(inside) else "expiry"
    roles = dict.fromkeys(inside, section)
    above = {role or roles.get(line) for line, _, role, _ in dates if line < quotes[0]}
    if titles and inside and section not in above:
        roles[titles.pop()] = section
    if titles and "as_of" not in {role or roles.get(line) for line, _, role, _ in dates}:
        roles.setdefault(titles[0], "as_of")
    return [date._replace(role=date.role or roles.get(date.line, "")) for date in dates]


def _one_time_each(times: list[Mention], quotes: pd.Index) -> dict[int, Mention]:
    """Of the times in one run of headings, the first that has a time of day, or else the first."""
    chosen = {}
    for _, run in itertools.groupby(times, lambda time: quotes.searchsorted(time.line)):
        best, *others = sorted(run, key=lambda time: (np.isnat(time.date), not time.clock))
        chosen[best.line] = best
        clashes = [x for x in others if x.date > best.date or x.date < best.date]
        if clashes and bool(clashes[0].clock) == bool(best.clock):
            warn(
                f"lines {best.line} and {clashes[0].line} give different days for the quotes, and "
                f"the first, {best.date}, is taken; as_of= (--as-of) sets another"
            )
    return chosen
