"""`jaxprice cache`: where compiled programs are kept."""

from typing import Annotated

import typer

from ..._errors import warn
from ..._runtime.programs.store import MAX_BYTES, Store
from ..output.messages import one_line

Clear = Annotated[bool, typer.Option("--clear", help="Remove the programs, and nothing else.")]


def cache(clear: Clear = False) -> None:
    """Show the place and size of the cache of compiled programs, or clear it.

    JAXPRICE_CACHE_DIR sets another place, and --no-cache runs a command without it.
    """
    store = Store()
    if store.folder.exists() and (problem := store.problem()):
        warn(f"this folder is not used, because {problem}")
    print(one_line(store.folder))
    if clear:
        held = _held(store)
        store.clear()
        print(f"Removed {held}")
    print(f"{_held(store)} of at most {MAX_BYTES / 2**20:.0f} MiB")


def _held(store: Store) -> str:
    sizes = [status.st_size for status in store.entries().values()]
    return f"{len(sizes):,} program{'s' * (len(sizes) != 1)}, {sum(sizes) / 2**20:.1f} MiB"
