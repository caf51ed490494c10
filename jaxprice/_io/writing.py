"""Atomic writes. It imports no JAX."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def is_stream(path: Path) -> bool:
    """Whether it is a device or a pipe, which cannot be replaced."""
    return path.is_char_device() or path.is_fifo()


def written_whole(path: Path) -> contextlib.AbstractContextManager[BinaryIO]:
    """A file that replaces `path` only once all of it is written; or the stream at `path`."""
    return path.open("wb") if is_stream(path) else _replacing(path)


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(path))
    try:
        with tempfile.TemporaryDirectory(prefix=".jaxprice-", dir=target.parent) as folder:
            with open(draft := Path(folder, "draft"), "wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with contextlib.suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        reason = error.strerror or error
        raise OSError(f"could not write {path} ({reason}); choose another place") from None
