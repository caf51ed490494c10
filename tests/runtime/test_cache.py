"""`enable_cache`, with a later run stood in for by forgetting the programs in memory."""

import errno
import os
import pickle
import struct
import threading
import zlib
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.stages import Compiled, Lowered

import jaxprice as jp
from jaxprice._runtime.programs import hardware, keys, program, saving, settings
from jaxprice._runtime.programs.program import Program, compiling_ahead
from jaxprice._runtime.programs.store import Store
from tests.compiling import jax_cache_in

TEXTBOOK = 10.450583572185565


def textbook(strike=100.0, method=None):
    market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    return jp.price(jp.European(strike=strike, term=1.0), market, method)


@pytest.fixture(scope="module", autouse=True)
def _nothing_from_earlier_tests():
    """JAX may still hold a program that its own cache supplied to one of them."""
    jax.clear_caches()


@pytest.fixture
def store(tmp_path):
    # What JAX's own cache supplies cannot be kept, and other tests fill that.
    with jax_cache_in(None):
        jp.enable_cache(tmp_path / "cache")
        yield Store(tmp_path / "cache")


def later_run(function=textbook):
    """The result, and how many programs had to be compiled."""
    program._memory.clear()
    compiled = []
    with settings.changed(on_compile=lambda: compiled.append(1)):
        return function(), len(compiled)


def test_a_later_run_compiles_nothing_and_gives_the_same_bits(store):
    (first, compiled), (later, again) = later_run(), later_run()
    assert (compiled, again) == (1, 0)
    assert first == later == pytest.approx(TEXTBOOK, abs=1e-13)
    assert not later.committed


def test_a_kept_program_serves_other_values_and_nearby_sizes(store):
    market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)

    def greeks(strikes):
        return lambda: jp.greeks(jp.European(strike=strikes, term=1.0), market)

    assert later_run(greeks(np.linspace(50, 60, 101)))[1] == 1
    found, compiled = later_run(greeks(np.linspace(90, 100, 102)))
    assert (type(found), found.price.shape, compiled) == (jp.Greeks, (102,), 0)
    assert found.price[-1] == pytest.approx(TEXTBOOK, abs=1e-13)


def test_transformations_go_on_working(store):
    slope = jax.grad(textbook)(100.0)
    assert slope == pytest.approx(-0.5323248154537636)
    assert jax.jit(textbook)() == pytest.approx(TEXTBOOK)
    assert jax.vmap(textbook)(jnp.array([100.0]))[0] == pytest.approx(TEXTBOOK)
    with jax.disable_jit():
        assert textbook() == pytest.approx(TEXTBOOK)
    assert not store.entries()


def test_debug_nans_raises_its_usual_error(store):
    strikes = jnp.array([90.0, -1.0])
    with jax.debug_nans(True), pytest.raises(FloatingPointError):
        textbook(strikes)


def test_it_holds_no_number_and_no_file_name_of_the_caller(store):
    textbook(123.456789)
    (content,) = (zlib.decompress(path.read_bytes()[32:]) for path in store.entries())
    for private in struct.pack("d", 123.456789), b"123.456789", b"test_cache", b"textbook":
        assert private not in content


