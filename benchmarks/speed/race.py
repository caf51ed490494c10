"""Timing jaxprice and a peer side by side in one process."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

_ROUNDS = 5
_LEAST_SECONDS = 0.25


class Runner(NamedTuple):
    """One side of a race: `run` does `count` contracts, and `error` judges what it returned."""

    name: str
    run: Callable[[], Any]
    count: int
    error: Callable[[Any], float]


class Race(NamedTuple):
    """Our side, and the peers, which are built only after our first call and memory are read."""

    ours: Runner
    peers: Callable[[], list[Runner]]


def largest(found: Any, right: Any) -> float:
    """The largest absolute error over the first elements, as many as both sides have."""
    found, right = np.ravel(found), np.ravel(right)
    count = min(found.size, right.size)
    return float(np.max(np.abs(found[:count] - right[:count])))


def seconds(run: Callable[[], Any], at_least: float = 0.0) -> float:
    """The mean time of `run`, with its result blocked on, over enough calls to last `at_least`."""
    calls, start = 0, time.perf_counter()
    while not calls or time.perf_counter() - start < at_least:
        jax.block_until_ready(run())
        calls += 1
    return (time.perf_counter() - start) / calls


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def measure(race: Race) -> dict[str, Any]:
    """Median seconds a contract for each side. They take turns, so a slow spell hits them alike."""
    first_call, memory = seconds(race.ours.run), peak_megabytes()
    runners = [race.ours, *race.peers()]
    errors = [runner.error(runner.run()) for runner in runners]
    rounds = [[seconds(r.run, _LEAST_SECONDS) / r.count for r in runners] for _ in range(_ROUNDS)]
    sides = [
        {"name": runner.name, "seconds": statistics.median(times), "error": error}
        for runner, times, error in zip(runners, zip(*rounds, strict=True), errors, strict=True)
    ]
    return {"first_call": first_call, "megabytes": memory, "sides": sides}
