"""Check JAX's default device against the CPU: `python -m benchmarks.gpu_check [ROW[:VERB] ...]`.

Every method, verb and command, in float64 and in float32, is held to the CPU's results in float64.
The exit status is 1 if any is too far off, fails or does not finish.
"""

import argparse
import contextlib
import signal
import sys
import tempfile
from pathlib import Path

from jaxprice._runtime.programs.keys import usable_cores

from . import plan
from .report import Report, place
from .tolerances import TOLERANCES
from .workers import side_by_side


def _options(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gpu_check", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="ROW[:VERB]", help="rows or commands; by default all")
    add("--verbs", type=lambda text: text.split(","), default=[], help="as in price,greeks,command")
    add("--precision", choices=list(TOLERANCES), help="by default both")
    add("--workers", type=int, default=usable_cores(), help="by default one for each core")
    add("--seconds", type=float, help="stop after this long, and name what is left")
    add("--list", action="store_true", help="name the checks, and run none")
    options = parser.parse_intermixed_args(words)
    if options.workers < 1:
        parser.error("--workers must be at least 1")
    return options


def main(words: list[str]) -> int:
    """Print the errors, and return the exit status. Only the workers open a device."""
    options = _options(words)
    checks = plan.chosen(options.names, options.verbs)
    if options.list:
        print(*checks, sep="\n")
        return 0
    precisions = [options.precision] if options.precision else list(TOLERANCES)
    report = Report(checks, precisions)
    with tempfile.TemporaryDirectory(prefix="gpu-check-", ignore_cleanup_errors=True) as folder:
        tasks = plan.tasks(checks, precisions, Path(folder))
        print(f"{len(checks)} checks, as {len(tasks)} tasks on {options.workers} workers.")
        outcomes = side_by_side([place, *tasks], options.workers, options.seconds)
        with contextlib.suppress(KeyboardInterrupt), contextlib.closing(outcomes):
            for task, outcome in outcomes:
                if task is place:
                    report.add_place(outcome)
                else:
                    report.add(task, outcome)
    return int(not report.summarise())


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.exit(main(sys.argv[1:]))
