"""Separated text to a grid."""

import csv
import io
import itertools
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from .cells import shape_of
from .date_spellings import date_spelling
from .grid import HEAD_ROWS, Grid, blank_rows
from .numbers import spelling
from .source import check_cells

_SEPARATORS = "\t;|,"
_END = "\0"  # a last line of our own, which an unclosed quote swallows


def read_delimited(text: str, name: str) -> Grid:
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
    return Grid(frame, name, separator=separator, widths=width[keep])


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

    def merit(separator: str) -> tuple[int, int]:
        """How many digits end up in numbers and dates, and how many lines are split."""
        digits = split = 0
        for line in sample:
            line = shape_of(line[:10_000])
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            if len(row) > 1:
                split += 1
                digits += sum(cell.count("9") for cell in row if _is_value(cell, separator))
        return digits, split

    best = max(_SEPARATORS, key=merit)
    if not merit(best)[1]:
        best = ","
    # Spaces also stand inside dates and beside other separators, so they must do much better.
    return " " if merit(" ")[0] > 1.25 * merit(best)[0] + 4 else best


def _is_value(shape: str, separator: str) -> bool:
    shape = shape.strip()
    if "\t" in shape or (separator == " " and shape.endswith(",")):
        return False
    return bool(spelling(shape) or date_spelling(shape))
