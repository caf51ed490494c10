"""A book on several devices, and shared between real processes on the loopback address."""

import io
import os
import socket
import subprocess
import sys
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest

from jaxprice._workflows.book import machines
from jaxprice._workflows.book.cluster import Cluster
from jaxprice.tables import price_book, read_book

COMMAND = "import sys; from jaxprice._cli import main; sys.exit(main())"

# Every call of a verb must get its rows, and give its results, a quarter on each device.
ON_FOUR_DEVICES = f"""
import sys
import jax
from jaxprice._workflows import planner
from jaxprice._workflows.chain import vols
jax.config.update("jax_num_cpu_devices", 4)

def watched(verb):
    def call(contract, *others, **named):
        results = verb(contract, *others, **named)
        for array in (contract.strike, *results):
            assert [4 * part.data.size for part in array.addressable_shards] == [array.size] * 4
        print("spread", verb.__name__, file=sys.stderr)
        return results
    return call

planner.greeks = watched(planner.greeks)
vols.implied_vol = watched(vols.implied_vol)
{COMMAND}
"""

# The command is killed, as by a power cut, on hearing that the first round has ended.
DYING = f"""
import os, signal
from jaxprice._workflows.book import machines
together = machines.run_together
def die(count):
    if count:
        os.killpg(0, signal.SIGKILL)
machines.run_together = lambda *given: together(*given[:-1], die)
{COMMAND}
"""

# The child has three devices. The parent has no platform, so it would fail if it opened one.
THREE_DEVICES = f"""
import os, jax
os.environ["JAX_NUM_CPU_DEVICES"] = "3"
jax.config.update("jax_platforms", "none")
{COMMAND}
"""

FROM_PYTHON = """
import sys
import jax
from jaxprice.tables import price_book, read_book
jax.config.update("jax_enable_x64", True)
flags = dict(zip(sys.argv[1::2], sys.argv[2::2]))
cluster = {"coordinator": flags["--coordinator"], "process_id": int(flags["--process-id"])}
price_book(read_book(flags["book"]), processes=2, **cluster).to_csv(sys.stdout, index=False)
"""


def write_book(path, count, spot=100):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"type": rng.choice(["C", "P"], count), "term": rng.uniform(0, 2, count)})
    frame = frame.assign(strike=rng.uniform(60, 140, count), spot=spot, vol=0.2, rate=0.05)
    frame.assign(style="european").to_csv(path, index=False)
    return path


def on_four_devices(*words):
    command = [sys.executable, "-c", ON_FOUR_DEVICES, *map(str, words), "--device", "cpu"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout)), done.stderr


