"""A command's input, and its results as files or on standard output.

Call `check_destinations` before the work, and `deliver` and `save_plot` after it.
"""

import importlib.util
import os
import stat
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from ..._errors import InputValueError, either
from ..._io.writing import is_stream, written_whole
from .messages import note, printable, progress

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

STANDARD_STREAM = Path("-")

_TABLES = (".csv", ".json", ".parquet")
_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def source(path: Path) -> Path | BinaryIO:
    """What to pass to a reader: the path, or standard input for `-`."""
    if path != STANDARD_STREAM:
        return path
    if sys.stdin is None or sys.stdin.isatty():
        raise InputValueError(
            "nothing is piped to standard input; pipe a file in, or give its name"
        )
    return sys.stdin.buffer


def source_name(path: Path) -> str:
    """How a heading names an input."""
    return "standard input" if path == STANDARD_STREAM else str(path)


def check_destinations(flags: dict[str, Any]) -> None:
    """Refuse a file for results that cannot be written, or that another of the flags reads."""
    inputs = {name: getattr(value, "path", value) for name, value in flags.items()}  # of a curve
    output, plot, market = (inputs.pop(name, None) for name in ("output", "plot", "save_market"))
    read = {_identity(path) for path in inputs.values() if isinstance(path, Path)} - {None}
    if output is not None and output != STANDARD_STREAM:
        _check_destination("--output", output, read, () if is_stream(output) else _TABLES)
        if output.suffix.lower() == ".parquet":
            _require_package("pyarrow", "parquet", "Parquet output")
    if plot is not None:
        _check_destination("--plot", plot, read, _PICTURES)
        _require_package("matplotlib", "plot", "--plot")
    if market is not None:
        _check_destination("--save-market", market, read, (".json",))
    for flag, path in (("--plot", plot), ("--save-market", market)):
        if output and path and os.path.realpath(output) == os.path.realpath(path):
            raise InputValueError(f"--output and {flag} are the same file; give each its own")


def deliver(
    frame: "pd.DataFrame", output: Path | None, show: Callable[[], None], always_show: bool = False
) -> None:
    """Call `show` on a terminal, and write `frame` to `output`; with neither, pipe it as CSV."""
    from . import formats

    on_terminal = always_show or sys.stdout.isatty()
    if output == STANDARD_STREAM or (output is None and not on_terminal):
        sys.stdout.flush()
        # A pipe often ends at a terminal, so control characters are escaped here too.
        for piece in formats.csv_chunks(frame, lambda count: None):
            sys.stdout.buffer.write(printable(piece).encode())
        return
    if output is not None:
        writers = {".json": formats.write_json, ".parquet": formats.write_parquet}
        write = writers.get(output.suffix.lower(), formats.write_csv)
        writing = progress(f"Writing {output.name}", len(frame))
        with writing as advance, written_whole(output) as file:
            write(frame, file, advance)
    if on_terminal:
        show()
        if output is not None:
            note(f"Wrote {len(frame):,} row{'s' * (len(frame) != 1)} to {output}")


def save_plot(figure: "Figure", path: Path) -> None:
    """Write a figure from `jaxprice.plots`, atomically."""
    with progress(f"Drawing {path.name}"), written_whole(path) as file:
        figure.savefig(file, format=path.suffix.lower()[1:], dpi=150)
    if sys.stdout.isatty():
        note(f"Drew {path}")


def _identity(path: Path) -> tuple[int, int] | None:
    """A regular file's device and inode, which every link and path to it share."""
    try:
        status = os.fstat(sys.stdin.fileno()) if path == STANDARD_STREAM else path.stat()
    except (OSError, AttributeError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _check_destination(option: str, path: Path, read: set, suffixes: tuple[str, ...]) -> None:
    target = Path(os.path.realpath(path))
    if _identity(target) in read:
        problem = "would overwrite the input; choose another name"
    elif is_stream(path) and not suffixes:
        return
    elif target.is_dir():
        problem = "is a folder; name a file in it"
    elif path.suffix.lower() not in suffixes:
        problem = f"names no format that can be written; end it in {either(suffixes)}"
    elif not target.parent.is_dir():
        problem = "is in a folder that does not exist; create it first"
    elif not all(os.access(place, os.W_OK) for place in (target.parent, target) if place.exists()):
        problem = "may not be written; choose another place"
    else:
        return
    raise InputValueError(f"{option} {path} {problem}")


def _require_package(package: str, extra: str, purpose: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise InputValueError(f"{purpose} needs {package}; run pip install 'jaxprice[{extra}]'")
