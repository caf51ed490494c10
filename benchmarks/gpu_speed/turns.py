"""Trials that compile side by side, each in a process of its own, and are then timed in turn."""

import importlib
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

# Each process that waits for its turn holds a gigabyte or more of the GPU's memory.
_WAITING_FOR_EACH_CORE = 2
_WARMING = 10


class Trial(NamedTuple):
    """What to time, if anything, and what else to say of its first result."""

    run: Callable[[], Any] | None
    facts: Callable[[Any], dict[str, Any]] = lambda _: {}


class Task(NamedTuple):
    """A function of `trials` with its arguments, and where it runs."""

    function: str
    arguments: tuple[Any, ...] = ()
    double: bool = True
    on_cpu: bool = False


def measured(tasks: list[Task]) -> Iterator[dict[str, Any]]:
    """Each trial's `seconds`, `first_call` and facts. One that fails has none, and prints why."""
    cores = os.cpu_count() or 1
    for start in range(0, len(tasks), wave := _WAITING_FOR_EACH_CORE * cores):
        with ThreadPoolExecutor(cores) as pool:
            waiting = list(pool.map(_made_ready, tasks[start : start + wave]))
        for process in waiting:
            lines = process.communicate("\n")[0].splitlines()
            yield {} if process.returncode else json.loads(lines[-1])


def _made_ready(task: Task) -> subprocess.Popen[str]:
    settings = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "JAX_ENABLE_X64": str(task.double)}
    settings |= {"JAX_PLATFORMS": "cpu"} if task.on_cpu else {}
    process = subprocess.Popen(
        [sys.executable, "-m", __name__, json.dumps([task.function, task.arguments])],
        env=os.environ | settings,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    assert process.stdout is not None
    process.stdout.readline()
    return process


def _main(function: str, arguments: list[Any]) -> None:
    import time

    import jax

    from benchmarks.speed.race import in_turns

    jax.config.update("jax_enable_compilation_cache", False)
    run, facts = getattr(importlib.import_module(f"{__package__}.trials"), function)(*arguments)
    start = time.perf_counter()
    result = run and jax.block_until_ready(run())
    found = {"first_call": time.perf_counter() - start} | facts(result)
    # A size that keeps coming back compiles programs that pad it.
    for _ in range(_WARMING if run else 0):
        jax.block_until_ready(run())
    print("ready", flush=True)
    sys.stdin.readline()
    if run:
        (found["seconds"],) = in_turns([run], at_least=0.015)
    print(json.dumps(found), flush=True)
    os._exit(0)  # Closing a GPU takes a second, for which the next trial would wait.


if __name__ == "__main__":
    _main(*json.loads(sys.argv[1]))