@pytest.fixture
def address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def start(tmp_path, address):
    """Starts one of two processes, and ends whatever is left of them afterwards."""
    started = []
    # No proxy may stand between the two, and no setting may move the coordinator off loopback.
    settings = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    settings.pop("JAX_COORDINATOR_BIND_ADDRESS", None)

    def start(process_id, book, code=COMMAND, timeout=60):
        words = ["book", book, "--device", "cpu", "-o", tmp_path / "out.csv", "--timeout", timeout]
        words += ["--coordinator", address, "--processes", 2, "--process-id", process_id]
        command = [sys.executable, "-c", code, *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, **pipes, env=settings, start_new_session=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def ending(process):
    out, err = process.communicate(timeout=200)
    return process.returncode, out, err


@pytest.mark.slow
def test_a_book_uses_all_four_devices(tmp_path):
    book = write_book(tmp_path / "book.csv", 1501)
    result, err = on_four_devices("book", book)
    assert err.count("spread greeks") == 2
    pd.testing.assert_frame_equal(result, price_book(read_book(book)), rtol=1e-11)


@pytest.mark.slow
def test_a_chain_uses_all_four_devices(tmp_path):
    chain = tmp_path / "chain.csv"
    chain.write_text("symbol,bid,ask\nXYZ280121C00100000,10.450583572,10.450583572\n")
    flags = "--rate 5% --spot 100 --as-of 2027-01-21 --style european"
    result, err = on_four_devices("chain", chain, *flags.split())
    assert (err.count("spread implied_vol"), err.count("spread greeks")) == (3, 1)
    assert result["mid_vol"][0] == pytest.approx(0.2)


@pytest.mark.slow
def test_two_processes_give_the_one_process_result(tmp_path, start):
    book, alone = write_book(tmp_path / "book.csv", 5000), tmp_path / "alone.csv"
    pair = [start(0, book), start(1, book)]
    assert [ending(process) for process in pair] == [(0, "", "")] * 2
    words = ["book", book, "--device", "cpu", "-o", alone]
    subprocess.run([sys.executable, "-c", COMMAND, *words], check=True, timeout=200)
    assert (tmp_path / "out.csv").read_bytes() == alone.read_bytes()


@pytest.mark.slow
def test_python_shares_a_book_as_the_command_does(tmp_path, start):
    book = write_book(tmp_path / "book.csv", 2500)
    pair = [start(0, book, FROM_PYTHON), start(1, book, FROM_PYTHON)]
    for status, out, err in map(ending, pair):
        assert (status, err) == (0, "")
        found = pd.read_csv(io.StringIO(out))
        pd.testing.assert_frame_equal(found, price_book(read_book(book)), rtol=1e-11)


@pytest.mark.slow
def test_the_processes_may_have_different_numbers_of_devices(tmp_path, start):
    book = write_book(tmp_path / "book.csv", 5000)
    pair = [start(0, book, THREE_DEVICES), start(1, book)]
    assert [ending(process) for process in pair] == [(0, "", "")] * 2
    found = pd.read_csv(tmp_path / "out.csv")
    pd.testing.assert_frame_equal(found, price_book(read_book(book)), rtol=1e-11)


@pytest.mark.parametrize(
    ("hosts", "gpus", "chosen", "wanted"),
    [
        ("aa", 4, None, ["0,2", "1,3"]),
        ("aa", 1, None, ["0", "0"]),
        ("aaa", 2, None, ["0", "1", "0"]),
        ("aba", 3, None, ["0,2", "all", "1"]),
        ("aa", 0, None, ["all", "all"]),
        ("aa", 4, "CUDA_VISIBLE_DEVICES", ["all", "all"]),
        ("aa", 4, "jax_cuda_visible_devices", ["3", "3"]),
    ],
)
def test_a_hosts_gpus_are_shared_out(monkeypatch, hosts, gpus, chosen, wanted):
    def share(place, swap):
        given = {"jax_cuda_visible_devices": "all"} | {chosen: "3"}
        config = SimpleNamespace(values=given, update=given.__setitem__)
        monkeypatch.setattr(machines, "jax", SimpleNamespace(config=config))
        monkeypatch.setattr(socket, "gethostname", lambda: hosts[place])
        machines._share_gpus(SimpleNamespace(cluster=Cluster("", len(hosts), place, 5), swap=swap))
        return given["jax_cuda_visible_devices"]

    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setenv(chosen or "NOTHING_CHOSEN", "3")
    monkeypatch.setattr(machines, "gpu_count", lambda: gpus)
    said = []
    for place in range(len(hosts)):
        share(place, lambda own: said.append(own) or [])
    assert [share(place, lambda _: said) for place in range(len(hosts))] == wanted


def tell_settings():
    memory = os.getenv("XLA_PYTHON_CLIENT_PREALLOCATE")
    raise RuntimeError(f"{memory} on {jax.config.values['jax_cuda_visible_devices']}")


@pytest.mark.slow
def test_the_child_reserves_no_memory_and_keeps_the_users_gpus(monkeypatch, address):
    for name in "XLA_PYTHON_CLIENT_PREALLOCATE", "JAX_COORDINATOR_BIND_ADDRESS":
        monkeypatch.delenv(name, raising=False)
    for name in [name for name in os.environ if "proxy" in name.lower()]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("JAX_LOCAL_DEVICE_IDS", "1,2")
    with pytest.raises(ConnectionError, match="false on 1,2"):
        machines.run_together(None, b"", Cluster(address, 1, 0, 30), tell_settings, int)
    assert "XLA_PYTHON_CLIENT_PREALLOCATE" not in os.environ


def test_processes_that_would_make_other_batches_are_refused():
    answers = iter([[b"book", b"book"], [b"large", b"small"]])
    peers = SimpleNamespace(swap=lambda _: next(answers))
    assert "process 1 would split the book" in machines._mismatch(peers, b"book", [])


@pytest.mark.slow
def test_different_books_are_refused(tmp_path, start):
    books = write_book(tmp_path / "a.csv", 10), write_book(tmp_path / "b.csv", 10, spot=101)
    for process in [start(0, books[0]), start(1, books[1])]:
        status, _, err = ending(process)
        assert (status, "process 1 has a different book" in err) == (2, True), err
    assert set(tmp_path.iterdir()) == set(books)


@pytest.mark.slow
@pytest.mark.parametrize("victim", [0, 1])
def test_a_death_fails_the_other_process_and_leaves_no_output(tmp_path, start, victim):
    book = write_book(tmp_path / "book.csv", 60_000)
    start(victim, book, DYING, timeout=15)
    status, out, err = ending(start(1 - victim, book, timeout=15))
    assert (status, out, err.count("\n")) == (2, "", 1), err
    assert "one of the 2 processes died" in err
    assert list(tmp_path.iterdir()) == [book]


@pytest.mark.slow
def test_a_process_that_never_comes_is_not_waited_for(tmp_path, start):
    book = write_book(tmp_path / "book.csv", 10)
    status, _, err = ending(start(0, book, timeout=5))
    assert (status, "did not all meet" in err) == (2, True), err
    assert list(tmp_path.iterdir()) == [book]
