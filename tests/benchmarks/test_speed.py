"""What `make bench` reports beside its times."""

import subprocess
import sys

import numpy as np
import pytest

from benchmarks.speed import __main__ as speed
from benchmarks.speed import race, reports, works
from tests.references import optional


def test_a_peer_that_is_not_installed_is_named_and_the_rest_race(monkeypatch):
    monkeypatch.setattr(race, "_ROUNDS", 1)

    def runner(name):
        return race.Runner(name, lambda: np.array([1.5]), 1, lambda found: race.largest(found, 1))

    def peers():
        return [race.if_installed(name, lambda: runner("peer")) for name in ("numpy", "absent_")]

    result = race.measure(race.Race(runner("ours"), peers))
    sides = [(side["name"], side["error"]) for side in result["sides"]]
    assert (sides, result["missing"]) == ([("ours", 0.5), ("peer", 0.5)], ["absent_"])


def test_a_race_with_neither_peer_nor_reference_shows_our_time(monkeypatch, capsys):
    peer, reference = optional.package("no_peer"), optional.package("no_reference")
    ours = race.Runner("ours", lambda: np.array([1.5]), 1, lambda found: reference.error(found))
    monkeypatch.setattr(race, "in_turns", lambda runs: [2.0])
    result = race.measure(race.Race(ours, lambda: [peer.runner()]))
    monkeypatch.setattr(reports, "in_new_process", lambda function: result)
    reports.against_peers([("Work", "function")])
    printed = capsys.readouterr().out
    assert "| Work | 2.0 s |" in printed
    assert "not installed: no_peer." in printed
    assert "they need no_reference." in printed


def test_every_module_imports_with_only_the_dependencies_of_the_package(pytestconfig):
    script = """
import importlib, pkgutil, sys
sys.modules.update(dict.fromkeys(["QuantLib", "mpmath", "numba", "pytest", "matplotlib"]))
import benchmarks.gaps.__main__, benchmarks.speed
for module in pkgutil.iter_modules(benchmarks.speed.__path__):
    print(importlib.import_module(f"benchmarks.speed.{module.name}").__name__)
"""
    command = [sys.executable, "-c", script]
    assert "speed.pillars" in subprocess.check_output(command, cwd=pytestconfig.rootpath, text=True)


def test_a_vol_that_is_not_found_is_an_error_only_where_the_price_could_tell_it():
    quotes = works.Quotes(np.ones(2), has_vega=np.array([True, False]), vols=np.full(2, 0.25))
    assert quotes.error([0.5, np.nan]) == 0.25
    assert np.isnan(quotes.error([np.nan, 0.25]))


def test_an_unknown_case_is_refused_with_the_names():
    with pytest.raises(SystemExit, match=r"no case release:bermudan; .* release:american-vol,"):
        speed.main(["european", "release:bermudan"])
