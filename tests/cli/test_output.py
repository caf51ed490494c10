"""Results as files, pipes and terminal tables."""

import csv
import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxprice._cli.output import files, formats, messages, terminal
from jaxprice._errors import InputTypeError, InputValueError
from tests.cli.runner import Stream, assert_refused, run, streams

GRID = "grid european --spot 100 --vol 20% --rate 5% --strikes 90,100,110 --terms 0.5,1"
FROM_HISTORY = "grid asian --rate 0 --strikes 50 --terms 1m --history"


def written(frame, path):
    with streams():
        files.deliver(frame, path, show=pytest.fail)
    return path


def cells_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet"])
def test_every_digit_and_row_survives(tmp_path, suffix):
    rng, count = np.random.default_rng(0), 45_000
    numbers = rng.normal(size=count) * 10.0 ** rng.integers(-300, 300, count)
    numbers[::7] = np.nan
    names = rng.choice(["é€", 'say "x"', "a,b", "two\nlines", "cr\rhere"], count)
    frame = pd.DataFrame({"x": numbers, "name": names, "n": np.arange(count), "call": numbers > 0})
    path = written(frame, tmp_path / f"out.{suffix}")
    read = {
        "csv": lambda: pd.read_csv(path, converters={"x": lambda text: float(text or "nan")}),
        "json": lambda: pd.DataFrame(json.loads(path.read_bytes(), parse_constant=pytest.fail)),
        "parquet": lambda: pd.read_parquet(path),
    }
    pd.testing.assert_frame_equal(read[suffix](), frame, check_exact=True)
    assert list(tmp_path.iterdir()) == [path]


def test_dates_float32_and_missing_values_are_written_plainly(tmp_path):
    frame = pd.DataFrame(
        {
            "day": pd.to_datetime(["2026-01-05", None]),
            "single": np.float32([0.1, np.nan]),
            "count": pd.array([3, None], "Int64"),
            "mixed": [1, "a"],
        }
    )
    assert cells_of(written(frame, tmp_path / "a.csv"))[1:] == [
        ["2026-01-05", "0.1", "3", "1"],
        ["", "", "", "a"],
    ]
    assert json.loads(written(frame, tmp_path / "a.json").read_text()) == [
        {"day": "2026-01-05", "single": 0.1, "count": 3, "mixed": 1},
        {"day": None, "single": None, "count": None, "mixed": "a"},
    ]
    assert pd.read_parquet(written(frame, tmp_path / "a.parquet"))["mixed"].tolist() == ["1", "a"]


def test_formulas_stay_text_and_negative_numbers_stay_numbers(tmp_path):
    formulas = ["=1+1", "+A1", "-1+A1", "@SUM(A1)", " =1", "\t=1", "-", '=HYPERLINK("x","y")']
    harmless = ["-5", "-0.25", "+3", "-1e-3", "-0.5%", "-1,5", "a=b", "'quoted"]
    frame = pd.DataFrame({"=head": formulas, "text": harmless, "number": -1.5})
    header, *rows = cells_of(written(frame, tmp_path / "out.csv"))
    assert header == ["'=head", "text", "number"]
    assert rows == [["'" + a, b, "-1.5"] for a, b in zip(formulas, harmless, strict=True)]
    assert pd.read_json(written(frame, tmp_path / "out.json"))["=head"].tolist() == formulas


def test_text_is_never_markup_or_an_escape_code():
    text = "[bold]:smile:\x1b[2J\x9b\u202e"
    spelt = r"[bold]:smile:\x1b[2J\x9b\u202e"
    frame = pd.DataFrame({text: [text]})
    with streams(terminal=True) as (out, err):
        terminal.show_line(text)
        terminal.show_frame(frame, title=text)
        files.deliver(frame, Path("-"), show=pytest.fail)
        messages.note(text)
    assert (out.text.count(spelt), err.text) == (6, spelt + "\n")


def test_a_wide_table_goes_on_below_with_no_number_cut():
    frame = pd.DataFrame(1000.25 + np.arange(40.0).reshape(2, 20)).add_prefix("column ")
    with streams(terminal=True) as (out, _):
        terminal.show_frame(frame)
    assert max(map(len, out.text.splitlines())) <= 80
    assert {str(number) for number in frame.to_numpy().flat} <= set(out.text.split())


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, failure):
    def write_half(frame, file, advance):
        file.write(b"strike,te")
        raise failure

    path = tmp_path / "out.csv"
    path.write_text("old")
    monkeypatch.setattr(formats, "write_csv", write_half)
    outcome = run(GRID, "--output", path)
    if isinstance(failure, OSError):
        assert_refused(outcome, "out.csv", "No space left")
    else:
        assert outcome == (130, "", "")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def failing_with(error, monkeypatch, folder):
    def fail(*_):
        raise error

    monkeypatch.setattr(formats, "write_csv", fail)
    return run(GRID, "--output", folder / "out.csv")


