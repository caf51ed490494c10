"""A damaged file is read with its whole rows unchanged, or is refused with the cause."""

import datetime
import io
import json
import random
import traceback
import warnings
from pathlib import Path

import pandas as pd
import pyarrow.parquet
import pytest

import jaxprice
from jaxprice.tables import read_book, read_chain, read_history
from tests.io.book.brokers import BROKERS
from tests.io.chain.json_layouts import REPLIES
from tests.io.chain.layouts import LAYOUTS
from tests.io.history.history_files import workbook
from tests.io.resaving import as_csv, cells

EXPIRY = datetime.date(2027, 3, 19)
JUNK = [
    *(
        "",
        " ",
        "abc",
        "#REF!",
        "#N/A",
        "-",
        "1e999",
        "-1",
        "1,2,3",
        "1.2.3",
        '"',
        "=A1",
        "é€😀",
        "5%",
    ),
    *(
        "9" * 400,
        "2027-02-30",
        "13/13/2027",
        "0001-01-01",
        "12:61",
        "NaN",
        "{",
        "a;b|c",
        "C",
        "Total",
    ),
    *(0, -1.5, 1e300, 2**70, True),
]
JSON_JUNK = [None, [], {}, [1, 2], {"a": 1}, [{"a": 1}], [[]], {"1": {"2": 3}}, [{"bid": 1}]]
STRIKES = [90.0, 92.5, 95.0, 97.5, 100.0, 102.5]
DAYS = [datetime.date(2020, 1, day) for day in (13, 14, 15, 16, 17, 20, 21, 22)]


def contracts(file):
    chain = read_chain(file)
    columns = chain["expiry"].dt.date, chain["strike"], chain["call"].fillna(False)
    return list(zip(*columns, chain["bid"], chain["ask"], strict=True))


def positions(file):
    book = read_book(file)
    book = book.loc[:, book.columns.isin(["id", "strike", "vol", "quantity"])]
    return [tuple(row) for row in book.to_numpy(object)]


def prices(file):
    history = read_history(file)
    return list(zip(history.index.date, history, strict=True))


def quote(strike, call):
    bid = (104 - strike if call else strike - 88) / 2
    return EXPIRY, strike, call, bid, bid + 0.25


# Each kind has its reader, its header, and its rows with what each must give.
KINDS = {
    "chain": (
        contracts,
        ["expiry", "strike", "type", "bid", "ask", "spot", "date", "iv"],
        [
            ([EXPIRY, k, "call", *quote(k, True)[3:], 100.25, DAYS[0], 0.3], [quote(k, True)])
            for k in STRIKES
        ],
    ),
    "chain of symbols": (
        contracts,
        ["symbol", "bid", "ask", "quote_time"],
        [
            (
                [f"XYZ270319P{1000 * k:08.0f}", *quote(k, False)[3:], "2027-01-14T19:30:00Z"],
                [quote(k, False)],
            )
            for k in STRIKES
        ],
    ),
    "chain with two sides": (
        contracts,
        ["expiry", "call_bid", "call_ask", "strike", "put_bid", "put_ask"],
        [
            (
                [EXPIRY, *quote(k, True)[3:], k, *quote(k, False)[3:]],
                [quote(k, True), quote(k, False)],
            )
            for k in STRIKES
        ],
    ),
    "book": (
        positions,
        ["id", "style", "type", "strike", "expiry", "vol", "quantity", "exercise_times"],
        [
            ([f"T{k}", "bermudan", "put", k, EXPIRY, 0.25, -3, "1m;2m"], [(f"T{k}", k, 0.25, -3)])
            for k in STRIKES
        ],
    ),
    "history": (
        prices,
        ["Date", "Open", "Close", "Volume"],
        [([day, 9.5, day.day + 0.25, 1200], [(day, day.day + 0.25)]) for day in DAYS],
    ),
}


def german(rows):
    def cell(value):
        if isinstance(value, datetime.date):
            return f"{value:%d.%m.%Y}"
        return str(value).replace(".", ",") if isinstance(value, float) else value

    return as_csv([[*map(cell, row)] for row in rows], ";").getvalue()


def json_lines(rows, opening="", between="", closing=""):
    """With a line for each row, and the first for what comes before them."""
    lines = (
        json.dumps(dict(zip(map(str, rows[0]), row, strict=False)), default=str) for row in rows[1:]
    )
    return (f"{opening}\n" + f"{between}\n".join(lines) + f"\n{closing}").encode()


TEXTS = {
    "csv": lambda rows: as_csv(rows).getvalue(),
    "German csv": german,
    "json": lambda rows: json_lines(rows, '{"s": "ok", "data": {"rows": [', ",", "]}}"),
    "json lines": json_lines,
}
FORMATS = TEXTS | {
    kind: lambda rows, kind=kind: workbook(kind, {"Sheet": rows}) for kind in ("xlsx", "xls", "ods")
}


def damaged(rng, rows, form):
    """The bytes of a file, and the lines that were harmed. The header is line 0."""
    rows, line = [list(row) for row in rows], rng.randrange(len(rows))
    place, harm = rng.randrange(len(rows[line])), rng.randrange(8)
    if harm == 0:
        del rows[line][place]
    elif harm in (1, 2, 3):
        rows[line][place] = "" if harm == 1 else rng.choice(JUNK + JSON_JUNK * ("json" in form))
    elif harm == 4:
        rows[line] = rows[line][:place]
    elif harm == 5:
        rows.insert(rng.randrange(line, len(rows)) + 1, rows[line])
    content = FORMATS[form](rows)
    if harm < 6:
        return content, {line} if harm < 5 else set()
    at = rng.randrange(len(content))
    first = content[:at].count(b"\n")
    if harm == 6:
        # A workbook cut short may have lost only its padding.
        return content[:at], set(range(first, len(rows))) if form in TEXTS else set()
    flipped = content[:at] + bytes([content[at] ^ 1 << rng.randrange(8)]) + content[at + 1 :]
    if form not in TEXTS:
        # A zip has a checksum, but nothing shows which of an xls file's cells has changed.
        return flipped, {0} if form == "xls" else set()
    return flipped, {first, first + (content[at] in b"\r\n")}


