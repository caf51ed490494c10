"""The sheets of an xls, xlsx, xlsb or ods workbook, as raw tables. calamine reads them all."""

import io
import re
import zipfile
from collections.abc import Iterator

import numpy as np
import pandas as pd
import python_calamine as calamine

from ..._errors import InputValueError
from .names import fold, listed, quote
from .raw_table import RawTable, without_blank_rows
from .source import ARCHIVE_ERRORS, MAX_CELLS, check_cells, check_unpacked

# In xlsx, a formula with: no value; a value that is empty or 0; an empty value that is not text.
_NO_VALUE = re.compile(rb"f>\s*</(?:\w+:)?c>")
_PLACEHOLDER = re.compile(rb"f>\s*<(?:\w+:)?v(?:\s*/>|>0?<)")
_EMPTY_NUMBER = re.compile(rb'<c(?: [rs]="\w+"| t="n")*><f[^>]*>[^<]*</f><v(?: ?/>|><)')
_RECALCULATE = re.compile(rb"fullCalcOnLoad=.(?:1|true)")
# calamine does not report the 1904 date system. These mark it in xls, and in an archive's members.
_XLS_FROM_1904 = b"\x22\x00\x02\x00\x01\x00"
_FROM_1904 = {
    "xl/workbook.xml": rb"date1904=.(?:1|true)",
    "xl/workbook.bin": rb"(?s)\x99\x01.[%s]" % re.escape(bytes(range(1, 256, 2))),
    "content.xml": rb'null-date[^>]*"1904',
}


def read_sheets(content: bytes, name: str, sheet: str | int | None) -> Iterator[RawTable]:
    """The sheet asked for, or else every visible one."""
    try:
        from_1904 = _XLS_FROM_1904 in content
        if content.startswith(b"PK"):
            _check_archive(archive := zipfile.ZipFile(io.BytesIO(content)), name)
            members = _FROM_1904.keys() & archive.namelist()
            from_1904 = any(re.search(_FROM_1904[x], archive.read(x)) for x in members)
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [x for x in workbook.sheets_metadata if x.typ == calamine.SheetTypeEnum.WorkSheet]
        titles = [x.name for x in sheets if x.visible == calamine.SheetVisibleEnum.Visible]
        if sheet is not None:
            titles = [chosen_sheet([item.name for item in sheets], sheet, name)]
        # xlwt, which saves no document properties, gives every formula empty text as its value.
        from_xlwt = not content.startswith(b"PK") and workbook.workbook_properties.created is None
        for title in titles:
            found = workbook.get_sheet_by_name(title, load_merged_cells=False)
            last_row, last_column = found.end or (0, 0)
            check_cells(last_row + 1, last_column + 1, name)
            rows = found.iter_rows(preserve_errors=True, empty_as_none=True) if from_xlwt else ()
            if any("" in row for row in rows):
                raise _unsaved_formulas(name)
            rows = found.to_python(skip_empty_area=False, preserve_errors=True)
            place = f"sheet {quote(title)} of {name}"
            yield RawTable(_cells(rows), place, sheet=title, from_1904=from_1904)
    except calamine.PasswordError:
        raise InputValueError(f"{name} is locked by a password: save a copy without one") from None
    except BaseException as error:
        # calamine's panic is not an `Exception`, and its class cannot be imported.
        panic = type(error).__name__ == "PanicException"
        if not panic and not isinstance(error, (calamine.CalamineError, *ARCHIVE_ERRORS)):
            raise
        raise InputValueError(
            f"{name} is damaged, is not a workbook, or has a sheet that spans over {MAX_CELLS:,} "
            "cells: delete stray cells, or save it again as xlsx or CSV"
        ) from None


def _cells(rows: list[list]) -> pd.DataFrame:
    cells = np.array(rows or [[""]], object)
    errors = np.array(np.frompyfunc(isinstance, 2, 1)(cells, np.array(calamine.CellError)), bool)
    cells[errors] = [error.value or "#VALUE!" for error in cells[errors]]
    return without_blank_rows(cells)


def chosen_sheet(titles: list[str], sheet: str | int, name: str) -> str:
    """The title that a name or a position picks."""
    if isinstance(sheet, str):
        alike = [title for title in titles if fold(title) == fold(sheet)]
        if sheet in titles or len(alike) == 1:
            return sheet if sheet in titles else alike[0]
        position = int(sheet) - 1 if sheet.isdecimal() else -1
    else:
        position = sheet
    if 0 <= position < len(titles):
        return titles[position]
    raise InputValueError(
        f"{name} has no sheet {quote(sheet)}: choose from {listed(titles)} with sheet= (--sheet)"
    )


def _check_archive(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse a workbook that is too large, or whose formulas calamine would read as blank or 0."""
    check_unpacked(sum(item.file_size for item in archive.infolist()), name)
    members = archive.namelist()
    if "content.xml" in members:
        # ods has no type for an error, and only LibreOffice adds one.
        xml = archive.read("content.xml")
        if b":formula=" in xml and b"calcext:value-type" not in xml:
            raise InputValueError(
                f"{name} is ods with formulas whose errors cannot be told from blanks: open it in "
                "a spreadsheet and save it as xlsx"
            )
    elif "xl/workbook.xml" in members:
        # openpyxl and XlsxWriter save placeholders, and ask the spreadsheet to recalculate.
        stale = _RECALCULATE.search(archive.read("xl/workbook.xml"))
        for xml in (archive.read(x) for x in members if x.lower().startswith("xl/worksheets/")):
            placeholder = _PLACEHOLDER.search(xml) and (stale or _EMPTY_NUMBER.search(xml))
            if placeholder or _NO_VALUE.search(xml):
                raise _unsaved_formulas(name)


def _unsaved_formulas(name: str) -> InputValueError:
    return InputValueError(
        f"{name} has formulas with no saved value: open it in a spreadsheet and save it as xlsx"
    )
