"""Bytes to text."""

import codecs
import re

from ..._errors import InputValueError
from ..text.date_shapes import MONTH_NAMES
from .header_words import ACCENTED_WORDS

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "cp1253", "cp1257", "mac_roman", "cp850")
_ASIAN_CODE_PAGES = ("cp932", "gb18030", "cp949", "cp950")
_STRAY = "[\udc80-\udcff]"
_KNOWN = {*ACCENTED_WORDS, *" ".join(MONTH_NAMES).split(), "zł", "kč", "mär", "paź", "déc", "févr"}


def decode(content: bytes, name: str) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a legacy code page."""
    if encoding := _wide_encoding(content):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            raise InputValueError(
                f"{name} starts as {encoding.upper()} but is damaged or cut short: save it again"
            ) from None
    content = content.rstrip(b"\0\x1a").removeprefix(codecs.BOM_UTF8)
    head = content[:4096]
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x1a]", head))
    if controls > (0 if b"\0" in head else 20) or head.count(0) > len(head) / 2:
        raise InputValueError(f"{name} is not text, a workbook or Parquet: save it as CSV or xlsx")
    try:
        return content.decode()
    except UnicodeDecodeError:
        text = content.decode(errors="surrogateescape")
    # UTF-8 that was edited in an older program has a few stray bytes among its sequences.
    outside_ascii = re.sub(r"[\x00-\x7f]+", "", text)
    strays = len(re.findall(_STRAY, outside_ascii))
    if 2 * strays <= len(outside_ascii) and not re.search(_STRAY * 2, text):
        return re.sub(_STRAY, _as_western, text)
    return content.decode(_code_page(content), errors="replace")


def without_nuls(text: str, name: str) -> str:
    """The text without the NULs that databases leave after a field.

    One inside a number, or a run of them beside a digit, may stand where digits were lost.
    """
    for run in re.finditer("\0+", text) if "\0" in text else ():
        before, after = text[max(run.start() - 2, 0) : run.start()], text[run.end() : run.end() + 2]
        inside = re.search(r"\d\.?$", before) and re.match(r"\.?\d", after)
        if inside or (len(run[0]) > 1 and re.search(r"[\d.]", before[-1:] + after[:1])):
            line = len(re.findall(r"\r\n?|\n", text[: run.start()])) + 1
            raise InputValueError(
                f"{name} has a NUL character in a number on line {line}, so it may be damaged: "
                "correct that line"
            )
    return text.replace("\0", "")


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit.
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # The detector is swamped by digits, so it gets only the lines that are not ASCII.
    lines = (line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(line for line, _ in zip(lines, range(500), strict=False))[:100_000]
    pages = [*_CODE_PAGES, *_ASIAN_CODE_PAGES]

    def known_words(page: str) -> int:
        found = re.findall(r"[^\W\d_]+", sample.decode(page, errors="replace").lower())
        return sum(word in _KNOWN and not word.isascii() for word in set(found))

    # A header gives the detector too little to go on, but a word that we know settles it.
    if known_words(best := max(pages, key=known_words)):
        return best
    # Western text has its accents and signs one or two at a time.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\xbf]", sample):
        return "cp1252"
    detected = from_bytes(sample, cp_isolation=pages).best()
    return detected.encoding if detected else "cp1252"
