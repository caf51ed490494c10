"""Speed against peers: `python -m benchmarks.speed [CASE ...]`, or `make bench CASES=...`.

Each case runs in a new process, so its first call compiles and its peak memory is its own. It
uses JAX's default device, which is a GPU where there is one.
"""

import importlib
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
from importlib.metadata import version
from typing import Any

from . import against_release, waits

RACES = {
    "european": ("European, book of a million", "european.prices"),
    "european-vol": ("European implied vol", "european.vols"),
    "american": ("American, standard book", "american.book"),
    "american-fast": ("American, `.fast()`", "american.fast"),
    "american-grid": ("American, 1000 strikes by 100 terms", "american.grid"),
    "american-greeks": ("American, all Greeks", "american.greeks"),
    "american-vol": ("American implied vol", "american.vols"),
    "curves": ("American under curves, 1000 strikes by 100 terms", "curves.grid"),
    "curves-book": ("American under curves, each with its own term and vol", "curves.book"),
    "dividends": ("American, cash dividends, chain of 200", "dividends.chain"),
    "buckets": ("European, rho and vega at 16 pillars each", "pillars.europeans"),
    "american-buckets": ("American, rho and vega at 16 pillars each", "pillars.americans"),
    "predicted": ("`PredictedExercise`, book of 100,000", "american.predicted"),
    "asian": ("Asian, 60 fixings, one", "asian.one"),
    "asian-grid": ("Asian, 100 strikes by 12 terms", "asian.grid"),
    "cylinders": ("`CylinderSum`, 100 strikes by 12 terms", "history.grid"),
    "cylinders-long": ("`CylinderSum`, ten times the history", "history.longer"),
}
OTHERS = ("release", "gradients", "first-call", "commands", "calls", "saving", "memory")
_SAVING = {
    "nothing": "Nothing",
    "jax": "JAX's persistent cache",
    "export": "A serialized `jax.export`",
    "export and jax": "Both of those",
    "ours": "The executable, as `enable_cache` does",
}
_COLUMNS = (
    "Work", "Ours", "Peer", "Peer's time", "Ratio", "On one core", "Our error", "Peer's error",
    "First call", "Peak memory",
)  # fmt: skip


def main(cases: list[str]) -> None:
    """Print a Markdown table of the cases; with none, of all but the long `memory`."""
    if unknown := set(cases) - {*RACES, *OTHERS}:
        sys.exit(f"no case {', '.join(unknown)}; choose from {', '.join([*RACES, *OTHERS])}")
    cases = cases or [*RACES, *OTHERS[:-1]]
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("jax", "QuantLib", "numba", "numpy")
    )
    print(f"Python {platform.python_version()}, {packages}; {os.cpu_count()} cores; float64;")
    print(f"device {_in_new_process('alone.device')}. Times are for each contract.")
    if races := [case for case in cases if case in RACES]:
        _header(*_COLUMNS)
        for case in races:
            _race(*RACES[case])
    if "release" in cases:
        _against_release()
    if "gradients" in cases:
        _gradients()
    if "first-call" in cases:
        from tests.references.ways import NAMES

        _header("Default price of a 20 by 5 grid", "First call")
        for name in NAMES:
            _row(name, _time(_in_new_process("alone.first_call", name)))
    if "commands" in cases:
        _commands()
    if "calls" in cases:
        _calls()
    if "saving" in cases:
        _header("What is kept", "A later run's first call")
        for way, title in _SAVING.items():
            with tempfile.TemporaryDirectory() as folder:
                runs = [_in_new_process("saving.first_greeks", way, folder) for _ in range(2)]
            _row(title, _time(runs[1]))
    if "memory" in cases:
        _header("Americans with Greeks", "Time", "Peak memory beyond inputs and outputs")
        for count in (1_000_000, 10_000_000):
            taken, megabytes = _in_new_process("alone.large_book", count)
            _row(f"{count:,}", _time(taken), f"{megabytes:.0f} MB")


