"""Commands keep their programs between runs. Most of this needs real processes."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import jaxprice
from jaxprice._runtime.programs import program
from jaxprice._runtime.programs.store import Store
from tests.cli.runner import run, streams

GRID = "grid european --spot 100 --vol 20% --rate 5% --terms 1 --strikes"
TEXTBOOK = "100.0,1.0,10.45058357218"
MAIN = "import sys; from jaxprice._cli import main; sys.exit(main())"


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXPRICE_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    return Store()


def start(words=f"{GRID} 100", before=""):
    command = [sys.executable, "-P", "-c", f"{before}\n{MAIN}", *words.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, **pipes)


def finish(process):
    """Standard error, once the price is known to be right."""
    out, err = process.communicate()
    assert (process.returncode, TEXTBOOK in out) == (0, True), err
    return err


def without_compiling(words=f"{GRID} 100"):
    forbid = "from jaxprice._runtime.programs import saving; saving.without_source_lines = None"
    return finish(start(words, forbid))


def test_the_cache_command_shows_and_clears(store):
    assert run("cache").out == f"{store.folder}\n0 programs, 0.0 MiB of at most 512 MiB\n"
    assert not store.folder.exists()
    store.write("a" * 64, os.urandom(2**20))
    assert "\n1 program, 1.0 MiB of" in run("cache").out
    assert "Removed 1 program, 1.0 MiB\n0 programs" in run("cache --clear").out
    store.folder.chmod(0o777)
    assert "not used, because other users" in run("cache").err


@pytest.mark.parametrize(
    ("flag", "terminal", "notice"),
    [("", True, "Later runs will be quick"), ("--no-cache", True, "without"), ("", False, None)],
)
def test_a_terminal_is_told_once_of_compiling(store, flag, terminal, notice):
    program._memory.clear()
    for expected in notice, None:
        with streams() as (_, err):
            err.terminal = terminal
            assert jaxprice._cli.main(f"{GRID} 100 {flag}".split()) == 0
        assert err.text.count("Compiling") == bool(expected)
        assert (expected or "") in err.text
    assert store.folder.exists() == (not flag)


@pytest.mark.slow
def test_two_first_runs_at_once_serve_a_later_one_of_another_size(store):
    assert [finish(process) for process in (start(), start())] == ["", ""]
    assert len(list(store.folder.iterdir())) == 1
    assert without_compiling(f"{GRID} 80:120:5") == ""


@pytest.mark.slow
def test_a_disk_that_fills_while_writing(store):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    # Python would cut its own bytecode files short.
    limit += "; import sys; sys.dont_write_bytecode = True"
    assert finish(start(before=limit)).startswith("warning: compiled programs are not kept")
    assert not list(store.folder.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(("ending", "status"), [("SIGINT", 130), ("SIGKILL", -signal.SIGKILL)])
def test_a_run_that_is_stopped_while_writing_spoils_no_later_one(store, ending, status):
    stop = f"""
import os, pathlib, signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
def stop(partial, _):
    os.truncate(partial, 500)
    os.kill(os.getpid(), signal.{ending})
    time.sleep(1)
pathlib.Path.replace = stop
"""
    with start(before=stop) as stopped:
        assert (stopped.communicate(), stopped.returncode) == (("", ""), status)
    assert finish(start()) == without_compiling() == ""


@pytest.mark.slow
def test_an_edited_checkout_gets_no_stale_answer(store, tmp_path, monkeypatch):
    copy = shutil.copytree(Path(jaxprice.__file__).parent, tmp_path / "checkout" / "jaxprice")
    monkeypatch.setenv("PYTHONPATH", str(copy.parent))
    finish(start())
    source = copy / "_methods" / "closed_form.py"
    source.write_text(source.read_text().replace("return _european(", "return 2 * _european("))
    assert "100.0,1.0,20.9011671443" in start().communicate()[0]


@pytest.mark.slow
def test_jaxs_own_cache_goes_on_working_and_spoils_nothing(store, tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path / "theirs"))
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    assert finish(start()) == without_compiling() == ""
    assert any((tmp_path / "theirs").glob("jit__price*"))
    store.clear()
    assert finish(start()) == ""
    assert not store.entries()


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_program_for_four_devices_is_kept_apart(store, monkeypatch):
    finish(start())
    monkeypatch.setenv("JAX_NUM_CPU_DEVICES", "4")
    assert finish(start()) == without_compiling() == ""
    assert len(store.entries()) == 2


@pytest.mark.slow
def test_the_library_sets_and_keeps_nothing_unasked(store):
    script = """
import jax
before = jax.config.values
import jaxprice as jp
jp.price(jp.European(strike=[90.0, 100.0], term=1.0), jp.BlackScholes(spot=100, vol=0.2, rate=0))
assert all(jax.config.values[name] == value for name, value in before.items())
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert not store.folder.exists()
