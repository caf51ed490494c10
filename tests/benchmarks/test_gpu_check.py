"""The command that checks a GPU, run on the CPU."""

import functools
import inspect
import os
import subprocess
import sys
import time

import jax
import numpy as np
import pytest

import jaxprice as jp
from benchmarks import every_method
from benchmarks.gpu_check import __main__ as gpu_check
from benchmarks.gpu_check import commands, plan, tolerances, verbs, workers
from jaxprice._methods.defaults import METHODS, choose


@pytest.fixture
def run_with(monkeypatch):
    """Run the check in this process, with `change(task, value)` made to what each task returns."""

    def run(change, *words):
        def in_turn(tasks, count, seconds):
            for task in tasks:
                value = task() if task is gpu_check.place else change(task, task())
                yield task, workers.Outcome(value, None, 0.0)

        monkeypatch.setattr(gpu_check, "side_by_side", in_turn)
        return gpu_check.main(list(words))

    return run


def test_right_results_pass(capsys):
    assert gpu_check.main(["European:implied_vol", "Asian, MovingBand:cells", "--workers=1"]) == 0
    printed = capsys.readouterr().out
    assert "4 of 4 passed" in printed
    assert ("NO GPU" in printed) == (jax.default_backend() == "cpu")


@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize(
    ("verb", "kind"),
    [("price", "price"), ("greeks", "price"), ("greeks", "gamma"), ("implied_vol", "vol")],
)
@pytest.mark.parametrize("factor", [1.05, np.nan])
def test_one_wrong_result_fails(run_with, capsys, precision, verb, kind, factor):
    def spoil(task, found):
        if task.side == precision:
            found[kind] = found[kind].copy()
            found[kind][8, 1] *= factor
        return found

    assert run_with(spoil, "European", "--verbs", verb) == 1
    printed = capsys.readouterr().out
    assert f"\nFAILED European:{verb} {precision}: {kind} is off" in printed
    assert "1 of 2 passed" in printed


def test_no_tolerance_lets_five_percent_pass():
    assert max(max(limits.values()) for limits in tolerances.TOLERANCES.values()) < 0.05


def test_an_infinite_result_must_be_matched_and_a_masked_one_need_not():
    right = np.ma.masked_array([np.inf, 2.0, 7.0], [False, False, True])
    assert tolerances.error(np.array([np.inf, 3.0, np.nan]), right) == 0.5
    assert tolerances.error(np.array([9.0, 2.0, 7.0]), right) == np.inf
    assert np.isnan(tolerances.error(np.ones(1), right[2:]))


def test_a_large_book_is_held_to_the_few_contracts_that_it_repeats(run_with, monkeypatch):
    row, shapes = "American, large book", []
    monkeypatch.setitem(every_method.LARGE_BOOKS, row, every_method.LargeBook("European", 999))

    def note(task, found):
        shapes.append(found["price"].shape)
        return found

    assert run_with(note, f"{row}:price", "--precision=float32") == 0
    assert shapes == [(999,), (999,)]


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({}, None),
        ({"new_entries": (2, 1)}, "kept 2 programs, and the second 1"),
        ({"new_entries": (0, 0)}, "kept 0 programs"),
        ({"difference": 1e-6}, "second run is off"),
        ({"results": {"status": np.array(["no bid"])}}, "status is off"),
    ],
)
def test_a_command_must_repeat_itself_from_the_cache(
    run_with, monkeypatch, capsys, changes, problem
):
    table = {"status": np.array(["found"])}
    runs = commands.Runs(table, 0.0, (9.0, 1.0), (2, 0))._replace(**changes)
    monkeypatch.setattr(commands, "reference", lambda *_: table)
    monkeypatch.setattr(commands, "on_default_device", lambda *_: runs)
    assert run_with(lambda task, value: value, "chain", "--precision=float64") == bool(problem)
    assert (problem or "waits 9.0 s, then 1.0 s") in capsys.readouterr().out


def test_an_error_or_a_crash_ends_only_its_own_task(monkeypatch):
    name = "XLA_PYTHON_CLIENT_PREALLOCATE"
    monkeypatch.delenv(name, raising=False)
    calls = (int, "one"), (os._exit, 3), (os.getenv, name)
    tasks = [functools.partial(*call) for call in calls]
    error, crash, last = (outcome for _, outcome in workers.side_by_side(tasks, 1))
    assert "ValueError" in error.problem
    assert "exit code 3" in crash.problem
    assert (last.value, last.problem) == ("false", None)


def test_a_run_that_is_cut_short_fails_and_names_what_is_left(capsys):
    start = time.perf_counter()
    assert gpu_check.main(["American, fast:greeks", "book", "--seconds=0.1", "--workers=1"]) == 1
    assert time.perf_counter() - start < 10
    assert "Not finished: 'American, fast:greeks' book\n" in capsys.readouterr().out


def test_the_parent_opens_no_device_and_needs_no_peer(pytestconfig):
    script = """
import sys
sys.modules.update(dict.fromkeys(["QuantLib", "mpmath", "numba", "pytest", "matplotlib"]))
from benchmarks.gpu_check.__main__ import main
import jax
main(["--seconds=0", "--workers=1"])
jax.config.update("jax_num_cpu_devices", 3)  # Too late, once a device is open.
print(len(jax.devices("cpu")))
"""
    command = [sys.executable, "-c", script]
    assert subprocess.check_output(command, cwd=pytestconfig.rootpath).split()[-1] == b"3"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["Bermudan"], r"(?s)no row 'Bermudan'.*'American, fast'"),
        (["European:cells"], "that row has price, greeks"),
        (["--verbs=prices"], "no verb 'prices'; choose from price"),
        (["European", "--verbs=cells"], "none of those rows"),
    ],
)
def test_an_unknown_name_is_refused_with_the_names(words, message):
    with pytest.raises(SystemExit, match=message):
        gpu_check.main(words)


def test_every_method_and_preset_has_a_row():
    cases = {
        name: row(np.array([[100.0]]), np.array([0.5])) for name, row in every_method.ROWS.items()
    }
    used = {repr(choose(*case) if case.method is None else case.method) for case in cases.values()}
    presets = jp.OptimalExercise.fast, jp.OptimalExercise.precise, jp.FiniteDifference.fast
    assert {repr(make()) for make in (*METHODS, *presets)} <= used
    for name, case in cases.items():
        has_vol = isinstance(case.model, jp.BlackScholes | jp.Black)
        assert (plan.Check(name, "implied_vol") in plan.CHECKS) == has_vol


def test_every_verb_has_a_check():
    functions = (getattr(jp, name) for name in jp.__all__ if name.islower())
    public = {x.__name__ for x in functions if "contract" in inspect.signature(x).parameters}
    assert "bucketed_greeks" in public
    assert public <= {check.verb for check in plan.CHECKS} == {*verbs.VERBS, plan.COMMAND}
    assert {x.row for x in plan.CHECKS} == {
        *every_method.ROWS,
        *every_method.LARGE_BOOKS,
        *commands.COMMANDS,
    }