def read_or_refused(read, content):
    """What is read, or None if the file is refused by one of our own messages."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return read(io.BytesIO(content))
    except ValueError as error:
        # A library's own ValueError would not say what is wrong with the file.
        raised = traceback.extract_tb(error.__traceback__)[-1]
        assert Path(raised.filename).is_relative_to(Path(jaxprice.__file__).parent), content
        assert raised.line.startswith("raise") and "\n" not in str(error), content
        return None


def check(kind, form, seed):
    read, header, rows = KINDS[kind]
    rng = random.Random(f"{kind} {form} {seed}")
    content, harmed = damaged(rng, [header, *(row for row, _ in rows)], form)
    if (found := read_or_refused(read, content)) is None:
        return False
    whole = [x for line, (_, own) in enumerate(rows, 1) for x in own if not harmed & {0, line}]
    assert [row for row in whole if row not in found] == [], content
    return True


def with_junk(rng, node):
    """A JSON document with one value, at any depth, dropped or swapped for junk."""
    if not (isinstance(node, list | dict) and node and rng.random() < 0.9):
        return rng.choice(JUNK + JSON_JUNK * 3)
    node, at = node.copy(), rng.choice(list(node if isinstance(node, dict) else range(len(node))))
    node[at] = with_junk(rng, node[at])
    if rng.random() < 0.1:
        del node[at]
    return node


def check_vendor(seed):
    """Vendors' files have titles and sections, so any line may bear on every row."""
    rng = random.Random(seed)
    if seed % 3 == 0:
        document = with_junk(rng, rng.choice(list(REPLIES.values())).document)
        return read_or_refused(read_chain, json.dumps(document).encode())
    read, layouts = (read_chain, LAYOUTS) if seed % 3 == 1 else (read_book, BROKERS)
    rows = [row for row in cells(rng.choice(list(layouts.values())).text) if row]
    return read_or_refused(read, damaged(rng, rows, rng.choice(["csv", "csv", "xlsx"]))[0])


@pytest.mark.parametrize(
    ("form", "old", "new"),
    [
        ("xls", b"\x05\x00\x00Close", b"\x05\x00\x01Close"),  # on which calamine panics
        ("xlsx", b"PK\x01\x02\x14\x03\x14\x00\x00", b"PK\x01\x02\x14\x03\x14\x00\x40"),
        ("parquet", b"index_columns", b"index_columnz"),
    ],
)
def test_damage_that_a_library_has_no_error_for(form, old, new):
    _, header, rows = KINDS["history"]
    rows = [row for row, _ in rows]
    if form == "parquet":
        file = io.BytesIO()
        table = pyarrow.Table.from_pandas(pd.DataFrame(rows, columns=header))
        about = {b"pandas": table.schema.metadata[b"pandas"].replace(old, new)}
        pyarrow.parquet.write_table(table.replace_schema_metadata(about), file)
    else:
        file = io.BytesIO(FORMATS[form]([header, *rows]).replace(old, new))
    with pytest.raises(ValueError, match="is damaged"):
        read_history(io.BytesIO(file.getvalue()))


def test_a_record_that_looks_like_a_header_hides_none_before_it():
    _, header, rows = KINDS["history"]
    rows = [row for row, _ in rows]
    with pytest.warns(UserWarning, match="1 row with no date"):
        found = prices(io.BytesIO(json_lines([header, *rows[:2], header, *rows[2:]])))
    assert found == [(day, day.day + 0.25) for day in DAYS]


def test_a_line_that_has_lost_a_cell_gives_no_wrong_price():
    text = "Date,Open,Close,Volume\n2020-01-13,9,10,1200\n{}\n2020-01-15,9,12,1300\n"
    with pytest.warns(UserWarning, match="1 row cut short"):
        assert read_history(io.StringIO(text.format("2020-01-14,11,1250"))).tolist() == [10, 12]
    assert read_history(io.StringIO(text.format("2020-01-14,9,11"))).tolist() == [10, 11, 12]


@pytest.mark.parametrize("line", ["1.2,100,5.1,5.25,9", "1.1,1.2,100,5.1,5.2"])
def test_a_chains_line_that_has_lost_a_cell_or_its_end_is_a_bad_row(line):
    text = f"bid,ask,strike,bid,ask,oi\n7.1,7.2,90,1.1,1.2,9\n4.1,4.2,95,3.1,3.2,9\n{line}"
    chain = read_chain(io.StringIO(text), expiry=EXPIRY)
    assert chain["read_error"].fillna("").tolist() == [""] * 4 + ["the line has too few cells"] * 2


def test_damaged_files_of_vendors():
    assert sum(check_vendor(seed) is not None for seed in range(60)) > 30


@pytest.mark.parametrize("form", [form for form in FORMATS if form != "ods"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_file_is_read_right_or_refused(kind, form):
    assert any([check(kind, form, seed) for seed in range(8)])  # noqa: C419


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("kind", KINDS)
def test_at_length(kind, form):
    assert sum(check(kind, form, seed) for seed in range(8, 108)) > 50
