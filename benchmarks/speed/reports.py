"""The tables that `make bench` prints."""

import tempfile
from collections.abc import Callable, Iterable
from typing import NamedTuple

from tests.references.ways import NAMES

from . import against_release, floor, waits
from .child import CAN_PIN, in_new_process
from .markdown import duration, error, errors, header, ratio, row, share
from .sides import take_turns
from .works import WORKS

_SAVING = {
    "nothing": "Nothing",
    "jax": "JAX's persistent cache",
    "export": "A serialized `jax.export`",
    "export and jax": "Both of those",
    "ours": "The executable, as `enable_cache` does",
}


def against_peers(races: list[tuple[str, str]]) -> None:
    """A row for each peer in each race, which is a title and the function that makes it."""
    header(
        "Work", "Ours", "Peer", "Peer's time", "Ratio", "On one core", "Our error", "Peer's error",
        "First call", "Peak memory",
    )  # fmt: skip
    missing, references = set(), set()
    for title, function in races:
        result = in_new_process(function)
        ours, *peers = result["sides"]
        pinned = in_new_process(function, one_core=True)["sides"] if CAN_PIN and peers else None
        missing.update(result["missing"])
        references.update(result["missing_references"])
        costs = duration(result["first_call"]), f"{result['megabytes']:.0f} MB"
        if not peers:
            row(title, duration(ours["seconds"]), "", "", "", "", _rough(ours["error"]), "", *costs)
        for place, peer in enumerate(peers, start=1):
            row(
                title,
                duration(ours["seconds"]),
                peer["name"],
                duration(peer["seconds"]),
                ratio(peer["seconds"], ours["seconds"]),
                ratio(pinned[place]["seconds"], pinned[0]["seconds"]) if pinned else "",
                _rough(ours["error"]),
                _rough(peer["error"]),
                *costs,
            )
    if missing:
        print(f"\nLeft out, as not installed: {', '.join(sorted(missing))}.")
    if references:
        print(f"\nErrors are blank where they need {' or '.join(sorted(references))}.")


def _rough(size: float | None) -> str:
    return "" if size is None else f"{size:.0e}"


def _release(*names: str) -> None:
    header(
        "Work", "Ours", "The release", "Ratio", "Our error", "Its error", "First call", "Its first"
    )
    with waits.bench() as bench:
        for name in names:
            ours, old = take_turns(bench, bench.sources(), against_release.job, name)
            times = duration(ours.seconds), duration(old.seconds), ratio(old.seconds, ours.seconds)
            firsts = duration(ours.first_call), duration(old.first_call)
            row(WORKS[name].title, *times, errors(ours.summary), errors(old.summary), *firsts)


def _float32(*names: str) -> None:
    header("Work", "Float64", "Float32", "Ratio", "Float32's error")
    for name in names:
        result = in_new_process("precisions.both", name)
        times = result["seconds"]
        row(WORKS[name].title, *map(duration, times), ratio(*times), error(result["error"]))


def _floor(*names: str) -> None:
    # On one core, as the operations are too small to share.
    result = in_new_process("floor.measure", names, one_core=CAN_PIN)
    costs = result["costs"]
    kinds = (f"{kind.capitalize()}s" for kind in costs)
    header("On one core" if CAN_PIN else "Work", *kinds, "Floor", "Ours", "In floors")
    row("The time of one", *map(duration, costs.values()), "", "", "")
    for name, (counts, taken) in zip(names, result["works"], strict=True):
        least = sum(costs[kind] * count for kind, count in counts.items())
        numbers = (f"{count:,.0f}" for count in counts.values())
        row(WORKS[name].title, *numbers, duration(least), duration(taken), f"{taken / least:.1f}")


def _gradients() -> None:
    from .pillars import BOOKS, PILLARS

    header("A book's value and its gradient, in prices", *(f"{n} pillars" for n in PILLARS))
    for book in BOOKS:
        row(book, *(f"{in_new_process('pillars.gradient_cost', book, n):.1f}" for n in PILLARS))


def _first_calls() -> None:
    header("Default price of a 20 by 5 grid", "First call")
    for name in NAMES:
        row(name, duration(in_new_process("alone.first_call", name)))


def _commands(*names: str) -> None:
    header("Command", "Release", "First run", "Of the release", "Later run", "In units", "Unit")
    with waits.bench() as bench:
        for command in (waits.COMMANDS[name] for name in names):
            unit, release, first, later = bench.command(command)
            cold = duration(release), duration(first), share(first, release)
            row(command.title, *cold, duration(later), f"{later / unit:.1f}", duration(unit))


def _calls() -> None:
    header("In Python, with no cache", "Release", "Now", "Of the release")
    with waits.bench() as bench:
        for title, words in waits.CALLS.items():
            release, ours = bench.call(words)
            row(title, duration(release), duration(ours), share(ours, release))


def _saving() -> None:
    header("What is kept", "A later run's first call")
    for way, title in _SAVING.items():
        with tempfile.TemporaryDirectory() as folder:
            runs = [in_new_process("saving.first_greeks", way, folder) for _ in range(2)]
        row(title, duration(runs[1]))


def _memory() -> None:
    header("Americans with Greeks", "Time", "Peak memory beyond inputs and outputs")
    for count in (1_000_000, 10_000_000):
        taken, megabytes = in_new_process("alone.large_book", count)
        row(f"{count:,}", duration(taken), f"{megabytes:.0f} MB")


class Table(NamedTuple):
    """What prints it, and the names of the rows that can be asked for alone."""

    show: Callable[..., None]
    rows: Iterable[str] = ()


TABLES = {
    "release": Table(_release, against_release.RACES),
    "float32": Table(_float32, WORKS),
    "floor": Table(_floor, floor.NAMES),
    "gradients": Table(_gradients),
    "first-call": Table(_first_calls),
    "commands": Table(_commands, waits.COMMANDS),
    "calls": Table(_calls),
    "saving": Table(_saving),
    "memory": Table(_memory),
}
