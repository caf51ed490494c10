"""Settings shared by the tests and the examples in docstrings and docs."""

import jax
import pytest
from hypothesis import settings

from jaxprice._runtime.programs import settings as programs
from jaxprice._runtime.programs.hardware import take_memory_as_needed

pytest_plugins = ["tests.compiling", "tests.sampling"]
# tests/test_public_names.py runs the examples of public names, of which doctest finds only some.
collect_ignore = [
    f"jaxprice/{name}" for name in ("__init__.py", "tables/__init__.py", "plots.py", "_plots")
]

take_memory_as_needed()
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _cache_stays_off(monkeypatch):
    """Undo a test's or an example's `enable_cache`."""
    monkeypatch.setattr(programs, "_everywhere", programs.PLAIN)


@pytest.fixture
def float32():
    """JAX's default precision, which is what GPU users run."""
    with jax.enable_x64(False):
        yield
