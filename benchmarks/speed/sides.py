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

# Turns end once there have been so many in so many seconds.
_ENOUGH = (15, 0.0), (3, 4.0), (1, 15.0)


class Job(NamedTuple):
    """`run` does `count` contracts, and `summary` puts its result in brief, as JSON can hold it."""

    run: Callable[[], Any]
    count: int
    summary: Callable[[Any], dict[str, Any]]


class Side(NamedTuple):
    """Warm seconds for a contract; and the first call's seconds, peak memory and summary."""

    seconds: float
    first_call: float
    megabytes: float
    summary: dict[str, Any]


ABSENT = Side(math.nan, math.nan, math.nan, {})


class Failed(Exception):
    """A side raised an error, whose class has the name `kind`, or its process ended."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(f"{kind}: {message}")
        self.kind = kind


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
    bench.caches += 1
    with contextlib.ExitStack() as stack:
        sides = [stack.enter_context(bench.start(source, script, order)) for source in sources]
        for side in sides:
            _answer(side)
        firsts = [_ask(side) for side in sides]
        turns, start = [], time.perf_counter()
        while warm and not any(
            len(turns) >= count and time.perf_counter() - start >= seconds
            for count, seconds in _ENOUGH
        ):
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
        raise Failed("Ended", f"status {side.wait()}")
    if isinstance(answer := json.loads(line), dict):
        raise Failed(**answer)
    return answer
