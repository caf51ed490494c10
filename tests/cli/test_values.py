"""What people type on the command line, and what it is taken to mean."""

import datetime

import numpy as np
import pytest
import typer

from jaxprice._cli.flags import values
from jaxprice._dates.clock import Clock
from tests.cli import flags
from tests.cli.runner import assert_refused, run

MONDAY = datetime.date(2026, 1, 5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("40:55:2.5", [40, 42.5, 45, 47.5, 50, 52.5, 55]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("90:100:4", [90, 94, 98, 100]),
        ("5:5:1", [5]),
        ("97,5;100", [97.5, 100]),
        ("110, 0,1e2,1:2:1", [110, 0, 100, 1, 2]),
    ],
)
def test_strikes_include_both_ends_exactly(text, expected):
    assert values.parse_strikes(text).numbers() == expected


def test_terms_carry_units_ranges_and_dates():
    terms = values.parse_terms("0.5,73d,63BD,2w,3m,2y,1m:3m:1m,2026-03-19")
    expected = [0.5, 0.2, 0.25, 14 / 365, 0.25, 2, 1 / 12, 2 / 12, 0.25, 0.2]
    assert flags.years(terms, MONDAY) == expected
    assert " ".join(terms.labels) == "0.5y 73d 63bd 2w 3m 2y 1m 2m 3m 2026-03-19"


@pytest.mark.parametrize(
    ("text", "rate"), [("0.05", 0.05), ("5%", 0.05), ("-0.5 %", -0.005), ("1", 1), ("500%", 5)]
)
def test_rates_are_decimals_or_percentages(text, rate):
    assert values.rate_parser("--rate")(text) == rate


def test_a_bare_number_that_looks_like_another_unit_is_kept_with_a_warning():
    with pytest.warns(UserWarning, match="--vol 5 is taken as 500%; write 5%"):
        assert values.rate_parser("--vol")("5") == 5
    with pytest.warns(UserWarning, match="60 is taken as years; write 60d"):
        assert values.parse_term("60") == 60


@pytest.mark.parametrize("text", ["0.25", "25%", "15/60"])
def test_shares(text):
    assert values.parse_share(text) == 0.25


@pytest.mark.parametrize(
    "text", ["", "nan", "inf", "1e999", "1_0", "1,5", "5%%", "0x10", "9" * 999]
)
def test_what_is_not_a_plain_number_is_refused(text):
    with pytest.raises(typer.BadParameter, match="cannot read"):
        values.parse_number(text)


def test_dividends_by_term_or_date_leave_out_those_already_paid():
    with pytest.warns(UserWarning, match="2026-01-05 is left out"):
        dividends = flags.dividends("73d:2,2026-03-20:1.5,2026-01-05:9", MONDAY)
    assert (dividends.times.tolist(), dividends.amounts.tolist()) == ([0.2, 0.2], [2, 1.5])


def days_of(terms, fixings=None, last=None):
    days = ",".join(f"{term}bd" for term in terms)
    lists = flags.fixings(days, fixings, last and last / 252, Clock.of(MONDAY, None))
    times = lists.times(np.arange(len(terms)), np.array(terms) / 252, lists.length.max())
    return [np.round(252 * x[:n], 9).tolist() for x, n in zip(times, lists.length, strict=True)]


def test_each_term_has_its_own_schedule():
    assert days_of([2, 4, 0.2, 0]) == [[1, 2], [1, 2, 3, 4], [0.2], [0]]
    assert days_of([10, 20], last=3) == [[8, 9, 10], [18, 19, 20]]
    assert days_of([10, 20], "2", last=6) == [[7, 10], [17, 20]]
    assert days_of([10], "0,4bd:6bd:1bd") == [[0, 4, 5, 6]]
    assert days_of([252], "2026-03-19") == [[50.4]]


MARKET = "--spot 100 --vol 20% --rate 5% --strikes 100 --terms 1"


