"""Every shell command in the manual is run, or else checked against what does run it.

The examples in Python are doctests.
"""

import argparse
import contextlib
import doctest
import importlib
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
from pathlib import Path
from unittest import mock

import pytest

from tests.cli.runner import run

from .manual import PAGES, ROOT, Command, commands, files

# The other pages' `jaxprice` commands are slow to compile.
QUICK_PAGES = {"README.md", "books.md", "cache.md", "command-line.md", "curves.md"}
# Targets that CI must not run, since they rewrite tracked files or take hours, and the one in CI
# that does the same work.
STAND_INS = {
    "notebooks": "check-notebooks",
    "test-optimised": "test-published",
    "pins": "test-lowest",
}


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def is_ours(command):
    return command.words[0] == "jaxprice" or command.words[:3] == ["python", "-m", "jaxprice"]


OURS = {page: list(filter(is_ours, commands(read(page)))) for page in PAGES}
OTHERS = {str(each): each for page in PAGES for each in commands(read(page)) if not is_ours(each)}
CI = "\n".join(
    re.sub(r"#.*", "", read(path)) for path in [".ci/run", *ROOT.glob(".github/workflows/*.yml")]
)
MAKEFILE = read("Makefile")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder with the sample data, and its own cache."""
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXPRICE_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path


def run_in_a_terminal(command):
    words = command.words[command.words.index("jaxprice") + 1 :]
    if words in (["grid"], ["book"], ["chain"], ["backtest"], []):  # A name in a sentence.
        words = [*words, "--help"]
    if command.shown and len(words) > 1:  # A heading names the device.
        words = [*words, "--device", "cpu"]
    with files_written(words):
        outcome = run("", *words, terminal=True)
        assert outcome.status == 0, f"{command}\n{outcome.err}"
    if command.shown:
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(command.shown, outcome.out, flags), outcome.out


def run_as_a_cluster(cluster):
    """Side by side, on a port that is free."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with contextlib.ExitStack() as stack:
        processes = []
        for command in cluster:
            words = [word for word in command.words if word != "&"]
            words[words.index("--coordinator") + 1] = address
            stack.enter_context(files_written(words))
            processes.append(subprocess.Popen([sys.executable, "-m", *words], env=environment))
            stack.enter_context(processes[-1])
            stack.callback(processes[-1].terminate)
        assert [process.wait(timeout=600) for process in processes] == [0] * len(cluster)


@contextlib.contextmanager
def files_written(words):
    yield
    for flag in {"--output", "--plot", "--save-market"} & set(words):
        assert Path(words[words.index(flag) + 1]).stat().st_size > 0


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=() if page.name in QUICK_PAGES else pytest.mark.slow)
        for page in PAGES
        if OURS[page]
    ],
)
def test_a_page_of_jaxprice_commands_runs_as_shown(page, folder):
    for name, content in files(read(page)).items():
        (folder / name).write_text(content, encoding="utf-8")
    cluster = [command for command in OURS[page] if "--coordinator" in command.words]
    for command in OURS[page]:
        if command not in cluster:
            run_in_a_terminal(command)
    if cluster:
        run_as_a_cluster(cluster)


def recipe(target, settings=()):
    """The words of each line that `make` would run for a target, with its plain variables."""
    found = re.search(rf"^{re.escape(target)}:.*\n((?:\t.*\n)*)", MAKEFILE, re.MULTILINE)
    assert found, f"the Makefile has no target {target}"
    values = dict(re.findall(r"^(\w+) := (.*)", MAKEFILE, re.MULTILINE))
    values |= {"GPU_PYTHON": "python", **dict(each.split("=", 1) for each in settings)}
    text = found[1].replace("$(BIN)/", "").replace("\\\n", " ")
    text = re.sub(r"\$\((\w+)\)", lambda name: values.get(name[1], ""), text)
    return [shlex.split(line) for line in text.splitlines()]


@pytest.mark.slow
def test_the_demo_runs(folder):
    (folder / "build").mkdir()
    grids = [words for words in recipe("demo") if words[0] == "jaxprice"]
    assert grids
    for words in grids:
        run_in_a_terminal(Command(words))


