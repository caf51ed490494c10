"""Finding the cells of one day's curve, which may have a row or a column for each pillar."""

import contextlib
import datetime
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputValueError, warn
from ..cells import RawTable, Source, Table, is_missing, listed
from ..cells.columns import matches
from ..cells.dates import date_cells
from ..cells.labels import choose_column
from ..cells.names import cite, titled
from ..cells.raw_table import as_text
from ..cells.sections import TOTAL_LABEL, wordy_rows
from ..cells.source import source_name
from ..cells.table import find_header_by, find_tables
from ..cells.titles import line_text, mentions
from .checks import require_only_notes, require_whole_rows, unread_columns
from .headings import TIME_KEYS, CurveSpec, header_keys, is_treasury_header, plain
from .publishers import published_table, spot_curve

# This covers a long weekend or a market's closure. An older curve is stale.
MAX_AGE_DAYS = 7

_NOT_A_DATE = "the day {} is not a date: correct it"
_UNITS = r"[(\[]?(?:%|bps?|[Pp]ercent|[Dd]ecimal)[)\]]?"
_CURVE_NAMES = r"(?:curve|currency|ccy|country|underlying)(?: ?(?:name|id|code))?"
# The shared reader's remedies name options that a curve's file does not have.
_REMEDIES = {
    r"pass dayfirst=.*": "write the dates as 2027-03-19",
    r"give the decimal mark.*": "write the numbers with a decimal point and no thousands mark",
}


class Cells(NamedTuple):
    """A day's pillars as written, indexed by line."""

    table: Table
    columns: dict[str, list[pd.Series]]  # by key, those that date or describe each pillar
    values: pd.Series
    kind: str  # a key of `CurveSpec.values`, or "across"
    titles: list[str]
    day: datetime.date | None  # that of the rows, if a column gives it
    titled_day: datetime.date | None
    every_day: pd.Series  # the values of all the file's days
    day_before: tuple[str, ...] = ()  # if "across", the pillars that had values the day before

    def under(self, *keys: str) -> list[pd.Series]:
        """The columns that have any of these keys, in the order of the keys."""
        return [column for key in keys for column in self.columns.get(key, ())]


@contextlib.contextmanager
def errors_naming(source: Source) -> Iterator[None]:
    """Say which file an error is about, as a command may have five."""
    try:
        yield
    except InputValueError as error:
        message, name = str(error), source_name(source)
        for option, remedy in _REMEDIES.items():
            message = re.sub(option, remedy, message)
        raise InputValueError(message if name in message else f"in {name}, {message}") from None


def warn_about(table: Table, message: str) -> None:
    """Warn of what was assumed about a file, or left out of it."""
    warn(f"in {table.raw.name}, {message}")


def refuse(cells: pd.Series, rows: np.ndarray, message: str) -> None:
    """Raise if there are any `rows`, with the cell and line of the first in place of `{}`."""
    if rows.any():
        raise InputValueError(message.format(cite(cells, int(rows.argmax()))))


def read_cells(source: Source, spec: CurveSpec, as_of: datetime.date | None) -> Cells:
    """The curve of `as_of`, or the latest."""

    def find(raw: RawTable) -> Table | None:
        published = published_table(raw, spec) if spec.published else None
        return published or find_header_by(raw, lambda names: header_keys(names, spec), 1)

    tables, names = find_tables(source, find)
    if not tables:
        raise InputValueError(
            f"{source_name(source)} has no header of such a curve, and its columns seem to be "
            f"{listed(names, 20) or 'none'}: head them as in {spec.example}"
        )
    table, *others = tables = spot_curve(tables)
    if others:
        raise InputValueError(
            f"{source_name(source)} has a curve on each of the sheets "
            f"{listed(table.raw.sheet for table in tables)}: save one in a file of its own"
        )
    # Notes and repeated headers have no number or date, but nor has a pillar whose value is blank.
    first = table.frame.iloc[:, 0]
    text_rows = np.zeros(len(first), bool)
    text_rows[wordy_rows(table.frame)] = True
    for at in (at for key in TIME_KEYS for at in table.positions.get(key, ())):
        cells = table.frame.iloc[text_rows, at]
        text_rows[text_rows] = [not spec.is_pillar(as_text(cell)) for cell in cells]
    require_only_notes(table, text_rows, spec)
    notes = table.raw.lines(table.frame.index[text_rows][-5:]) if table.headers else {}
    titles = [line_text(cells) for cells in table.preamble]
    # The unit may have a row of its own, under the header.
    under = table.frame[np.logical_and.accumulate(text_rows)].to_numpy(object).flat
    units = [f"({cell})" for cell in under if re.fullmatch(_UNITS, as_text(cell))]
    table = table.only(~text_rows & ~matches([first], TOTAL_LABEL))
    if table.overflowing.any():
        raise InputValueError(
            f"line {table.frame.index[table.overflowing][0]} has more cells than the header, so "
            "they may have shifted: quote any number that has a comma"
        )
    said = mentions(dict(enumerate(titles)), table, None)
    days = [pd.Timestamp(x.date).date() for x in said if x.role == "as_of" and not np.isnat(x.date)]
    titles += units + [line_text(cells) for cells in notes.values() if sum(map(bool, cells)) == 1]
    cells = _across(table, as_of) if "across" in table.positions else _down(table, spec, as_of)
    titled_day = max(days, default=None)
    if as_of and titled_day and not cells.day and abs((as_of - titled_day).days) > MAX_AGE_DAYS:
        warn_about(
            table, f"a title has the date {titled_day}, but the curve is taken to be of {as_of}"
        )
    return cells._replace(titles=titles, titled_day=titled_day)


