"""Sharded inputs stay where they are. The number of devices is fixed when JAX starts."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize("checks", ["quick", "every_method"])
@pytest.mark.slow
def test_on_four_devices(checks):
    script = Path(__file__).with_name("four_devices.py")
    run = subprocess.run(
        [sys.executable, "-W", "error", script, checks],
        env=os.environ | {"JAX_PLATFORMS": "cpu"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
