"""Finding the cells of one day's curve, which may run down a file or across it."""

import contextlib
import datetime
import re
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..cells import RawTable, Source, Table, is_missing, listed
from ..cells.columns import matches
from ..cells.dates import date_cells
from ..cells.labels import choose_column
from ..cells.names import cite
from ..cells.raw_table import as_text
from ..cells.sections import TOTAL_LABEL, wordy_rows
from ..cells.source import source_name
from ..cells.table import find_header_by, find_tables
from ..cells.titles import line_text, mentions
from .headings import WHENS, Wanted, header_keys, is_treasury_header
from .losses import require_only_notes, require_whole_rows, unread_columns

# A long weekend, or a market's closure. An older curve is another market.
MOST_DAYS_OLD = 7

_UNITS = r"[(\[]?(?:%|bps?|[Pp]ercent|[Dd]ecimal)[)\]]?"
# The shared reader's remedies name options that a curve's file does not have.
_REMEDIES = {
    r"pass dayfirst=.*": "write the dates as 2027-03-19",
    r"give the decimal mark.*": "write the numbers with a decimal point and no thousands mark",
}


class Cells(NamedTuple):
    """A day's pillars as written, indexed by line."""

    table: Table
    columns: dict[str, list[pd.Series]]  # by key, those that say when each pillar is or what it is
    values: pd.Series
    kind: str  # a key of `Wanted.values`, or "across"
    titles: list[str]
    day: datetime.date | None  # that of the rows, if a column gives it
    titled_day: datetime.date | None
    every_day: pd.Series  # the values of all the file's days
    day_before: tuple[str, ...] = ()  # across a file, the pillars that had values on that day


@contextlib.contextmanager
def naming(source: Source) -> Iterator[None]:
    """Say which file an error is about, as a command may have five."""
    try:
        yield
    except ValueError as error:
        message, name = str(error), source_name(source)
        for option, remedy in _REMEDIES.items():
            message = re.sub(option, remedy, message)
        raise InputValueError(message if name in message else f"in {name}, {message}") from None


def tell(table: Table, message: str) -> None:
    """Warn of what was assumed about a file, or left out of it."""
    warnings.warn(f"in {table.raw.name}, {message}", stacklevel=5)


def read_cells(source: Source, wanted: Wanted, as_of: datetime.date | None) -> Cells:
    """The curve of `as_of`, or the latest."""
    return cells_of(source, curve_tables(source, wanted), wanted, as_of)


def curve_tables(
    source: Source, wanted: Wanted, special: Callable[[RawTable], Table | None] = lambda raw: None
) -> list[Table]:
    """The table of each sheet that has a curve, in a `special` layout or else an ordinary one."""

    def find(raw: RawTable) -> Table | None:
        return special(raw) or find_header_by(raw, lambda names: header_keys(names, wanted), 1)

    tables, names = find_tables(source, find)
    if not tables:
        raise InputValueError(
            f"{source_name(source)} has no header of such a curve, and its columns seem to be "
            f"{listed(names, 20) or 'none'}: head them as in {wanted.example}"
        )
    return tables


def cells_of(
    source: Source, tables: list[Table], wanted: Wanted, as_of: datetime.date | None
) -> Cells:
    """The curve of `as_of`, or the latest, in a file's only table."""
    table, *others = tables
    if others:
        raise InputValueError(
            f"{source_name(source)} has a curve on each of the sheets "
            f"{listed(table.raw.sheet for table in tables)}: save one in a file of its own"
        )
    # Notes and repeated headers have no number or date, but nor has a pillar whose value is blank.
    first = table.frame.iloc[:, 0]
    prose = np.zeros(len(first), bool)
    prose[wordy_rows(table.frame)] = True
    for key in table.positions.keys() & set(WHENS):
        for at in table.positions[key]:
            cells = table.frame.iloc[prose, at]
            prose[prose] = [not wanted.is_pillar(as_text(cell)) for cell in cells]
    require_only_notes(table, prose, wanted)
    notes = table.raw.lines(table.frame.index[prose][-5:]) if table.headers else {}
    titles = [line_text(cells) for cells in table.preamble]
    # The unit may have a row of its own, under the header.
    under = table.frame[np.logical_and.accumulate(prose)].to_numpy(object).flat
    units = [f"({cell})" for cell in under if re.fullmatch(_UNITS, as_text(cell))]
    table = table.only(~prose & ~matches([first], TOTAL_LABEL))
    if table.overflowing.any():
        raise InputValueError(
            f"line {table.frame.index[table.overflowing][0]} has more cells than the header, so "
            "they may have shifted: quote any number that has a comma"
        )
    said = mentions(dict(enumerate(titles)), table, None)
    days = [pd.Timestamp(x.date).date() for x in said if x.role == "as_of" and not np.isnat(x.date)]
    titles += units + [line_text(cells) for cells in notes.values() if sum(map(bool, cells)) == 1]
    layout = _across if "across" in table.positions else _down
    cells = layout(table, wanted, as_of)
    titled_day = max(days, default=None)
    if as_of and titled_day and not cells.day and abs((as_of - titled_day).days) > MOST_DAYS_OLD:
        tell(table, f"a title has the date {titled_day}, but the curve is taken to be of {as_of}")
    return cells._replace(titles=titles, titled_day=titled_day)


