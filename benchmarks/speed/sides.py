"""One job on several commits. Each side stays alive and they take short turns, as speed drifts."""

import contextlib
import json
import math
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from .waits import ROOT, Bench

_MIN_TURNS, _MAX_TURNS, _ENOUGH_SECONDS = 3, 15, 4.0


class Job(NamedTuple):
    """`run` does `count` contracts, and `errors` gives the largest in each thing that it found."""

    run: Callable[[], Any]
    count: int
    errors: Callable[[Any], dict[str, float]]


class Side(NamedTuple):
    """Warm seconds for a contract; and the first call's seconds, peak memory and errors."""

    seconds: float
    first_call: float
    megabytes: float
    errors: dict[str, float]


ABSENT = Side(math.nan, math.nan, math.nan, {})


def take_turns(
    bench: Bench,
    sources: list[Path],
    make: Callable[..., Job],
    *arguments: Any,
    warm: bool = True,
    cpu_time: bool = False,
) -> list[Side]:
    """A side for each source, in a process of its own that runs `make(*arguments)`.

    A time is the median turn's. Of CPU times it is the least, since a busy machine only adds.
    """
    script = str(Path(__file__).with_name("one_side.py"))
    order = json.dumps([str(ROOT), f"{make.__module__}.{make.__name__}", arguments, cpu_time])
    with contextlib.ExitStack() as stack:
        sides = []
        for source in sources:
            bench.caches += 1
            sides.append(stack.enter_context(bench.start(source, script, order)))
        for side in sides:
            _answer(side)
        firsts = [_ask(side) for side in sides]
        turns, deadline = [], time.perf_counter() + _ENOUGH_SECONDS
        while warm and len(turns) < (_MAX_TURNS if time.perf_counter() < deadline else _MIN_TURNS):
            turns.append([_ask(side) for side in sides])
    typical = min if cpu_time else statistics.median
    return [
        Side(typical([turn[at] for turn in turns] or [math.nan]), *first)
        for at, first in enumerate(firsts)
    ]


def _ask(side: subprocess.Popen) -> Any:
    print(file=side.stdin, flush=True)
    return _answer(side)


def _answer(side: subprocess.Popen) -> Any:
    if not (line := side.stdout.readline()):
        raise SystemExit("a side of the race has stopped")
    return json.loads(line)
