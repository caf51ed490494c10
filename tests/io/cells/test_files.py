"""Sources, formats, encodings and limits."""

import datetime
import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

from jaxprice._io.cells import read_raw_tables, read_table, source
from jaxprice.tables import read_history
from tests.io.history.history_files import as_dict, read, workbook

TEXT = "Date,Close\n2020-01-13,10.5\n2020-01-14,11.25\n"
PRICES = {"2020-01-13": 10.5, "2020-01-14": 11.25}
ROWS = [["Date", "Close"], [datetime.date(2020, 1, 13), 10.5], [datetime.date(2020, 1, 14), 11.25]]
BOOK = {"strike": ["strike"], "term": ["term", "years"]}


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "misnamed.xlsx"
    path.write_text(TEXT, encoding="utf-16")
    with path.open("rb") as raw, path.open(encoding="utf-16") as text, path.open() as unsaid:
        for given in (path, str(path), raw, text, unsaid, io.StringIO("\ufeff" + TEXT)):
            assert as_dict(read_history(given)) == PRICES
        assert not raw.closed


def test_standard_input_is_read_without_importing_jax():
    code = (
        "import sys; from jaxprice.tables import read_history;"
        "print(read_history('-').sum(), 'jax' in sys.modules)"
    )
    content = workbook("xlsx", {"Prices": ROWS})
    done = subprocess.run([sys.executable, "-c", code], input=content, capture_output=True)
    assert done.stdout.split() == [b"21.75", b"False"]


def test_a_file_that_cannot_be_opened(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"cannot read '.*absent\.csv'"):
        read_history(tmp_path / "absent.csv")
    with pytest.raises(OSError, match="cannot read"):
        read_history(tmp_path)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((wide, "Clôture") for wide in ("utf-8-sig", "utf-16-le", "utf-16-be", "utf-32")),
        *(("cp1252", name) for name in ("Clôture", "Último", "Stängningskurs", "Or (€)", "Müller")),
    ],
)
def test_encodings(encoding, name):
    history = read(TEXT.replace("Close", name).encode(encoding))
    assert (history.name, as_dict(history)) == (name, PRICES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("plain_rows", [0, 30_000])
def test_signs_outside_ascii_are_read_wherever_they_are(encoding, plain_rows):
    text = "Clôture;Term\r\n" + "1;1\r\n" * plain_rows + "12,50\xa0€;1\r\n" * 30
    text = text.replace("ô", "o") if plain_rows else text
    (raw,) = read_raw_tables(io.BytesIO(text.encode(encoding)))
    assert raw.cells[0].tolist() == [line.split(";")[0] for line in text.splitlines()]


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1250", "Zamknięcie"), ("cp1251", "Закрытие"), ("gbk", "收盘价")]
)
def test_another_code_page_changes_no_number(encoding, name):
    assert as_dict(read(TEXT.replace("Close", name).encode(encoding))) == PRICES


def test_archives_of_one_file():
    assert as_dict(read(gzip.compress(TEXT.encode()))) == as_dict(read(zipped(a=TEXT))) == PRICES


@pytest.mark.parametrize("kind", ["xls", "xlsx", "ods"])
def test_workbooks(kind):
    cover = [["Released", "8/15/2018"], ["Next", "8/22/2018"], ["Series", "8/13/2018", 1]]
    content = workbook(kind, {"Contents": cover, "Data 1": [["Title"], [], *ROWS]})
    for sheet in (None, "data 1", 1, "2"):
        assert as_dict(read(content, sheet=sheet)) == PRICES
    with pytest.raises(ValueError, match=r"no sheet 'x'.*'Contents', 'Data 1'.*--sheet"):
        read(content, sheet="x")
    with pytest.raises(ValueError, match=r"sheets 'A', 'B'.*sheet= \(--sheet\)"):
        read(workbook(kind, {"Empty": [[""]], "A": ROWS, "B": ROWS}))


