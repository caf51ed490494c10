"""Races with the first release, each side in a process of its own and taking turns."""

import json
import statistics
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .waits import ROOT, Bench

_TURNS = 2
# Our work, the release's, and what both their errors are measured against.
_RACES = {
    "256 Americans with twelve dividends": ("dividends", "dividends", "fine dividends"),
    "The same, `.fast()`": ("fast dividends", "dividends", "fine dividends"),
    "1000 strikes by 100 terms under curves, against a flat book": ("curved grid", "book", None),
    "A flat book of 20,000": ("book", "book", None),
}


class Side(NamedTuple):
    """Median seconds for a contract and for the first call, and the largest error."""

    seconds: float
    first_call: float
    error: float


def races(bench: Bench) -> dict[str, tuple[Side, Side]]:
    """Our side and the release's in each race. The reference is the release's, made finer."""
    if bench.release is None:
        raise SystemExit("these races need the project's git history")

    def run(source: Path, work: str) -> list:
        script = Path(__file__).with_name("one_side.py")
        return json.loads(bench.run(source, str(script), str(ROOT), work)[1])

    sides = [[(ROOT, ours), (bench.release, old)] for ours, old, _ in _RACES.values()]
    entries = dict.fromkeys(entry for pair in sides for entry in pair)
    turns = [{entry: run(*entry) for entry in entries} for _ in range(_TURNS)]
    references = {work for *_, work in _RACES.values() if work}
    right = {work: np.array(run(bench.release, work)[2]) for work in references}

    def side(entry: tuple[Path, str], reference: str | None) -> Side:
        seconds, first_calls, prices = zip(*(turn[entry] for turn in turns), strict=True)
        error = np.abs(prices[0] - right[reference]).max() if reference else np.nan
        return Side(statistics.median(seconds), statistics.median(first_calls), error)

    return {
        title: (side(ours, race[2]), side(old, race[2]))
        for (title, race), (ours, old) in zip(_RACES.items(), sides, strict=True)
    }