def _down(table: Table, wanted: Wanted, as_of: datetime.date | None) -> Cells:
    """A row for each pillar, perhaps of many days."""
    frame, found, day = table.frame, dict(table.positions), None
    kind = next(kind for kind in wanted.values if kind in found)
    at = choose_column(frame, found[kind], "curve", "")
    valued = ~is_missing(frame.iloc[:, at])
    require_whole_rows(table, frame.index[valued | ((frame != "").sum(axis=1) > 1)])
    whens = [at for key in WHENS[:-1] for at in found.get(key, ())]
    # Beside other whens, "Date" is the day of the quotes unless each row has its own.
    if (
        whens
        and "date" in found
        and not 1 < frame.iloc[:, found["date"][0]].nunique() == len(frame)
    ):
        found.setdefault("as_of", found.pop("date"))
    first = frame.iloc[:, 0]
    if not first.name and first.duplicated().any() and date_cells(first, False).dated.all():
        found.setdefault("as_of", [0])
    if "as_of" in found and len(frame):
        written = frame.iloc[:, found.pop("as_of")[0]]
        days = table.dates(written)
        # A day may be written only on the first of its rows.
        each = pd.Series(days.values).ffill().bfill().to_numpy("M8[D]")
        if np.isnat(each).all():
            _require_dates(written, days.bad & valued)
        else:
            # Where no pillar repeats, the days are those of each contract's last trade.
            several = frame.iloc[:, whens or found["date"]].duplicated().any()
            on_each_row = 1 < len(np.unique(each)) < (~np.isnat(days.values)).sum()
            _require_dates(written, (days.bad | days.missing & several & on_each_row) & valued)
            quoted = each[valued] if valued.any() else each
            day = _chosen_day(table, quoted if several else quoted.max(keepdims=True), as_of)
            frame = frame[each == np.datetime64(day)] if several else frame
    columns = {key: [frame.iloc[:, at] for at in places] for key, places in found.items()}
    return Cells(table, columns, frame.iloc[:, at], kind, [], day, None, table.frame.iloc[:, at])


def _across(table: Table, wanted: Wanted, as_of: datetime.date | None) -> Cells:
    """A column for each pillar, and a row for each day."""
    found, day, at, before = table.positions, None, None, ()
    pillars = [cells for _, cells in table.frame.iloc[:, found["across"]].items()]
    # A holiday's row is blank, or says so.
    filled = [~is_missing(cells) for cells in pillars]
    quoted = np.any(filled, axis=0) & ~matches(pillars[:1], r".*(?:holiday|closed).*")
    rows = table.frame[quoted]
    # The days may be under no heading, and are usually first.
    blank = [at for at, name in enumerate(rows) if not name and 0 in found["across"]]
    place = (found.get("as_of") or found.get("date") or blank or [0])[0]
    every_day, written = _in_turn(rows.iloc[:, found["across"]]), rows.iloc[:, place]
    unheaded = place not in found["across"] and date_cells(written, False).dated.any()
    if len(rows) and (len(found) > 1 or unheaded):
        try:
            days = table.dates(written).values
        except ValueError as error:
            headings = list(rows.columns[found["across"]])
            if "reads two ways" not in str(error) or not is_treasury_header(headings):
                raise
            days = table.dates(written, dayfirst=False).values
            tell(table, "dates are taken to have the month first, as the US Treasury writes them")
        _require_dates(written, np.isnat(days))
        day, at = _chosen_day(table, days, as_of), place
        if len(earlier := days[days < np.datetime64(day)]):
            had = np.array(filled)[:, quoted][:, days == earlier.max()].any(axis=1)
            before = tuple(rows.columns[found["across"]][had])
        rows = rows[days == np.datetime64(day)]
    require_whole_rows(table, rows.index)
    if unread := list(unread_columns(table, rows, at)):
        tell(table, f"left out columns that are not headed as pillars: {listed(unread, 4)}")
    values = _in_turn(rows.iloc[:, found["across"]])
    headings = np.tile(np.array(rows.columns[found["across"]], object), len(rows))
    terms = pd.Series(headings, values.index, dtype=object)
    return Cells(table, {"term": [terms]}, values, "across", [], day, None, every_day, before)


def _in_turn(frame: pd.DataFrame) -> pd.Series:
    """The cells, row after row."""
    lines = frame.index.repeat(frame.shape[1])
    return pd.Series(frame.to_numpy(object).ravel(), lines, dtype=object)


def _require_dates(cells: pd.Series, bad: np.ndarray) -> None:
    if bad.any():
        raise InputValueError(f"the day {cite(cells, int(bad.argmax()))} is not a date: correct it")


def _chosen_day(table: Table, days: np.ndarray, as_of: datetime.date | None) -> datetime.date:
    first, last = days.min().item(), days.max().item()
    if as_of is None:
        return last
    earlier = days[days <= np.datetime64(as_of)]
    if not len(earlier) or (as_of - earlier.max().item()).days > MOST_DAYS_OLD:
        span = f"is of {last}" if first == last else f"runs from {first} to {last}"
        raise InputValueError(
            f"{table.raw.name} {span}, and has no curve for {as_of} or the week before: get that "
            "day's, or set as_of= (--as-of)"
        )
    day = earlier.max().item()
    if day != as_of:
        tell(table, f"there is no curve for {as_of}, so the last before it is used, of {day}")
    return day
