"""The version is the same wherever it is asked for."""

import subprocess
import sys

import jaxprice as jp


def test_the_command_gives_the_packages_version():
    done = subprocess.run([sys.executable, "-m", "jaxprice", "--version"], capture_output=True)
    assert (done.returncode, done.stdout.split()) == (0, [b"jaxprice", b"0.3.0"])
    assert jp.__version__ == "0.3.0"