def test_lines_left_whole_in_one_cell():
    lines = TEXT.split()
    assert as_dict(read(workbook("xlsx", {"A": [[line] for line in lines]}))) == PRICES
    assert as_dict(read("\n".join(f'"{line}"' for line in lines))) == PRICES


def test_parquet_with_dates_in_a_column_or_the_index():
    index = pd.DatetimeIndex(list(PRICES), tz="Asia/Tokyo")
    frame = pd.DataFrame({"Open": [1.5, 2.5], "Close": list(PRICES.values())}, index)
    tickers = pd.concat({"ABC": frame, "XYZ": 2 * frame}, axis=1)
    assert as_dict(read(frame.to_parquet())) == PRICES
    assert as_dict(read(frame.reset_index(names="Date").to_parquet())) == PRICES
    assert as_dict(read(tickers.to_parquet(), column="ABC")) == PRICES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b" \n,,\n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text"),
        (b"%PDF-1.7", "is a PDF"),
        (b"\n<!DOCTYPE html><html>", "is a web page"),
        (b'{"Note": "limit reached"}', "is JSON with no records.*limit reached"),
        (b"PK\x03\x04 cut", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut", "damaged"),
        (b"PAR1 cut", "damaged"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "damaged"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (TEXT + '2020-01-15,"12\n2020-01-16,13\n', "quotation mark on line 4"),
    ],
)
def test_what_is_not_a_table(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_an_archive_of_several_files():
    with pytest.raises(ValueError, match="holds the files 'a', 'b'"):
        read(zipped(a=TEXT, b=TEXT))


def test_cells_keep_their_text_and_their_lines():
    text = 'sep=;\nMy book\n\nNote;Strike;Years;\n"two\nlines"; 007 ;NA;\n\n=A1;2;3;\nx;y;1;2\n'
    table = read_table(io.StringIO(text), BOOK)
    assert table.positions == {"strike": [1], "term": [2]}
    assert table.frame.index.tolist() == [5, 8, 9]
    assert table.frame.iloc[:2, :3].to_numpy().tolist() == [
        ["two\nlines", " 007 ", "NA"],
        ["=A1", "2", "3"],
    ]


def test_rows_that_spill_past_the_header_are_marked():
    table = read_table(io.StringIO("strike,term\n100,1,\n1,250,1\n"), BOOK)
    assert table.overflowing.tolist() == [False, True]


def test_a_table_needs_its_header():
    with pytest.raises(ValueError, match="no header row with at least 2 of the names 'strike'"):
        read_table(io.StringIO(TEXT), BOOK)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(source.MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="over the limit of 1 GiB"):
        read_history(tmp_path / "sparse.csv")


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MAX_FILE_BYTES", lambda: (TEXT * 100).encode()),
        ("MAX_FILE_BYTES", lambda: gzip.compress(TEXT.encode() * 100)),
        ("MAX_FILE_BYTES", lambda: zipped(a=TEXT * 100)),
        ("MAX_UNPACKED_BYTES", lambda: workbook("xlsx", {"A": ROWS})),
        ("MAX_UNPACKED_BYTES", lambda: pd.DataFrame({"a": range(2000)}).to_parquet()),
        ("MAX_CELLS", lambda: (TEXT * 2000).encode()),
        ("MAX_CELLS", lambda: workbook("xls", {"A": ROWS * 200})),
        ("MAX_CELLS", lambda: pd.DataFrame({"a": range(2000)}).to_parquet()),
    ],
)
def test_limits(monkeypatch, limit, content):
    monkeypatch.setattr(source, limit, 1000)
    with pytest.raises(ValueError, match="limit"):
        list(read_raw_tables(io.BytesIO(content())))


def test_a_stray_cell_in_the_far_corner_of_a_sheet_is_refused():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["ZZ200000"] = 1
    book.save(file)
    with pytest.raises(ValueError, match="spans over 100,000,000 cells: delete stray cells"):
        read(file.getvalue())
