"""Separated text to a raw table."""

import csv
import io
import itertools
import re
import statistics
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._text.characters import shape_of
from ..._text.date_shapes import date_spelling
from ..._text.number_shapes import number_spelling
from .raw_table import HEAD_ROWS, RawTable, blank_rows
from .source import check_cells

_SEPARATORS = "\t;|,"
_END = "\0"  # a last line of our own, which an unclosed quote swallows


def read_delimited(text: str, name: str) -> RawTable:
    """Split text at the separator that it declares, or that gives the most numbers and dates."""
    text = text.replace("\ufeff", "")
    first_line = 1
    if declared := re.match(r'"?sep=([^\r\n"])"?[,;\t]*(?:\r\n?|\n)', text, re.IGNORECASE):
        text, first_line = text[declared.end() :], 2
    head = list(itertools.islice(io.StringIO(text[: 2**18], newline=""), 2 * HEAD_ROWS))
    separator = declared[1] if declared else _separator(head)
    lines: Iterable[str] = io.TextIOWrapper(
        io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline=""
    )
    if separator == " ":
        lines = map(_joined_names, lines)
    padded = separator == " " or any(re.search(rf'[{_SEPARATORS}] +"\w', line) for line in head)
    reader = csv.reader(
        itertools.chain(lines, [_END]), delimiter=separator, skipinitialspace=padded
    )

    flat, widths, ends, columns = [], [], [0], 1
    try:
        for row in reader:
            flat += row
            widths.append(len(row))
            ends.append(reader.line_num)
            if len(row) > columns or not len(widths) % 4096:
                columns = max(columns, len(row))
                check_cells(len(widths), columns, name)
    except csv.Error:
        raise _unclosed(name, ends[-1] + first_line) from None
    if flat[-1] != _END:
        raise _unclosed(name, ends[-2] + first_line)

    width = np.array(widths)
    cells = np.full((len(width), columns), "", object)
    cells[np.arange(columns) < width[:, None]] = np.array(flat, object)
    keep = ~blank_rows(cells)
    keep[-1] = False
    index = pd.Index(np.array(ends[:-1])[keep] + first_line, name="line")
    frame = pd.DataFrame(cells[keep], index=index, dtype=object, copy=False)
    return RawTable(frame, name, separator=separator, widths=width[keep])


def split_again(raw: RawTable) -> RawTable:
    """Split up lines that each sit whole in one cell, as a spreadsheet may leave them."""
    if raw.cells.shape[1] != 1 or pd.api.types.infer_dtype(raw.cells[0]) != "string":
        return raw
    text = "\n".join(raw.cells[0])
    if text.count("\n") + text.count("\r") != len(raw.cells) - 1 or text.count('"') % 2:
        return raw
    inner = read_delimited(text, raw.name)
    lines = raw.cells.index[inner.cells.index - 1]
    return replace(inner, cells=inner.cells.set_axis(lines), sheet=raw.sheet)


def _unclosed(name: str, line: int) -> ValueError:
    return ValueError(
        f"{name} has a quotation mark on line {line} that is never closed, or a cell of over "
        f"{csv.field_size_limit():,} characters: correct that line"
    )


def _joined_names(line: str) -> str:
    """A space-separated line, trimmed, with Adj Close kept as one name."""
    return re.sub(r'(?i)(?<!")\b(adj\.? close)\b(?!")', r'"\1"', line.strip()) + "\n"


def _separator(head: list[str]) -> str:
    sample = head if len(head) < 100 else head[:50] + head[50 :: len(head) // 50]
    shapes = [shape_of(line[:10_000]) for line in sample]
    merits = {separator: _merit(shapes, separator) for separator in _SEPARATORS}
    best = max(merits, key=lambda separator: merits[separator])
    if not merits[best].lines_split:
        best = ","
    # Spaces also stand inside dates and beside other separators, so they must do much better.
    spaces, usual = _merit(shapes, " "), merits[best]
    better = spaces.dates > usual.dates or 2 * usual.lines_split < spaces.lines_split
    better = better and not _has_header(shapes, best)
    return " " if better and spaces.digits > 1.25 * usual.digits + 4 else best


def _has_header(shapes: list[str], separator: str) -> bool:
    """Whether a line of names has as many cells as most lines do.

    Spaces would otherwise win by the dates inside a title, or inside the names of contracts.
    """
    rows = [next(csv.reader([line], delimiter=separator), []) for line in shapes]
    widths = [len(row) for row in rows if len(row) > 1]
    usual = statistics.mode(widths) if widths else 0
    names = (row for row in rows if not any(cell.startswith(" ") or "99" in cell for cell in row))
    return widths.count(usual) > 1 and usual in map(len, names)


class _Merit(NamedTuple):
    """What splitting at a separator gives."""

    digits: int  # in cells that are numbers or dates
    dates: int
    lines_split: int


def _merit(shapes: list[str], separator: str) -> _Merit:
    digits = dates = split = 0
    for line in shapes:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        if len(row) > 1:
            split += 1
            for cell in map(str.strip, row):
                if "\t" not in cell and not (separator == " " and cell.endswith(",")):
                    dates += bool(date_spelling(cell))
                    digits += cell.count("9") * bool(number_spelling(cell) or date_spelling(cell))
    return _Merit(digits, dates, split)
