"""Error cells, unsaved formulas, the 1904 date system, long ids, NULs and no-break spaces."""

import datetime
import io
import json
import struct
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from jaxprice.tables import price_book, read_book, read_chain, read_history
from tests.cli.runner import run
from tests.io.history.history_files import as_dict, read, workbook

MARKET = {"spot": 100, "vol": 0.2, "rate": 0.05, "style": "european"}
IDS = [1234567890123456789, 1234567890123456790]


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def edited(content, part, *changes):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            data = old.read(name)
            for before, after in changes if name.endswith(part) else ():
                assert before.encode() in data
                data = data.replace(before.encode(), after.encode())
            new.writestr(name, data)
    return file.getvalue()


def with_yields(kind, *yields, name="dividend_yield"):
    return workbook(
        kind, {"A": [["type", "strike", "term", name], *(["C", 100, 1, q] for q in yields)]}
    )


def statuses(content):
    status = price_book(read_book(io.BytesIO(content)), **MARKET)["status"]
    return status.str.extract(r"(ok|#[^']*)")[0].tolist()


def test_errors_in_xlsx():
    content = with_yields("xlsx", 0.04, None, "#REF!", "#DIV/0!", "#N/A")
    assert statuses(content) == ["ok", "ok", "#REF!", "#DIV/0!", "#N/A"]
    assert statuses(with_yields("xlsx", "#REF!", name="q")) == ["#REF!"]


def with_formula(cell, recalculated_on_load):
    content = with_yields("xlsx", "=D9")
    sheet = zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml").decode()
    written = sheet[sheet.index('<c r="D2"') : sheet.index("</row></sheetData>")]
    if not recalculated_on_load:
        content = edited(content, "workbook.xml", ('fullCalcOnLoad="1"', ""))
    return edited(content, "sheet1.xml", (written, cell))


@pytest.mark.parametrize(
    ("cell", "recalculated_on_load", "status"),
    [
        ('<c r="D2"><f>D9</f><v>0.04</v></c>', True, "ok"),
        ('<c r="D2" t="str"><f>D9</f><v></v></c>', False, "ok"),
        ('<c r="D2"><f>D9</f><v>0</v></c>', False, "ok"),
        ('<c t="e"><f>D9</f><v>#NUM!</v></c>', True, "#NUM!"),
        ('<c t="e"><f>D9</f><v>#SPILL!</v></c>', False, "#SPILL!"),
        ('<c t="e"><f>D9</f><v/></c>', False, "#VALUE!"),
    ],
)
def test_a_formula_gives_its_saved_value(cell, recalculated_on_load, status):
    assert statuses(with_formula(cell, recalculated_on_load)) == [status]


def in_xls(write):
    book = xlwt.Workbook()
    sheet = book.add_sheet("A")
    for row, cells in enumerate([["type", "strike", "term", "q"], *[["C", 100, 1]] * 2]):
        for place, cell in enumerate(cells):
            sheet.write(row, place, cell)
    sheet.write(1, 3, "")
    write(sheet.row(2))
    return saved(book)


@pytest.mark.parametrize(
    "content",
    [
        lambda: with_yields("xlsx", 0.04, "=D2"),
        lambda: with_formula('<c r="D2"><f>D9</f><v>0</v></c>', True),  # as XlsxWriter leaves it
        lambda: with_formula('<c r="D2"><f>D9</f></c>', False),
        lambda: with_formula('<c r="D2" t="e"><f>D9</f></c>', False),
        lambda: with_formula('<c r="D2"><f>D9</f><v/></c>', False),
        lambda: in_xls(lambda row: row.write(3, xlwt.Formula("B2/1000"))),
    ],
)
def test_a_formula_with_no_saved_value_is_refused(content):
    with pytest.raises(ValueError, match="formulas with no saved value: open it in a spreadsheet"):
        statuses(content())


def test_errors_in_xls():
    assert statuses(in_xls(lambda row: row.set_cell_error(3, "#REF!"))) == ["ok", "#REF!"]


