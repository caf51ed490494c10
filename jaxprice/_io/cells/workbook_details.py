"""What calamine does not tell of a workbook: its date system, and the cells that it misreads.

It gives a blank for a formula that was never computed, and a float for a long id.
"""

import contextlib
import functools
import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from .cells import UNSAVED
from .dates import DAY_ZERO, DAY_ZERO_1904
from .source import check_cells

Cells = dict[tuple[int, int], str]  # by row and column, from 0

DAMAGE = (ElementTree.ParseError, KeyError, EOFError, RuntimeError, OSError)

_WORTH_PARSING = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ >/]|v>-?\d{16,}<""")
_LONG_INTEGER = re.compile(r"-?\d{16,}")


class Details(NamedTuple):
    """The day from which serial dates count, and for a sheet's title the text of those cells."""

    day_zero: np.datetime64
    unseen_cells: Callable[[str], Cells]


def workbook_details(content: bytes, name: str) -> Details:
    """The details of a workbook that calamine has opened."""
    if not content.startswith(b"PK"):
        return _xls(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" in archive.namelist():
        return _xlsx(archive)
    return _ods(archive, name) if "content.xml" in archive.namelist() else _xlsb(archive)


def _xlsb(archive: zipfile.ZipFile) -> Details:
    """The lowest bit of the workbook's properties, record 153, is set for dates from 1904."""
    stream = io.BytesIO(archive.read("xl/workbook.bin"))

    def number() -> int:
        byte = ord(stream.read(1) or b"\0")
        return byte if byte < 128 else byte - 128 + 128 * ord(stream.read(1) or b"\0")

    while (kind := number()) not in (0, 153):
        stream.read(number())
    from_1904 = kind and number() and number() % 2
    return Details(DAY_ZERO_1904 if from_1904 else DAY_ZERO, lambda title: {})


def _xls(content: bytes) -> Details:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    except Exception:  # xlrd is stricter than calamine, and fails in many ways.
        return Details(DAY_ZERO, lambda title: {})
    # xlwt, which names no author, saves empty text as the result of every formula.
    uncomputed = book.user_name.strip() in ("", "None")

    def unseen_cells(title: str) -> Cells:
        sheet, found = book.sheet_by_name(title), {}
        for row in range(sheet.nrows):
            cells = zip(sheet.row_types(row), sheet.row_values(row), strict=True)
            for column, (kind, value) in enumerate(cells):
                if kind == xlrd.XL_CELL_ERROR:
                    found[row, column] = xlrd.error_text_from_code.get(int(value), "#VALUE!")
                elif uncomputed and kind == xlrd.XL_CELL_TEXT and not value:
                    found[row, column] = UNSAVED
        return found

    return Details(DAY_ZERO_1904 if book.datemode else DAY_ZERO, unseen_cells)


def _xlsx(archive: zipfile.ZipFile) -> Details:
    workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    sheets = [_attributes(sheet) for sheet in workbook.iterfind(".//{*}sheet")]
    parts = {sheet["name"]: targets[sheet["id"]] for sheet in sheets}

    def is_set(tag: str, setting: str) -> bool:
        return any(item.get(setting) in ("1", "true") for item in workbook.iterfind(f"{{*}}{tag}"))

    def unseen_cells(title: str) -> Cells:
        part = posixpath.normpath(posixpath.join("/xl", parts[title])).lstrip("/")
        names = {member.lower(): member for member in archive.namelist()}
        return _xlsx_cells(archive, names[part.lower()], is_set("calcPr", "fullCalcOnLoad"))

    return Details(DAY_ZERO_1904 if is_set("workbookPr", "date1904") else DAY_ZERO, unseen_cells)


def _xlsx_cells(archive: zipfile.ZipFile, part: str, recomputed_on_opening: bool) -> Cells:
    found: Cells = {}
    if not _has(archive, part, _WORTH_PARSING):
        return found
    zeros: Cells = {}
    any_computed, row = False, -1
    for line in _elements(archive, part, "row"):
        row, column = int(line.get("r", row + 2)) - 1, -1
        for cell in line:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_number(letters) - 1 if letters else column + 1
            kind, value = cell.get("t", "n"), cell.findtext("{*}v")
            formula = cell.find("{*}f") is not None
            if kind == "e":
                found[row, column] = value or "#VALUE!"
            elif formula and not value and (kind, value) != ("str", "") and kind != "inlineStr":
                found[row, column] = UNSAVED
            elif kind == "n" and _LONG_INTEGER.fullmatch(value or ""):
                found[row, column] = value or ""
            elif formula and (kind, value) == ("n", "0"):
                zeros[row, column] = UNSAVED
            else:
                any_computed |= formula
    # XlsxWriter saves 0 for every formula, and asks the spreadsheet to compute them on opening.
    return found | zeros if recomputed_on_opening and not any_computed else found


@functools.lru_cache(maxsize=1024)
def column_number(letters: str) -> int:
    """1 for A, and 27 for AA."""
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(letters)))


def _ods(archive: zipfile.ZipFile, name: str) -> Details:
    from_1904 = _has(archive, "content.xml", re.compile(rb'null-date[^>]*"1904-01-01'))
    sheets: dict[str, Cells] = {}
    if _has(archive, "content.xml", re.compile(rb':formula=|value-type="error"|value="\d{16}')):
        for table in _elements(archive, "content.xml", "table"):
            sheets[_attributes(table).get("name", "")] = _ods_cells(table, name)
    return Details(DAY_ZERO_1904 if from_1904 else DAY_ZERO, lambda title: sheets.get(title, {}))


def _ods_cells(table: ElementTree.Element, name: str) -> Cells:
    found: Cells = {}
    row = 0
    for line in table.iterfind(".//{*}table-row"):
        rows, column = int(_attributes(line).get("number-rows-repeated", 1)), 0
        for cell in line:
            about = _attributes(cell)
            columns = int(about.get("number-columns-repeated", 1))
            if text := _ods_text(about, "".join(cell.itertext())):
                check_cells(row + rows, column + columns, name)
                found |= {(row + i, column + j): text for i, j in np.ndindex(rows, columns)}
            column += columns
        row += rows
    return found


def _ods_text(about: dict[str, str], shown: str) -> str:
    """What must stand in a cell, or nothing if calamine reads it rightly."""
    if about.get("value-type") == "error" or ("formula" in about and re.match("#|Err:", shown)):
        return shown or "#VALUE!"
    if "formula" in about and "value-type" not in about and not shown:
        return UNSAVED
    return about["value"] if _LONG_INTEGER.fullmatch(about.get("value", "")) else ""


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """An element's attributes, without their namespaces."""
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _elements(archive: zipfile.ZipFile, part: str, tag: str) -> Iterator[ElementTree.Element]:
    """Each element with a tag, which is dropped once it has been looked at."""
    with archive.open(part) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.rpartition("}")[2] == tag:
                yield element
                element.clear()


def _has(archive: zipfile.ZipFile, part: str, pattern: re.Pattern[bytes]) -> bool:
    with contextlib.closing(pieces_of(archive, part)) as pieces:
        return any(map(pattern.search, pieces))


def pieces_of(archive: zipfile.ZipFile, part: str) -> Generator[bytes, None, None]:
    """A file of an archive in pieces that overlap, so that no short text falls between two."""
    tail = b""
    with archive.open(part) as file:
        while piece := file.read(2**22):
            yield tail + piece
            tail = piece[-200:]
