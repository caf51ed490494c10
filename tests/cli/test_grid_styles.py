"""`grid` for Bermudans, average-strikes and Americans with a first date."""

import numpy as np
import pytest

from tests.cli.runner import assert_refused, run

MARKET = "--spot 100 --vol 20% --rate 6%"


@pytest.mark.published
def test_average_strikes_run_down_their_multipliers():
    command = f"grid average-strike {MARKET} --dividend-yield 3% --terms 1y --fixings 10"
    one, several = run(command).frame, run(f"{command} --put --multipliers 0,1").frame
    assert list(one) == ["multiplier", "term", "price"]
    np.testing.assert_allclose(
        [*one["price"], *several["price"]], [4.773556, 0, 3.475812], atol=1e-6
    )
    shown = run(command, terminal=True).prose
    assert (
        "Average-strike calls (arithmetic, with 10 fixings)" in shown and "multiplier 1y" in shown
    )


@pytest.mark.slow
@pytest.mark.published
def test_each_term_takes_the_exercise_dates_that_it_reaches():
    command = "grid bermudan --put --spot 36 --vol 20% --rate 6% --strikes 40 --as-of 2027-01-01"
    found = run(f"{command} --terms 91d,1y --exercise-times 91d,2027-07-02,273d").frame
    european = run(command.replace("bermudan", "european") + " --terms 91d").frame
    np.testing.assert_allclose(found["price"], [european["price"][0], 4.36182], rtol=0, atol=2e-5)
    market = "--spot 100 --vol 20% --rate 10%"
    counted = run(f"grid bermudan --put {market} --strikes 110 --terms 1 --exercise-times 10")
    assert counted.frame["price"][0] == pytest.approx(10.479520, abs=2e-5)


@pytest.mark.slow
@pytest.mark.published
def test_a_first_exercise():
    market = "--spot 80 --vol 25% --rate 5% --strikes 100 --terms 1y"
    found = run(f"grid american --put {market} --first-exercise 273d").frame
    assert list(found) == ["strike", "term", "price"]
    assert found["price"][0] == pytest.approx(18.9990, abs=2e-4)


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("european", "Missing option '--strikes'"),
        ("bermudan --strikes 100", "Missing option '--exercise-times'"),
        ("bermudan --strikes 100 --exercise-times 6m,2y", "2y comes after the longest term"),
        ("bermudan --strikes 100 --exercise-times 2001", "limit is 2,000"),
        ("bermudan --strikes 100 --exercise-times continuous", "that is an american"),
        (
            "bermudan --strikes 100 --exercise-times 4 --history data/wti.csv",
            "with bermudan options",
        ),
        (
            "bermudan --strikes 100 --exercise-times 4 --first-exercise 3m",
            "is for american options",
        ),
        ("american --strikes 100 --exercise-times 4", "--exercise-times is for bermudan options"),
        ("american --strikes 100 --first-exercise 2y", "comes after the shortest term"),
        ("american --strikes 100 --first-exercise 1m,2m", "is a list"),
        ("american --strikes 100 --first-exercise 1m --drift 0", "with --first-exercise"),
        ("asian --strikes 100 --multipliers 1.1", "is for average-strike options"),
        ("average-strike --strikes 100", "--strikes is for european"),
        ("average-strike --dividends 6m:1", "cannot be used with average-strike options"),
    ],
)
def test_what_is_refused(words, phrase):
    assert_refused(run(f"grid {words} {MARKET} --terms 1y"), phrase)
