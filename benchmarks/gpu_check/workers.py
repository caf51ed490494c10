"""Tasks side by side in new processes, of which any may fail or crash."""

import collections
import contextlib
import gc
import multiprocessing
import os
import signal
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple
from unittest import mock


class Outcome(NamedTuple):
    """What a task returned, or else why it failed."""

    value: Any
    problem: str | None
    seconds: float


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,))
        with mock.patch.dict(os.environ, _environment()):
            self._process.start()
        theirs.close()

    def give(self, task: Callable[[], Any]) -> None:
        self.task, self._start = task, time.perf_counter()
        with contextlib.suppress(OSError):  # If it has crashed, `outcome` says so.
            self.pipe.send(task)

    def outcome(self) -> Outcome:
        try:
            value, problem = self.pipe.recv()
        except (EOFError, OSError):
            self._process.join(5)
            value, problem = None, f"its process crashed, with exit code {self._process.exitcode}"
        return Outcome(value, problem, time.perf_counter() - self._start)

    def stop(self) -> None:
        """End it, and any command that it is running."""
        with contextlib.suppress(OSError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self.pipe.close()


def side_by_side(
    tasks: Iterable[Callable[[], Any]], count: int, seconds: float | None = None
) -> Iterator[tuple[Any, Outcome]]:
    """Each task and its outcome as it ends, from `count` processes, for at most `seconds`."""
    waiting, start = collections.deque(tasks), time.perf_counter()
    busy: dict[Connection, _Worker] = {}

    def employ(worker: _Worker) -> None:
        busy[worker.pipe] = worker
        worker.give(waiting.popleft())

    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                employ(_Worker())
            left = None if seconds is None else seconds - (time.perf_counter() - start)
            if left is not None and left <= 0:
                return
            for pipe in wait(list(busy), left):
                task, outcome = busy[pipe].task, busy[pipe].outcome()
                # After an error on a GPU, all that the process does there may fail.
                if waiting and not outcome.problem:
                    employ(busy[pipe])
                else:
                    busy.pop(pipe).stop()
                yield task, outcome
    finally:
        for worker in busy.values():
            worker.stop()


def _environment() -> dict[str, str]:
    usual = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "OPENBLAS_NUM_THREADS": "1"}
    changes = {name: value for name, value in usual.items() if name not in os.environ}
    if (platforms := os.environ.get("JAX_PLATFORMS")) and "cpu" not in platforms:
        changes["JAX_PLATFORMS"] = f"{platforms},cpu"
    return changes


def _serve(pipe: Connection) -> None:
    os.setpgrp()
    # Tracing makes millions of objects, which the collector would otherwise go through too often.
    gc.set_threshold(200_000, 50, 100)
    import jax

    # The Python lines behind each instruction serve only profilers, and are slow to lower.
    jax.config.update("jax_traceback_in_locations_limit", 0)
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            task = pipe.recv()
            try:
                answer = task(), None
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                where = f"{os.path.basename(place.filename)}:{place.lineno}"
                answer = None, f"{type(error).__name__} at {where}: {str(error)[:1500]}"
            pipe.send(answer)
