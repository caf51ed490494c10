"""Files in which a table comes in sections, each under a header of its own."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._errors import warn
from .dates import date_cells
from .names import fold
from .numbers import looks_numeric
from .table import Known, Table, name_finder, table_under

TOTAL_LABEL = (
    r"(?:(?:grand|sub|account|overall|positions?|portfolio|book|net)[ -]?)?"
    r"(?:totals?|summe|gesamt)\b.*|sum:?|\S+ (?:sub)?total"
)


def wordy_rows(cells: pd.DataFrame) -> np.ndarray:
    """The positions of the rows with no number or date: headers, titles and notes."""
    rows = np.arange(len(cells))
    if not len(rows):
        return rows
    # A column of numbers leaves few rows for the others to look at, so those go first.
    for at in np.argsort(~looks_numeric(cells.iloc[len(rows) // 2]), kind="stable"):
        rows = rows[~looks_numeric(cells.iloc[rows, at])]
    for at in range(cells.shape[1]):
        rows = rows[~date_cells(cells.iloc[rows, at], False).dated]
    return rows


def join_sections(
    table: Table, known: Known, needs: set[str], belongs: Callable[[list[str], set[str]], bool]
) -> Table:
    """`table` with the rows under every other header that `belongs`, matched by their names.

    A header has two keys of `known`, one of them among `needs`. `belongs` is given its names and
    keys. Any other table below is left out with a warning, as its columns mean something else.
    """
    raw, positions = table.raw, name_finder(known)
    if not table.headers:
        return table
    main = len(table.preamble)
    headers, joined = {main: raw.texts(main)}, {main}
    for row in wordy_rows(raw.cells).tolist():
        keys = set(positions(names := raw.texts(row)))
        if len(keys) > 1 and keys & needs:
            repeats = _repeats(names, headers[main])
            headers[row] = headers[main] if repeats else names
            if repeats or belongs(names, keys):
                joined.add(row)
    starts = sorted(row for row in headers if row >= min(joined))
    if len(starts) == 1:
        return table
    spans = list(itertools.pairwise([*starts, len(raw.cells)]))
    others = [span for span in spans if span[0] not in joined]
    if count := sum(end - start - 1 for start, end in others):
        warn(
            f"in {raw.name}, left out {count:,} line{'s' * (count > 1)} under other columns, from "
            f"the header on line {raw.cells.index[others[0][0]]}"
        )

    # Sections with the very same header, as most have, are read as one.
    alike: dict[tuple[str, ...], list[range]] = {}
    for start, end in spans:
        if start in joined:
            ranges = alike.setdefault(tuple(headers[start]), [range(start, start + 1)])
            ranges.append(range(start + 1, end))
    parts = [
        table_under(raw.only(np.concatenate(ranges).astype(int)), 0, positions)
        for ranges in alike.values()
    ]
    frame = stacked([part.frame for part in parts], missing="")
    overflowing = pd.concat([pd.Series(part.overflowing, part.frame.index) for part in parts])
    return replace(
        table,
        frame=frame,
        positions=positions(list(frame.columns)),
        preamble=table.preamble[: starts[0]],
        overflowing=overflowing.sort_index().to_numpy(),
        headers=tuple(raw.cells.index[sorted(joined)]),
    )


def _repeats(names: list[str], first: list[str]) -> bool:
    """Whether a header repeats the first, ignoring the suffixes that pandas adds to repeats."""
    pairs = zip(map(fold, names), map(fold, first), strict=True)
    return all(len({re.sub(r"^unnamed\d+|\d$", "", name) for name in pair}) == 1 for pair in pairs)


def stacked(frames: list[pd.DataFrame], missing: object = None) -> pd.DataFrame:
    """The rows of all the frames by line, under every name that any has. Names may repeat."""
    places: dict[tuple[str, int], int] = {}  # by folded name, and count of that name to the left
    labels, parts = [], []
    for frame in frames:
        counters = defaultdict(itertools.count)
        keys = [(name, next(counters[name])) for name in map(fold, frame.columns)]
        for key, label in zip(keys, frame.columns, strict=True):
            if places.setdefault(key, len(labels)) == len(labels):
                labels.append(label)
        parts.append(frame.set_axis([places[key] for key in keys], axis=1))
    whole = pd.concat(parts).sort_index(kind="stable").sort_index(axis=1).set_axis(labels, axis=1)
    return whole if missing is None else whole.astype(object).where(whole.notna(), missing)
