"""Timing jaxprice and a peer side by side in one process."""

import importlib.util
import resource
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from tests.references.optional import NotInstalled

_ROUNDS = 7
_MIN_SECONDS = 0.1


class Runner(NamedTuple):
    """One side of a race: `run` does `count` contracts, and `error` judges what it returned."""

    name: str
    run: Callable[[], Any]
    count: int
    error: Callable[[Any], float]


class Race(NamedTuple):
    """Our side, and the peers, which are built only after our first call and memory are read.

    A peer that is not installed is given as its package's name, unless building them all raises
    `NotInstalled`. An `error` may raise that too.
    """

    ours: Runner
    peers: Callable[[], list[Runner | str]]


def if_installed(package: str, build: Callable[[], Runner]) -> Runner | str:
    """The peer that needs `package`, or else that name."""
    return build() if importlib.util.find_spec(package) else package


def largest(found: Any, right: Any) -> float:
    """The largest absolute error over the first elements, as many as both sides have."""
    found, right = np.ravel(found), np.ravel(right)
    count = min(found.size, right.size)
    return float(np.max(np.abs(found[:count] - right[:count])))


def clock(cpu_time: bool) -> Callable[[], float]:
    """The wall's, or the CPU time of this process and of its children that have ended."""
    if not cpu_time:
        return time.perf_counter
    return lambda: time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def seconds(
    run: Callable[[], Any], at_least: float = 0.0, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The mean time of `run`, with its result blocked on, over enough calls to last `at_least`."""
    calls, start = 0, clock()
    while not calls or clock() - start < at_least:
        jax.block_until_ready(run())
        calls += 1
    return (clock() - start) / calls


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # There, `ru_maxrss` starts from the parent's size.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def in_turns(runs: list[Callable[[], Any]], at_least: float = _MIN_SECONDS) -> list[float]:
    """Median seconds for each. They take turns, so a slow spell hits them alike."""
    rounds = [[seconds(run, at_least) for run in runs] for _ in range(_ROUNDS)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def measure(race: Race, with_errors: bool = True) -> dict[str, Any]:
    """Each side's seconds for a contract and its error, and the packages that are missing."""
    first_call, memory = seconds(race.ours.run), peak_megabytes()
    try:
        peers = race.peers()
    except NotInstalled as absent:
        peers = [absent.name]
    runners = [race.ours, *(peer for peer in peers if isinstance(peer, Runner))]
    errors, unjudged = [], set()
    for runner in runners:
        result = runner.run()  # A peer may compile too.
        try:
            errors.append(runner.error(result) if with_errors else None)
        except NotInstalled as absent:
            errors.append(None)
            unjudged.add(absent.name)
    times = in_turns([runner.run for runner in runners])
    sides = [
        {"name": runner.name, "seconds": taken / runner.count, "error": error}
        for runner, taken, error in zip(runners, times, errors, strict=True)
    ]
    return {
        "first_call": first_call,
        "megabytes": memory,
        "sides": sides,
        "missing": [peer for peer in peers if isinstance(peer, str)],
        "missing_references": sorted(unjudged),
    }
