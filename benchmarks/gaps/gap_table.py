"""The table of gaps: each case against the nearest flat price, as it comes and then sorted."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.speed import waits
from benchmarks.speed.markdown import duration, error, header, ratio, row
from benchmarks.speed.race import largest
from benchmarks.speed.sides import ABSENT, Failed, Side, take_turns

from .cases import Case
from .interfaces import job
from .selection import nearest_flat

_MUCH_SLOWER = 2.0
_CASE = "Contract", "Market", "Verb", "Through", "Size"
_COLUMNS = *_CASE, "Each", "In flat prices", "First call", "In flat ones", "Trouble"


class Gap(NamedTuple):
    """A case's times and the nearest flat price's, and what went wrong."""

    case: Case
    side: Side
    flat: Side
    trouble: str


def show(cases: list[Case], seed: int, cpu_time: bool) -> None:
    """Time each case in a new process. An interrupted run sorts what it has."""
    with waits.bench() as bench:

        def measure(case: Case) -> Side:
            return take_turns(bench, [waits.ROOT], job, case, seed, cpu_time=cpu_time)[0]

        report(cases, measure)


def report(cases: list[Case], measure: Callable[[Case], Side]) -> None:
    """Print the tables."""

    @functools.cache
    def attempt(case: Case) -> Side | Failed:
        try:
            return measure(case)
        except Failed as failure:
            return failure

    gaps, refused = [], set()
    header(*_COLUMNS)
    with contextlib.suppress(KeyboardInterrupt):
        for case in cases:
            if (kind := case._replace(size="")) in refused:
                continue
            if isinstance(side := attempt(case), Failed) and side.kind == "InputTypeError":
                refused.add(kind)
                continue
            gaps.append(_gap(case, side, attempt(nearest_flat(case))))
            _print(gaps[-1])
    print("\nThe worst gaps first, after any trouble:")
    header(*_COLUMNS)
    ranked = (gap for gap in gaps if gap.trouble or not gap.case.method)
    for gap in sorted(ranked, key=_badness, reverse=True):
        _print(gap)
    _slow_defaults({gap.case: gap.side for gap in gaps if not gap.trouble})


def _gap(case: Case, side: Side | Failed, flat: Side | Failed) -> Gap:
    if isinstance(side, Failed):
        return Gap(case, ABSENT, ABSENT, str(side).replace("|", "/"))
    trouble = f"{share:.1%} NaN" if (share := side.summary["nan"]) else ""
    if isinstance(flat, Failed):
        return Gap(case, side, ABSENT, trouble or "the flat price failed")
    return Gap(case, side, flat, trouble)


def _badness(gap: Gap) -> tuple[bool, float]:
    cost = gap.side.seconds / gap.flat.seconds
    return bool(gap.trouble), math.inf if math.isnan(cost) else cost


def _print(gap: Gap) -> None:
    case, side, flat, trouble = gap
    verb = f"{case.verb} by `{case.method}`" if case.method else case.verb
    warm = duration(side.seconds), ratio(side.seconds, flat.seconds)
    cold = duration(side.first_call), ratio(side.first_call, flat.first_call)
    row(case.contract, case.market, verb, case.interface, case.size, *warm, *cold, trouble)


def _slow_defaults(sides: dict[Case, Side]) -> None:
    pairs = [(x, sides.get(x._replace(method="")), side) for x, side in sides.items() if x.method]
    pairs = [(case, default, other) for case, default, other in pairs if default]
    slow = [pair for pair in pairs if pair[1].seconds > _MUCH_SLOWER * pair[2].seconds]
    print(
        f"\nThe default takes over twice as long as another method in {len(slow)} of {len(pairs)}."
    )
    if slow:
        header(
            "Contract",
            "Market",
            "Size",
            "Default",
            "Method",
            "Its time",
            "Ratio",
            "Prices differ by",
        )
    for case, default, other in slow:
        difference = largest(default.summary["first"], other.summary["first"])
        row(
            case.contract, case.market, case.size, duration(default.seconds), f"`{case.method}`",
            duration(other.seconds), ratio(default.seconds, other.seconds), error(difference),
        )  # fmt: skip
