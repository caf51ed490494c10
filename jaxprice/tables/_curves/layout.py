"""Finding the cells of one day's curve, which may run down a file or across it."""

import contextlib
import datetime
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._reading import Source, Table, listed
from .._reading.columns import matches
from .._reading.dates import date_cells
from .._reading.labels import choose_column
from .._reading.names import cite, words
from .._reading.numbers import looks_numeric
from .._reading.raw_table import as_text
from .._reading.sections import TOTAL_LABEL, wordy_rows
from .._reading.source import source_name
from .._reading.table import Positions, find_header_by, find_tables
from .._reading.titles import line_text, mentions

# A long weekend, or a market's closure. An older curve is another market.
MOST_DAYS_OLD = 7

_UNIT = r"(?:y(?:ea)?rs?|year frac\w*|months|weeks|days|dte)"
_END = r"(?:maturity|expiry|expiration)"
_DATES = {
    "as_of": r"as ?of(?: date)?|biz ?dt"
    r"|(?:trade|trading|curve|valuation|pricing|quote|business|observation|reference) da(?:te|y)",
    "date": r"dates?|datum|fecha|(?:settle|settlement|new) date",
    "expiry": rf"(?:contract )?(?:{_END}|maturities|expiries|expires|exp)(?: date| day)?|ltd"
    r"|(?:end|pillar|payment|value|delivery|node|last trade|last trading) da(?:te|y)",
    "term": rf"(?:tenors?|terms?|times?|t|ttm|period|pillars?|(?:time to )?{_END})(?: in)?"
    rf"(?: {_UNIT})?|{_UNIT}(?: to {_END})?|laufzeit",
}
_WHENS = ("expiry", "contract", "term", "date")
# The shared reader's remedies name options that a curve's file does not have.
_REMEDIES = {
    r"pass dayfirst=.*": "write the dates as 2027-03-19",
    r"give the decimal mark.*": "write the numbers with a decimal point and no thousands mark",
}


class Wanted(NamedTuple):
    """How a kind of curve is known. The patterns are for the words of a heading, in lower case."""

    example: str  # a header that would do
    values: Mapping[str, str]  # the first kind that has a column is read
    others: Mapping[str, str]
    is_pillar: Callable[[str], bool]  # whether a heading is that of one pillar's column


class Cells(NamedTuple):
    """A day's pillars as written, indexed by line."""

    table: Table
    columns: dict[str, list[pd.Series]]  # by key, those that say when each pillar is or what it is
    values: pd.Series
    kind: str  # a key of `Wanted.values`, or "across"
    titles: list[str]
    day: datetime.date | None  # that of the rows, if a column gives it
    titled_day: datetime.date | None


@contextlib.contextmanager
def naming(source: Source) -> Iterator[None]:
    """Say which file an error is about, as a command may have five."""
    try:
        yield
    except ValueError as error:
        message, name = str(error), source_name(source)
        for option, remedy in _REMEDIES.items():
            message = re.sub(option, remedy, message)
        raise ValueError(message if name in message else f"in {name}, {message}") from None


def tell(table: Table, message: str) -> None:
    """Warn of what was assumed about a file, or left out of it."""
    warnings.warn(f"in {table.raw.name}, {message}", stacklevel=5)


def plain(heading: object) -> str:
    """The words of a heading or a title, in lower case."""
    return " ".join(words(heading))


def read_cells(source: Source, wanted: Wanted, as_of: datetime.date | None) -> Cells:
    """The curve of `as_of`, or the latest."""
    table = _curve_table(source, wanted)
    # Notes and repeated headers have no number or date, but nor has a pillar whose value is blank.
    first = table.frame.iloc[:, 0]
    prose = np.zeros(len(first), bool)
    prose[wordy_rows(table.frame)] = True
    for key in table.positions.keys() & set(_WHENS):
        for at in table.positions[key]:
            cells = table.frame.iloc[prose, at]
            prose[prose] = [not wanted.is_pillar(as_text(cell)) for cell in cells]
    notes = table.raw.lines(table.frame.index[prose][-5:]) if table.headers else {}
    titles = [line_text(cells) for cells in table.preamble]
    table = table.only(~prose & ~matches([first], TOTAL_LABEL))
    if table.overflowing.any():
        raise ValueError(
            f"line {table.frame.index[table.overflowing][0]} has more cells than the header, so "
            "they may have shifted: quote any number that has a comma"
        )
    said = mentions(dict(enumerate(titles)), table, None)
    days = [pd.Timestamp(x.date).date() for x in said if x.role == "as_of" and not np.isnat(x.date)]
    titles += [line_text(cells) for cells in notes.values() if sum(map(bool, cells)) == 1]
    layout = _across if "across" in table.positions else _down
    columns, values, kind, day = layout(table, wanted, as_of)
    titled_day = max(days, default=None)
    if as_of and titled_day and not day and abs((as_of - titled_day).days) > MOST_DAYS_OLD:
        tell(table, f"a title has the date {titled_day}, but the curve is taken to be of {as_of}")
    return Cells(table, columns, values, kind, titles, day, titled_day)


def _curve_table(source: Source, wanted: Wanted) -> Table:
    def positions(names: list[str]) -> Positions:
        return _positions(names, wanted)

    tables, names = find_tables(source, lambda raw: find_header_by(raw, positions, 1))
    if len(tables) > 1:
        raise ValueError(
            f"{source_name(source)} has a curve on each of the sheets "
            f"{listed(table.raw.sheet for table in tables)}: save one in a file of its own"
        )
    if not tables:
        raise ValueError(
            f"{source_name(source)} has no header of such a curve, and its columns seem to be "
            f"{listed(names, 20) or 'none'}: head them as in {wanted.example}"
        )
    return tables[0]


