"""A layout's text as its source writes it, and as a spreadsheet or pandas saves it again.

A layout is CSV with `{E:FORMAT}` for a cell that is the expiry and `{D:FORMAT}` for one that is the
day of the file. A spreadsheet respells those, and leaves alone the dates inside a longer text.
"""

import csv
import datetime
import io
import re

import openpyxl

EXPIRY, DAY = datetime.date(2027, 3, 19), datetime.date(2027, 1, 14)
_DATE = re.compile(r"\{([ED]):([^}]*)\}")


def cells(layout, spelling=None):
    def cell(text):
        if not (date := _DATE.fullmatch(text.strip())):
            return text
        day = EXPIRY if date[1] == "E" else DAY
        return day if spelling == "date" else format(day, spelling or date[2])

    rows = csv.reader(io.StringIO(layout.lstrip("\n")), skipinitialspace=True)
    return [[cell(text) for text in row] for row in rows]


def as_csv(rows, separator=","):
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows(rows)
    return io.BytesIO(file.getvalue().encode())


def _padded(rows):
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) for row in rows]


def _each(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def _with_comma(cell):
    number = re.fullmatch(r"[-+($]*[\d,]*\.?\d+[%)]?", cell)
    return cell.translate(str.maketrans(".,", ",.")) if number and ",00,0" not in cell else cell


def _typed(cell):
    plain = isinstance(cell, str) and re.fullmatch(r"-?(0|[1-9][\d,]{0,14})?(\.\d+)?", cell)
    return float(cell.replace(",", "")) if plain and cell.strip("-") else cell or None


def _workbook(layout):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in _each(cells(layout, "date"), _typed):
        book.active.append(row)
    book.save(file)
    return io.BytesIO(file.getvalue())


WAYS = {
    "as written": lambda layout: as_csv(cells(layout)),
    "padded": lambda layout: as_csv(_padded(cells(layout))),
    "tabs": lambda layout: as_csv(cells(layout), "\t"),
    "German": lambda layout: as_csv(_padded(_each(cells(layout, "%d.%m.%Y"), _with_comma)), ";"),
    "upper case": lambda layout: as_csv(_each(cells(layout), str.upper)),
    "lower case": lambda layout: as_csv(_each(cells(layout), str.lower)),
    "US dates": lambda layout: as_csv(cells(layout, "%m/%d/%y")),
    "named months": lambda layout: as_csv(cells(layout, "%d-%b-%y")),
    "empty rows": lambda layout: as_csv(
        [x for row in _padded(cells(layout)) for x in (row, [""] * len(row))]
    ),
    "title": lambda layout: as_csv(_padded([["My download"], [], *cells(layout)])),
    "workbook": _workbook,
}
