"""What `make gaps` selects, runs and reports."""

import re

import numpy as np
import pytest

from benchmarks.gaps import gap_table, interfaces, references, rows
from benchmarks.gaps.cases import Case, draw
from benchmarks.gaps.selection import NAMES, nearest_flat, select
from benchmarks.speed import waits
from benchmarks.speed.sides import Failed, Side, take_turns
from tests.cli.runner import run
from tests.references.dividends import lognormal_price

_PLAIN = Case("european", "flat", "price", "python", "small")


def formula(case, seed):
    """The Black-Scholes prices of a flat case's contracts."""
    inputs = draw(case, seed)
    return np.vectorize(lognormal_price)(**inputs.terms, **inputs.market).ravel()


def test_no_name_is_in_two_tables():
    names = [name for table in NAMES for name in table]
    assert len(set(names)) == len(names)


def test_filters_choose_within_a_table_and_narrow_across_them():
    chosen = select(["european", "asian", "dividends", "future", "price", "python", "small"])
    # No method prices an Asian with cash dividends.
    pairs = [("european", "dividends"), ("european", "future"), ("asian", "future")]
    assert chosen == [Case(*pair, "price", "python", "small") for pair in pairs]
    assert select(["european,dividends,future", "asian,future", *_PLAIN[2:5]]) == chosen


def test_an_unknown_filter_is_refused_with_the_names():
    with pytest.raises(SystemExit, match=r"no filter bermuda; .* bermudan,"):
        select(["american,bermuda"])


def test_the_default_is_timed_beside_each_other_method_that_fits():
    chosen = select(["american", "flat", "price", "python", "large"])
    assert [case.method for case in chosen] == ["", "FiniteDifference"]


@pytest.mark.parametrize("words", rows.WORST)
def test_each_of_the_worst_gaps_selects_something(words):
    assert select([words])


def test_a_command_is_compared_with_the_same_command_and_a_book_with_python():
    case = Case("bermudan", "curves", "greeks", "book", "large")
    assert nearest_flat(case) == Case("american", "flat", "greeks", "book", "large")
    in_python = Case("american", "flat", "price", "python", "large")
    assert nearest_flat(case._replace(interface="price_book")) == in_python


@pytest.mark.parametrize(
    "words",
    ["price python small", "greeks price_book small", "greeks book small", "price grid shared"],
)
def test_each_interface_prices_the_contracts_that_were_drawn(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(interfaces, "command", lambda *words: run("", *words, "--no-cache").frame)
    case = Case("european", "flat", *words.split())
    job, right = interfaces.job(case, 5), formula(case, 5)
    summary = job.summary(job.run())
    assert (job.count, summary["nan"]) == (right.size, 0)
    np.testing.assert_allclose(summary["first"], right[:64], atol=1e-10)


@pytest.mark.slow
def test_a_new_process_gives_its_prices_or_the_kind_of_its_error():
    with waits.bench() as bench:
        (side,) = take_turns(bench, [waits.ROOT], interfaces.job, _PLAIN, 5, warm=False)
        with pytest.raises(Failed, match="InputTypeError: exercise_boundary needs an American"):
            refused = _PLAIN._replace(verb="exercise_boundary")
            take_turns(bench, [waits.ROOT], interfaces.job, refused, 5)
    np.testing.assert_allclose(side.summary["first"], formula(_PLAIN, 5), atol=1e-10)


def test_the_report_is_sorted_with_trouble_first_and_survives_an_interruption(capsys):
    def side(seconds, nan=0.0, price=1.0):
        return Side(seconds, 1.0, 0.0, {"nan": nan, "first": [price]})

    outcomes = {
        _PLAIN: side(1e-6),
        _PLAIN._replace(verb="greeks"): side(3e-6),
        _PLAIN._replace(verb="cells"): Failed("InputTypeError", "refused"),
        _PLAIN._replace(verb="gradient"): Failed("TypeError", "a bug"),
        _PLAIN._replace(market="future"): side(2e-6, nan=0.25),
        _PLAIN._replace(market="curves"): side(8e-6),
        _PLAIN._replace(market="curves", method="Other"): side(2e-6, price=1.5),
        _PLAIN._replace(market="surface"): KeyboardInterrupt(),
    }

    def measure(case):
        if isinstance(outcomes[case], BaseException):
            raise outcomes[case]
        return outcomes[case]

    gap_table.report(list(outcomes), measure)
    _, gaps, defaults = re.split("The worst gaps|The default takes", capsys.readouterr().out)
    cells = [line.split("|") for line in gaps.splitlines() if line.startswith("| european")]
    assert [" ".join(f"{x[2]}{x[3]}{x[7]}{x[10]}".split()) for x in cells] == [
        "flat gradient TypeError: a bug",
        "future price 2.0x 25.0% NaN",
        "curves price 8.0x",
        "flat greeks 3.0x",
        "flat price 1.0x",
    ]
    assert "| european | curves | small | 8.0 µs | `Other` | 2.0 µs | 4.0x | 5.0e-01 |" in defaults


def test_a_reference_is_computed_once_for_each_input(tmp_path, monkeypatch):
    monkeypatch.setattr(references, "FOLDER", tmp_path)
    calls = []

    def doubled(x):
        calls.append(x)
        return 2 * x

    inputs = [np.array([x]) for x in (1.0, 1.0, 1.0 + 2e-16)]
    assert [references.kept(doubled, x) for x in inputs] == [2 * x for x in inputs]
    assert len(calls) == 2


def test_bumps_give_the_greeks_of_the_formula():
    book = {"spot": 100.0, "strike": 100.0, "term": 1.0, "vol": 0.2, "rate": 0.05}
    book |= {"dividend_yield": 0.0, "call": True}
    # The closed forms, with d1 = 0.35 and d2 = 0.15.
    density = np.exp(-(0.35**2) / 2) / np.sqrt(2 * np.pi)
    right = {
        "gamma": density / 20,
        "vega": 100 * density,
        "vanna": -density * 0.15 / 0.2,
        "volga": 100 * density * 0.35 * 0.15 / 0.2,
        "charm": -density * (0.1 - 0.15 * 0.2) / 0.4,
    }
    found = references.bumped(lambda book: lognormal_price(**book), book, *right)
    assert found == pytest.approx(right, rel=1e-5)
