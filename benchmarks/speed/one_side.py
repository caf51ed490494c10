"""One side of a race between commits: a script, so that either source can be on the path.

Once ready it prints a line, and then one more for each line that it reads: the first call, and
after that a turn. An error is its last line.
"""

import importlib
import json
import signal
import sys
from typing import Any

import jax

_TURN_SECONDS = 0.1
# A side is ended by SIGALRM if it has not answered for so long.
_MOST_SECONDS = 1200


def _say(answer: Any) -> None:
    print(json.dumps(answer), flush=True)
    signal.alarm(_MOST_SECONDS)


def main(root: str, function: str, arguments: list[Any], cpu_time: bool) -> None:
    """Time the `Job` that a `module.function` of the benchmarks makes."""
    jax.config.update("jax_enable_x64", True)
    sys.path.insert(1, root)  # After the source under test, and before any installed checkout.
    from benchmarks.speed import race
    from tests.references.optional import NotInstalled

    module, name = function.rsplit(".", 1)
    job = getattr(importlib.import_module(module), name)(*arguments)
    clock = race.clock(cpu_time)
    _say("ready")
    if not sys.stdin.readline():
        return
    start = clock()
    result = jax.block_until_ready(job.run())
    first_call, megabytes = clock() - start, race.peak_megabytes()
    try:
        summary = job.summary(result)
    except NotInstalled as absent:
        print(f"Errors are blank, as {absent}.", file=sys.stderr)
        summary = {}
    _say([first_call, megabytes, summary])
    for _ in sys.stdin:
        _say(race.seconds(job.run, _TURN_SECONDS, clock) / job.count)


if __name__ == "__main__":
    try:
        main(*json.loads(sys.argv[1]))
    except Exception as error:
        _say({"kind": type(error).__name__, "message": str(error).partition("\n")[0]})
    except KeyboardInterrupt:
        sys.exit(130)