@pytest.mark.parametrize("damage", [lambda x: x[: len(x) // 2], lambda x: x[:-9] + bytes(9)])
def test_a_damaged_entry_is_made_again(store, damage):
    textbook()
    (path,) = store.entries()
    path.write_bytes(damage(path.read_bytes()))
    assert later_run() == (pytest.approx(TEXTBOOK), 1)
    assert later_run() == (pytest.approx(TEXTBOOK), 0)


def test_an_entry_that_is_whole_but_will_not_load_is_made_again(store):
    textbook()
    (path,) = store.entries()
    store.write(path.stem, pickle.dumps((b"no program", None)))
    assert later_run() == (pytest.approx(TEXTBOOK), 1)


def test_an_entry_that_loads_but_will_not_run_is_dropped(store, monkeypatch):
    def broken(*_):
        raise jax.errors.JaxRuntimeError("Function not found")

    textbook()
    monkeypatch.setattr(saving, "from_bytes", lambda *_: broken)
    assert later_run() == (pytest.approx(TEXTBOOK), 1)
    assert not store.entries()


@pytest.mark.parametrize(
    "words",
    [
        "RESOURCE_EXHAUSTED: Out of memory while trying to allocate 8589934592 bytes.",
        "INTERNAL: Failed to load in-memory CUBIN: CUDA_ERROR_OUT_OF_MEMORY: out of memory",
    ],
)
@pytest.mark.parametrize("when", ["loading", "running"])
def test_running_out_of_memory_is_no_fault_of_the_entry(store, monkeypatch, when, words):
    def full(*_):
        raise jax.errors.JaxRuntimeError(words)

    textbook()
    with monkeypatch.context() as patch:
        patch.setattr(
            saving, "deserialize_and_load", full if when == "loading" else lambda *_: full
        )
        with pytest.raises(jax.errors.JaxRuntimeError, match=words):
            later_run()
    assert later_run() == (pytest.approx(TEXTBOOK), 0)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_a_full_or_read_only_disk_costs_a_warning(store, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "open", refuse)
    with pytest.warns(UserWarning, match=os.strerror(code)):
        assert textbook() == pytest.approx(TEXTBOOK)


def test_a_folder_that_others_can_write_is_not_read(store):
    textbook()
    store.folder.chmod(0o777)
    with pytest.warns(UserWarning, match="other users"):
        jp.enable_cache(store.folder)
    assert later_run() == (pytest.approx(TEXTBOOK), 1)


@pytest.mark.parametrize(("folder", "error"), [(3, TypeError), (True, TypeError), ("", ValueError)])
def test_a_folder_that_is_no_path(folder, error):
    with pytest.raises(error, match="folder"):
        jp.enable_cache(folder)


def test_each_thing_that_changes_a_program_changes_its_key(store, monkeypatch):
    textbook()
    changes = [
        lambda: jax.enable_x64(False),
        lambda: jax.default_matmul_precision("bfloat16"),
        lambda: jax.numpy_dtype_promotion("standard"),
    ]
    for change in changes:
        with change():
            assert later_run() == (pytest.approx(TEXTBOOK), 1)
    for name in ("_software", "_processor", "usable_cores"):
        monkeypatch.setattr(keys, name, lambda: "another")
        assert later_run()[1] == 1
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true")
    assert later_run()[1] == 1
    assert len(store.entries()) == 8


def test_a_gpus_key_has_its_driver_plugin_and_capability(tmp_path, monkeypatch):
    def key(release="580.65.06", cuda=13000, plugin="0.11.2", capability="9.0"):
        def tell(version):
            version._obj.value = cuda

        module = tmp_path / "version"
        module.write_text(f"NVRM version: NVIDIA UNIX x86_64 Kernel Module  {release}  Sun Jul 27")
        point = SimpleNamespace(dist=SimpleNamespace(name="jax-cuda13-pjrt", version=plugin))
        monkeypatch.setattr(hardware, "_KERNEL_MODULE", module)
        monkeypatch.setattr(hardware, "_cuda", lambda: SimpleNamespace(cuDriverGetVersion=tell))
        monkeypatch.setattr(keys, "entry_points", lambda group: [point])
        card = SimpleNamespace(id=0, platform="gpu", device_kind="H100")
        card.client, card.compute_capability = SimpleNamespace(platform_version="cuda"), capability
        return keys.key_for("", jax.tree.structure(()), [card])

    monkeypatch.setattr(keys, "_gpu_software", keys._gpu_software.__wrapped__)
    others = key("580.82.07"), key(cuda=13010), key(plugin="0.11.3"), key(capability="10.0")
    assert len({key(), key(), *others}) == 5


def test_static_fields_are_in_the_key():
    methods = (
        jp.OptimalExercise(),
        jp.OptimalExercise.fast(),
        jp.FiniteDifference.precise(),
        jp.FiniteDifference(99),
    )
    asians = [jp.Asian(strike=1.0, term=1.0, fixings=n) for n in (3, 4, "continuous")]
    found = {keys.key_for("", jax.tree.structure(x), jax.devices()) for x in (*methods, *asians)}
    assert len(found - {None}) == 7


def test_a_users_own_method_is_never_kept(store):
    class Doubled(jp.ClosedForm):
        def _price(self, *arguments):
            return 2 * super()._price(*arguments)

    assert textbook(method=Doubled()) == pytest.approx(2 * TEXTBOOK)
    assert not store.entries()


def test_nothing_is_kept_once_the_source_on_disk_is_not_what_runs(store, monkeypatch):
    monkeypatch.setattr(keys, "_source_files", dict)
    assert textbook() == pytest.approx(TEXTBOOK)
    assert not store.entries()


def test_programs_compile_side_by_side_and_run_once(monkeypatch):
    both, usual, runs = threading.Barrier(2, timeout=60), Lowered.compile, []

    def compile_together(*arguments):
        both.wait()
        return usual(*arguments)

    call = Compiled.__call__
    monkeypatch.setattr(Lowered, "compile", compile_together)
    monkeypatch.setattr(Compiled, "__call__", lambda *given: runs.append(1) or call(*given))
    double, square = Program(lambda x: 2 * x), Program(lambda x: x * x)
    with jax.enable_x64(False):
        calls = [lambda: double(np.float32(3)), lambda: square(np.float32(3))]
        with compiling_ahead(calls):
            assert [compute() for compute in calls] == [6, 9]
    assert len(runs) == 2


def test_a_failure_to_compile_reaches_the_caller_and_is_not_remembered(monkeypatch):
    negate = Program(lambda x: -x)
    with monkeypatch.context() as patch:
        patch.setattr(Lowered, "compile", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError), compiling_ahead([lambda: negate(1.0)]):
            negate(1.0)
    with compiling_ahead([]):
        assert negate(1.0) == -1
