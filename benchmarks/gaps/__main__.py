"""The worst gaps in speed: `python -m benchmarks.gaps [FILTER ...]`, or `make gaps ROWS=...`.

It times each contract in each market with each verb, through Python, `price_book` and the
commands, each in a new process. Warm times are for one contract. A command's first run has an
empty cache, and its times include starting Python. A full run takes hours.

A filter is the name of a contract, market, verb, interface or size:

    american bermudan dividends price greeks python large
    american,seasonal,price asian,flat,price_book

The first line is one selection, of both contracts with both verbs, and the second is two.
"""

import argparse
import shlex
from pathlib import Path

import jax

from benchmarks.speed.waits import ROOT

from . import gap_table, target_table
from .rows import WORST
from .selection import NAMES, select
from .targets import TARGETS, Settings


def main() -> None:
    """Print Markdown tables."""
    lists = zip(
        ("contracts", "markets", "verbs", "interfaces", "sizes", "targets"),
        (*NAMES, TARGETS),
        strict=True,
    )
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.gaps",
        description=__doc__,
        epilog="\n".join(f"{kind}: {' '.join(names)}" for kind, names in lists),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("filters", nargs="*", metavar="FILTER")
    add("--worst", action="store_true", help="the known worst gaps, in about 5 minutes")
    add("--list", action="store_true", help="name the cases, and time none")
    add("--seed", type=int, default=2027, help="for other contracts and markets")
    add("--cpu-time", action="store_true", help="for a busy machine; pin the run with taskset")
    add("--targets", action="store_true", help="race the targets, or those named, with the release")
    add("--alone", action="store_true", help="targets: leave the release out")
    add("--chain", type=Path, default=ROOT / "data" / "chain.csv", help="targets: the chain to fit")
    add("--chain-flags", type=shlex.split, default="--rate 4%", help="as ='--rate 2%% --spot 90'")
    given = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    if given.targets:
        settings = Settings(given.seed, [str(given.chain.resolve()), *given.chain_flags])
        target_table.show(given.filters, settings, given.alone, given.cpu_time)
    elif not (cases := select([*WORST * given.worst, *given.filters])):
        raise SystemExit("no case has all of those names")
    elif given.list:
        print(*(" ".join(case).strip() for case in cases), sep="\n")
    else:
        gap_table.show(cases, given.seed, given.cpu_time)


if __name__ == "__main__":
    main()
