"""Central banks' files in their own layouts, with made-up numbers."""

import datetime
import io

import openpyxl

_DESCRIBED = "Market yield on U.S. Treasury securities at {} constant maturity, on investment basis"
H15_SERIES = {
    "RIFSPFF_N.B": "Federal funds effective rate",
    "RIFSGFSM03_N.B": "3-month Treasury bill secondary market rate^ discount basis",
    "RIFLGFCM01_N.B": _DESCRIBED.format("1-month"),
    "RIFLGFCM03_N.B": _DESCRIBED.format("3-month"),
    "RIFLGFCM06_N.B": _DESCRIBED.format("6-month"),
    "RIFLGFCY01_N.B": _DESCRIBED.format("1-year"),
    "RIFLGFCY05_XII_N.B": _DESCRIBED.format("5-year") + ", inflation-indexed",
    "RIFLDIY02_N.B": "Rate paid by fixed-rate payer on an interest rate swap of two years",
}


def h15(days, keys=tuple(H15_SERIES)):
    """The rows of a package from the Fed's Data Download Program."""
    return [
        ["Series Description", *(H15_SERIES.get(key, "A series") for key in keys)],
        ["Unit:", *["Percent:_Per_Year"] * len(keys)],
        ["Multiplier:", *["1"] * len(keys)],
        ["Currency:", *["NA"] * len(keys)],
        ["Unique Identifier: ", *(f"H15/H15/{key}" for key in keys)],
        ["Time Period", *keys],
        *([day, *values.split()] for day, values in days.items()),
    ]


def ecb_key(code, bonds="A"):
    return f"YC.B.U2.EUR.4F.G_N_{bonds}.SV_C_YM.{code}"


def ecb_long(series, days=("2027-03-18", "2027-03-19"), bonds="A"):
    """The rows that the ECB's API gives: each series in turn, with a row for each day."""
    header = "KEY FREQ INSTRUMENT_FM DATA_TYPE_FM TIME_PERIOD OBS_VALUE OBS_STATUS TITLE UNIT"
    return [header.split()] + [
        [ecb_key(code, x), "B", f"G_N_{x}", code, day, value, "A", "Yield curve, a rate", "PCPA"]
        for x in bonds
        for code, values in series.items()
        for day, value in zip(days, values.split(), strict=True)
    ]


def ecb_wide(series, days=("2027-03-18", "2027-03-19"), bonds="A"):
    """The rows that the ECB's Data Portal gives, with a column for each series."""
    names = [f"Yield curve spot rate ({ecb_key(code, x)})" for x in bonds for code in series]
    columns = [values.split() for _ in bonds for values in series.values()]
    return [["DATE", "TIME PERIOD", *names]] + [
        [day, format(datetime.date.fromisoformat(day), "%d %b %Y"), *values]
        for day, *values in zip(days, *columns, strict=True)
    ]


def boe_sheet(title, months, rates, short_end=False):
    """The rows of a sheet of the Bank of England's, with an earlier day and a later holiday."""
    day = datetime.date(2027, 3, 25)
    return [
        [None, title],
        [],
        *([] if short_end else [["Maturity"]]),
        *([["months:", *(count * 1.00000004 for count in months)]] if short_end else []),
        ["years:", *(count / 12 for count in months)],
        ["#VALUE!"],
        [day - datetime.timedelta(1), *[2.5] * len(months)],
        [day, *rates],
        [day + datetime.timedelta(1)],
    ]


def workbook(sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return io.BytesIO(file.getvalue())