def _down(table: Table, spec: CurveSpec, as_of: datetime.date | None) -> Cells:
    """A row for each pillar, perhaps of many days."""
    frame, found, day = table.frame, dict(table.positions), None
    kind = next(kind for kind in spec.values if kind in found)
    at = choose_column(frame, found[kind], "curve", "")
    valued = ~is_missing(frame.iloc[:, at])
    require_whole_rows(table, frame.index[valued | ((frame != "").sum(axis=1) > 1)])
    time_columns = [at for key in TIME_KEYS[:-1] for at in found.get(key, ())]
    # Beside another column of times, "Date" is the day of the quotes unless each row has its own.
    beside = time_columns and "date" in found
    if beside and not 1 < frame.iloc[:, found["date"][0]].nunique() == len(frame):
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
            refuse(written, days.bad & valued, _NOT_A_DATE)
        else:
            # Where no pillar repeats, the days are those of each contract's last trade.
            several = frame.iloc[:, time_columns or found["date"]].duplicated().any()
            on_each_row = 1 < len(np.unique(each)) < (~np.isnat(days.values)).sum()
            undated = days.bad | days.missing & several & on_each_row
            refuse(written, undated & valued, _NOT_A_DATE)
            quoted = each[valued] if valued.any() else each
            day = _chosen_day(table, quoted if several else quoted.max(keepdims=True), as_of)
            frame = frame[each == np.datetime64(day)] if several else frame
    columns = {key: [frame.iloc[:, at] for at in places] for key, places in found.items()}
    return Cells(table, columns, frame.iloc[:, at], kind, [], day, None, table.frame.iloc[:, at])


def _across(table: Table, as_of: datetime.date | None) -> Cells:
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
        except InputValueError as error:
            headings = list(rows.columns[found["across"]])
            if "reads two ways" not in str(error) or not is_treasury_header(headings):
                raise
            days = table.dates(written, dayfirst=False).values
            warn_about(
                table, "dates are taken to have the month first, as the US Treasury writes them"
            )
        refuse(written, np.isnat(days), _NOT_A_DATE)
        day, at = _chosen_day(table, days, as_of), place
        if len(earlier := days[days < np.datetime64(day)]):
            had = np.array(filled)[:, quoted][:, days == earlier.max()].any(axis=1)
            before = tuple(rows.columns[found["across"]][had])
        rows = rows[days == np.datetime64(day)]
    require_whole_rows(table, rows.index)
    if unread := list(unread_columns(table, rows, at)):
        warn_about(table, f"left out columns that are not headed as pillars: {listed(unread, 4)}")
    values = _in_turn(rows.iloc[:, found["across"]])
    headings = np.tile(np.array(rows.columns[found["across"]], object), len(rows))
    terms = pd.Series(headings, values.index, dtype=object)
    return Cells(table, {"term": [terms]}, values, "across", [], day, None, every_day, before)


def _in_turn(frame: pd.DataFrame) -> pd.Series:
    """The cells, row after row."""
    lines = frame.index.repeat(frame.shape[1])
    return pd.Series(frame.to_numpy(object).ravel(), lines, dtype=object)


def _chosen_day(table: Table, days: np.ndarray, as_of: datetime.date | None) -> datetime.date:
    first, last = days.min().item(), days.max().item()
    if as_of is None:
        return last
    earlier = days[days <= np.datetime64(as_of)]
    if not len(earlier) or (as_of - earlier.max().item()).days > MAX_AGE_DAYS:
        span = f"is of {last}" if first == last else f"runs from {first} to {last}"
        raise InputValueError(
            f"{table.raw.name} {span}, and has no curve for {as_of} or the week before: get that "
            "day's, or set as_of= (--as-of)"
        )
    day = earlier.max().item()
    if day != as_of:
        warn_about(table, f"there is no curve for {as_of}, so the last before it is used, of {day}")
    return day


def require_one_curve(cells: Cells) -> None:
    """Refuse a day's rows if a column names several curves, or separates pillars that repeat."""
    frame, valued = cells.table.frame, ~is_missing(cells.values)
    times = enumerate(cells.under(*TIME_KEYS))
    pillars = pd.DataFrame({at: x.map(as_text).to_numpy()[valued] for at, x in times})
    repeats = pillars.assign(value=cells.values.to_numpy()[valued]).duplicated().sum()
    known = {at for places in cells.table.positions.values() for at in places}
    for at in sorted(set(range(frame.shape[1])) - known):
        column = frame.iloc[:, at].loc[cells.values.index[valued]]
        names = column[~is_missing(column)].map(as_text).unique()
        separated = pillars.assign(name=column.to_numpy()).duplicated().sum() <= repeats
        splits = separated and repeats < pillars.duplicated().sum() and len(names) < len(column)
        if len(names) > 1 and (splits or re.fullmatch(_CURVE_NAMES, plain(column.name))):
            raise InputValueError(
                f"there are several curves, as {titled(column)} has {listed(names, 6)}: keep the "
                "rows of one"
            )
