"""Bytes to text."""

import contextlib

import chardet

from ..._errors import InputValueError

# With more code pages to choose from, a table of digits is often given the wrong one.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def decode(content: bytes, name: str) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    detected = chardet.detect(content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS)
    if encoding := detected["encoding"]:
        with contextlib.suppress(UnicodeDecodeError):
            return content.decode(encoding)
    raise InputValueError(
        f"{name} is not text in UTF-8, UTF-16 or Windows-1252, or is damaged or cut short: "
        "save it as UTF-8 CSV or xlsx"
    )
