"""Flags and cells take the same terms, percentages, dates and dividends."""

import datetime

import numpy as np
import pandas as pd
import pytest
import typer

from jaxprice._cli.flags import values
from jaxprice._cli.grid.arguments import parse_fixings
from jaxprice._io.book.market import Defaults
from jaxprice._io.book.rows import book_rows
from jaxprice._io.text import spellings as spellings
from tests.cli import flags

TODAY = datetime.date(2027, 1, 5)
ROW = {"style": "european", "type": "put", "strike": 100, "term": 3, "spot": 100, "vol": 0.2}


def row(**cells):
    frame = pd.DataFrame([ROW | {"rate": 0.05} | cells])
    return book_rows(frame, Defaults(as_of=TODAY))


DATES = ["2027-03-19", "20270319", "2027/03/19", "19 Mar 2027", "March 19, 2027", "19-Mar-27"]
DATES += ["19/03/2027", "3/19/2027", "19.03.2027", "19 mars 2027", "2027-W11-5"]
TERMS = {
    **dict.fromkeys(
        ["3m", "3M", "3 months", "3month", "3mo", "0.25", ".25y", "25e-2y", "+3m"], 0.25
    ),
    **dict.fromkeys(["63bd", "63 BD", "63 bdays", "0.25 years", "0.25yr"], 0.25),
    **dict.fromkeys(["73d", "73 days", "73. d", "73 days 00:00:00", *DATES], 0.2),
    "2 weeks": 14 / 365,
}


@pytest.mark.parametrize("text", TERMS)
def test_terms_and_dates(text):
    assert flags.years(values.parse_terms(text), TODAY) == [TERMS[text]]
    assert row(term=text).numbers["term"].tolist() == [TERMS[text]]


@pytest.mark.parametrize("text", DATES)
def test_the_day_from_which_dates_count(text):
    assert values.parse_date(text) == datetime.date(2027, 3, 19)


def test_a_time_of_day_in_a_flag_is_not_dropped_silently():
    with pytest.warns(UserWarning, match="time of day"):
        assert values.parse_date("2027-01-05 10:30") == TODAY


@pytest.mark.parametrize("text", ["3mn", "m", "-3m", "3%", "1e999y", "2027-02-30", "Mar 2027"])
def test_what_is_no_term(text):
    with pytest.raises(typer.BadParameter):
        values.parse_terms(text)
    assert not row(term=text).row_errors.clear[0]


@pytest.mark.parametrize(
    "text", ["-0.045", "-4.5%", "-4.5 %", "-4,5%", "−4.5%", "(4.5%)", "-45e-1%", "-0,045", "-.045"]
)
def test_percentages(text):
    assert values.rate_parser("--rate")(text) == -0.045
    assert row(rate=text).numbers["rate"][0] == -0.045


@pytest.mark.parametrize(
    "text",
    [
        "73d:1.5,6m:2",
        "73d:1.5;6m:2",
        "73d:1.5 6m:2",
        "73d:1,5 | 6m:2",
        "0.2:1.5,0.5:2",
        "2e-1:1.5,5e-1:2",
        "73 days : 1.5, 6 months : 2",
        "2027-03-19:1.5,6m:2.00",
        "2027-03-19:1,5;6m:2",
        "19 Mar 2027:$1.50; 6m:$2",
        "19/03/2027:1.5;6m:2;",
    ],
)
def test_dividends(text):
    flag = flags.dividends(text, TODAY)
    cell = row(dividends=text).dividends
    found = [(flag.times, flag.amounts), (cell.years, cell.amounts)]
    # The ex-date is in 73 days, and the close before it in 72.
    first = 72 / 365 if "2027" in text else 0.2
    np.testing.assert_array_equal(found, [([first, 0.5], [1.5, 2])] * 2)


@pytest.mark.parametrize("text", ["73d", "73d:", "73d:-1", "73d:2%", "03/04/2027:1", "-1m:1"])
def test_what_is_no_dividend(text):
    with pytest.raises(typer.BadParameter):
        values.parse_dividends(text)
    assert "cannot be read" in row(dividends=text).row_errors.reasons[0]


def test_an_amount_with_no_date_is_no_cash_dividend():
    with pytest.raises(typer.BadParameter):
        values.parse_dividends("1.5")
    with pytest.warns(UserWarning, match="yield"):
        row(dividends="1.5")


@pytest.mark.parametrize(
    "text", ["73d,6m", "73d;6m", "73 days, 6 months", "0.2,0.5", "0,2;0,5", "19 Mar 2027, 6m"]
)
def test_lists_of_times(text):
    assert flags.years(parse_fixings(text), TODAY) == [0.2, 0.5]
    assert row(style="asian", fixings=text).schedules["fixings"].years[:2].tolist() == [0.2, 0.5]


def test_a_comma_in_a_flags_list_parts_items():
    assert values.parse_terms("1,5y").numbers() == [1, 5]
    assert values.parse_term("1,5y") == row(term="1,5y").numbers["term"][0] == 1.5


@pytest.mark.parametrize(
    ("read", "text"),
    [(spellings.number, "1,250"), (spellings.term, "1,000d"), (spellings.date, "03/04/2027")],
)
def test_one_value_that_reads_two_ways_is_refused(read, text):
    with pytest.raises(ValueError, match=text):
        read(text)
