"""Bermudans, average-strikes and Americans with a first date, in a book."""

import io

import numpy as np
import pandas as pd
import pytest

from jaxprice._workflows.planner import plan
from jaxprice.tables import price_book, read_book
from tests.workflows.book.test_books import AS_OF, book, rows_of

BERMUDAN = {"style": "bermudan", "exercise_times": 4}
FLOATING = {"style": "average-strike", "strike": None, "fixings": 10}


@pytest.mark.slow
@pytest.mark.published
def test_the_published_prices_from_a_file(runs_long):
    text = """\
Style,Type,Strike,Expiry,Spot,Vol,Rate,Div yield,Fixings,Exercise dates,First exercise
Average strike,Call,,2028-01-01,100,20%,6%,3%,10,,
Asian floating-strike,Put,0,2028-01-01,100,20%,6%,3%,10,,
Bermudan,Put,40,2028-01-01,36,20%,6%,0,,2026-10-01;2027-04-02;2027-07-02;2027-10-01,
Bermudan,Put,110,2028-01-01,100,20%,10%,0,,10,
American,Put,100,2028-01-01,80,25%,5%,0,,,2027-10-01
"""
    found = price_book(read_book(io.StringIO(text)), as_of=AS_OF)
    right = [4.773556, 3.475812, 4.36182, 10.479520, 18.9990]
    assert (abs(found["price"] - right) < [1e-6, 1e-6, 2e-5, 2e-5, 2e-4]).all()


def test_a_book_of_average_strikes_needs_no_strikes():
    # With every fixing made, this is the textbook call at the money.
    made = {
        "fixings": 0,
        "past_average": 80,
        "past_weight": 1,
        "average": "geo",
        "multiplier": 1.25,
    }
    found = price_book(book(made, without=("strike", "style")), style="average-strike")
    assert found.loc[0, "price"] == pytest.approx(10.450584, abs=1e-6)


def test_beside_quantities_the_multiplier_is_the_size_of_a_contract():
    held = FLOATING | {"quantity": 2, "multiplier": 100}
    assert rows_of(held).numbers["multiplier"] == 1
    rows = rows_of(held | {"average multiplier": "105%"})
    assert (rows.numbers["multiplier"], rows.positions.units) == (1.05, 200)


def test_dates_of_exercise():
    cells = ["2", "0.25y", "6m;3m", "2026-06-01;2027-01-01", "2026-06-01", [0.25, 0.75]]
    rows = rows_of(*(BERMUDAN | {"exercise_times": cell} for cell in cells))
    assert rows.row_errors.clear.all()
    right = [[0.5, 1], [0.25, 0.25], [0.25, 0.5], [0, 0], [1, 1], [0.25, 0.75]]
    np.testing.assert_allclose(
        rows.schedules["exercise_times"].times(np.arange(6), np.ones(6), 2), right
    )


def test_a_column_of_bare_times_is_never_read_as_counts():
    rows = rows_of(*(BERMUDAN | {"exercise_times": cell, "term": 3} for cell in (0.5, 1.0, 2.0)))
    assert not rows.row_errors.clear.any()


def test_americans_that_may_be_exercised_today_stay_with_the_plain_ones():
    cells = [None, 0, "2026-06-01", "3m", pd.Timestamp("2027-03-15")]
    rows = rows_of(*({"style": "american", "first_exercise": cell} for cell in cells))
    np.testing.assert_allclose(rows.numbers["first_exercise"], [0, 0, 0, 0.25, 0.2])
    jobs = [(job.constants, job.batch.rows.tolist()) for job in plan(rows)]
    assert jobs == [((("first_exercise", 0.0),), [0, 1, 2]), ((), [3, 4])]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ({"style": "bermudan"}, "exercise_times is missing"),
        (BERMUDAN | {"exercise_times": "6m;2y"}, "an exercise date comes after expiry"),
        (BERMUDAN | {"exercise_times": "continuous"}, "exercise_times 'continuous' cannot be read"),
        (BERMUDAN | {"exercise_times": 2001}, "over 2,000 exercise dates"),
        (
            BERMUDAN | {"first_exercise": "3m"},
            "it has first_exercise, but its style is not american",
        ),
        ({"style": "american", "exercise_times": 4}, "but its style is not bermudan"),
        ({"style": "american", "first_exercise": "2y"}, "first_exercise comes after expiry"),
        ({"style": "american", "first_exercise": "soon"}, "first_exercise 'soon' is not a date"),
        ({"style": "american", "first_exercise": "#N/A"}, "is not a date"),
        (FLOATING | {"strike": 100}, "it has the strike 100, but is struck at its average"),
        (FLOATING | {"multiplier": 100}, "multiplier 100 is too large"),
        (FLOATING | {"average_multiplier": -1}, "must be positive"),
        (FLOATING | {"multiplier": 1.05, "quantity": 1}, "give an average_multiplier"),
        (FLOATING | {"multiplier": "105%", "quantity": 1}, "give an average_multiplier"),
        (FLOATING | {"multiplier": 1.05, "average_multiplier": None}, "give an average_multiplier"),
        (BERMUDAN | {"exercise_times": 0}, "may be a count or a time"),
        (FLOATING | {"dividends": "6m:1"}, "an AverageStrike cannot have cash dividends"),
        ({"average_multiplier": 1.05}, "is not struck at its average"),
        ({"strike": None}, "strike is missing"),
        (FLOATING | {"style": "floating"}, "style 'floating' is not"),
    ],
)
@pytest.mark.filterwarnings("ignore:1 of the rows have no position")
def test_a_bad_row_says_why(row, reason):
    assert reason in rows_of(row).row_errors.reasons[0]
