"""What only a real process shows: imports, pipes, signals and devices."""

import io
import os
import signal
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest

from tests.cli.runner import assert_refused, run

COMMAND = [sys.executable, "-m", "jaxprice"]
LARGE = "grid european --spot 100 --vol 20% --rate 5% --strikes 1:20000:1 --terms 1"


def test_help_and_usage_mistakes_import_nothing_heavy():
    script = """
import sys
from jaxprice._cli import main
commands = [[], ["grid"], ["book"], ["chain"], ["backtest"], ["cache"]]
print([main([*command, "--help"]) for command in commands], main(["grid", "--rate", "x"]))
print({"jax", "numpy", "pandas", "matplotlib"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.count("Usage: jaxprice") == 6
    assert done.stdout.endswith("[0, 0, 0, 0, 0, 0] 2\nset()\n")


@pytest.mark.parametrize(
    ("given", "call", "wanted"),
    [(None, "main()", "false"), ("true", "main()", "true"), (None, "main([])", "None")],
)
def test_only_a_process_of_ours_is_kept_from_reserving_a_gpus_memory(given, call, wanted):
    name = "XLA_PYTHON_CLIENT_PREALLOCATE"
    script = f"import os; from jaxprice._cli import main; {call}; print(os.getenv('{name}'))"
    settings = {key: value for key, value in (os.environ | {name: given}).items() if value}
    out = subprocess.check_output([sys.executable, "-c", script], env=settings, text=True)
    assert out.split()[-1] == wanted


def test_running_out_of_memory_is_one_line_with_remedies(monkeypatch):
    def full(*_, **__):
        raise jax.errors.JaxRuntimeError("INTERNAL: CUDA_ERROR_OUT_OF_MEMORY: out of memory")

    monkeypatch.setattr("jaxprice._runtime.programs.program.Program._call", full)
    assert_refused(run(LARGE), "out of memory", "fewer contracts", "--float32", "--device cpu")


@pytest.mark.slow
@pytest.mark.parametrize(("ending", "status"), [("closed pipe", 141), ("ctrl-c", 130)])
def test_an_early_end_is_quiet(ending, status):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A shell starts background jobs, such as a test run, with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen([*COMMAND, *LARGE.split()], **pipes) as process:
        signal.signal(signal.SIGINT, before)
        assert process.stdout.readline() == b"strike,term,price\n"
        if ending == "ctrl-c":
            process.send_signal(signal.SIGINT)
            process.stdout.read()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", status)


@pytest.mark.slow
@pytest.mark.parametrize(
    "grid", ["--strikes 90:110:5 --terms 2bd,3bd", "--strikes 99 --terms 1bd:5bd:1bd"]
)
def test_four_devices_give_the_prices_of_one(grid):
    command = f"grid asian --average geometric --spot 100 --vol 20% --rate 5% --device cpu {grid}"
    done = subprocess.run(
        [*COMMAND, *command.split()],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "4"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(done.stdout)), run(command).frame, atol=1e-12
    )


def test_a_ctrl_c_that_python_would_drop_still_stops_the_command():
    script = """
import signal, sys, time
from jaxprice._cli.output.messages import run_reporting

class Collected:
    def __del__(self):
        raise KeyboardInterrupt

def command():
    Collected()
    for _ in range(3000):
        time.sleep(0.01)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(run_reporting(command))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")
