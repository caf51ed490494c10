"""The table of targets: the release and this tree, taking turns."""

import math

from benchmarks.speed import waits
from benchmarks.speed.markdown import duration, errors, header, ratio, row
from benchmarks.speed.sides import ABSENT, Failed, take_turns

from .targets import TARGETS, Settings, job


def show(names: list[str], settings: Settings, alone: bool, cpu_time: bool) -> None:
    """A row for each name, or for all. With `alone`, the release is not run."""
    if unknown := [name for name in names if name not in TARGETS]:
        raise SystemExit(f"no target {', '.join(unknown)}; choose from {', '.join(TARGETS)}")
    header(
        "Row", "Work", "The release", "Ours", "Ratio", "Beside another row: the release; ours",
        "Its error", "Our error", "Its first call", "Our first call",
    )  # fmt: skip
    figures: dict[str, list[float]] = {}
    with waits.bench() as bench:
        sources = [waits.ROOT] if alone else bench.sources()
        for name in (name for name in TARGETS if name in names or not names):
            title, _, beside, measure = TARGETS[name]
            how = {"warm": measure == "seconds", "cpu_time": cpu_time}
            try:
                ours, old, *_ = *take_turns(bench, sources, job, name, *settings, **how), ABSENT
            except Failed as failure:
                row(name, title, str(failure))
                continue
            both = figures[name] = [getattr(side, measure) for side in (old, ours)]
            written, compared = (_memory, _more) if measure == "megabytes" else (duration, ratio)
            others = "; ".join(filter(None, map(compared, both, figures.get(beside, []))))
            row(
                name, title, *map(written, both), ratio(*both), others and f"{beside}: {others}",
                errors(old.summary), errors(ours.summary),
                duration(old.first_call), duration(ours.first_call),
            )  # fmt: skip


def _memory(megabytes: float) -> str:
    return "" if math.isnan(megabytes) else f"{megabytes:,.0f} MB"


def _more(megabytes: float, other: float) -> str:
    return "" if math.isnan(megabytes) else f"{megabytes - other:+,.0f} MB"
