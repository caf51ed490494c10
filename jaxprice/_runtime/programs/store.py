"""A private folder of checked entries, of bounded size. It imports no JAX.

An entry is written under another name and then renamed, so a reader sees all of it or none, and no
lock is needed. Whatever goes wrong with the disk costs only time.
"""

import contextlib
import hashlib
import os
import re
import secrets
import stat
import time
import zlib
from pathlib import Path

import platformdirs

from ..._errors import warn

MAX_BYTES = 2**29

# The folder may be one of the user's, so nothing else in it is ever counted or removed.
_OURS = re.compile(r"[0-9a-f]{64}(\.program|\.[0-9a-f]{16}\.partial)")
# A partial entry this old was left by a process that was killed.
_ABANDONED_SECONDS = 600
_DIGEST_BYTES = 32


def default_folder() -> Path:
    """`JAXPRICE_CACHE_DIR`, or else the system's usual place."""
    chosen = os.environ.get("JAXPRICE_CACHE_DIR")
    return Path(chosen) if chosen else platformdirs.user_cache_path("jaxprice", appauthor=False)


class Store:
    """Bytes under keys of 64 hex digits."""

    def __init__(self, folder: str | os.PathLike[str] | None = None) -> None:
        given = default_folder() if folder is None else folder
        self.folder = Path(os.path.realpath(os.path.expanduser(given)))
        self._warned = False

    def prepare(self) -> bool:
        """Make the folder if need be, and say whether it may be used. If not, warn of why."""
        try:
            for missing in reversed([path for path in self._lineage() if not path.exists()]):
                missing.mkdir(mode=0o700, exist_ok=True)
            problem = self.problem()
        except OSError as error:
            problem = f"it cannot be made ({error.strerror})"
        if problem:
            self._warn(problem)
        return not problem

    def problem(self) -> str | None:
        """Why code in the folder, which must exist, is not safe to run."""
        if not self.folder.is_dir():
            return "it is not a folder"
        if not _is_private(self.folder.stat()):
            return "other users can write to it"
        for parent in self.folder.parents:
            if _lets_others_rename(parent.stat()):
                return f"other users can write to {parent}"
        return None

    def read(self, key: str) -> bytes | None:
        """What was written under `key`, if it is there and whole."""
        path = self._path(key)
        try:
            status = path.lstat()
            if not (stat.S_ISREG(status.st_mode) and _is_private(status)):
                return None
            content = path.read_bytes()
        except OSError:
            return None
        digest, packed = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != _digest(key, packed):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)  # Those that were used longest ago are the first to go.
        return zlib.decompress(packed)

    def write(self, key: str, content: bytes) -> None:
        """Keep `content`, and drop old entries to make room."""
        packed = zlib.compress(content, 1)
        if _DIGEST_BYTES + len(packed) > MAX_BYTES or not self.prepare():
            return
        partial = self.folder / f"{key}.{secrets.token_hex(8)}.partial"
        try:
            with open(partial, "xb", opener=lambda path, how: os.open(path, how, 0o600)) as file:
                file.write(_digest(key, packed) + packed)
            partial.replace(self._path(key))
            self._trim()
        except OSError as error:
            self._warn(f"it cannot be written ({error.strerror})")
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()

    def discard(self, key: str) -> None:
        """Remove an entry that proved useless."""
        with contextlib.suppress(OSError):
            self._path(key).unlink()

    def entries(self) -> dict[Path, os.stat_result]:
        """Our files, from the one that was used last."""
        found = {}
        with contextlib.suppress(FileNotFoundError):
            for path in self.folder.iterdir():
                with contextlib.suppress(FileNotFoundError):  # Another process may trim too.
                    if _OURS.fullmatch(path.name):
                        found[path] = path.lstat()
        return dict(sorted(found.items(), key=lambda entry: -entry[1].st_mtime))

    def clear(self) -> None:
        """Remove every entry."""
        for path in self.entries():
            path.unlink(missing_ok=True)

    def _trim(self) -> None:
        total = 0
        for path, status in self.entries().items():
            total += status.st_size
            old = time.time() - status.st_mtime > _ABANDONED_SECONDS
            if total > MAX_BYTES or (old and path.suffix == ".partial"):
                path.unlink(missing_ok=True)

    def _lineage(self) -> list[Path]:
        return [self.folder, *self.folder.parents]

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.program"

    def _warn(self, reason: str) -> None:
        if not self._warned:
            self._warned = True
            warn(
                f"compiled programs are not kept in {self.folder}, because {reason}; "
                "fix that, or choose another folder, as with JAXPRICE_CACHE_DIR"
            )


def _digest(key: str, packed: bytes) -> bytes:
    """It covers the key too, so that an entry under another's name is refused."""
    return hashlib.sha256(key.encode() + packed).digest()


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user can write to it. Windows has access lists, which are not read."""
    return os.name != "posix" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def _lets_others_rename(status: os.stat_result) -> bool:
    """Whether anyone at all could swap a folder inside this one. The sticky bit forbids that."""
    open_to_all = status.st_mode & stat.S_IWOTH and not status.st_mode & stat.S_ISVTX
    return os.name == "posix" and bool(open_to_all)
