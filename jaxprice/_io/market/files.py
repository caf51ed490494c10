"""A saved market's file. Its schema is imported on use, since pydantic is slow to import."""

import io
import os
from pathlib import Path
from typing import IO, Any

from ..._errors import InputTypeError
from ..._models.black_scholes import BlackScholes
from ..._public import public
from ..cells.source import Source, read_as_stored, source_name
from ..writing import written_whole
from .snapshot import Snapshot

MAX_BYTES = 2**23


@public
def read_market(path: Source) -> BlackScholes:
    """The market that `save_market` or `--save-market` wrote. It prices as that did, to the digit.

    Its times are in years from the moment of the quotes. A file that is damaged, over 8 MiB, or of
    a newer format is a `ValueError` that says why. Reading runs no code from the file.

    Args:
        path: A JSON file; an open file; or "-" for standard input.

    >>> import io, jaxprice as jp
    >>> from jaxprice.tables import read_market, save_market
    >>> file = io.StringIO()
    >>> save_market(jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05), file)
    >>> print(read_market(io.StringIO(file.getvalue())).vol)
    0.2
    """
    return read_snapshot(path).model()


def read_snapshot(path: Source) -> Snapshot:
    """All that the file holds."""
    from .document import from_text

    name = source_name(path)
    return from_text(read_as_stored(path, name, MAX_BYTES), name)


def write_snapshot(snapshot: Snapshot, path: str | os.PathLike[str] | IO[Any]) -> None:
    """Write a file atomically, or write to one that is open."""
    from .document import to_text

    text = to_text(snapshot)
    if isinstance(path, str | os.PathLike):
        with written_whole(Path(os.path.expanduser(path))) as file:
            file.write(text.encode())
    elif hasattr(path, "write"):
        path.write(text.encode() if isinstance(path, io.RawIOBase | io.BufferedIOBase) else text)
    else:
        raise InputTypeError(f"expected a path or an open file, not {type(path).__name__}")