@pytest.mark.parametrize("kind", [InputValueError, InputTypeError])
def test_the_users_mistake_is_one_line(tmp_path, monkeypatch, kind):
    assert failing_with(kind("give\na term"), monkeypatch, tmp_path) == (
        2,
        "",
        "error: give a term\n",
    )


@pytest.mark.parametrize("kind", [ValueError, TypeError, KeyError])
def test_a_bug_keeps_its_traceback_and_has_its_own_status(tmp_path, monkeypatch, kind):
    status, out, err = failing_with(kind("shapes \x1b[2J"), monkeypatch, tmp_path)
    first, *_, cause, last = err.splitlines()
    assert (status, out, first) == (70, "", "Traceback (most recent call last):")
    assert cause.startswith(kind.__name__) and r"shapes \x1b[2J" in cause
    assert last.startswith("error: this is a bug in jaxprice")


def test_a_new_file_has_the_usual_permissions(tmp_path):
    (usual := tmp_path / "usual").touch()
    assert (
        written(pd.DataFrame({"a": [1]}), tmp_path / "a.csv").stat().st_mode == usual.stat().st_mode
    )


def test_output_keeps_a_link_and_permissions(tmp_path):
    target, link = tmp_path / "target.csv", tmp_path / "link.csv"
    target.touch(0o600)
    link.symlink_to(target)
    assert run(GRID, "--output", link) == (0, "", "")
    assert link.is_symlink()
    assert (target.stat().st_mode & 0o777, len(cells_of(target))) == (0o600, 7)


def test_output_to_a_named_pipe_goes_through_it(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as end:
        assert run(GRID, "--output", pipe).status == 0
        assert end.read() == run(GRID).out


@pytest.mark.parametrize("command", [FROM_HISTORY, "backtest"])
@pytest.mark.parametrize(("option", "name"), [("--output", "a.csv"), ("--plot", "a.png")])
@pytest.mark.parametrize("route", ["itself", "symlink_to", "hardlink_to", "standard input"])
def test_an_input_is_never_overwritten(tmp_path, command, option, name, route):
    source = destination = tmp_path / name
    source.write_text("precious")
    if route.endswith("_to"):
        destination = tmp_path / f"other-{name}"
        getattr(destination, route)(source)
    with source.open() as stdin:
        given = "-" if route == "standard input" else source
        outcome = run(command, given, option, destination, stdin=stdin)
    assert_refused(outcome, "would overwrite the input")
    assert source.read_text() == "precious"


@pytest.mark.parametrize(
    ("option", "name", "phrase"),
    [
        ("--output", "a.xlsx", ".csv, .json or .parquet"),
        ("--plot", "a.csv", ".png, .svg"),
        ("--output", "none/a.csv", "does not exist"),
        ("--output", ".", "is a folder"),
    ],
)
def test_a_bad_destination_is_refused_before_the_input_is_read(tmp_path, option, name, phrase):
    assert_refused(run(FROM_HISTORY, "missing.csv", option, tmp_path / name), phrase)


@pytest.mark.parametrize(
    ("package", "option", "name", "extra"),
    [("matplotlib", "--plot", "a.png", "plot"), ("pyarrow", "--output", "a.parquet", "parquet")],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, package, option, name, extra):
    monkeypatch.setitem(sys.modules, package, None)
    assert_refused(run(GRID, option, tmp_path / name), f"jaxprice[{extra}]")


def test_a_terminal_is_not_waited_on_for_input():
    assert_refused(run(FROM_HISTORY, "-", stdin=Stream(terminal=True)), "nothing is piped")


def test_progress_shows_only_on_a_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for on_terminal in (True, False):
        monkeypatch.setattr(sys, "stderr", stream := Stream(terminal=on_terminal))
        with messages.progress("Reading [b]a.csv", 4) as advance:
            advance(3)
        assert ("Reading [b]a.csv" in stream.text, "75%" in stream.text) == (on_terminal,) * 2


@pytest.mark.parametrize(
    ("numbers", "decimals"),
    [([12.5], 3), ([1e-3], 7), ([1e-9], 10), ([0.0], 4), ([2e-33, -7e-16], 4)],
)
def test_a_column_of_rounding_noise_is_shown_as_one_of_zeros(numbers, decimals):
    assert terminal.decimals_for(numbers) == decimals
