"""Daily fixings, the start of averaging, and the fixing that is made at today's close."""

import datetime

import numpy as np
import pandas as pd
import pytest

from jaxprice._dates.calendars import calendar_named
from jaxprice._dates.clock import Clock
from jaxprice._io.book.market import Defaults
from jaxprice._io.book.rows import book_rows
from jaxprice._io.cells.clocks import moment
from jaxprice.tables import price_book
from tests.cli import flags
from tests.cli.runner import run

MARKET = {"spot": 100, "vol": 0.25, "rate": 0.04}
CALL = {"style": "asian", "type": "call", "strike": 100, "expiry": "2027-06-30"}
# The weekdays of June 2027, but for Juneteenth.
JUNE = [day for day in range(1, 31) if datetime.date(2027, 6, day).weekday() < 5 and day != 18]
WEEK = "2027-01-04;2027-01-05;2027-01-06;2027-01-07;2027-01-08"


def rows_of(as_of, **cells):
    return book_rows(pd.DataFrame([CALL | cells]), Defaults(**MARKET, as_of=moment(as_of)))


def days_to_come(rows):
    assert rows.row_errors.clear.all(), rows.row_errors.reasons
    times = rows.schedules["fixings"].times(
        np.arange(1), rows.numbers["term"], rows.schedules["fixings"].length[0]
    )
    return pytest.approx((365 * times[0]).tolist())


@pytest.mark.parametrize(
    "cells",
    [
        {"averaging_start": "2027-06-01"},
        {"averaging_start": "2027-06-01", "fixings": 21},
        {"Avg. start": "2027-05-29", "fixings": "Daily"},
        {"First fixing date": "2027-06-01", "fixings": 21},
        {"First Observation Date": "2027-06-01", "fixings": 21},
        {"Start of Averaging Period": "2027-06-01", "Avg end dt": "2027-06-30"},
        {"Start date": "2027-06-01", "Averaging frequency": "Daily"},
        {"Start date": "2027-06-01", "fixings": 21},
        {"averaging_start": "12d", "Averaging end": "2027-06-30"},
    ],
)
def test_an_average_of_june_alone(cells):
    assert [day + 11 for day in JUNE] == days_to_come(rows_of("2027-05-20", **cells))


@pytest.mark.parametrize(
    ("cells", "days"),
    [
        ({"averaging_start": "2027-06-10", "fixings": 2}, [31, 41]),
        ({"first_fixing": "2027-06-10", "fixings": 3}, [21, 31, 41]),
        ({"start_date": "2027-01-10", "fixings": 2}, [20.5, 41]),  # That of the trade.
        (
            {"averaging_start": "2027-01-10", "fixings": 2, "past_fixings": 6, "past_average": 9},
            [20.5, 41],
        ),
    ],
)
def test_any_other_count_is_spread_over_the_period(cells, days):
    assert days == days_to_come(rows_of("2027-05-20", **cells))


@pytest.mark.parametrize("count", [None, 21, 11])
def test_once_it_has_begun_the_days_that_have_passed_are_counted(count):
    rows = rows_of("2027-06-14", averaging_start="2027-06-01", fixings=count, past_average=90)
    assert [day - 14 for day in JUNE[10:]] == days_to_come(rows)
    assert rows.numbers["past_weight"] == pytest.approx(10 / 21)


def test_at_the_last_close_no_daily_fixing_is_left():
    rows = rows_of("2027-06-30", fixings="daily", past_fixings=20, past_average=110)
    assert (rows.row_errors.reasons[0], rows.numbers["past_weight"][0]) == ("ok", 1)


