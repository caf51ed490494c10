"""The sheets of an xls, xlsx, xlsb or ods workbook, as raw tables."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd
from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    CellError,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from ..._errors import InputValueError
from .names import fold, listed, quote
from .raw_table import RawTable, blank_rows
from .source import MAX_CELLS, check_cells, check_unpacked
from .workbook_details import DAMAGE, Details, column_number, pieces_of, workbook_details

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, *DAMAGE)


def read_sheets(content: bytes, name: str, sheet: str | int | None) -> Iterator[RawTable]:
    """The sheet asked for, or else every visible one."""
    try:
        if content.startswith(b"PK"):
            _check_archive(content, name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [item for item in workbook.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
        titles = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            titles = [chosen_sheet([item.name for item in sheets], sheet, name)]
        details = workbook_details(content, name)
        for title in titles:
            yield _raw_table(workbook, details, title, f"sheet {quote(title)} of {name}")
    except PasswordError:
        raise InputValueError(f"{name} is locked by a password: save a copy without one") from None
    except BaseException as error:
        # The class of a panic in calamine is no `Exception`, and cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        # Calamine refuses a vast ods sheet by itself, and gives no reason.
        raise InputValueError(
            f"{name} is damaged, is not a workbook, or has a sheet that spans over {MAX_CELLS:,} "
            "cells: save it again as xlsx or CSV"
        ) from None


def _raw_table(workbook: CalamineWorkbook, details: Details, title: str, name: str) -> RawTable:
    sheet = workbook.get_sheet_by_name(title, load_merged_cells=False)
    last_row, last_column = sheet.end or (0, 0)
    check_cells(last_row + 1, last_column + 1, name)
    cells = np.array(sheet.to_python(skip_empty_area=False, preserve_errors=True) or [[""]], object)
    errors = np.array(np.frompyfunc(isinstance, 2, 1)(cells, np.array(CellError)), bool)
    cells[errors] = [error.value for error in cells[errors]]
    if unseen := details.unseen_cells(title):
        last = np.max(list(unseen), axis=0)
        shape = np.maximum(cells.shape, last + 1)
        check_cells(int(shape[0]), int(shape[1]), name)
        cells = np.pad(cells, [(0, more) for more in shape - cells.shape], constant_values="")
        for place, text in unseen.items():
            cells[place] = text
    keep = ~blank_rows(cells)
    index = pd.Index(np.flatnonzero(keep) + 1, name="row")
    frame = pd.DataFrame(cells[keep], index=index, dtype=object)
    return RawTable(frame, name, sheet=title, day_zero=details.day_zero)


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


def _check_archive(content: bytes, name: str) -> None:
    """Check the limits before calamine, which sets aside room for a sheet's whole rectangle."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(sum(item.file_size for item in archive.infolist()), name)
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                # Up to column Z, even a sheet of every row is within the limit.
                wide = set(_references(archive, member, rb"([A-Z]{2,3})\d+"))
                if wide:
                    columns = max(column_number(letters.decode()) for letters in wide)
                    rows = max(map(int, _references(archive, member, rb"[A-Z]+(\d+)")))
                    check_cells(rows, columns, name)


def _references(archive: zipfile.ZipFile, member: str, pattern: bytes) -> Iterator[bytes]:
    """The part that `pattern` captures of the address of each cell that is not empty."""
    address = re.compile(rb' r="' + pattern + rb'"[^>/]*>')
    for piece in pieces_of(archive, member):
        yield from address.findall(piece)
