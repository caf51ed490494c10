"""One book priced by several processes that JAX's coordinator joins.

Every process reads the whole book and makes the same plan. They take its jobs in turn, and swap
results after each round. Those go through the coordinator's store and by no collective, so the
devices of one process know nothing of another's, and may differ in number or be the same GPU.

When a peer is lost, JAX aborts the process from C++. So the work runs in a child process, and its
parent, which never touches a device, is left to say what happened.
"""

import hashlib
import itertools
import multiprocessing
import os
import socket
import tempfile
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib.metadata import version
from multiprocessing.connection import Connection
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..._io.book.market import Defaults
from ..._io.book.rows import Rows
from ..._runtime.programs.hardware import gpu_count, take_memory_as_needed
from ..planner import Advance, Job, no_results, plan, run
from .cluster import Cluster

Setting = Callable[[], AbstractContextManager]

_GPUS = "jax_cuda_visible_devices"
# A peer's batch may take any time. It is the heartbeats that show a loss.
_LONGEST_WAIT_MS = 2**31 - 1


def fingerprint(frame: pd.DataFrame, rows: Rows, defaults: Defaults, settings: object) -> bytes:
    """A digest of the book, of what it was taken to mean, and of how it is to be priced."""
    # A curve counts by its numbers, as its file may be somewhere else on each machine.
    given = defaults._replace(**rows.market.curves)
    digest = hashlib.sha256(repr((given, settings, version("jaxprice"))).encode())
    cells = pd.util.hash_pandas_object(frame.astype("str"), index=False).to_numpy()
    meant = [rows.style, rows.model, rows.row_errors.clear, *rows.numbers.values()]
    meant += itertools.chain(rows.dividends, *rows.schedules.values())
    for values in (cells, *meant):
        # NaN has more than one spelling in bits.
        digest.update(values[values == values].tobytes())
    return digest.digest()


def run_together(
    rows: Rows, digest: bytes, cluster: Cluster, setting: Setting, advance: Advance
) -> np.ndarray:
    """What `run_all` gives, with the work shared. Every process must give the same `digest`.

    `setting`, which must pickle, gives the context that chooses the child's device and precision.
    `advance` counts the rows that any process finishes.
    """
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder, receiver:
        log = Path(folder, "log")
        log.touch()
        given = rows, digest, cluster, setting, jax.config.values[_GPUS], sender, log
        child = context.Process(target=_child, args=given, daemon=True)
        with sender:
            child.start()
        joined = False
        try:
            while isinstance(message := receiver.recv(), int):
                joined = True
                advance(message)
            child.join(cluster.timeout)
        except (EOFError, OSError):
            raise ConnectionError(_loss(cluster, joined, log)) from None
        finally:
            child.kill()
            child.join()
    if isinstance(message, str):
        raise InputValueError(message)
    return message


def _loss(cluster: Cluster, joined: bool, log: Path) -> str:
    lines = [line.strip() for line in log.read_text(errors="replace").splitlines()]
    errors = [line for line in lines if "Error" in line or "Terminating" in line]
    detail = f" ({errors[-1].rpartition('] ')[2]:.160})" if errors else ""
    if joined:
        return (
            f"one of the {cluster.processes} processes died or was silent for {cluster.timeout} s, "
            f"so nothing was written; start them all again{detail}"
        )
    return (
        f"the {cluster.processes} processes did not all meet at {cluster.coordinator} within "
        f"{cluster.timeout} s; start each with its own --process-id, and check that the address "
        f"is that of process 0's machine and the port is free{detail}"
    )


def _child(
    rows: Rows,
    digest: bytes,
    cluster: Cluster,
    setting: Setting,
    gpus: str,
    sender: Connection,
    log: Path,
) -> None:
    """Send counts of rows done, the first on joining, and then the results or an error message."""
    with log.open("w") as file:  # XLA may write to standard output, which may be our CSV.
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        take_memory_as_needed()
        jax.config.update(_GPUS, gpus)
        peers = _Peers(cluster)
        sender.send(0)
        _share_gpus(peers)
        with setting():
            jobs = plan(rows)
            sender.send(_mismatch(peers, digest, jobs) or _rounds(peers, rows, jobs, sender.send))
        peers.state.shutdown()
    except BaseException as error:
        # A normal exit would wait at JAX's closing barrier, and keep the others waiting too.
        os.write(2, f"\nError] {type(error).__name__}: {error}\n".encode())
        os._exit(1)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


