"""Running a command as a user does."""

import io
import subprocess
import sys

import pandas as pd


def command(*words: str) -> pd.DataFrame:
    """The table that `jaxprice` prints. One with bad rows counts, as they have no price."""
    line = [sys.executable, "-P", "-m", "jaxprice", *words]
    ended = subprocess.run(line, capture_output=True, text=True, check=False)
    if ended.returncode > 1 or not ended.stdout:
        raise RuntimeError(ended.stderr.strip().rpartition("\n")[2])
    return pd.read_csv(io.StringIO(ended.stdout))
