"""Delimited text, such as CSV, to a raw table."""

import csv
import io
import itertools
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from .raw_table import HEAD_ROWS, RawTable, blank_rows
from .separators import SEPARATORS, separator_of
from .source import check_cells

_END = "\0"  # a sentinel last line, which an unclosed quote swallows


def read_delimited(text: str, name: str) -> RawTable:
    """Split text at the separator that it declares, or that its header and numbers show."""
    text = text.replace("\ufeff", "")
    first_line = 1
    if declared := re.match(r'"?sep=([^\r\n"])"?[,;\t]*(?:\r\n?|\n)', text, re.IGNORECASE):
        text, first_line = text[declared.end() :], 2
    head = list(itertools.islice(io.StringIO(text[: 2**18], newline=""), 2 * HEAD_ROWS))
    separator = declared[1] if declared else separator_of(head)
    lines: Iterable[str] = io.TextIOWrapper(
        io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline=""
    )
    if separator == " ":
        lines = map(_joined_names, lines)
    padded = separator == " " or any(re.search(rf'[{SEPARATORS}] +"\w', line) for line in head)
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


def _unclosed(name: str, line: int) -> InputValueError:
    return InputValueError(
        f"{name} has a quotation mark on line {line} that is never closed, or a cell of over "
        f"{csv.field_size_limit():,} characters: correct that line"
    )


def _joined_names(line: str) -> str:
    """A space-separated line, trimmed, with Adj Close kept as one name."""
    return re.sub(r'(?i)(?<!")\b(adj\.? close)\b(?!")', r'"\1"', line.strip()) + "\n"