def in_ods(attributes, shown):
    content = with_yields("ods", 0.04, 0.125)
    sheet = zipfile.ZipFile(io.BytesIO(content)).read("content.xml").decode()
    start = sheet.rindex("<table:table-cell")
    written = sheet[start : sheet.index("</table:table-row>", start)]
    cell = f'<table:table-cell table:formula="of:=1/0" {attributes}>{shown}</table:table-cell>'
    return edited(content, "content.xml", (written, cell))


def test_errors_in_libreoffices_ods():
    attributes = (
        'xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0" '
        'office:value-type="string" office:string-value="" calcext:value-type="error"'
    )
    assert statuses(in_ods(attributes, "<text:p>#DIV/0!</text:p>")) == ["ok", "#DIV/0!"]


@pytest.mark.parametrize(
    ("attributes", "shown"),
    [
        ('office:value-type="string" office:string-value=""', "<text:p>#DIV/0!</text:p>"),
        ('office:value-type="float" office:value="0"', "<text:p>#REF!</text:p>"),
        ("", ""),
    ],
)
def test_formulas_in_an_ods_that_does_not_mark_errors_are_refused(attributes, shown):
    with pytest.raises(ValueError, match=r"errors cannot be told from blanks.*save it as xlsx"):
        statuses(in_ods(attributes, shown))


def in_1904(kind, rows):
    if kind == "xlsx":
        book = openpyxl.Workbook()
        book.epoch = CALENDAR_MAC_1904
        for row in rows:
            book.active.append(row)
        return saved(book)
    book = xlwt.Workbook()
    book.dates_1904, sheet = True, book.add_sheet("A")
    for row, cells in enumerate(rows):
        for place, cell in enumerate(cells):
            dated = [xlwt.easyxf(num_format_str="DD/MM/YYYY")] * isinstance(cell, datetime.date)
            sheet.write(row, place, cell, *dated)
    return saved(book)


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
def test_the_1904_date_system(kind):
    days = first, second = [datetime.date(2027, 3, 18), datetime.date(2027, 3, 19)]
    history = read(in_1904(kind, [["Date", "Close"], [first, 10], [second, 11]]))
    assert as_dict(history) == {"2027-03-18": 10, "2027-03-19": 11}
    content = in_1904(
        kind, [["asof", "expiry", "type", "strike", "bid", "ask"], [first, second, "C", 9, 1, 2]]
    )
    chain, book = read_chain(io.BytesIO(content)), read_book(io.BytesIO(content))
    for found in (chain.loc[0, ["as_of", "expiry"]], book.loc[0, ["asof", "expiry"]]):
        assert [day.date() for day in found] == days


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
@pytest.mark.parametrize("reader", [read_history, read_book, read_chain])
def test_a_serial_date_in_a_workbook_of_the_1904_system_is_refused(kind, reader):
    rows = [["expiry", "type", "strike", "bid", "ask"], [45000, "C", 9, 1, 2]]
    rows = [["Date", "Close"], [45000, 10]] if reader is read_history else rows
    with pytest.raises(ValueError, match=r"1904 date system.*row 2 is a plain number"):
        reader(io.BytesIO(in_1904(kind, rows)))


def test_expiries_that_a_spreadsheet_has_half_converted_are_refused():
    rows = [
        ["type", "strike", "expiry"],
        ["C", 9, datetime.date(2027, 5, 3)],
        ["C", 9, "3/19/2027"],
    ]
    with pytest.raises(ValueError, match="swapped day and month"):
        read_book(io.BytesIO(workbook("xlsx", {"A": rows})))


def with_ids(kind):
    ids = [*IDS, None, 7]
    columns = {"id": ids, "type": "C", "strike": 100, "expiry": "2028-01-14", "bid": 10, "ask": 11}
    frame = pd.DataFrame(columns | {"id": pd.array(ids, "Int64")})
    if kind == "csv":
        return frame.to_csv(index=False).encode()
    if kind == "parquet":
        file = io.BytesIO()
        pq.write_table(pa.Table.from_pandas(frame).replace_schema_metadata(), file)
        return file.getvalue()
    ids = [*map(str, IDS), None, 7] if kind == "xlsx" else ids
    rows = [list(columns), *([id, *list(columns.values())[1:]] for id in ids)]
    return workbook("xlsx", {"A": rows})


