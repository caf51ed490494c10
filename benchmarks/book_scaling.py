"""Time and peak memory of `jaxprice book` on a book and on one ten times as long.

    python -m benchmarks.book_scaling [--rows 100000] [--styles european american]

Each figure is of a whole run, from CSV to CSV, in a process of its own and with no cache. It needs
Linux or macOS.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def write_book(path: Path, count: int, styles: list[str]) -> None:
    """A seeded book in which every row has its own contract and market."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    style = rng.choice(styles, count)
    columns = {
        "id": np.strings.zfill(np.arange(count).astype(str), 8),
        "style": style,
        "type": rng.choice(["C", "P"], count),
        "strike": rng.uniform(60, 140, count).round(2),
        "expiry": np.datetime64("2027-01-04") + rng.integers(7, 1096, count).astype("m8[D]"),
        "spot": rng.uniform(90, 110, count).round(2),
        "vol": rng.uniform(0.1, 0.6, count).round(4),
        "rate": rng.uniform(0.005, 0.1, count).round(4),
        "dividend_yield": rng.uniform(0, 0.08, count).round(4),
        "fixings": np.where(style == "asian", rng.integers(1, 25, count).astype(str), ""),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def measure(folder: Path, count: int, styles: list[str]) -> tuple[float, float]:
    """The seconds and the peak resident megabytes of the command on `count` rows."""
    book, output = folder / "book.csv", folder / "priced.csv"
    # A child's peak starts from its parent's size, so this process must stay small.
    writer = multiprocessing.Process(target=write_book, args=(book, count, styles))
    writer.start()
    writer.join()
    words = ["book", str(book), "--as-of", "2027-01-04", "--output", str(output), "--no-cache"]
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "jaxprice", *words], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"jaxprice book ended with status {process.returncode}")
    with output.open() as lines:
        assert sum(1 for _ in lines) == count + 1
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000, help="the shorter book's length")
    styles = ["european", "american", "asian"]
    parser.add_argument("--styles", nargs="+", choices=styles, default=styles[:2])
    given = parser.parse_args()
    print("| Rows | Seconds | Peak MB |\n|---:|---:|---:|")
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (given.rows, 10 * given.rows):
            figures.append(measure(Path(folder), count, given.styles))
            print(f"| {count:,} | {figures[-1][0]:.1f} | {figures[-1][1]:,.0f} |", flush=True)
    time_ratio, memory_ratio = (long / short for short, long in zip(*figures, strict=True))
    print(f"| Ratio | {time_ratio:.1f} | {memory_ratio:.1f} |")


if __name__ == "__main__":
    main()
