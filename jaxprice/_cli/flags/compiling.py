"""How a command's programs are compiled and kept."""

import contextlib
import functools
import sys
from collections.abc import Iterator

from ..._runtime.programs import settings
from ..._runtime.programs.store import Store
from ..output.messages import note

# Up to here the work takes far less time than compiling, so it is the compiler that is hurried.
_FEW_CONTRACTS = 4096


@contextlib.contextmanager
def compiling(no_cache: bool, contracts: int | None) -> Iterator[None]:
    """Keep programs unless `no_cache`, and tell a terminal when the first must be compiled."""
    store = None if no_cache else Store()
    if store is not None and not store.prepare():
        store = None
    on_terminal = sys.stderr.isatty()

    @functools.cache
    def announce() -> None:
        if on_terminal and store is None:
            note("Compiling, as every run must without the cache.")
        elif on_terminal:
            note("Compiling for the first run of this kind. Later runs will be quick.")

    few = contracts is not None and contracts <= _FEW_CONTRACTS
    effort = settings.Effort.LIGHT if few else settings.Effort.FULL
    with settings.changed(store=store, effort=effort, on_compile=announce):
        yield
