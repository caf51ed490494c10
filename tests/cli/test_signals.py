"""A command that is told to stop leaves no unfinished file."""

import signal
import subprocess
import sys

import pytest

# The real entry point, with a command that writes a file and gets a signal half way.
SCRIPT = """
import os, pathlib, signal, sys, time
import jaxprice._cli as cli
from jaxprice._runtime.programs.store import Store
from jaxprice._io.writing import written_whole

folder, number, when = pathlib.Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
for usual in signal.SIGTERM, signal.SIGHUP:
    signal.signal(usual, signal.SIG_IGN if when == "nohup" else signal.SIG_DFL)

def stop(*_):
    signal.raise_signal(number)

class Collected:
    __del__ = stop

@cli.app.command()
def write():
    if when == "cache":
        pathlib.Path.replace = stop
        Store(folder).write(64 * "a", b"code")
    with written_whole(folder / "out.csv") as file:
        file.write(b"new")
        if when == "collecting":
            Collected()
            for _ in range(3000):
                time.sleep(0.01)
        stop()

sys.argv[1:] = ["write"]
sys.exit(cli.main())
"""


@pytest.mark.parametrize(
    ("number", "when", "status", "left"),
    [
        (signal.SIGTERM, "writing", 143, "old"),
        (signal.SIGHUP, "writing", 129, "old"),
        (signal.SIGTERM, "cache", 143, "old"),
        (signal.SIGTERM, "collecting", 143, "old"),
        (signal.SIGHUP, "nohup", 0, "new"),
    ],
)
def test_a_signal_during_a_write(tmp_path, number, when, status, left):
    (tmp_path / "out.csv").write_text("old")
    command = [sys.executable, "-c", SCRIPT, tmp_path, str(int(number)), when]
    done = subprocess.run(command, capture_output=True)
    assert (done.returncode, done.stderr) == (status, b"")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.csv": left}


def test_importing_sets_no_handler():
    script = """
import signal
before = [signal.getsignal(number) for number in signal.Signals]
import jaxprice._cli, jaxprice._runtime.programs.store, jaxprice._io.writing
jaxprice._cli.main(["--help"])
assert before == [signal.getsignal(number) for number in signal.Signals]
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
