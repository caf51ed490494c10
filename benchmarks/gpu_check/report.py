"""A line for each result as it is judged, and a summary."""

import shlex
import time
from collections.abc import Sequence

import jax
import numpy as np

from .plan import COMMAND, REFERENCE, Check, Task
from .tolerances import TOLERANCES, errors
from .workers import Outcome

_NO_GPU = "the CPU, with NO GPU, which says nothing about any GPU"


def place() -> str:
    """JAX's default device, in words. This opens it."""
    device = jax.devices()[0]
    return _NO_GPU if device.platform == "cpu" else device.device_kind


class Report:
    """It judges each precision of a check once that and the reference have ended."""

    def __init__(self, checks: Sequence[Check], precisions: Sequence[str]) -> None:
        self._precisions, self._start = precisions, time.perf_counter()
        self._unjudged = {(x, side): None for x in checks for side in x.among(precisions)}
        self._count, self._place, self._work = len(self._unjudged), "an unknown device", 0.0
        self._outcomes: dict[tuple[Check, str], Outcome] = {}
        self._errors: dict[tuple[str, str], list[tuple[float, Check]]] = {}
        self._failures: dict[tuple[Check, str], str] = {}

    def add_place(self, outcome: Outcome) -> None:
        """Take the outcome of `place`."""
        self._place = outcome.value or f"a device that did not open ({outcome.problem})"
        print(f"Checking {self._place}; jax {jax.__version__}.", flush=True)

    def add(self, task: Task, outcome: Outcome) -> None:
        """Take a task's outcome, and print the results that it completes."""
        self._work += outcome.seconds
        self._outcomes[task.check, task.side] = outcome
        if right := self._outcomes.get((task.check, REFERENCE)):
            for precision in self._precisions:
                if found := self._outcomes.pop((task.check, precision), None):
                    self._judge(task.check, precision, found, right)

    def _judge(self, check: Check, precision: str, found: Outcome, right: Outcome) -> None:
        problems, notes = [], []
        if found.problem or right.problem:
            problems.append(found.problem or f"the reference: {right.problem}")
        else:
            problems, notes = self._compare(check, precision, found, right)
        del self._unjudged[check, precision]
        if problems:
            self._failures[check, precision] = "; ".join(problems)
        clock, verdict = time.perf_counter() - self._start, "FAILED" if problems else "ok"
        seconds = f"{found.seconds:.0f} s, CPU {right.seconds:.0f} s"
        words = "; ".join([*problems, *notes])
        print(f"{clock:4.0f} s {verdict} {check} {precision} ({seconds}): {words}", flush=True)

    def _compare(
        self, check: Check, precision: str, found: Outcome, right: Outcome
    ) -> tuple[list[str], list[str]]:
        """What is wrong, and the other things to say."""
        runs = found.value if check.verb == COMMAND else None
        by_kind = errors(runs.results if runs else found.value, right.value, check.on_grid)
        problems, notes, by_group = [], [], {}
        if runs:
            by_kind["second run"] = "second run", runs.difference
            (first, second), (kept, added) = runs.seconds, runs.new_entries
            notes.append(f"waits {first:.1f} s, then {second:.1f} s from {kept} kept programs")
            if added or not kept:
                problems.append(f"the first run kept {kept} programs, and the second {added}")
        for kind, (group, error) in by_kind.items():
            by_group.setdefault(group, []).append(error)
            self._errors.setdefault((precision, group), []).append((error, check))
            if not error <= (limit := TOLERANCES[precision][group]):
                problems.append(f"{kind} is off by {error:.1e}, over {limit:.0e}")
        worst = ", ".join(f"{group} {np.max(each):.0e}" for group, each in by_group.items())
        return problems, [worst, *notes]

    def summarise(self) -> bool:
        """Print the worst errors and the failures, and say whether everything ran and passed."""
        print("\n| Precision | Group | Worst | Allowed | Where |\n|---|---|---|---|---|")
        for precision, limits in TOLERANCES.items():
            for group, limit in limits.items():
                if each := self._errors.get((precision, group)):
                    error, check = each[np.argmax([error for error, _ in each])]
                    print(f"| {precision} | {group} | {error:.1e} | {limit:.0e} | {check} |")
        print()
        for (check, precision), why in self._failures.items():
            print(f"FAILED {check} {precision}: {' '.join(why.split())[:200]}")
        for title, pairs in {"Failed": self._failures, "Not finished": self._unjudged}.items():
            if pairs:
                print(f"{title}: {shlex.join(dict.fromkeys(str(check) for check, _ in pairs))}")
        passed = self._count - len(self._failures) - len(self._unjudged)
        times = f"{time.perf_counter() - self._start:.0f} s, for {self._work / 60:.1f} minutes"
        print(f"{passed} of {self._count} passed on {self._place}.")
        print(f"It took {times} of tasks.", flush=True)
        return passed == self._count