@pytest.mark.parametrize(
    ("command", "phrase"),
    [
        ("grids", "Did you mean 'grid'"),
        ("grid", "Missing argument"),
        (f"grid barrier {MARKET}", "'european', 'american', 'bermudan', 'asian'"),
        (f"grid european {MARKET} --greek", "--greeks"),
        (f"grid european {MARKET} --rate", "requires an argument"),
        ("grid european --spot 1 --vol 1 --strikes 1 --terms 1", "Missing option '--rate'"),
        ("grid european --spot 1 --rate 0 --strikes 1 --terms 1", "--vol, or --history"),
        (f"grid european {MARKET} --spot 0", "'--spot': 0 is not positive"),
        (f"grid european {MARKET} --vol -1%", "'--vol': -1% is negative"),
        (f"grid european {MARKET} --vol 20,30", "write one number"),
        (f"grid european {MARKET} --strikes 55:40:5", "start:stop:step"),
        (f"grid european {MARKET} --strikes 40:55", "start:stop:step"),
        (f"grid european {MARKET} --strikes 40:55:0", "step above 0"),
        (f"grid european {MARKET} --strikes 0:1e9:1e-9", "limit is 100,000"),
        (f"grid european {MARKET} --strikes 1:9999:1 --terms 1d:9999d:1d", "limit is 10,000,000"),
        (f"grid european {MARKET} --terms 3mn", "60bd (trading days)"),
        (f"grid european {MARKET} --terms 03/04/2030", "write it as 2025-09-30"),
        (f"grid european {MARKET} --terms 2020-01-01", "set --as-of"),
        (f"grid european {MARKET} --dividends 2", "73d:2"),
        (f"grid european {MARKET} --fixings 12", "--fixings is for asian"),
        (f"grid european {MARKET} --drift 0", "--drift is for american"),
        (f"grid european {MARKET} --monthfirst", "--monthfirst needs --history"),
        (f"grid european {MARKET} --window 60", "--window needs --paper-listing"),
        (f"grid european {MARKET} --history nowhere.csv", "nowhere.csv"),
        (f"grid european {MARKET} --device tpu", "--device cpu"),
        (f"grid american {MARKET} --history a.csv --paper-listing", "european and asian"),
        (f"grid american {MARKET} --dividends 1m:1 --drift 0", "--dividend-yield"),
        (f"grid asian {MARKET} --dividends 1m:1", "--dividend-yield"),
        (f"grid asian {MARKET} --past-weight 0.5", "give both"),
        (f"grid asian {MARKET} --past-average 90", "give both"),
        (f"grid asian {MARKET} --past-average 90 --past-weight 15", "15/60"),
        (f"grid asian {MARKET} --fixings 0", "count of 1 or more"),
        (f"grid asian {MARKET} --fixings 1000000000", "limit is 20,000"),
        (f"grid asian {MARKET} --terms 1000y", "limit is 20,000"),
        (f"grid asian {MARKET} --terms 1d:9999d:1d", "10,000,000 in all"),
        (f"grid asian {MARKET} --fixings 6m,2y", "2y comes after the shortest term"),
        (f"grid asian {MARKET} --average-last 2y", "--past-average"),
        (f"grid asian {MARKET} --average-last 1m --fixings continuous", "or a count"),
        ("backtest", "Missing argument"),
        ("backtest a.csv --moneyness 95,100", "1.05 for 105%"),
        ("backtest a.csv --step 0", "above 0"),
        ("backtest a.csv --start 2020-01-01 --end 2019-01-01", "swap them"),
    ],
)
def test_a_mistake_gets_one_line_with_its_remedy(command, phrase):
    assert_refused(run(command), phrase)


def test_an_error_shows_escape_codes_and_markup_as_text():
    outcome = run(f"grid european {MARKET} --strikes", "[red]\x1b[2J\nx")
    assert_refused(outcome, r"[red]\x1b[2J x")
