"""Detecting a file's format from its content, whatever its extension."""

import io
import re
from collections.abc import Iterator

import pandas as pd

from ..._errors import InputValueError
from .delimited import read_delimited, split_again
from .json_tables import JSON_START, read_json
from .raw_table import RawTable
from .source import Source, check_cells, check_unpacked, decode, read_content, source_name
from .workbooks import read_sheets

_OTHER_FORMATS = {
    r"<(?:!doctype|html|head|body|table|meta|div|\?xml)\b": "a web page or XML",
    r"version https://git-lfs": "a Git LFS pointer",
}


def read_raw_tables(source: Source, sheet: str | int | None = None) -> Iterator[RawTable]:
    """The cells of a file: one raw table, or one for each visible sheet unless `sheet` picks one.

    `sheet` is a name, an int counted from 0, or digits as text counted from 1. In JSON, each place
    that has records is a sheet.
    """
    name = source_name(source)
    content = read_content(source, name)
    if isinstance(content, str):
        content = content.removeprefix("\ufeff")
    elif content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return map(split_again, read_sheets(content, name, sheet))
    elif content.startswith(b"%PDF"):
        raise _not_a_table(name, "a PDF document")
    elif not content.startswith(b"PAR1"):
        content = decode(content, name)
    if isinstance(content, str) and JSON_START.match(content):
        return iter(read_json(content, name, sheet))
    if sheet is not None:
        raise InputValueError(
            f"{name} is not a workbook, so it has no sheets: leave out sheet= (--sheet)"
        )
    raw = _read_text(content, name) if isinstance(content, str) else _read_parquet(content, name)
    return iter([raw])


def _read_text(text: str, name: str) -> RawTable:
    for pattern, kind in _OTHER_FORMATS.items():
        if re.match(rf"\s*(?:{pattern})", text[:1000], re.IGNORECASE):
            raise _not_a_table(name, kind)
    # Databases leave NULs after a field. One inside a number, or a run of them beside a digit, may
    # stand where digits were lost.
    text = text.rstrip("\0\x1a")
    if "\0" in text and (lost := re.search(r"\d\.?\0+\.?\d|[\d.]\0\0|\0\0[\d.]", text)):
        line = len(re.findall(r"\r\n?|\n", text[: lost.start()])) + 1
        raise InputValueError(
            f"{name} has a NUL character in a number on line {line}, so it may be damaged: "
            "correct that line"
        )
    raw = read_delimited(text.replace("\0", ""), name)
    if raw.cells.empty:
        raise InputValueError(f"{name} is empty")
    return split_again(raw)


def _not_a_table(name: str, kind: str) -> InputValueError:
    return InputValueError(f"{name} is {kind}, not a table: get or save the data as CSV or xlsx")


def _read_parquet(content: bytes, name: str) -> RawTable:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputValueError(
            f"{name} is Parquet, which needs pyarrow: pip install 'jaxprice[parquet]'"
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        check_cells(about.num_rows, about.num_columns, name)
        groups = map(about.row_group, range(about.num_row_groups))
        check_unpacked(sum(group.total_byte_size for group in groups), name)
        table = file.read()
        # By default pandas turns integers with a null among them into floats, rounding ids.
        exact = {pyarrow.int64(): pd.Int64Dtype(), pyarrow.uint64(): pd.UInt64Dtype()}
        nulls = any(column.null_count and column.type in exact for column in table.columns)
        frame = table.to_pandas(types_mapper=exact.get if nulls else None)
    except InputValueError:
        raise
    # The built-in errors come from damage to the metadata that pandas leaves in the file.
    except (pyarrow.ArrowException, OSError, ValueError, LookupError, TypeError, SyntaxError):
        raise InputValueError(
            f"{name} is damaged or cut short: write or download it again"
        ) from None
    # pandas keeps dates or keys in the index. An unnamed row number is not the user's data.
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    names = [
        " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)
        for label in frame.columns
    ]
    frame.columns = pd.RangeIndex(len(names))
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    return RawTable(frame, name, names=names)
