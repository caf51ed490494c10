"""Columns of numbers and dates."""

import datetime
import decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxprice._io.cells import fold, is_missing, parse_dates, parse_numbers, quote


def column(*cells):
    index = pd.RangeIndex(2, len(cells) + 2, name="line")
    return pd.Series(cells, index, dtype=object, name="Kurs")


def dates(*cells, **options):
    return parse_dates(column(*cells), **options).values.astype(str).tolist()


NUMBERS = {
    "1234.5": 1234.5, "1,234.5": 1234.5, "1.234,5": 1234.5, "1 234,5": 1234.5, "1'234.50": 1234.5,
    "1\u202f234,5 €": 1234.5, "CHF 1’234.5": 1234.5, "1,23,456.7": 123456.7, "1.234.567": 1234567,
    " $12.5 ": 12.5, "R$ 12,5": 12.5, "12,5 zł": 12.5, "kr. 12,5": 12.5, "12.5p": 12.5,
    "-$3.5": -3.5, "$-3.5": -3.5, "−3,5": -3.5, "(3.5)": -3.5, "$(3.5)": -3.5, "3,5-": -3.5,
    "5.1%": 0.051, "5,1 %": 0.051, "+.5": 0.5, "5.": 5, "1.5E-03": 0.0015, "1,5e3": 1500,
    "0,125": 0.125, "0.125": 0.125, "1234,567": 1234.567, '="1.5"': 1.5, "１２．５": 12.5,
}  # fmt: skip


@pytest.mark.parametrize("text", NUMBERS)
def test_spellings_of_a_number(text):
    assert parse_numbers(column(text)).values[0] == NUMBERS[text]


@pytest.mark.parametrize(
    "cell",
    [
        *("abc", "1.2.3", "12,34,5", "1 2", "148.2K", "2020-01-02", "1/2", "inf", "1e999", "--5"),
        *("(5", "1_000", "5²", "about 5", "#DIV/0!", "1\x002", True, datetime.date(2020, 1, 2)),
    ],
)
def test_what_is_not_a_number_is_marked_and_leaves_the_rest(cell):
    numbers = parse_numbers(column("1.5", cell, "n/a"))
    np.testing.assert_array_equal(numbers.values, [1.5, np.nan, np.nan])
    assert numbers.bad.tolist() == [False, True, False]
    assert numbers.missing.tolist() == [False, False, True]


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from(".,")
)
def test_floats_come_back_to_the_last_bit(values, mark):
    texts = [repr(value).replace(".", mark) for value in values]
    assert parse_numbers(column(*texts), mark).values.tolist() == values


def test_one_cell_anywhere_decides_the_decimal_mark():
    assert parse_numbers(column(*["1.234"] * 5000, "987,5")).values[0] == 1234
    assert parse_numbers(column(*["1.234"] * 5000, "987.5")).values[0] == 1.234


def test_a_mark_that_reads_both_ways_needs_an_option_or_a_hint():
    cells = column("7", "1,234")
    with pytest.raises(ValueError, match=r"'1,234' on line 3.*decimal= \(--decimal\)"):
        parse_numbers(cells)
    assert parse_numbers(cells, ".").values[1] == 1234
    assert parse_numbers(cells, hint=lambda: ",").values[1] == 1.234


def test_mixed_marks():
    assert parse_numbers(column("1.5", "2.5", "3,5")).bad.tolist() == [False, False, True]
    with pytest.raises(ValueError, match="mixes decimal marks"):
        parse_numbers(column("1.5", "2.5", "3,5", "1,234"))


@pytest.mark.parametrize("dtype", ["float32", "Int64", "str", "category", "int64[pyarrow]", object])
def test_typed_columns_of_numbers(dtype):
    numbers = parse_numbers(pd.Series([1, None, 3], dtype="Int64").astype(dtype))
    np.testing.assert_array_equal(numbers.values, [1, np.nan, 3])
    assert numbers.missing.tolist() == [False, True, False]


def test_mixed_and_empty_columns():
    numbers = parse_numbers(column(1, 2.5, decimal.Decimal("0.1"), "5%", None))
    np.testing.assert_array_equal(numbers.values, [1, 2.5, 0.1, 0.05, np.nan])
    assert numbers.percent.tolist() == [False, False, False, True, False]
    assert parse_numbers(column()).values.size == parse_dates(column()).values.size == 0


def test_marks_for_no_value():
    marks = ["", " ", "null", ".", "N/A", "-", "--", "—", "NaN", "#N/A N/A", "n.d.", "k.A.", None]
    assert is_missing(column(*marks)).all()
    assert not is_missing(column("0", "x", 0, False)).any()


