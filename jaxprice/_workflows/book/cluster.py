"""Which processes share a book. It imports no JAX, so a mistake is answered at once."""

import re
from typing import NamedTuple

from ..._errors import InputValueError


class Cluster(NamedTuple):
    """Where the processes meet, which of them this is, and the seconds to wait for a silent one."""

    coordinator: str
    processes: int
    process_id: int
    timeout: int


def cluster_of(
    coordinator: str | None, processes: int | None, process_id: int | None, timeout: int
) -> Cluster | None:
    """The cluster that these arguments describe; None for one process on its own."""
    if (coordinator, processes, process_id) == (None, None, None):
        return None
    if coordinator is None or processes is None or process_id is None:
        raise InputValueError(
            "coordinator=, processes= and process_id= go together; give all three (--coordinator, "
            "--processes, --process-id)"
        )
    address = re.fullmatch(r"\S+:(\d{1,5})", coordinator)
    if not address or not 0 < int(address[1]) < 65536:
        raise InputValueError(f"the coordinator {coordinator} is not an address; write HOST:PORT")
    if not 0 <= process_id < processes:
        raise InputValueError(
            f"process_id= (--process-id) counts from 0, so it must be under {processes}"
        )
    return Cluster(coordinator, processes, process_id, timeout)