def test_a_continuous_average_over_a_period():
    period = {"averaging_start": "2027-06-10", "fixings": "continuous"}
    begun = rows_of("2027-06-15", **period, past_average=90)
    assert (begun.schedules["fixings"].length, begun.numbers["past_weight"]) == (
        0,
        pytest.approx(0.25),
    )
    ahead = rows_of("2027-06-01", **period)
    lists = ahead.schedules["fixings"]
    times = 365 * lists.years[lists.start[0] :][: lists.length[0]]
    # The variance of a Brownian motion's mean over a period.
    assert np.minimum.outer(times, times).mean() == pytest.approx(9 + 20 / 3, rel=1e-6)


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"averaging_start": "2027-07-01"}, "comes after expiry"),
        ({"averaging_start": "2027-06-01", "fixings": 0}, "its averaging has not begun"),
        ({"averaging_start": "2027-05-03", "fixings": 0}, "give past_fixings"),
        ({"averaging_start": "soon", "fixings": 3}, "'soon' is not a date"),
        ({"averaging_start": "2027-05-03"}, "past fixings need a positive past_average"),
        ({"averaging_start": "2027-01-04", "fixings": 6, "past_average": 9}, "give past_fixings"),
        ({"start date": "2027-05-03", "fixings": "daily"}, "need a positive past_average"),
        ({"averaging_start": "2027-06-01", "Avg frequency": "Weekly"}, "fixings is missing"),
        ({"avg_start": "2027-06-01", "avg_end": "2027-06-15"}, "'avg_end' is '2027-06-15'"),
        ({"avg_start": "2027-06-01", "End date": "2027-06-15"}, "'End date' is '2027-06-15'"),
        ({"averaging_start": "2027-06-10", "fixings": "2027-06-09;2027-06-30"}, "comes before"),
        ({"averaging_start": "2027-06-10", "style": "european"}, "but its style is not asian"),
        ({"averaging_start": "2027-06-26", "expiry": "2027-06-27"}, "has no trading day"),
        ({"fixings": "daily", "expiry": "2200-01-01"}, "over 20,000 trading days"),
    ],
)
def test_an_invalid_period(cells, reason):
    assert reason in rows_of("2027-05-20", **cells).row_errors.reasons[0]


@pytest.mark.parametrize(
    ("as_of", "calendar", "last", "days"),
    [
        ("2027-05-31", None, None, JUNE),
        ("2027-05-20", None, 1 / 12, [day + 11 for day in JUNE]),
        ("2027-05-31", "XEUR", None, sorted([*JUNE, 18])),
        ("2027-06-28 10:00", None, None, [0.25, 1.25, 2.25]),
    ],
)
def test_a_grids_term_that_is_a_date_fixes_on_trading_days(as_of, calendar, last, days):
    clock = Clock.of(moment(as_of), calendar_named(calendar))
    lists = flags.fixings("2027-06-30", last=last, clock=clock)
    assert days == pytest.approx((365 * lists.years[: lists.length[0]]).tolist())


@pytest.mark.parametrize(
    ("as_of", "cells", "average", "weight"),
    [
        ("2027-01-06", {"past_average": 101}, 101, 0.6),
        ("2027-01-06 16:30", {"past_average": 101, "past_fixings": 3}, 101, 0.6),
        ("2027-01-06 15:30", {"past_average": 101}, 101, 0.4),
        # These show that today's price of 100 has yet to go into the average.
        ("2027-01-06", {"past_average": 103, "past_fixings": 2}, 102, 0.6),
        ("2027-01-06", {"past_average": 103, "past_weight": 0.4}, 102, 0.6),
        ("2027-01-06", {"past_average": 800, "past_fixings": 2, "average": "geo"}, 400, 0.6),
        ("2027-01-04", {}, 100, 0.2),
        # The list has only the last five of ten.
        ("2027-01-04", {"past_average": 101, "past_fixings": 6}, 101, 0.6),
    ],
)
def test_at_the_close_todays_fixing_has_been_made(as_of, cells, average, weight):
    rows = rows_of(as_of, expiry="2027-01-08", fixings=WEEK, **cells)
    assert rows.row_errors.clear.all(), rows.row_errors.reasons
    assert [rows.numbers[x][0] for x in ("past_average", "past_weight")] == pytest.approx(
        [average, weight]
    )


@pytest.mark.slow
def test_the_prices_in_a_book_and_a_grid():
    rows = [
        {"as_of": "2027-01-06", "expiry": "2027-01-08", "fixings": WEEK, "past_average": 101},
        {"as_of": "2027-01-04", "averaging_start": "2027-06-01", "fixings": 21},
        {"as_of": "2027-01-04", "expiry": "2027-01-08", "fixings": WEEK},
    ]
    book = price_book(pd.DataFrame([CALL | row for row in rows]), **MARKET)
    np.testing.assert_allclose(book["price"][:2], [0.65084, 7.382], rtol=5e-5)
    assert book["delta"][0] == pytest.approx(0.3414, abs=5e-5)
    flags = [
        f"01-06 --terms 2027-01-08 --fixings '{WEEK[22:]}' --past-average 101 --past-weight 3/5",
        "01-04 --terms 2027-06-30 --average-last 1m",
        f"01-04 --terms 2027-01-08 --fixings '{WEEK}'",
    ]
    grid = "grid asian --greeks --spot 100 --vol 25% --rate 4% --strikes 100 --as-of 2027-"
    found = pd.concat(run(grid + own).frame for own in flags)
    np.testing.assert_allclose(found[["price", "delta"]], book[["price", "delta"]], atol=1e-6)
