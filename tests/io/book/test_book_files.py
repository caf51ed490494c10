"""`read_book`, and `jaxprice book` on one machine."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxprice._cli import main
from jaxprice.tables import price_book, read_book

HEADER = "style,type,strike,term,spot,vol,rate"
CALL = "european,C,100,1,100,20%,5%"
PRICE = 10.450583572185565


def read(text, **options):
    return read_book(io.StringIO(text), **options)


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, *flags):
        path = tmp_path / "book.csv"
        path.write_text(text)
        return main(["book", str(path), *map(str, flags)]), *capsys.readouterr()

    return run


@given(
    separator=st.sampled_from([";", "\t", "|"]),
    mark=st.sampled_from(".,"),
    spelling=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Desk book\n\n"]),
    order=st.permutations(range(5)),
    cents=st.lists(st.integers(1, 10**6), min_size=1, max_size=5),
)
def test_any_layout_reads_back(separator, mark, spelling, encoding, title, order, cents):
    expiry = pd.Timestamp("2027-03-19")
    lines = [["Id", "Put/Call", "Strike", "Expiry Date", "Volatility"]] + [
        [
            "007",
            "Put",
            f"{cent / 100:.2f}".replace(".", mark),
            f"{expiry:{spelling}}",
            f"22{mark}5%",
        ]
        for cent in cents
    ]
    text = title + "\n".join(separator.join(line[at] for at in order) for line in lines)
    frame = read_book(io.BytesIO(text.encode(encoding)))
    assert list(frame) == [lines[0][at] for at in order]
    assert frame[lines[0]].to_numpy().tolist() == [
        ["007", "Put", cent / 100, expiry, 0.225] for cent in cents
    ]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_workbooks_and_parquet(tmp_path, suffix):
    frame = pd.DataFrame(
        {"id": ["007", "008"], "lots": [3, -2], "type": "C", "strike": 100.0, "vol": [0.2, None]}
    ).assign(expiry=pd.Timestamp("2028-01-01"))
    path = tmp_path / f"book.{suffix}"
    (frame.to_excel if suffix == "xlsx" else frame.to_parquet)(path, index=False)
    back = read_book(path)
    pd.testing.assert_frame_equal(back.astype({"expiry": frame["expiry"].dtype}), frame)
    result = price_book(back, style="european", spot=100, rate=0.05, as_of="2027-01-01")
    np.testing.assert_allclose(result["price"], [PRICE, np.nan])


def test_reading_loses_nothing_that_pricing_needs():
    frame = read(
        "style;type;strike;term;spot;vol;Rate %\n"
        "european;C;100,0;1,0;100;0,2;5\n"
        "european;C;100;12m;100;20%;5,0%\n"
        "european;C;100;1;100;600,5%;5\n"
        "european;C;1OO;1;100;20%;5\n"
    )
    result = price_book(frame)
    np.testing.assert_allclose(result["price"][:2], PRICE)
    assert result["status"][2:].tolist() == ["ok", "strike '1OO' is not a number"]
    assert result["strike"][3] == "1OO"


def test_a_line_with_a_stray_separator_is_not_priced():
    result = price_book(read(f"{HEADER}\n{CALL}\neuropean,C,1,001,1,1,20%,5%\n{CALL}\n"))
    assert "too many cells" in result["status"][1]
    np.testing.assert_allclose(result["price"], [PRICE, np.nan, PRICE])


def test_dates_that_read_two_ways_need_the_option():
    text = "type,strike,expiry\nC,100,03/04/2027\n"
    with pytest.raises(ValueError, match="dayfirst"):
        read(text)
    assert read(text, dayfirst=True)["expiry"][0] == pd.Timestamp("2027-04-03")


def test_the_command_passes_other_columns_on_as_written(run):
    kept = "007,12345678901234567890,1.10,NA,1e5,9.5"
    status, out, err = run(f"id,id,version,country,code,price,{HEADER}\n{kept},{CALL}\n")
    header, row = out.splitlines()
    assert (status, row.startswith(kept)) == (0, True)
    assert header.startswith("id,id,version,country,code,price,")
    assert float(row.split(",")[header.split(",").index("model_price")]) == pytest.approx(PRICE)
    assert "price is in 'model_price'" in err


def test_the_command_keeps_text_from_becoming_a_formula_or_an_escape(run):
    _, out, err = run(f"note,{HEADER}\n=1+1,{CALL}\n@x,{CALL.replace('C', chr(27) + '[2J')}\n")
    assert [line.split(",")[0] for line in out.splitlines()] == ["note", "'=1+1", "'@x"]
    assert "\x1b" not in out + err


def test_a_bad_row_sets_the_exit_status_and_is_written_too(run, tmp_path):
    output = tmp_path / "out.json"
    status, _, err = run(f"{HEADER}\n{CALL}\n{CALL.replace('20%', '25')}\n", "-o", output)
    good, bad = json.loads(output.read_text())
    assert (status, good["price"], bad["price"]) == (1, pytest.approx(PRICE), None)
    assert "row 2: vol 25 looks like a percentage" in err


def test_flags_stand_in_for_columns(run):
    flags = "--style european --spot 100 --rate 5% --as-of 2027-01-01 --column vol=Mark"
    status, out, _ = run("cp,strike,expiry,Mark\nc,100,2028-01-01,0.2\n", *flags.split())
    assert (status, pd.read_csv(io.StringIO(out))["price"][0]) == (0, pytest.approx(PRICE))


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (f"{HEADER}\n", [], "no contracts"),
        ("type,strike,term\nC,100,1\n", [], "--style"),
        (f"{HEADER}\n{CALL}\n", ["--column", "vol=Mark"], "no column is named 'Mark'"),
        (f"{HEADER}\n{CALL}\n", ["--processes", "2"], "go together"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(run, tmp_path, text, flags, message):
    status, out, err = run(text, *flags, "-o", tmp_path / "out.csv")
    assert (status, out, err.count("\n"), message in err) == (2, "", 1, True)
    assert not (tmp_path / "out.csv").exists()


def test_the_input_is_not_overwritten(run, tmp_path):
    status, _, err = run(f"{HEADER}\n{CALL}\n", "-o", tmp_path / "book.csv")
    assert (status, "would overwrite the input" in err) == (2, True)
    assert (tmp_path / "book.csv").read_text() == f"{HEADER}\n{CALL}\n"
