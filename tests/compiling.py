"""A pytest plugin that keeps compiling, which is most of a test run, short.

docs/development.md says what is compiled how, and why.
"""

import contextlib
import gc
import os
import tempfile
from unittest import mock

import jax
import pytest
from jax._src import compiler
from jax._src.lru_cache import LRUCache

from jaxprice._models.base import Model

# Each of XLA's options for machine code: its value in the tests, and the one that users have.
_OPTIONS = {
    "xla_backend_optimization_level": (0, 3),
    "xla_llvm_disable_expensive_passes": (True, False),
}
if jax.__version_info__ < (0, 11):  # Later versions have only the emitters that compile slowly.
    _OPTIONS["xla_cpu_use_fusion_emitters"] = (False, True)

# Compiling makes and frees many small objects, so glibc is told to keep its memory, in huge pages.
_MALLOC = {"hugetlb": 1, "top_pad": 2**26, "trim_threshold": 2**30, "tcache_count": 2**16 - 1}

# Whether to trace an accelerator's branch too, which a CPU drops unused. `jit` keeps the two apart.
_tracing_every_platform = jax.make_user_context(default_value=False)
_platform_dependent = jax.lax.platform_dependent
_make_room = LRUCache._evict_if_needed


def pytest_addoption(parser):
    parser.addoption("--optimised", action="store_true", help="compile every test as users do")


def pytest_configure(config):
    # Set in the environment too, so that the commands which tests start inherit them.
    if not config.getoption("optimised") and not hasattr(config, "workerinput"):
        flags = [f"--{name}={str(quick).lower()}" for name, (quick, _) in _OPTIONS.items()]
        flags += ["--xla_cpu_parallel_codegen_split_count=1"]  # Every core has a worker already.
        os.environ["XLA_FLAGS"] = " ".join([*flags, os.environ.get("XLA_FLAGS", "")])
        tunables = (f"glibc.malloc.{name}={value}" for name, value in _MALLOC.items())
        os.environ.setdefault("GLIBC_TUNABLES", ":".join(tunables))
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin.
    if not config.getoption("optimised"):
        jax.lax.platform_dependent = _cpu_branch_unless_asked
    settings = {
        # The Python lines behind each instruction serve only profilers, and are slow to lower.
        "jax_traceback_in_locations_limit": 0,
        "jax_compilation_cache_dir": str(config.rootpath / "build" / "compiled"),
        "jax_persistent_cache_min_compile_time_secs": 0.1,
        # With a limit JAX also locks the folder, so that no worker reads half a program.
        "jax_compilation_cache_max_size": 2**31,
    }
    for name, value in settings.items():
        if name.upper() not in os.environ:
            os.environ[name.upper()] = str(value)
            jax.config.update(name, value)
    LRUCache._evict_if_needed = _make_room_once
    # Commands keep their programs here, and never in the cache of whoever runs the tests.
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="jaxprice-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["JAXPRICE_CACHE_DIR"] = folder.name
    # Tracing makes millions of objects, which the collector would otherwise go through too often.
    gc.set_threshold(100_000, 20, 100)


def _make_room_once(cache, **size):
    """JAX would go through the whole folder before each write, which adds up to minutes."""
    LRUCache._evict_if_needed = lambda cache, **size: None
    _make_room(cache, **size)


def _cpu_branch_unless_asked(**branches):
    return _platform_dependent(**branches) if _tracing_every_platform.value else branches["cpu"]()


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
def _compiling_with(options):
    # JAX takes such options only for a whole `jit` of the caller's, which would trace the verb's
    # inputs and so compile another program than a user's plain call does.
    usual = compiler.get_compile_options

    def changed(*arguments, env_options_overrides=None, **named):
        overrides = options | (env_options_overrides or {})
        return usual(*arguments, env_options_overrides=overrides, **named)

    with mock.patch.object(compiler, "get_compile_options", changed):
        yield


@contextlib.contextmanager
def as_users_compile():
    """A context in which new programs are traced whole, and get the machine code that users run."""
    options = {name: users for name, (_, users) in _OPTIONS.items()}
    with _tracing_every_platform(True), _compiling_with(options):
        yield


@pytest.fixture
def every_platform():
    """Trace an accelerator's branches too, as a user's program does."""
    with _tracing_every_platform(True):
        yield


@pytest.fixture(scope="module")
def optimised():
    """`as_users_compile` for a whole file."""
    with as_users_compile():
        yield


@pytest.fixture
def runs_long(request):
    """Light optimisation, for a test that takes longer to run than to compile."""
    light = {} if request.config.getoption("optimised") else {"xla_backend_optimization_level": 1}
    with _compiling_with(light):
        yield


@pytest.fixture
def one_boundary(monkeypatch):
    """Leave out the two-boundary code, for a test whose traced rates never reach it."""
    monkeypatch.setattr(Model, "_rates_may_both_be_negative", lambda model: False)
