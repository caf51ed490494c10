"""Checks of the rows and columns of a curve's file in which a pillar could be lost or misplaced."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..cells import Table, fold, is_missing, parse_numbers, quote
from ..cells.dates import date_cells
from ..cells.numbers import looks_numeric
from ..cells.titles import line_text
from .headings import TIME_KEYS, CurveSpec, keys_among, plain

_NO_LEVEL = r"\b(?:id|index|change|chg|diff|spread|slope|volume|oi|open interest|\d+ s \d+ s)\b"
# In the words of a heading: it has a number and a unit of time, or starts with a number.
_LIKE_A_TERM = r"^\d|\d (?:[dwmyj]\b|da|we|wk|mo|mn|mt|ye|yr)|overnight|\b[ost] ?n\b|^$|^unnamed"


def require_whole_rows(table: Table, lines: pd.Index) -> None:
    """Refuse any of these lines that is shorter than the header, unless it lacks only a comment."""
    raw = table.raw
    if raw.widths is None or not table.headers:
        return
    names = _header(table)
    widths = pd.Series(raw.widths, raw.cells.index)[lines]
    for at in range(len(names) - 1, int(min(widths, default=len(names))) - 1, -1):
        cells = raw.cells.loc[table.frame.index, at]
        needed = "across" in table.positions and re.search(r"\d", names[at])
        if names[at] and (needed or looks_numeric(cells).any() or is_missing(cells).mean() < 0.5):
            raise InputValueError(
                f"line {widths.index[widths <= at][0]} has fewer cells than the header, so it may "
                "be cut short or its cells shifted: complete it, with a separator for each blank"
            )


def require_only_notes(table: Table, text_rows: np.ndarray, spec: CurveSpec) -> None:
    """Refuse a row with no number or date that is nonetheless a pillar, or heads other columns."""
    if not table.headers:
        return
    data, header = table.frame.index[~text_rows], _header(table)
    for line, cells in table.raw.lines(table.frame.index[text_rows]).items():
        text = line_text(cells)
        if _is_run_together(text, spec):
            raise InputValueError(
                f"line {line}, {quote(text)}, seems to hold a pillar but not in cells that can be "
                "read: write it as the other lines are"
            )
        if not len(data) or not data[0] < line < data[-1] or sum(map(bool, cells)) < 2:
            continue
        heads = keys_among(cells, spec).keys() & {*TIME_KEYS, "across"}
        if heads and [*map(fold, cells)] != [*map(fold, header)]:
            raise InputValueError(
                f"line {line} heads a second table, with other columns: save each table in a file "
                "of its own"
            )


def _header(table: Table) -> list[str]:
    """As written, with a cell for each column of the file."""
    return table.raw.lines(pd.Index(table.headers))[table.headers[0]]


def _is_run_together(text: str, spec: CurveSpec) -> bool:
    """Whether a line is a pillar or a day and then only numbers, as with another separator."""
    for gap in re.finditer(r"[\s;,|]+", text[:40]):
        start, rest = text[: gap.start()], text[gap.end() :]
        numbers = re.search(r"\d", rest) and not re.search(r"[^-+\d\s.,;|%]", rest)
        if numbers and (spec.is_pillar(start) or date_cells(pd.Series([start]), False).dated[0]):
            return True
    return False


def unread_columns(table: Table, rows: pd.DataFrame, day: int | None) -> Iterator[str]:
    """The headings of columns that have levels but are not read, where each pillar is a column.

    One that seems to be a pillar is refused. `day` is the position of the column of days.
    """
    across, names = table.positions["across"], [str(name) for name in rows.columns]
    known = {day, *(at for places in table.positions.values() for at in places)}
    pillars = "|".join(re.escape(fold(names[at])) for at in across)
    for at, name in enumerate(names):
        if at in known or re.search(_NO_LEVEL, plain(name)):
            continue
        values = np.r_[tuple(parse_numbers(rows.iloc[:, at], mark).values for mark in ".,")]
        fractions = np.nan_to_num(values % 1).any()
        # pandas and R number the rows, under no heading.
        if np.isnan(values).all() or (at == 0 < (day or 0) and not fractions):
            continue
        # "3m bid" and "10y-2y" are about a pillar that has a column of its own.
        own = not re.search(rf"(?<!\d)(?:{pillars})", fold(name))
        between = fractions and across[0] < at < across[-1]
        if own and (between or re.search(_LIKE_A_TERM, plain(name))):
            column = f"column {quote(name)}" if name else f"column {at + 1}, with no heading,"
            raise InputValueError(
                f"{column} seems to hold a pillar, but is not headed as {quote(names[across[0]])} "
                "is: correct its heading, or delete the column"
            )
        if fractions:
            yield name