def check_make(words):
    settings = [word for word in words if "=" in word]
    (target,) = (word for word in words if "=" not in word)
    lines = recipe(target, settings)
    if lines and lines[0][:2] == ["python", "-m"] and lines[0][2].startswith("benchmarks."):
        check_python(lines[0][1:])
    elif target != "demo":  # `test_the_demo_runs` covers that.
        in_ci = " ".join(re.findall(r"\bmake (.*)", CI)).split()
        assert STAND_INS.get(target, target) in in_ci, f"CI does not run make {target}"


class ArgumentsAccepted(Exception):
    """Stops a benchmark once it has checked its arguments."""


def check_python(words):
    """A benchmark takes minutes or hours, so it is only imported and given its arguments."""
    flag, name, *arguments = words
    assert (flag, name.partition(".")[0]) == ("-m", "benchmarks")
    module = importlib.import_module(name)
    if hasattr(module, "__path__"):
        module = importlib.import_module(f"{name}.__main__")
    assert '__name__ == "__main__"' in read(module.__file__)
    if name == "benchmarks.gpu_check":
        assert module.main([*arguments, "--list"]) == 0
    elif first_step := {"speed": "in_new_process", "gpu_speed": "measured"}.get(name.split(".")[1]):
        with (
            mock.patch.object(module, first_step, side_effect=ArgumentsAccepted),
            pytest.raises(ArgumentsAccepted),
        ):
            module.main(arguments)
    elif hasattr(module, "argparse"):

        def parse_and_stop(parser):
            assert parser.parse_known_args(arguments)[1] == []
            raise ArgumentsAccepted

        with (
            mock.patch.object(argparse.ArgumentParser, "parse_args", parse_and_stop),
            pytest.raises(ArgumentsAccepted),
        ):
            module.main()
    else:
        assert all((ROOT / path).is_file() for path in arguments)


def check_pip(words):
    """`make check-install` installs the package. Its extras must exist."""
    verb, package = words
    extras = re.fullmatch(r"\.\[(.+)\]", package)[1].split(",")
    assert verb == "install"
    assert set(extras) <= set(
        tomllib.loads(read("pyproject.toml"))["project"]["optional-dependencies"]
    )
    check_make(["check-install"])


def check_bash(words):
    assert (ROOT / words[0]).is_file()
    assert f"bash {shlex.join(words)}" in CI


def check_pytest(words):
    """The paths and options exist, and select at least one test."""
    if not any((ROOT / word).exists() for word in words):  # Collecting everything is slow.
        words = [*words, "tests/test_public_names.py"]
    collect = [sys.executable, "-m", "pytest", "-q", "--collect-only", *words]
    done = subprocess.run(collect, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


CHECKS = {
    "make": check_make,
    "python": check_python,
    "pip": check_pip,
    "bash": check_bash,
    "pytest": check_pytest,
}


def check(command):
    program, *words = command.words
    assert program in CHECKS, f"no test knows how to run or check: {command}"
    assert not command.shown, f"the output shown is not checked: {command}"
    CHECKS[program](words)


@pytest.mark.parametrize(
    "line",
    [pytest.param(x, marks=pytest.mark.slow if x.startswith("pytest") else ()) for x in OTHERS],
)
def test_any_other_command_is_covered(line):
    check(OTHERS[line])


@pytest.mark.parametrize(
    "text",
    [
        "```sh\nconda install jaxprice\n```",
        "```bash\nmake test\n```",
        "Run `make tests`.",
        "    make bench CASES=europeans",
        '`pip install ".[plots]"`',
        "`python -m benchmarks.fit_chain data/chain.csv --rate 4% --rates 5%`",
    ],
)
def test_a_wrong_or_unknown_command_fails(text):
    with pytest.raises((AssertionError, ValueError, SystemExit)):
        (command,) = commands(text)
        check(command)


def test_wrong_output_fails(folder):
    grid = "jaxprice grid european --spot 100 --vol 20% --rate 5% --strikes 100 --terms 1y"
    right, wrong = commands(f"```console\n$ {grid}\n... 10.451\n$ {grid}\n... 10.452\n```")
    run_in_a_terminal(right)
    with pytest.raises(AssertionError):
        run_in_a_terminal(wrong)
