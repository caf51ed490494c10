"""A DataFrame as CSV, JSON or Parquet, in full precision and without its index."""

import re
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from pydantic_core import to_json

from ..._errors import InputValueError

Advance = Callable[[int], None]

_ROWS_AT_ONCE = 20_000
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"\s*[+-][$€£]?[.,]?\d[\d.,]*([eE][+-]?\d+)?\s*%?\s*")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def csv_chunks(frame: pd.DataFrame, advance: Advance) -> Iterator[str]:
    """CSV text, some thousands of lines at a time. A missing value is an empty cell."""
    yield ",".join(_csv_text(str(name)) for name in frame.columns) + "\n"
    for columns in _blocks(frame, advance):
        yield "\n".join(map(",".join, zip(*map(_csv_cells, columns), strict=True))) + "\n"


def write_csv(frame: pd.DataFrame, file: BinaryIO, advance: Advance) -> None:
    """UTF-8 CSV in which no text can be taken for a formula."""
    file.writelines(piece.encode(errors="backslashreplace") for piece in csv_chunks(frame, advance))


def write_json(frame: pd.DataFrame, file: BinaryIO, advance: Advance) -> None:
    """An array with an object for each row. A missing value is null."""
    names = _distinct_names(frame)
    file.write(b"[")
    for index, columns in enumerate(_blocks(frame, advance)):
        cells = zip(*map(_plain, columns), strict=True)
        rows = (dict(zip(names, row, strict=True)) for row in cells)
        lines = (to_json(row, inf_nan_mode="null", fallback=str) for row in rows)
        file.write((b",\n" if index else b"\n") + b",\n".join(lines))
    file.write(b"\n]\n")


def write_parquet(frame: pd.DataFrame, file: BinaryIO, advance: Advance) -> None:
    """Parquet, in which a column that mixes text with numbers is text."""
    frame = frame.set_axis(_distinct_names(frame), axis="columns")
    mixed = [name for name in frame if pd.api.types.infer_dtype(frame[name]).startswith("mixed")]
    frame.astype(dict.fromkeys(mixed, "str")).to_parquet(file, index=False)
    advance(len(frame))


def _blocks(frame: pd.DataFrame, advance: Advance) -> Iterator[list[pd.Series]]:
    # As text, pandas drops the time of day from a column in which it is always midnight.
    columns = [x.astype("str") if x.dtype.kind in "Mm" else x for _, x in frame.items()]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        yield [column.iloc[start : start + _ROWS_AT_ONCE] for column in columns]
        advance(min(_ROWS_AT_ONCE, len(frame) - start))


def _distinct_names(frame: pd.DataFrame) -> list[str]:
    names = pd.Index([str(name) for name in frame.columns])
    if names.has_duplicates:
        twice = names[names.duplicated()][0]
        raise InputValueError(f"two columns are named '{twice}'; rename one, or write a .csv file")
    return list(names)


def _plain(column: pd.Series) -> list[Any]:
    """Python values, with None for the missing ones."""
    if column.dtype == np.float32:
        # By way of text, so that 0.1 is not written as 0.10000000149011612.
        column = pd.Series(column.to_numpy().astype(str).astype(float))
    if column.hasnans:
        column = column.astype(object).where(column.notna(), None)
    return column.tolist()


def _csv_cells(column: pd.Series) -> list[str]:
    values = _plain(column)
    if column.dtype.kind in "fiu":
        # The shortest digits that read back exactly, several times faster than repr or pandas.
        return to_json(values)[1:-1].decode().replace("null", "").split(",")
    texts = ["" if value is None else str(value) for value in values]
    cells = {text: _csv_text(text) for text in set(texts)}
    return [cells[text] for text in texts]


def _csv_text(text: str) -> str:
    """One cell. A leading apostrophe keeps a spreadsheet from running it as a formula."""
    if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
