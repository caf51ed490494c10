"""The bytes or text of a path, an open file or standard input, within the size limits."""

import contextlib
import gzip
import io
import os
import sys
import zipfile
import zlib
from typing import IO, Any

from ..._errors import InputTypeError, InputValueError
from .names import listed, quote

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

MAX_FILE_BYTES = 2**30
MAX_UNPACKED_BYTES = 2**31
MAX_CELLS = 100_000_000
MAX_COLUMNS = 16_384

ARCHIVE_ERRORS = (OSError, EOFError, RuntimeError, UnicodeError, zipfile.BadZipFile, zlib.error)

# With more code pages to choose from, a table of digits is often given the wrong one.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def source_name(source: Source) -> str:
    """The source's name in messages."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else repr(os.fsdecode(source)[-200:])
    name = getattr(source, "name", None)
    return quote(name) if isinstance(name, str) else "the file"


def read_as_stored(source: Source, name: str, limit: int) -> bytes | str:
    """What the source holds, without unpacking it. Over `limit` bytes is an error."""
    if isinstance(source, str) and source == "-":
        source = sys.stdin
    if not isinstance(source, str | os.PathLike):
        return _read_stream(_undecoded(source), name, limit)
    try:
        with open(os.path.expanduser(source), "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size, name, limit)
            return _read_stream(file, name, limit)
    except OSError as error:
        advice = ": download it first" if "://" in name else ""
        raise type(error)(f"cannot read {name} ({error.strerror}){advice}") from None


def decode(content: bytes, name: str) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    import chardet

    detected = chardet.detect(content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS)
    if encoding := detected["encoding"]:
        with contextlib.suppress(UnicodeDecodeError):
            return content.decode(encoding)
    raise InputValueError(
        f"{name} is not text in UTF-8, UTF-16 or Windows-1252, or is damaged or cut short: "
        "save it as UTF-8 CSV or xlsx"
    )


def check_cells(rows: int, columns: int, name: str) -> None:
    """Refuse a table too large to hold."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputValueError(
            f"{name} spans {rows:,} rows by {columns:,} columns, and the limits are "
            f"{MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns: split it, or delete stray cells"
        )


def check_unpacked(size: int, name: str) -> None:
    """Refuse a workbook or Parquet file that unpacks to too much."""
    _check_size(size, f"{name}, unpacked,", MAX_UNPACKED_BYTES)


def _check_size(size: int, name: str, limit: int) -> None:
    if size > limit:
        most = f"{limit / 2**20:g} MiB" if limit < 2**30 else f"{limit / 2**30:g} GiB: split it"
        raise InputValueError(f"{name} is over the limit of {most}")


def _undecoded(file: Any) -> Any:
    """The bytes under an unread text file, since UTF-8 is often only `open`'s default."""
    if not hasattr(file, "read"):
        raise InputTypeError(f"expected a path, an open file or '-', not {type(file).__name__}")
    if not isinstance(file, io.TextIOWrapper):
        return file
    if file is sys.stdin:
        return file.buffer
    unread = file.seekable() and file.buffer.tell() == 0
    return file.buffer if unread and file.encoding.lower() in ("utf-8", "utf8") else file


def _read_stream(file: Any, name: str, limit: int) -> bytes | str:
    pieces, size = [], 0
    while piece := file.read(2**22):
        size += len(piece)
        _check_size(size, name, limit)
        pieces.append(piece)
    return pieces[0][:0].join(pieces) if pieces else b""


def read_content(source: Source, name: str) -> bytes | str:
    """What the source holds, or the one file in it if it is gzip or a zip that is no workbook."""
    content = read_as_stored(source, name, MAX_FILE_BYTES)
    if isinstance(content, str) or not content.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        return content
    try:
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(content)) as file:
                return _read_stream(file, f"{name}, unpacked,", MAX_FILE_BYTES)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if any(item.header_offset < 0 for item in archive.infolist()):
                raise zipfile.BadZipFile
            members = [item for item in archive.namelist() if not item.endswith("/")]
            members = [item for item in members if not item.startswith("__MACOSX/")]
            if {"[Content_Types].xml", "content.xml"} & set(members):
                return content
            if len(members) != 1:
                raise InputValueError(
                    f"{name} holds the files {listed(members)}: unpack the one to read"
                )
            _check_size(archive.getinfo(members[0]).file_size, f"{name}, unpacked,", MAX_FILE_BYTES)
            return archive.read(members[0])
    except ARCHIVE_ERRORS:
        raise InputValueError(
            f"{name} is damaged, cut short or locked by a password: save or download it again"
        ) from None