def _against_release() -> None:
    _header(
        "Work", "Ours", "The release", "Ratio", "Our error", "Its error", "First call", "Its first"
    )
    with waits.bench() as bench:
        for title, (ours, release) in against_release.races(bench).items():
            ratio = f"{release.seconds / ours.seconds:.1f}x"
            errors = ("" if math.isnan(x.error) else f"{x.error:.0e}" for x in (ours, release))
            firsts = _time(ours.first_call), _time(release.first_call)
            _row(title, _time(ours.seconds), _time(release.seconds), ratio, *errors, *firsts)


def _gradients() -> None:
    from .pillars import BOOKS, PILLARS

    _header("A book's value and its gradient, in prices", *(f"{n} pillars" for n in PILLARS))
    for book in BOOKS:
        _row(book, *(f"{_in_new_process('pillars.gradient_cost', book, n):.1f}" for n in PILLARS))


def _commands() -> None:
    _header("Command", "Release", "First run", "Of the release", "Later run", "In units", "Unit")
    with waits.bench() as bench:
        for title, runs in waits.COMMANDS.items():
            unit, release, first, later = bench.command(*runs)
            cold = _time(release), _time(first), _share(first, release)
            _row(title, *cold, _time(later), f"{later / unit:.1f}", _time(unit))


def _calls() -> None:
    _header("In Python, with no cache", "Release", "Now", "Of the release")
    with waits.bench() as bench:
        for title, words in (waits.CALLS | waits.SLOW_CALLS).items():
            release, ours = bench.call(words, with_release=title in waits.CALLS)
            _row(title, _time(release), _time(ours), _share(ours, release))


def _share(part: float, whole: float) -> str:
    return "" if math.isnan(whole) else f"{part / whole:.{int(part < whole / 100)}%}"


def _race(title: str, function: str) -> None:
    result = _in_new_process(function)
    ours, *peers = result["sides"]
    pinned = _in_new_process(function, one_core=True) if sys.platform == "linux" else None
    for place, peer in enumerate(peers, start=1):
        _row(
            title,
            _time(ours["seconds"]),
            peer["name"],
            _time(peer["seconds"]),
            _ratio(result, place),
            _ratio(pinned, place) if pinned else "",
            f"{ours['error']:.0e}",
            f"{peer['error']:.0e}",
            _time(result["first_call"]),
            f"{result['megabytes']:.0f} MB",
        )


def _ratio(result: dict[str, Any], place: int) -> str:
    ratio = result["sides"][place]["seconds"] / result["sides"][0]["seconds"]
    if ratio < 1:
        return f"1/{1 / ratio:.1f}"
    return f"{ratio:,.0f}x" if ratio >= 20 else f"{ratio:.1f}x"


def _time(seconds: float) -> str:
    if math.isnan(seconds):
        return ""
    units = (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))
    name, size = next((unit for unit in units if seconds >= unit[1]), units[-1])
    return f"{seconds / size:.{1 if seconds < 20 * size else 0}f} {name}"


def _header(*names: str) -> None:
    print()
    _row(*names)
    print("|---" * len(names) + "|")


def _row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def _in_new_process(function: str, *arguments: Any, one_core: bool = False) -> Any:
    def pin() -> None:
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    command = [
        sys.executable,
        "-m",
        "benchmarks.speed",
        "--child",
        json.dumps([function, arguments]),
    ]
    output = subprocess.check_output(command, text=True, preexec_fn=pin if one_core else None)
    return json.loads(output.splitlines()[-1])


def _child(function: str, arguments: list[Any]) -> None:
    import jax

    from .race import Race, measure

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    module, name = function.split(".")
    result = getattr(importlib.import_module(f"benchmarks.speed.{module}"), name)(*arguments)
    print(json.dumps(measure(result) if isinstance(result, Race) else result))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        _child(*json.loads(sys.argv[2]))
    else:
        main(sys.argv[1:])
