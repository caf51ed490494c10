"""Detecting the separator of a text file's columns."""

import csv
import statistics
from typing import NamedTuple

import numpy as np

from ..text.characters import shape_of
from ..text.date_shapes import date_spelling
from ..text.number_shapes import number_spelling

SEPARATORS = "\t;|,"


def separator_of(head: list[str]) -> str:
    """The separator of a file's first lines."""
    sample = head if len(head) < 100 else head[:50] + head[50 :: len(head) // 50]
    shapes = [shape_of(line[:100_000]) for line in sample if line.strip()]
    best = _by_digits([line[:10_000] for line in shapes])
    # A list in a cell has many digits too, but its separator does not split the header.
    widths = {separator: _header_width(shapes, separator, best) for separator in SEPARATORS}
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
    scores = {separator: _score(shapes, separator) for separator in SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    if not scores[best].lines_split:
        best = ","
    # Spaces also stand inside dates and beside other separators, so they must do much better.
    spaces, usual = _score(shapes, " "), scores[best]
    better = spaces.dates > usual.dates or 2 * usual.lines_split < spaces.lines_split
    better = better and not _has_header(shapes, best) and not _is_list_of_names(shapes)
    return " " if better and spaces.digits > 1.25 * usual.digits + 4 else best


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


class _Score(NamedTuple):
    """What splitting at a separator gives."""

    digits: int  # in cells that are numbers or dates
    dates: int
    lines_split: int


def _score(shapes: list[str], separator: str) -> _Score:
    digits = dates = split = 0
    for line in shapes:
        if len(row := _cells(line, separator)) > 1:
            split += 1
            for cell in row:
                if "\t" not in cell and not (separator == " " and cell.endswith(",")):
                    dates += bool(date_spelling(cell))
                    digits += cell.count("9") * _is_value(cell)
    return _Score(digits, dates, split)
