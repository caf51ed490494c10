"""Small made-up files for the tests of the reader."""

import datetime
import io
import warnings

import openpyxl
import pandas as pd
import xlwt

from jaxprice.tables import read_history


def read(content, **options):
    """`read_history` of some text or bytes."""
    content = content.encode() if isinstance(content, str) else content
    return read_history(io.BytesIO(content), **options)


def read_noting(content, **options):
    """The history and the messages of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        history = read(content, **options)
    assert all(warning.category is UserWarning for warning in caught)
    return history, [str(warning.message) for warning in caught]


def as_dict(history):
    return {f"{date:%Y-%m-%d}": price for date, price in history.items()}


def workbook(kind, sheets):
    """The bytes of an xls, xlsx or ods file with some rows on each named sheet."""
    file = io.BytesIO()
    if kind == "xls":
        book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
        for title, rows in sheets.items():
            sheet = book.add_sheet(title)
            for row, cells in enumerate(rows):
                for place, cell in enumerate(cells):
                    style = [as_date] if isinstance(cell, datetime.date) else []
                    sheet.write(row, place, cell, *style)
        book.save(file)
    elif kind == "xlsx":
        book = openpyxl.Workbook(write_only=True)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for cells in rows:
                sheet.append(cells)
        book.save(file)
    else:
        with pd.ExcelWriter(file, engine="odf") as writer:
            for title, rows in sheets.items():
                width = max(map(len, rows))
                frame = pd.DataFrame([[*cells, *[None] * (width - len(cells))] for cells in rows])
                frame.to_excel(writer, sheet_name=title, header=False, index=False)
    return file.getvalue()
