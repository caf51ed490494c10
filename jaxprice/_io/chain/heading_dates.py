"""Which of the dates around a chain's quotes are expiries, and which is the quote date."""

import itertools
import re
import warnings

import numpy as np
import pandas as pd

from ..cells import Table
from ..cells.dates import NO_DATE
from ..cells.titles import Mention, mentions
from ..vendors.symbols import MONTHS

_OF_A_TYPE = re.compile(r"\b(?:call|put)s?\b", re.IGNORECASE)
# A heading that should have a date: "Apr 2027", "Expiry #REF!", "2027-06-31".
_MEANT_AS_DATE = re.compile(
    rf"\b(?:{'|'.join(MONTHS)})[a-z]*\d?[ '-]+(?:20)?\d\d\b"
    r"|^\W*(?:expir|matur)|^#\w|\d[-/]\d+[-/]\d",
    re.IGNORECASE,
)


def expiries_and_times(
    texts: dict[int, str],
    table: Table,
    quotes: pd.Index,
    expiries: np.ndarray,
    given: np.datetime64,
    dayfirst: bool | None,
) -> tuple[dict[int, np.datetime64], dict[int, Mention]]:
    """By line, the expiries and the times of the quotes that some lines state.

    `quotes` are the lines that have quotes, `expiries` are their own, and `given` is the user's.
    """
    dates = []
    for mention in mentions(texts, table, dayfirst):
        # "Calls for March 19, 2027" gives an expiry, unless the user has given another.
        typed = np.isnat(given) and _OF_A_TYPE.search(texts[mention.line])
        is_expiry = not mention.role and (typed or mention.date == given)
        dates.append(mention._replace(role="expiry") if is_expiry else mention)
    # A section whose date cannot be read must not take the expiry of the one before.
    undated = texts.keys() - {mention.line for mention in dates}
    unread = [line for line in undated if line > quotes[0] and _MEANT_AS_DATE.search(texts[line])]
    dates += [Mention(line, NO_DATE, "expiry", "") for line in unread]
    dates.sort(key=lambda mention: mention.line)
    dates = _with_roles(dates, quotes, expiries, table.headers[0] if table.headers else 0)
    return (
        {line: date for line, date, role, _ in dates if role == "expiry"},
        _one_time_each([mention for mention in dates if mention.role == "as_of"], quotes),
    )


def _with_roles(
    dates: list[Mention], quotes: pd.Index, expiries: np.ndarray, header: int
) -> list[Mention]:
    """Say what the dates with no label are, where that can be told.

    Those between quotes are expiries, unless the quotes have others of their own. A title's is the
    day of the quotes, unless it heads the first of such sections or another line gives that day.
    """
    titles = [line for line, _, role, _ in dates if not role and line < header]
    inside = {
        line: date for line, date, role, _ in dates if not role and header < line < quotes[-1]
    }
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
            warnings.warn(
                f"lines {best.line} and {clashes[0].line} give different days for the quotes, and "
                f"the first, {best.date}, is taken; as_of= (--as-of) sets another",
                stacklevel=2,
            )
    return chosen
