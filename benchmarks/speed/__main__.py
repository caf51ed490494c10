"""Speed: `python -m benchmarks.speed [CASE ...]`, or `make bench CASES=...`.

A case is a race with peers, or a table, or one row of a table, as in `release:american`. It uses
JAX's default device, which is a GPU where there is one.
"""

import importlib.metadata
import os
import platform
import sys

from . import reports
from .child import in_new_process

RACES = {
    "european": ("European, book of a million", "european.prices"),
    "european-vol": ("European implied vol", "european.vols"),
    "american": ("American, standard book", "american.book"),
    "american-fast": ("American, `.fast()`", "american.fast"),
    "american-grid": ("American, 1000 strikes by 100 terms", "american.grid"),
    "american-greeks": ("American, all Greeks", "american.greeks"),
    "american-vol": ("American implied vol", "american.vols"),
    "curves": ("American under curves, 1000 strikes by 100 terms", "curves.grid"),
    "dividends": ("American, cash dividends, chain of 200", "dividends.chain"),
    "bermudan": ("Bermudan, 10 dates, 196 puts", "exercise_dates.bermudans"),
    "first-exercise": ("American with a `first_exercise`, 196 puts", "exercise_dates.deferred"),
    "buckets": ("European, rho and vega at 16 pillars each", "pillars.europeans"),
    "american-buckets": ("American, rho and vega at 16 pillars each", "pillars.americans"),
    "predicted": ("`PredictedExercise`, book of 100,000", "american.predicted"),
    "asian": ("Asian, 60 fixings, one", "asian.one"),
    "asian-grid": ("Asian, 100 strikes by 12 terms", "asian.grid"),
    "asian-book": ("Asian, 128 with their own terms and vols", "asian.book"),
    "average-strike": ("Average-strike, 12 fixings, one", "average_strike.one"),
    "average-strike-grid": ("Average-strike, 100 multipliers by 12 terms", "average_strike.grid"),
    "average-strike-geometric": ("Average-strike, geometric, book", "average_strike.geometric"),
    "cylinders": ("`CylinderSum`, 100 strikes by 12 terms", "history.grid"),
    "cylinders-long": ("`CylinderSum`, ten times the history", "history.longer"),
}
_PACKAGES = ("jax", "numpy", "QuantLib", "numba", "fast-vollib", "pyvolr", "lbriv")


def main(cases: list[str]) -> None:
    """Print Markdown tables of the cases; with none, of all but the long `memory`."""
    rows = {name: [f"{name}:{row}" for row in table.rows] for name, table in reports.TABLES.items()}
    known = [*RACES, *rows, *(row for each in rows.values() for row in each)]
    if unknown := [case for case in cases if case not in known]:
        sys.exit(f"no case {', '.join(unknown)}; choose from {', '.join(known)}")
    cases = cases or [*RACES, *(name for name in rows if name != "memory")]
    print(f"Python {platform.python_version()}, {_versions()};")
    print(f"{os.cpu_count()} cores; device {in_new_process('alone.device')}.")
    print("Times are for each contract, and in float64, unless a table says otherwise.")
    if races := [RACES[case] for case in cases if case in RACES]:
        reports.against_peers(races)
    for name, table in reports.TABLES.items():
        chosen = [row for row in table.rows if name in cases or f"{name}:{row}" in cases]
        if chosen or name in cases:
            table.show(*chosen)


def _versions() -> str:
    found = (each for name in _PACKAGES for each in importlib.metadata.distributions(name=name))
    return ", ".join(f"{package.name} {package.version}" for package in found)


if __name__ == "__main__":
    main(sys.argv[1:])
