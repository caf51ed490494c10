"""How long a user waits, cold and warm, beside the release in the same run."""

import contextlib
import io
import os
import shlex
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from . import chains

# The last release. For another commit: `make bench CASES=release BENCH_RELEASE=main`.
RELEASE = os.environ.get("BENCH_RELEASE", "2384fb0")

ROOT = Path(__file__).parents[2]
_WTI = f"--history {shlex.quote(str(ROOT / 'data' / 'wti.csv'))}"
_CHAIN = f"--chain {shlex.quote(str(ROOT / 'data' / 'chain.csv'))}"

_PAYING = f"--as-of 2027-01-04 --dividends {chains.DIVIDENDS}"


class Command(NamedTuple):
    """A first run, and a later one with other values and a nearby size."""

    title: str
    first: str
    later: str


COMMANDS = {
    "grid": Command(
        "`grid american --greeks`, 5 by 2",
        "grid american --put --spot 100 --vol 25% --rate 5% --strikes 90:110:5 --terms 3m,1y "
        "--greeks",
        "grid american --spot 52 --vol 30% --rate 4% --strikes 44:60:2 --terms 1m,6m,2y --greeks",
    ),
    "demo-americans": Command(
        "The demo's Americans, with the picture",
        f"grid american --put {_WTI} --rate 3% --strikes 42:52:2.5 --terms 6m --plot grid.png",
        f"grid american --put {_WTI} --rate 4% --strikes 40:55:2.5 --terms 3m,9m --plot grid.png "
        "--end 2018-11-30",
    ),
    "demo-asians": Command(
        "The demo's Asians, with the picture",
        f"grid asian --greeks {_WTI} --rate 3% --strikes 44:50:3 --terms 3m,6m --plot grid.png",
        f"grid asian --greeks {_WTI} --rate 4% --strikes 42:52:2 --terms 1m,2m,7m --plot grid.png "
        "--end 2018-11-30",
    ),
    "book": Command("`book data/book.csv`", "book book.csv", "book other-book.csv"),
    "chain": Command(
        "`chain`, 3,720 contracts",
        "chain chain.csv --rate 4% --spot 650 --as-of 2027-01-04",
        "chain other-chain.csv --rate 4.2% --spot 640 --as-of 2027-01-04",
    ),
    "chain-dividends": Command(
        "`chain`, 998 contracts with eight dividends",
        f"chain paying.csv --rate 1.6% --spot 147 {_PAYING}",
        f"chain other-paying.csv --rate 1.7% --spot 149 {_PAYING}",
    ),
    "grid-from-chain": Command(
        "`grid american --chain data/chain.csv --greeks`",
        f"grid american --put {_CHAIN} --rate 4% --strikes 90:110:5 --terms 2m,9m --greeks",
        f"grid american --put {_CHAIN} --rate 4.2% --strikes 85:115:5 --terms 1m,3m,1y --greeks",
    ),
}

# Functions of first_calls.py, with their arguments.
CALLS = {
    "`price` of 101 American puts": "price 101",
    "Then of 102": "price_again 101",
    "Making and pricing one European, warm": "one_european",
    "`greeks`, 200 Americans from NumPy": "greeks 200 numpy",
    "`greeks`, 200 from JAX arrays": "greeks 200 jax",
    "`greeks`, 10,000 from NumPy": "greeks 10000 numpy",
    "`greeks`, 10,000 from JAX arrays": "greeks 10000 jax",
    "`jit(grad(price))` in the vols, 200": "gradient 200 vol",
    "`jit(grad(price))` in the whole model, 200": "gradient 200 model",
    "`jit(grad(price))` in the whole model, 10,000": "gradient 10000 model",
}


class Bench:
    """A scratch folder with the files to price, and the release's source if git has it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.caches = folder, 0
        self.release = _unpacked_release(folder / "release")
        book = pd.read_csv(ROOT / "data" / "book.csv", dtype=str)
        book.to_csv(folder / "book.csv", index=False)
        pd.concat([book, book[2:8]]).assign(vol="27%").to_csv(
            folder / "other-book.csv", index=False
        )
        files = {
            "chain": chains.index_fund(650.0, 30, 62),
            "other-chain": chains.index_fund(640.0, 29, 60),
            "paying": chains.paying_share(147.0),
            "other-paying": chains.paying_share(149.0)[4:],
        }
        for name, chain in files.items():
            chain.to_csv(folder / f"{name}.csv", index=False)

    def sources(self) -> list[Path]:
        """Ours and the release's."""
        if self.release is None:
            raise SystemExit("a race with the release needs the project's git history")
        return [ROOT, self.release]

    def command(self, command: Command) -> tuple[float, float, float, float]:
        """Seconds for the unit, the release, a first run and a later run."""
        self.caches += 1
        runs = (self.release, command.first), (ROOT, command.first), (ROOT, command.later)
        release, cold, warm = (self.run(at, "-m", "jaxprice", *shlex.split(x))[0] for at, x in runs)
        unit = statistics.median(self.run(ROOT, "-c", "import jax, pandas")[0] for _ in range(3))
        return unit, release, cold, warm

    def call(self, words: str) -> tuple[float, float]:
        """Seconds for the release and for us, with no cache."""
        script = str(Path(__file__).with_name("first_calls.py"))
        release, ours = (
            float(self.run(x, script, *words.split())[1]) for x in (self.release, ROOT)
        )
        return release, ours

    def run(self, source: Path | None, *arguments: str) -> tuple[float, str]:
        """The seconds that Python takes with `source` on its path, and what it prints."""
        if source is None:
            return float("nan"), "nan"
        start = time.perf_counter()
        with self.start(source, *arguments, stderr=subprocess.PIPE) as process:
            output, errors = process.communicate()
        if process.returncode:
            sys.exit(errors)
        return time.perf_counter() - start, output

    def start(self, source: Path, *arguments: str, stderr: Any = None) -> subprocess.Popen:
        """Python with `source` on its path, and pipes to and from it."""
        settings = {
            "PYTHONPATH": str(source),
            "JAXPRICE_CACHE_DIR": str(self.folder / f"cache-{self.caches}-{source == ROOT}"),
            "JAX_ENABLE_COMPILATION_CACHE": "false",
            "XLA_PYTHON_CLIENT_PREALLOCATE": "false",  # Two sides may share a GPU.
        }
        return subprocess.Popen(
            [sys.executable, "-P", *arguments],
            cwd=self.folder,
            env=os.environ | settings,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
        )


@contextlib.contextmanager
def bench() -> Iterator[Bench]:
    """A `Bench` that is cleared away afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        yield Bench(Path(folder))


def _unpacked_release(folder: Path) -> Path | None:
    archive = subprocess.run(
        ["git", "archive", RELEASE, "jaxprice"], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    # Ours has its bytecode from earlier runs.
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    return folder
