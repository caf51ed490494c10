"""A command's table: on the default device and again from the cache, or for reference."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from jaxprice._runtime.programs.store import Store

from .tolerances import MIN_VEGA, Results, error

_WTI = "--greeks --history data/wti.csv --rate 3%"
_CHAIN = "--greeks --chain data/chain.csv --rate 4%"
COMMANDS = {
    "chain-grid": f"grid american --put {_CHAIN} --strikes 90:110:5 --terms 2m,9m",
    "book": "book data/book.csv",
    "demo-american": f"grid american --put {_WTI} --strikes 42:52:2.5 --terms 6m",
    "demo-asian": f"grid asian {_WTI} --strikes 44:50:3 --terms 3m,6m",
    "chain": "chain data/chain.csv --rate 4%",
    "backtest": "backtest data/wti.csv",
}
_ROOT = Path(__file__).parents[2]


class Runs(NamedTuple):
    """The first run's table, and how far the second's is from it. The pairs are for each run."""

    results: Results
    difference: float
    seconds: tuple[float, float]
    new_entries: tuple[int, int]


def on_default_device(name: str, precision: str, folder: Path) -> Runs:
    """Two runs that share a new cache in `folder`."""
    store = Store(tempfile.mkdtemp(dir=folder))
    options = ["--device", jax.default_backend(), *["--float32"] * (precision == "float32")]

    def run() -> tuple[Results, float, int]:
        # An entry that is written again is a new file under the old name.
        def entries() -> set[tuple[Path, int]]:
            return {(path, status.st_ino) for path, status in store.entries().items()}

        before, start = entries(), time.perf_counter()
        table = _table(name, options, store.folder)
        return table, time.perf_counter() - start, len(entries() - before)

    (first, second), seconds, new_entries = zip(run(), run(), strict=True)
    difference = float(np.max([error(second[kind], first[kind]) for kind in first]))
    return Runs(first, difference, seconds, new_entries)


def reference(name: str, folder: Path) -> Results:
    """The CPU's, in float64. A chain's vols are masked where vega is small."""
    table = _table(name, ["--device", "cpu", "--no-cache"], Path(tempfile.mkdtemp(dir=folder)))
    for kind in {"bid_vol", "mid_vol", "ask_vol"} & set(table):
        has_vega = np.isfinite(table["vega"]) & (table["vega"] > MIN_VEGA)
        table[kind] = np.ma.masked_array(table[kind], ~has_vega)
    return table


def _table(name: str, options: list[str], cache: Path) -> Results:
    """The columns that the command writes. An empty cell is infinite, so that it equals another."""
    import pandas as pd

    environment = os.environ | {"JAXPRICE_CACHE_DIR": str(cache)}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)  # What JAX keeps, the command does not.
    output = cache.with_suffix(".csv")
    output.unlink(missing_ok=True)
    words = [sys.executable, "-m", "jaxprice", *COMMANDS[name].split(), *options, "-o", output]
    done = subprocess.run(words, cwd=_ROOT, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"exit status {done.returncode}: {done.stderr.strip()[-1000:]}")
    prefix = "score " * (name == "backtest")
    return {
        prefix + kind: column.to_numpy(float, na_value=np.inf)
        if column.dtype.kind == "f"
        else np.array([str(cell) for cell in column])
        for kind, column in pd.read_csv(output, float_precision="round_trip").items()
    }
