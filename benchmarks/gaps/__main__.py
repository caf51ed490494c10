"""The worst gaps in speed: `python -m benchmarks.gaps --targets [ROW ...]`."""

import argparse
import shlex
from pathlib import Path

from benchmarks.speed.waits import ROOT

from . import target_table
from .targets import Inputs


def main(words: list[str] | None = None) -> None:
    """Print Markdown tables."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gaps", description=__doc__)
    add = parser.add_argument
    add("filters", nargs="*")
    add("--seed", type=int, default=2027)
    add("--cpu-time", action="store_true", help="for a busy machine; pin the run with taskset")
    add("--targets", action="store_true", help="race the targets, or those named, with the release")
    add("--alone", action="store_true", help="leave the release out")
    add("--chain", type=Path, default=ROOT / "data" / "chain.csv", help="the chain to fit")
    add(
        "--chain-flags",
        type=shlex.split,
        default="--rate 4%",
        help="as in --chain-flags='--rate 2%%'",
    )
    given = parser.parse_intermixed_args(words)
    inputs = Inputs(given.seed, [str(given.chain.resolve()), *given.chain_flags])
    target_table.show(given.filters, inputs, given.alone, given.cpu_time)


if __name__ == "__main__":
    main()
