"""Whether and where programs are kept, and how they are compiled."""

import contextlib
import contextvars
import enum
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple

from ..._errors import InputTypeError, InputValueError
from ..._public import public
from .store import Store


class Effort(enum.IntEnum):
    """How hard XLA optimises code for a CPU. The values are its own levels."""

    NONE = 0  # A quarter of the time to compile, for code that is up to seven times as slow.
    LIGHT = 1  # Half the time to compile, for code that is up to twice as slow.
    FULL = 3


class Settings(NamedTuple):
    """How programs are made outside a trace. With these defaults, `jax.jit` does it all."""

    store: Store | None = None
    effort: Effort = Effort.FULL
    on_compile: Callable[[], object] | None = None
    pool: Executor | None = None
    only_starting: bool = False  # Whether a call is just to start its program compiling.


PLAIN = Settings()

_everywhere = PLAIN
_here: contextvars.ContextVar[Settings | None] = contextvars.ContextVar("settings", default=None)


@public
def enable_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled programs on disk, so that later runs need neither trace nor compile them.

    It serves every later call of a verb that is not inside `jax.jit`, `jax.grad` or the like. The
    folder holds at most 512 MiB, and none of the numbers that were priced. If other users can write
    to it, or it cannot be written, there is a warning and nothing is kept. docs/cache.md has more.

    Args:
        folder: By default `JAXPRICE_CACHE_DIR`, or else the system's usual place for a cache.

    >>> import jaxprice as jp
    >>> jp.enable_cache()
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    >>> print(f"{jp.price(jp.European(strike=100.0, term=1.0), market):.4f}")
    10.4506
    """
    global _everywhere
    if not isinstance(folder, str | os.PathLike | None):
        raise InputTypeError(f"folder must be a path or None, but is {folder!r:.80}")
    if folder == "":
        raise InputValueError("folder is empty; give a path, or None for the usual place")
    store = Store(folder)
    _everywhere = Settings(store) if store.prepare() else PLAIN


def current() -> Settings:
    """The settings of this thread."""
    return _here.get() or _everywhere


@contextlib.contextmanager
def changed(**changes: Any) -> Iterator[None]:
    """Other settings, for this thread and for a while."""
    token = _here.set(current()._replace(**changes))
    try:
        yield
    finally:
        _here.reset(token)
