"""Tables, printed a row at a time as they are measured."""

import math


def header(*names: str) -> None:
    """Start a table."""
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: str) -> None:
    """Add to it."""
    print("| " + " | ".join(cells) + " |", flush=True)


def duration(seconds: float) -> str:
    """A time in the unit that suits it, or nothing if it was not taken."""
    if math.isnan(seconds):
        return ""
    units = (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9), ("ps", 1e-12))
    name, size = next((unit for unit in units if seconds >= unit[1]), units[-1])
    return f"{seconds / size:.{1 if seconds < 20 * size else 0}f} {name}"


def ratio(theirs: float, ours: float) -> str:
    """How many times as long the other side takes, or nothing if one was not timed."""
    if math.isnan(theirs + ours):
        return ""
    if theirs < 0.95 * ours:
        return f"1/{ours / theirs:.1f}"
    return f"{theirs / ours:,.0f}x" if theirs >= 20 * ours else f"{theirs / ours:.1f}x"


def share(part: float, whole: float) -> str:
    """A percentage, or nothing if the whole was not timed."""
    return "" if math.isnan(whole) else f"{part / whole:.{int(part < whole / 100)}%}"


def error(size: float | None) -> str:
    """Nothing where there is no reference. A NaN result shows as one."""
    return "" if size is None else f"{size:.1e}"


def errors(sizes: dict[str, float]) -> str:
    """Each by its name, but for a price's alone."""
    named = set(sizes) != {"price"}
    return ", ".join(f"{name} " * named + error(size) for name, size in sizes.items())