@pytest.mark.parametrize("reader", [read_book, read_chain])
def test_long_ids_that_a_workbook_holds_as_numbers_get_a_warning(reader):
    with pytest.warns(UserWarning, match="'id' has numbers of over 15 digits"):
        reader(io.BytesIO(with_ids("xlsx numbers")))


@pytest.mark.parametrize("command", ["book --vol 20%", "chain"])
@pytest.mark.parametrize("written", ["csv", "json", "parquet"])
@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_long_ids_stay_exact(tmp_path, kind, written, command):
    output = tmp_path / f"out.{written}"
    flags = "--spot 100 --rate 5% --as-of 2027-01-14 --style european"
    assert run(f"{command} - {flags} -o", output, stdin=with_ids(kind)).status == 0
    if written == "csv":
        ids = pd.read_csv(output, dtype=str)["id"].dropna().tolist()
    else:
        rows = (
            json.loads(output.read_text())
            if written == "json"
            else pq.read_table(output).to_pylist()
        )
        ids = [str(row["id"]) for row in rows if row["id"] is not None]
    assert ids == [*map(str, IDS), "7"]


@pytest.mark.parametrize(
    "line", ["A B\0,10.5", "A\xa0B,10.5", "A B,\x0010.5", "A B,10.5\0", "A B,\xa010.5\xa0"]
)
def test_a_nul_or_a_no_break_space_changes_no_number(line):
    history = read(f"Date,Name,Close\n2024-03-13,{line}\n2024-03-14,A B,11\n")
    assert history.tolist() == [10.5, 11]


@pytest.mark.parametrize("price", ["1\x000.5", "10\0.5", "10.\0\0"])
def test_a_nul_where_a_digit_may_have_been_is_refused(price):
    with pytest.raises(ValueError, match="NUL character in a number on line 3"):
        read(f"Date,Close\n2024-03-13,10\n2024-03-14,{price}\n2024-03-15,11\n")


def xlsb(*yields, from_1904=False):
    """A book of calls in Excel's binary records. A yield is a float, or (record type, error)."""

    def record(kind, *parts):
        body = b"".join(parts)
        number = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
        return bytes([*number, len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell(column, value):
        place = struct.pack("<II", column, 0)
        if isinstance(value, tuple):
            return record(value[0], place, bytes([value[1]]), bytes(10 * (value[0] == 11)))
        if isinstance(value, str):
            return record(6, place, text(value))
        return record(5, place, struct.pack("<d", value))

    rows = [
        ["type", "strike", "asof", "expiry", "q"],
        *(["C", 100, 45000, 45365, q] for q in yields),
    ]
    cells = (
        record(0, struct.pack("<I13x", at)) + b"".join(map(cell, range(5), row))
        for at, row in enumerate(rows)
    )
    size = record(148, struct.pack("<4I", 0, len(yields), 0, 4))
    sheets = record(143), record(156, bytes(8), text("r"), text("A")), record(144)
    parts = {
        "[Content_Types].xml": [b"<Types/>"],
        "xl/workbook.bin": [
            record(131),
            record(153, struct.pack("<I8x", from_1904)),
            *sheets,
            record(132),
        ],
        "xl/_rels/workbook.bin.rels": [
            b'<Relationships><Relationship Id="r" Target="worksheets/sheet1.bin"/></Relationships>'
        ],
        "xl/worksheets/sheet1.bin": [
            record(129),
            size,
            record(145),
            *cells,
            record(146),
            record(130),
        ],
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, b"".join(part))
    return file.getvalue()


def test_errors_in_xlsb():
    assert statuses(xlsb(0.04, (3, 0x17), (11, 0x07))) == ["ok", "#REF!", "#DIV/0!"]


def test_serial_dates_in_xlsb():
    assert read_book(io.BytesIO(xlsb(0.04)))["expiry"][0] == pd.Timestamp("2024-03-14")
    with pytest.raises(ValueError, match="1904 date system"):
        read_book(io.BytesIO(xlsb(0.04, from_1904=True)))
