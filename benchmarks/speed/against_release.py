"""Races with the first release. Both sides stay alive and take short turns, as speed drifts."""

import contextlib
import functools
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tests.references.asian import fourier_put
from tests.references.optional import NotInstalled
from tests.references.standard_book import quantlib_american, standard_book

from . import works
from .race import largest
from .waits import ROOT, Bench

_MIN_TURNS, _MAX_TURNS, _ENOUGH_SECONDS = 3, 15, 4.0
# This runs on the release's source, so it has the release's name for the grid.
_FINE_GRID = """
import sys, jax, jaxprice as jp
jax.config.update("jax_enable_x64", True)
sys.path.append(sys.argv[1])
from tests.references.dividend_book import dividend_book
print(jp.price(*dividend_book(), jp.DividendGrid(steps=256)).tolist())
"""


@functools.cache
def _quantlib(_: Bench) -> Any:
    """Its high-precision scheme, on the first 1000."""
    book = standard_book(works.BOOK, seed=0)
    return quantlib_american(**{name: column[:1000] for name, column in book.items()})


@functools.cache
def _fine_grid(bench: Bench) -> Any:
    """The release's, with four times its usual steps."""
    return json.loads(bench.run(bench.release, "-c", _FINE_GRID, str(ROOT))[1])


def _fourier(_: Bench) -> Any:
    """A Fourier series that shares nothing with the library, on the first 32."""
    spot, rate = works.ASIAN_MARKET["spot"], works.ASIAN_MARKET["rate"]
    shares = np.arange(1, works.FIXINGS + 1) / works.FIXINGS
    return [
        spot * np.exp(-rate * term) * fourier_put([strike / spot], term * shares, vol, rate)[0]
        for strike, term, vol in np.column_stack([*works.asian_book().values()])[:32]
    ]


# For each workload, the release's and the reference prices. Vols are compared with those priced.
RACES: dict[str, tuple[str, Callable[[Bench], Any] | None]] = {
    "american": ("american", _quantlib),
    "american-fast": ("american-fast", _quantlib),
    "american-vol": ("american-vol", None),
    "dividends": ("dividends", _fine_grid),
    "dividends-fast": ("dividends", _fine_grid),
    "dividends-vol": ("dividends-vol", None),
    "curves": ("american", None),
    "asian": ("asian", _fourier),
}


class Side(NamedTuple):
    """Median seconds for a contract, those of the first call, and the largest error."""

    seconds: float
    first_call: float
    error: float | None


def title(name: str) -> str:
    """The work, and the release's where it has nothing like it."""
    return works.WORKS[name].title + ", against a flat book" * (name == "curves")


def race(bench: Bench, name: str) -> list[Side]:
    """Our side and the release's."""
    if bench.release is None:
        raise SystemExit("these races need the project's git history")
    old, reference = RACES[name]
    script = str(Path(__file__).with_name("one_side.py"))
    with contextlib.ExitStack() as stack:
        sides = [
            stack.enter_context(bench.start(source, script, str(ROOT), work))
            for source, work in ((ROOT, name), (bench.release, old))
        ]
        try:
            right = reference and reference(bench)
        except NotInstalled as absent:
            print(f"The errors of {name} are blank, as {absent}.", file=sys.stderr)
            right = None
        for side in sides:
            _answer(side)
        firsts = [_ask(side) for side in sides]
        turns, deadline = [], time.perf_counter() + _ENOUGH_SECONDS
        while len(turns) < (_MAX_TURNS if time.perf_counter() < deadline else _MIN_TURNS):
            turns.append([_ask(side) for side in sides])
    return [
        Side(statistics.median(times), first, error if right is None else largest(found, right))
        for times, (first, found, error) in zip(zip(*turns, strict=True), firsts, strict=True)
    ]


def _ask(side: subprocess.Popen) -> Any:
    print(file=side.stdin, flush=True)
    return _answer(side)


def _answer(side: subprocess.Popen) -> Any:
    if not (line := side.stdout.readline()):
        raise SystemExit("a side of the race has stopped")
    return json.loads(line)
