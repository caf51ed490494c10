"""Delimited text, such as CSV, to a raw table, at the separator that the text shows."""

import csv
import io
import itertools
import re
import statistics
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..text.characters import shape_of
from ..text.date_shapes import date_spelling
from ..text.number_shapes import number_spelling
from .raw_table import HEAD_ROWS, RawTable, blank_rows
from .source import check_cells

_END = "\0"  # a sentinel last line, which an unclosed quote swallows
_SEPARATORS = "\t;|,"


def read_delimited(text: str, name: str) -> RawTable:
    """Split text at the separator that it declares, or that its header and numbers show."""
    text, first_line = text.replace("\ufeff", ""), 1
    if declared := re.match(r'"?sep=([^\r\n"])"?[,;\t]*(?:\r\n?|\n)', text, re.IGNORECASE):
        text, first_line = text[declared.end() :], 2
    head = list(itertools.islice(io.StringIO(text[: 2**18], newline=""), 2 * HEAD_ROWS))
    separator = declared[1] if declared else _separator_of(head)
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")
    if separator == " ":
        lines = map(_joined_names, lines)
    padded = separator == " " or any(re.search(rf'[{_SEPARATORS}] +"\w', line) for line in head)
    lines = itertools.chain(lines, [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=padded)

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


def _separator_of(head: list[str]) -> str:
    """The separator of a file's first lines."""
    sample = head if len(head) < 100 else head[:50] + head[50 :: len(head) // 50]
    shapes = [shape_of(line[:100_000]) for line in sample if line.strip()]
    best = _by_digits([line[:10_000] for line in shapes])
    # A list in a cell has many digits too, but its separator does not split the header.
    widths = {separator: _header_width(shapes, separator, best) for separator in _SEPARATORS}
    widest = max(widths, key=lambda separator: widths[separator])
    return widest if widths[widest] > widths.get(best, 0) else best


def _header_width(shapes: list[str], separator: str, rival: str) -> int:
    """The most names in a line above rows of about its own width."""
    rows = [_cells(line, separator) for line in shapes]
    # In 13.01.2020;10,5 the comma is inside a value, and is not a separator.
    splits = [
        separator == rival or any(separator in x and not _is_value(x) for x in _cells(line, rival))
        for line in shapes
    ]
    widths, most = np.array([len(row) for row in rows]) * splits, 0
    for at, row in enumerate(rows[:-1]):
        names = sum(any(map(str.isalpha, cell)) for cell in row)
        if names > max(most, 1) and not any(map(_is_value, row)):
            fits = ((2 * widths > names) & (widths <= len(row) + 1))[at + 1 :]
            most = names if fits[:3].any() and fits.mean() > 0.3 else most
    return most


def _cells(line: str, separator: str) -> list[str]:
    row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in row]


def _is_value(shape: str) -> bool:
    return bool(number_spelling(shape) or date_spelling(shape))


def _by_digits(shapes: list[str]) -> str:
    scores = {separator: _score(shapes, separator) for separator in _SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    digits, dates, lines = scores[best]
    best = best if lines else ","
    # Spaces also stand inside dates and beside other separators, so they must do much better.
    space_digits, space_dates, space_lines = _score(shapes, " ")
    better = (space_dates > dates or space_lines > 2 * lines) and space_digits > 1.25 * digits + 4
    return " " if better and not (_has_header(shapes, best) or _is_list_of_names(shapes)) else best


def _is_list_of_names(shapes: list[str]) -> bool:
    """Whether one word heads a column of names such as XYZ 19 MAR 27 100 C."""
    header, *rows = [line.split() for line in shapes] or [[]]
    return len(header) == 1 and all("9" in "".join(x) and not _is_value(x[0]) for x in rows if x)


def _has_header(shapes: list[str], separator: str) -> bool:
    """Whether a line of names has as many cells as most lines do.

    Spaces would otherwise win by the dates inside a title, or inside the names of contracts.
    """
    rows = [next(csv.reader([line], delimiter=separator), []) for line in shapes]
    widths = [len(row) for row in rows if len(row) > 1]
    usual = statistics.mode(widths) if widths else 0
    names = (row for row in rows if not any(cell.startswith(" ") or "99" in cell for cell in row))
    return widths.count(usual) > 1 and usual in map(len, names)


def _score(shapes: list[str], separator: str) -> tuple[int, int, int]:
    """What a separator gives: the digits in numbers and dates, the dates, and the lines split."""
    rows = [row for line in shapes if len(row := _cells(line, separator)) > 1]
    cells = [cell for row in rows for cell in row if "\t" not in cell]
    cells = [cell for cell in cells if not (separator == " " and cell.endswith(","))]
    digits = "".join(filter(_is_value, cells)).count("9")
    return digits, sum(map(bool, map(date_spelling, cells))), len(rows)
