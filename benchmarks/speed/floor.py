"""A workload's time beside its floor: that of its expensive operations alone, at their quickest.

Divisions, roots, comparisons, lone additions and all traffic with memory are taken to be free.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxprice._numerics.exponential import quick_exp, quick_log1p
from jaxprice._numerics.normal import mills_fraction, mills_ratio
from jaxprice._runtime.programs.program import Program

from . import works
from .counting import KINDS, counts
from .race import in_turns

NAMES = ("european", "american", "american-fast", "asian", "cylinders")

_SIDE, _REPEATS = 64, 200
_ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(_SIDE, _SIDE)))[0]
# XLA's ways and ours to do each kind, in forms that can be repeated on a 32 KiB matrix.
ELEMENTWISE: list[tuple[str, Callable[[Any], Any]]] = [
    ("exponential", lambda x: jnp.exp(-x)),
    ("exponential", lambda x: quick_exp(-x)),
    ("logarithm", lambda x: jnp.log(x + 2)),
    ("logarithm", lambda x: quick_log1p(x + 1)),
    ("normal integral", mills_ratio),
    ("normal integral", lambda x: jnp.divide(*mills_fraction(x))),
]
_WAYS = [*ELEMENTWISE, ("multiply-add", lambda x: jnp.matmul(_ROTATION, x, precision="highest"))]


def _repeated(step: Callable[[Any], Any]) -> Callable[[], Any]:
    # A `Program` is compiled with the options that the verbs get.
    loop = Program(lambda x: jax.lax.fori_loop(0, _REPEATS, lambda _, x: step(x), x))
    start = jnp.asarray(np.abs(_ROTATION))
    return lambda: loop(start)


def measure(names: list[str]) -> dict[str, Any]:
    """Seconds for an operation of each kind; and each workload's counts and time per contract."""
    runs = [works.prepared(works.WORKS[name], None) for name in names]
    loops = [_repeated(step) for _, step in _WAYS]
    sizes = [jax.block_until_ready(run()).size for run in (*runs, *loops)]
    times = np.array(in_turns([*runs, *loops], at_least=0.05)) / sizes
    costs = dict.fromkeys(KINDS, np.inf)
    for (kind, _), taken in zip(_WAYS, times[len(runs) :], strict=True):
        each = taken / _REPEATS / (_SIDE if kind == "multiply-add" else 1)
        costs[kind] = min(costs[kind], each)
    rows = [
        [{kind: count / size for kind, count in counts(run).items()}, taken]
        for run, size, taken in zip(runs, sizes, times, strict=False)
    ]
    return {"costs": costs, "works": rows}
