"""Running the command in this process, so that compiled programs are shared between tests."""

import contextlib
import io
import os
import shlex
import sys
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

from jaxprice._cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def frame(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out))

    @property
    def prose(self):
        """Standard output with its line breaks and padding undone."""
        return " ".join(self.out.split())


class Stream(io.TextIOWrapper):
    def __init__(self, content=b"", terminal=False):
        super().__init__(io.BytesIO(content), encoding="utf-8", write_through=True)
        self.terminal = terminal

    def isatty(self):
        return self.terminal

    @property
    def text(self):
        return self.buffer.getvalue().decode()


@contextlib.contextmanager
def streams(terminal=False, stdin=b""):
    """Standard output, as a pipe or as 80 columns without colour, and standard error."""
    out, err = Stream(terminal=terminal), Stream()
    source = Stream(stdin) if isinstance(stdin, bytes) else stdin
    with (
        mock.patch.multiple(sys, stdin=source, stdout=out, stderr=err),
        mock.patch.dict(os.environ, TERM="dumb", COLUMNS="80"),
    ):
        yield out, err


def run(command, *words, **where):
    with streams(**where) as (out, err):
        status = main([*shlex.split(command), *map(str, words)])
    return Outcome(status, out.text, err.text)


def assert_refused(outcome, *phrases):
    assert (outcome.status, outcome.out) == (2, "")
    (line,) = outcome.err.splitlines()
    assert line.startswith("error: ")
    for phrase in phrases:
        assert phrase in line


def lognormal_history(days=1500, vol=0.3, seed=0):
    """Simulated prices on business days from 2010, ending at 50."""
    logs = np.random.default_rng(seed).normal(0, vol / 252**0.5, days).cumsum()
    dates = pd.bdate_range("2010-01-04", periods=days, name="date")
    return pd.Series(50 * np.exp(logs - logs[-1]), dates, name="price")
