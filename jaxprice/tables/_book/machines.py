"""One book priced by several processes that `jax.distributed` joins.

Every process reads the whole book and makes the same plan. They take its jobs in turn, and swap
results after each round.

When a peer is lost, JAX aborts the process from C++. So the work runs in a child process, and its
parent, which never touches a device, is left to say what happened.
"""

import hashlib
import multiprocessing
import os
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
from jax.experimental.multihost_utils import process_allgather

from .cluster import Cluster
from .jobs import no_results, plan, run
from .market import Defaults
from .rows import Rows


def fingerprint(frame: pd.DataFrame, rows: Rows, defaults: Defaults, settings: object) -> bytes:
    """A digest of the book, of what it was taken to mean, and of how it is to be priced."""
    # A curve counts by its numbers, as its file may be somewhere else on each machine.
    given = defaults._replace(**rows.market.curves)
    digest = hashlib.sha256(repr((given, settings, version("jaxprice"))).encode())
    cells = pd.util.hash_pandas_object(frame.astype("str"), index=False).to_numpy()
    meant = (rows.style, rows.faults.clear, *rows.numbers.values(), *rows.dividends)
    meant += (*rows.fixings, *rows.exercise_times)
    for values in (cells, *meant):
        # NaN has more than one spelling in bits.
        digest.update(values[values == values].tobytes())
    return digest.digest()


def run_together(
    rows: Rows,
    digest: bytes,
    cluster: Cluster,
    setting: Callable[[], AbstractContextManager],
    advance: Callable[[int], object],
) -> np.ndarray:
    """What `run_all` gives, with the work shared.

    Args:
        rows: The whole book.
        digest: The `fingerprint` of what must be the same in every process.
        cluster: This process's place among the others.
        setting: Gives the context that chooses the child's device and precision. It must pickle.
        advance: Told of the rows, of all processes, as they end.
    """
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder, receiver:
        log = Path(folder, "log")
        log.touch()
        child = context.Process(
            target=_child, args=(rows, digest, cluster, setting, sender, log), daemon=True
        )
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
        raise ValueError(message)
    return message


def _loss(cluster: Cluster, joined: bool, log: Path) -> str:
    lines = [line.strip() for line in log.read_text(errors="replace").splitlines()]
    telling = [line for line in lines if "Error" in line or "Terminating" in line]
    detail = f" ({telling[-1].rpartition('] ')[2]:.160})" if telling else ""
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
    setting: Callable[[], AbstractContextManager],
    sender: Connection,
    log: Path,
) -> None:
    """Send counts of rows done, the first on joining, and then the results or a refusal."""
    with log.open("w") as file:  # The collectives write to standard output, which may be our CSV.
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        _join(cluster)
        sender.send(0)
        with setting():
            sender.send(_refusal(digest) or _rounds(rows, cluster, sender.send))
        jax.distributed.shutdown()
    except BaseException as error:
        # A normal exit would wait at JAX's closing barrier, and keep the others waiting too.
        os.write(2, f"\nError] {type(error).__name__}: {error}\n".encode())
        os._exit(1)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _join(cluster: Cluster) -> None:
    # The preemption service would swallow SIGTERM.
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(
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


def _refusal(digest: bytes) -> str | None:
    """Why the processes must not go on together, which all of them find alike."""
    if jax.local_device_count() * jax.process_count() != jax.device_count():
        return "the processes have different numbers of devices; give each the same number"
    own = np.frombuffer(digest, np.uint8)
    everyone = np.asarray(process_allgather(own))
    others = np.flatnonzero((everyone != everyone[0]).any(axis=1))
    if not others.size:
        return None
    return (
        f"process {others[0]} has a different book or settings from process 0; give every process "
        "the same file, market flags, --as-of, --device, --float32 and version of jaxprice"
    )


def _rounds(rows: Rows, cluster: Cluster, advance: Callable[[int], object]) -> np.ndarray:
    results, jobs = no_results(rows), plan(rows)
    for start in range(0, len(jobs), cluster.processes):
        turn = jobs[start : start + cluster.processes]
        own = np.zeros((len(results), max(job.batch.size for job in turn)))
        if cluster.process_id < len(turn):
            job = turn[cluster.process_id]
            own[:, : len(job.batch.rows)] = run(rows, job)
        for job, share in zip(turn, np.asarray(process_allgather(own)), strict=False):
            results[:, job.batch.rows] = share[:, : len(job.batch.rows)]
        advance(sum(len(job.batch.rows) for job in turn))
    return results
