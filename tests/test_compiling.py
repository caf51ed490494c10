"""A run with `--optimised` gets the machine code that users get."""

import os
import subprocess
import sys

import jax
import pytest

from tests.compiling import jax_cache_in

# No other test has this shape, so the program is not in memory yet.
USERS_PROGRAM = """
import jax, numpy as np, jaxprice as jp
jax.config.update("jax_enable_x64", True)
calls = jp.European(strike=np.full((2, 1, 1, 1, 2), 100.0), term=1.0)
jp.greeks(calls, jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05))
"""


@pytest.mark.published
def test_an_optimised_run_compiles_what_a_user_does_and_a_quick_run_does_not(
    tmp_path, pytestconfig
):
    """JAX names a cached program by a hash of its operations, compiler options and XLA's flags."""
    clean = {name: x for name, x in os.environ.items() if not name.startswith(("JAX_", "XLA_"))}
    clean["JAX_PLATFORMS"] = jax.default_backend()
    clean["JAX_COMPILATION_CACHE_DIR"] = str(tmp_path)
    clean["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    subprocess.run([sys.executable, "-c", USERS_PROGRAM], env=clean, check=True)

    events = []

    def listen(event, **_):
        events.append(event.rpartition("/")[2])

    jax.monitoring.register_event_listener(listen)
    try:
        with jax_cache_in(tmp_path):
            exec(USERS_PROGRAM, {})
    finally:
        jax.monitoring.unregister_event_listener(listen)
    compiled = events.count("compile_requests_use_cache")
    assert compiled > 0
    assert events.count("cache_hits") == (compiled if pytestconfig.getoption("optimised") else 0)
