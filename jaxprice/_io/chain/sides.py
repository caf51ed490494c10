"""Telling the call from the put, where each row of a chain has both."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputValueError, warn
from ..book.names import KNOWN
from ..book.vocabulary import CALL, PUT, meanings, says
from ..cells import fold, listed, quote
from ..cells.columns import or_else
from ..cells.labels import plain_name
from ..cells.names import words
from ..vendors.naming import named_contracts, names_contracts
from .names import QUOTE_NAMES, SIDE_PAIRS

_SIDE_WORDS = {word: word == call for call, put in SIDE_PAIRS for word in (call, put)}

# What pandas, polars, R and spreadsheets add to a name that they meet again: Bid.1, Bid_1, Bid2.
_REPEAT = re.compile(
    r"(.{0,99}?\D)(?:[ ._]*(?:duplicated_)?\(?\d\d?\)?|[._][xy]|_(?:left|right))", re.IGNORECASE
)


class Side(NamedTuple):
    """The columns that describe one contract in each row, and whether their names say a call."""

    names: list[str]
    positions: list[int]
    call: bool | None


def sides(frame: pd.DataFrame, chosen_bid: str | None) -> list[Side]:
    """One side for a row to a contract; two where a call and a put share each row."""
    labels, everything = [str(label) for label in frame.columns], list(range(frame.shape[1]))
    folded = {fold(label) for label in labels}
    names, marks = map(list, zip(*(_without_side(x, folded) for x in labels), strict=True))
    names = _without_repeats(names, marks)
    bids = _bids(names, marks, {plain_name(chosen_bid)} if chosen_bid else QUOTE_NAMES["bid"])
    marked = any(marks[at] is not None for at in bids)
    if len(bids) == 1 and marked:
        return [Side(names, everything, marks[bids[0]])]
    # Beside one column that says what each row is, a second bid may be the next best for it.
    lone = None if marked or len(bids) < 2 else _lone_kind_of_column(frame, names)
    if len(bids) < 2 or lone == "mixed":
        return [Side(labels, everything, None)]
    if lone == "types" and labels[bids[0]] != labels[bids[1]]:
        warn(
            f"the column {quote(labels[bids[1]])} is not read as the other side's bid, since each "
            "row says its one type; if it is one, remove the column of types"
        )
        return [Side(labels, everything, None)]
    if len(bids) > 2 or lone:
        raise InputValueError(
            f"the columns {listed(labels[at] for at in bids)} could each be a bid: name the calls' "
            "and the puts' with columns= (--column call_bid=NAME --column put_bid=NAME)"
        )
    return _two_sides(names, marks, bids[0])


def _two_sides(names: list[str], marks: list[bool | None], first_bid: int) -> list[Side]:
    """A name that comes twice is the first side's and then the second's, unless it says whose."""
    folded = [fold(name) for name in names]
    counts, seen, halves = Counter(folded), Counter[str](), []
    for name in folded:
        halves.append(2 * seen[name] // counts[name] if counts[name] % 2 == 0 else None)
        seen[name] += 1
    left = (mark for mark, half in zip(marks, halves, strict=True) if half == 0)
    calls_first = next((mark for mark in (marks[first_bid], *left) if mark is not None), None)
    found = []
    for index in (0, 1):
        call = None if calls_first is None else calls_first == (index == 0)
        own = [
            at
            for at, mark in enumerate(marks)
            if (halves[at] in (index, None) if mark is None or call is None else mark == call)
        ]
        found.append(Side([names[at] for at in own], own, call))
    return found


def _bids(names: list[str], marks: list[bool | None], spellings: set[str]) -> list[int]:
    """The call's bid and the put's if their names say so, or else those of the commonest name."""
    plain = [plain_name(name) for name in names]
    marked = {marks[at]: at for at in reversed(range(len(plain))) if plain[at] in spellings}
    if {True, False} <= marked.keys():
        return sorted([marked[True], marked[False]])
    commonest = Counter(name for name in plain if name in spellings).most_common(1)
    return [at for at, name in enumerate(plain) if name in dict(commonest)]


def _lone_kind_of_column(frame: pd.DataFrame, names: list[str]) -> str | None:
    """For just one column of "types" or "symbols", that word; or "mixed" if it has both types."""
    columns = [cells for _, cells in frame.items()]
    typed = [columns[at] for at, name in enumerate(names) if plain_name(name) in KNOWN["type"]]
    typed = [cells for cells in typed if says(cells, "type")]
    coded = [cells for cells in columns if names_contracts(cells, in_words=False)]
    if max(len(typed), len(coded)) != 1:
        return None
    if typed:
        return "mixed" if {CALL, PUT} <= set(meanings(typed[0], "type")) else "types"
    return "mixed" if named_contracts(coded, frame.index)["call"].nunique() > 1 else "symbols"


def _without_repeats(names: list[str], marks: list[bool | None]) -> list[str]:
    """The names without the suffixes that a program added to make them unique."""

    def base(name: str, mark: bool | None) -> str:
        match = _REPEAT.fullmatch(name)
        return match[1].rstrip(" ._") if match and mark is None else name

    bases = list(map(base, names, marks))
    counts = Counter(map(fold, bases))
    return [x if counts[fold(x)] > 1 else name for name, x in zip(names, bases, strict=True)]


def _without_side(label: str, folded: set[str]) -> tuple[str, bool | None]:
    """A name without its side, and the side: "Call Bid" is "bid" and True."""
    parts = words(label)
    if parts in (["calls"], ["puts"]):
        return "symbol", _SIDE_WORDS[parts[0]]  # Cboe heads its symbols so.
    if len(parts) > 1 and not (parts[0] in _SIDE_WORDS and parts[-1] in _SIDE_WORDS):
        for side, rest in ((parts[0], parts[1:]), (parts[-1], parts[:-1])):
            if side in _SIDE_WORDS:
                return "_".join(rest), _SIDE_WORDS[side]
    # Without spaces or capitals, as in CBIDPX, only the other side's name shows where to cut.
    name = fold(label)
    for pair in SIDE_PAIRS:
        for side, other in (pair, pair[::-1]):
            tail, head = name.removeprefix(side), name.removesuffix(side)
            for rest, twin in ((tail, other + tail), (head, head + other)):
                if rest not in (name, "") and twin in folded:
                    return rest, _SIDE_WORDS[side]
    return label, None


def tell_calls_from_puts(left: pd.DataFrame, right: pd.DataFrame, titles: list[list[str]]) -> None:
    """Fill in the column `call` of two sides' contracts, where no name, symbol or cell did."""
    own_left, own_right = left["call"].to_numpy(), right["call"].to_numpy()
    calls_first = pd.Series(or_else(own_left, 1 - own_right)).ffill().bfill()
    if calls_first.hasnans:
        calls_first = calls_first.fillna(float(_calls_first(left, right, titles)))
    left["call"] = or_else(own_left, calls_first.to_numpy())
    right["call"] = or_else(own_right, 1 - calls_first.to_numpy())


def _calls_first(left: pd.DataFrame, right: pd.DataFrame, titles: list[list[str]]) -> bool:
    """Call less put falls as the strike rises. Failing that, the line above the header may say."""
    steps = pd.DataFrame({"strike": left["strike"], "lead": left["ask"] - right["ask"]}).diff()
    slopes = np.sign(steps["strike"] * steps["lead"]).sum()
    above = words(" ".join(titles[-1] if titles else []))
    said = next((_SIDE_WORDS[x] for x in above if x in _SIDE_WORDS and len(x) > 1), None)
    if said is None and not slopes:
        warn("nothing says which side has the calls; the left is taken")
        return True
    if said is not None and slopes and said != (slopes < 0):
        warn("the quotes show the calls on the side that is headed puts")
    return bool(slopes < 0 if slopes else said)