def _positions(names: list[str], wanted: Wanted) -> Positions:
    """The keys among a row's names, if they are enough for a curve."""
    found: Positions = {}
    patterns = {**_DATES, **wanted.others, **wanted.values}
    for at, name in enumerate(names):
        if len(name) > 100 or not any(map(str.isalpha, name)):
            continue
        texts = plain(re.sub(r"[(\[].*[)\]]", "", name)), plain(name)
        keys = (key for key, x in patterns.items() if any(re.fullmatch(x, text) for text in texts))
        if key := "across" if wanted.is_pillar(name) else next(keys, None):
            found.setdefault(key, []).append(at)
    if len(found.get("across", ())) > 1:
        return {key: found[key] for key in found.keys() & {"across", "as_of", "date"}}
    found.pop("across", None)
    return found if found.keys() & set(_WHENS) and found.keys() & wanted.values.keys() else {}


_Found = tuple[dict[str, list[pd.Series]], pd.Series, str, datetime.date | None]


def _down(table: Table, wanted: Wanted, as_of: datetime.date | None) -> _Found:
    """A row for each pillar, perhaps of many days."""
    frame, found, day = table.frame, dict(table.positions), None
    kind = next(kind for kind in wanted.values if kind in found)
    at = choose_column(frame, found[kind], "curve", "")
    whens = [at for key in _WHENS[:-1] for at in found.get(key, ())]
    # Beside other whens, "Date" is the day of the quotes unless each row has its own.
    if (
        whens
        and "date" in found
        and not 1 < frame.iloc[:, found["date"][0]].nunique() == len(frame)
    ):
        found.setdefault("as_of", found.pop("date"))
    if "as_of" in found and len(frame):
        written = frame.iloc[:, found.pop("as_of")[0]]
        days = table.dates(written)
        _require_dates(written, days.bad & looks_numeric(frame.iloc[:, at]))
        # A day may be written only on the first of its rows.
        each = pd.Series(days.values).ffill().bfill().to_numpy("M8[D]")
        if not np.isnat(each).all():
            # Where no pillar repeats, the days are those of each contract's last trade.
            several = frame.iloc[:, whens or found["date"]].duplicated().any()
            day = _chosen_day(table, each if several else each.max(keepdims=True), as_of)
            frame = frame[each == np.datetime64(day)] if several else frame
    columns = {key: [frame.iloc[:, at] for at in places] for key, places in found.items()}
    return columns, frame.iloc[:, at], kind, day


def _across(table: Table, wanted: Wanted, as_of: datetime.date | None) -> _Found:
    """A column for each pillar, and a row for each day."""
    found, day = table.positions, None
    frame = table.frame.iloc[:, found["across"]]
    quoted = np.any([looks_numeric(cells) for _, cells in frame.items()], axis=0)
    written = table.frame.iloc[:, (found.get("as_of") or found.get("date") or [0])[0]][quoted]
    frame = frame[quoted]
    unheaded = 0 not in found["across"] and date_cells(written, False).dated.any()
    if len(frame) and (len(found) > 1 or unheaded):
        try:
            days = table.dates(written).values
        except ValueError as error:
            if "reads two ways" not in str(error) or not is_treasury_header(list(frame.columns)):
                raise
            days = table.dates(written, dayfirst=False).values
            tell(table, "dates are taken to have the month first, as the US Treasury writes them")
        _require_dates(written, np.isnat(days))
        day = _chosen_day(table, days, as_of)
        frame = frame[days == np.datetime64(day)]
    lines = frame.index.repeat(frame.shape[1])
    headings = pd.Series(np.tile(np.array(frame.columns, object), len(frame)), lines, dtype=object)
    values = pd.Series(frame.to_numpy(object).ravel(), lines, dtype=object)
    return {"term": [headings]}, values, "across", day


def is_treasury_header(headings: list[str]) -> bool:
    """Whether terms are spelt as the US Treasury, or FRED, spells those of its par yields."""
    spelling = r"[\d.,]+[ _](?:mo|month|yr)|bc_\d+(?:month|year)|dgs\d+(?:mo)?"
    return all(re.fullmatch(spelling, " ".join(name.lower().split())) for name in headings) and any(
        re.search(r"(?i)yr|bc_|dgs|mo$", name) for name in headings
    )


def _require_dates(cells: pd.Series, bad: np.ndarray) -> None:
    if bad.any():
        raise ValueError(f"the day {cite(cells, int(bad.argmax()))} is not a date: correct it")


def _chosen_day(table: Table, days: np.ndarray, as_of: datetime.date | None) -> datetime.date:
    first, last = days.min().item(), days.max().item()
    if as_of is None:
        return last
    earlier = days[days <= np.datetime64(as_of)]
    if not len(earlier) or (as_of - earlier.max().item()).days > MOST_DAYS_OLD:
        span = f"is of {last}" if first == last else f"runs from {first} to {last}"
        raise ValueError(
            f"{table.raw.name} {span}, and has no curve for {as_of} or the week before: get that "
            "day's, or set as_of= (--as-of)"
        )
    day = earlier.max().item()
    if day != as_of:
        tell(table, f"there is no curve for {as_of}, so the last before it is used, of {day}")
    return day
