"""Telling the separator of columns from that of a list in a cell."""

import csv
import io
import itertools

import pandas as pd
import pytest

from jaxprice.tables import read_book
from tests.io.history.history_files import as_dict, read

DAYS = pd.date_range("2027-01-05", periods=1200).strftime("%Y-%m-%d").tolist()
LISTS = {
    "two dates": DAYS[:2],
    "three dates": DAYS[:3],
    "a long list": DAYS,
    "terms": ["0.25", "0.5", "0.75", "1.25", "1.5"],
    "dividends": [f"{day}:1.25" for day in DAYS[:8]],
}
TITLES = [[], [["My book"]], [["Desk A; London | 4 Jan 2027"], []], [["As of", "2027-01-04"]]]


@pytest.mark.parametrize("items", LISTS)
@pytest.mark.parametrize(
    ("separator", "between"),
    [pair for pair in itertools.product(",;\t|", [";", "|", " ", "; ", ","]) if len(set(pair)) > 1],
)
def test_a_list_in_a_cell_does_not_part_the_columns(separator, between, items):
    cell = between.join(LISTS[items])
    for title, rows, place in zip(TITLES, (1, 3, 1, 2), (3, 0, 2, 3), strict=True):
        header, row = ["type", "strike", "expiry"], ["call", "90", "2030-12-17"]
        header.insert(place, "Exercise Dates")
        row.insert(place, cell)
        csv.writer(file := io.StringIO(), delimiter=separator).writerows(
            [*title, header, *[row] * rows]
        )
        book = read_book(io.StringIO(file.getvalue()))
        assert book[["strike", "Exercise Dates"]].to_numpy().tolist() == [[90, cell]] * rows


@pytest.mark.parametrize("between", ";| ")
@pytest.mark.parametrize(
    "text",
    [
        "type, strike, term, exercise_times\ncall, 90, 2, {}\n",
        "type,strike,term,exercise_times,note,desk\ncall,90,2,{}\n",
        "type,strike,term,exercise_times\ncall,90,2,{}\nput,90,2\nput,90,2,\nTotal\n",
        "type,strike,term,exercise_times,dividends\ncall,90,2,{0},{0}\n",
        "strike,exercise_times,fixings\n90,{0},{0}\n",
        "strike,exercise_times\n90,{}\n",
    ],
)
def test_books_as_they_are_typed(text, between):
    cell = between.join(DAYS[:6])
    book = read_book(io.StringIO(text.format(cell)))
    assert (book["strike"][0], book["exercise_times"][0].strip()) == (90, cell)


@pytest.mark.parametrize("title", ["Kurse, täglich\n", "Kurse,täglich\n", "DAX, Xetra, EUR\n"])
@pytest.mark.parametrize("header", ["", "Datum;Kurs\n"])
def test_commas_in_a_title_do_not_make_decimal_commas_separators(title, header):
    history = read(f"{title}{header}13.01.2020;10,5\n14.01.2020;11,25\n")
    assert as_dict(history) == {"2020-01-13": 10.5, "2020-01-14": 11.25}