@pytest.mark.parametrize(
    "cell",
    [
        *("2020-03-24", "2020/3/24", "2020.03.24", "2020. 03. 24.", "2020年3月24日", "20200324"),
        *(
            "24.03.2020",
            "24/3/20",
            "3/24/2020",
            "03-24-20",
            "24-Mar-20",
            "24MAR2020",
            "2020-Mar-24",
        ),
        *("Mar 24, 2020", "March 24th, 2020", "Tue Mar 24 2020", "Tuesday, 24 March 2020"),
        *(
            "24. März 2020",
            "24. Mrz. 20",
            "mar. 24 mars 2020",
            "24 de marzo de 2020",
            "24 mrt 2020",
        ),
        *("mar 24/03/2020", "24 marca 2020 r.", "terça-feira, 24 de março de 2020"),
        *("24. maaliskuuta 2020", "24 марта 2020", "Dienstag, 24.03.2020", "'24/03/2020"),
        *("2020-03-24 00:00:00+09:00", "2020-03-24T23:30:00-05:00", "2020-03-24T00:00:00.000Z"),
        *("2020-03-24 00:00:00 UTC", "3/24/2020 4:00:00 PM", "24.03.2020 00:00:00.000 GMT+0100"),
        *("Tue Mar 24 16:00:00 EDT 2020", "March 24, 2020 at 9:05 PM EDT", "20200324 170000"),
        *(
            "20200324  16:00:00 US/Eastern",
            "20200324T170000Z",
            "20200324170000",
            "2020-03-24+01:00",
        ),
        *("43914", "43914.75", "43914,75", 43914, 43914.99, 20200324, 1585008000, "1585008000000"),
        *(datetime.date(2020, 3, 24), pd.Timestamp("2020-03-24 00:30+09:00"), 1585008 * 10**9),
    ],
)
def test_spellings_of_a_date(cell):
    assert dates(cell) == ["2020-03-24"]


@pytest.mark.parametrize(
    "cell",
    [
        *("2021-02-29", "2020-13-01", "2020-01-00", "32/01/2020", "0.5", "Mar 24", "Mar 2020", 3),
        *("1 234,56", "As of 2020-03-24", "24 jui 2020", "16:00:00", "SPY251001C00500000", True),
    ],
)
def test_what_is_not_a_date(cell):
    assert parse_dates(column("2020-03-24", cell)).bad.tolist() == [False, True]


@pytest.mark.parametrize(
    "names",
    [
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "jan feb mrt apr mei jun jul aug sep okt nov dec",
        "jan fev mar abr mai jun jul ago set out nov dez",
        "sty lut mar kwi maj cze lip sie wrz paź lis gru",
        "Jän Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
        "jan feb mar apr mai jun jul aug sep okt nov des",
        "tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu",
    ],
)
def test_month_names(names):
    expected = [f"2021-{month:02}-05" for month in range(1, 13)]
    assert dates(*(f"5 {name} 2021" for name in names.split())) == expected


def test_one_cell_anywhere_decides_day_or_month_first():
    assert dates(*["03/04/2020"] * 5000, "13/04/2020")[0] == "2020-04-03"
    assert dates(*["03/04/2020"] * 5000, "04/13/2020")[0] == "2020-03-04"
    assert dates("03/03/2020") == ["2020-03-03"]


def test_dates_that_read_both_ways_or_neither():
    with pytest.raises(ValueError, match=r"'03/04/2020' on line 2.*--dayfirst or --monthfirst"):
        dates("03/04/2020")
    assert dates("03/04/2020", dayfirst=True) == ["2020-04-03"]
    assert dates("03/04/2020", "2020-03-04", dayfirst=False) == ["2020-03-04"] * 2
    with pytest.raises(ValueError, match="cannot have the month first"):
        dates("03/04/2020", "13/04/2020", dayfirst=False)
    with pytest.raises(
        ValueError, match=r"day first in .* line 2 and the month first in .* line 3"
    ):
        dates("13/04/2020", "04/14/2020")


def test_two_digit_years():
    assert dates("31/12/99", "13/01/00") == ["1999-12-31", "2000-01-13"]
    assert dates("15-Jun-45", "15-Jun-50") == ["1945-06-15", "1950-06-15"]
    assert dates("15-Jun-35") == ["2035-06-15"]


def test_a_history_shows_whether_its_year_comes_first():
    days = ["2020-01-30", "2020-01-31", "2020-02-03"]
    assert dates("20-01-30", "20-01-31", "20-02-03", series=True) == days
    assert dates("30-01-20", "31-01-20", "03-02-20", series=True) == days
    with pytest.raises(ValueError, match="may start or end with its year"):
        dates("31/12/18", "31/12/19", "31/12/20", series=True)


def test_typed_timestamps_keep_their_local_date():
    stamps = pd.Series(pd.to_datetime(["2020-03-24 00:30", None])).dt.tz_localize("Asia/Tokyo")
    # Of a copy, since this cast in pandas 3.0.0 overwrites the NaT in what it is given.
    for typed in (stamps, stamps.copy().astype("timestamp[us, tz=Asia/Tokyo][pyarrow]")):
        parsed = parse_dates(typed)
        assert parsed.values.astype(str).tolist() == ["2020-03-24", "NaT"]
        assert parsed.missing.tolist() == [False, True]


def test_names_fold_and_text_is_escaped():
    assert fold("<Zamknięcie>") == fold("ZAMKNIECIE ") == "zamkniecie"
    assert quote("a\x1b[2J\n\u202e").isprintable()
    assert len(quote("x" * 10_000)) < 100