class _Peers:
    """The processes, once they have met. JAX's global state is untouched, so devices stay local."""

    def __init__(self, cluster: Cluster) -> None:
        # No public name gives the coordinator's store. Only a shared book depends on this one.
        from jax._src.distributed import State

        self.cluster, self.state, self._swaps = cluster, State(), 0
        # The preemption service would swallow SIGTERM.
        jax.config.update("jax_enable_preemption_service", False)
        self.state.initialize(
            cluster.coordinator,
            cluster.processes,
            cluster.process_id,
            cluster_detection_method="deactivate",
            initialization_timeout=cluster.timeout,
            heartbeat_timeout_seconds=cluster.timeout,
            shutdown_timeout_seconds=cluster.timeout,
            # JAX's own default is every interface, and the service has no authentication.
            coordinator_bind_address=os.environ.get(
                "JAX_COORDINATOR_BIND_ADDRESS", cluster.coordinator
            ),
        )

    def swap(self, own: bytes) -> list[bytes]:
        """What each process gives, in the order of their numbers."""
        store, place = self.state.client, self.cluster.process_id
        assert store is not None
        self._swaps += 1
        keys = [f"jaxprice/{self._swaps}/{other}" for other in range(self.cluster.processes)]
        store.key_value_set_bytes(keys[place], own)
        everyone = [
            own if other == place else store.blocking_key_value_get_bytes(key, _LONGEST_WAIT_MS)
            for other, key in enumerate(keys)
        ]
        # They have all come this far, so they have all read the last one.
        store.key_value_delete(f"jaxprice/{self._swaps - 1}/{place}")
        return everyone


def _share_gpus(peers: _Peers) -> None:
    """Share out a host's GPUs among those of its processes for which the user has chosen none."""
    # By now JAX has put JAX_LOCAL_DEVICE_IDS into its setting.
    chosen = "CUDA_VISIBLE_DEVICES" in os.environ or jax.config.values[_GPUS] != "all"
    host = b"chosen" if chosen else f"on {socket.gethostname()}".encode()
    sharing = [place for place, other in enumerate(peers.swap(host)) if other == host]
    if not chosen and len(sharing) > 1 and (count := gpu_count()):
        # Each has its own if there are enough, and else they take one each in turn.
        place = sharing.index(peers.cluster.process_id)
        own = range(place, count, len(sharing)) or [place % count]
        jax.config.update(_GPUS, ",".join(map(str, own)))


def _mismatch(peers: _Peers, digest: bytes, jobs: list[Job]) -> str | None:
    """Why the processes must not go on together, if so. All of them reach the same answer."""
    batches = hashlib.sha256(repr([len(job.batch.rows) for job in jobs]).encode()).digest()
    reasons = {
        "has a different book or settings from process 0; give every process the same file, market "
        "flags, --as-of, --device, --float32 and version of jaxprice": digest,
        "would split the book into other batches than process 0; give every process the same kind "
        "of device with --device": batches,
    }
    for reason, own in reasons.items():
        everyone = peers.swap(own)
        for place, other in enumerate(everyone):
            if other != everyone[0]:
                return f"process {place} {reason}"
    return None


def _rounds(peers: _Peers, rows: Rows, jobs: list[Job], advance: Advance) -> np.ndarray:
    results, place, count = no_results(rows), peers.cluster.process_id, peers.cluster.processes
    for start in range(0, len(jobs), count):
        turn = jobs[start : start + count]
        own = run(rows, turn[place]) if place < len(turn) else np.zeros(1)
        for job, share in zip(turn, peers.swap(own.astype("<f8").tobytes()), strict=False):
            results[:, job.batch.rows] = np.frombuffer(share, "<f8").reshape(len(results), -1)
        advance(sum(len(job.batch.rows) for job in turn))
    return results
