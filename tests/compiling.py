"""A pytest plugin that keeps compiling, which is most of a test run, short.

It uses only public settings. XLA reads its flags once, so a whole run gets either quickly compiled
code or, with `--optimised`, the machine code that users get. docs/development.md has more.
"""

import contextlib
import gc
import os
import shutil
import tempfile
from pathlib import Path

import jax
import pytest
from jax.experimental.compilation_cache import compilation_cache

from jaxprice._models.base import Model

# Light optimisation, for the fixture `runs_long`. The other tests turn off that too.
_QUICK_FLAGS = [
    "--xla_backend_optimization_level=1",
    "--xla_cpu_parallel_codegen_split_count=1",  # Every core has a worker already.
]
if jax.__version_info__ < (0, 11):  # Later versions have only the emitters that compile slowly.
    _QUICK_FLAGS.append("--xla_cpu_use_fusion_emitters=false")

# Compiling makes and frees many small objects, so glibc is told to keep its memory, in huge pages.
_MALLOC = {"hugetlb": 1, "top_pad": 2**26, "trim_threshold": 2**30, "tcache_count": 2**16 - 1}

_MAX_CACHE_BYTES = 2**31


def pytest_addoption(parser):
    parser.addoption("--optimised", action="store_true", help="compile every test as users do")


def pytest_configure(config):
    for line in (
        "published: checks a published value; `make test-published` runs it on users' machine code",
        "optimised: checks rounding, so `make test-published` runs it too",
    ):
        config.addinivalue_line("markers", line)
    # JAX's cache has no lock, so a worker may read half of another's program. It then compiles it.
    config.addinivalue_line("filterwarnings", "ignore:Error reading persistent compilation cache")
    # Tracing makes millions of objects, which the collector would otherwise go through too often.
    gc.set_threshold(100_000, 20, 100)
    if hasattr(config, "workerinput"):  # Workers and commands inherit the rest in the environment.
        return
    if not config.getoption("optimised"):
        os.environ["XLA_FLAGS"] = " ".join([*_QUICK_FLAGS, os.environ.get("XLA_FLAGS", "")])
        _configure(jax_disable_most_optimizations=True)
    _configure(
        # The Python lines behind each instruction serve only profilers, and are slow to lower.
        jax_traceback_in_locations_limit=0,
        jax_compilation_cache_dir=str(_cache_folder(config)),
        jax_persistent_cache_min_compile_time_secs=0.1,
    )
    tunables = (f"glibc.malloc.{name}={value}" for name, value in _MALLOC.items())
    os.environ.setdefault("GLIBC_TUNABLES", ":".join(tunables))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin.
    # Commands keep their programs here, and never in the cache of whoever runs the tests.
    folder = tempfile.TemporaryDirectory(prefix="jaxprice-tests-", ignore_cleanup_errors=True)
    config.add_cleanup(folder.cleanup)
    os.environ["JAXPRICE_CACHE_DIR"] = folder.name


def _configure(**settings):
    for name, value in settings.items():
        os.environ[name.upper()] = str(value)
        jax.config.update(name, value)


def _cache_folder(config):
    """Emptied when it is too large. JAX's own limit would read every entry before each write."""
    parent = os.environ.get("JAX_COMPILATION_CACHE_DIR") or config.rootpath / "build" / "compiled"
    folder = Path(parent, "jaxprice-tests")
    if sum(path.stat().st_size for path in folder.glob("*")) > _MAX_CACHE_BYTES:
        shutil.rmtree(folder)
    return folder


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker gets all the tests of a way to price, or else of a file: they share programs."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.nodeid.partition("::")[0]))


def pytest_runtest_teardown(item, nextitem):
    """Drop a slow group's programs, which together would take gigabytes."""
    if item.get_closest_marker("slow") and nextitem and _group(nextitem) != _group(item):
        jax.clear_caches()


def _group(item):
    return item.get_closest_marker("xdist_group").args


@contextlib.contextmanager
def _setting(name, value):
    before = jax.config.values[name]
    jax.config.update(name, value)
    try:
        yield
    finally:
        jax.config.update(name, before)


@contextlib.contextmanager
def jax_cache_in(folder):
    """Move JAX's own cache of programs to another folder, or with None turn it off."""
    with _setting("jax_compilation_cache_dir", folder and str(folder)):
        compilation_cache.reset_cache()
        try:
            yield
        finally:
            compilation_cache.reset_cache()


@pytest.fixture
def runs_long():
    """Light optimisation, for a test that takes longer to run than to compile."""
    with _setting("jax_disable_most_optimizations", False):
        yield


@pytest.fixture
def one_boundary(monkeypatch):
    """Leave out the two-boundary code, for a test whose traced rates never reach it."""
    monkeypatch.setattr(Model, "_rates_may_both_be_negative", lambda model: False)
