"""Machine code as bytes, and back."""

import contextlib
import pickle
import threading
from collections.abc import Iterator
from typing import Any

import jax
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled

from .hardware import is_out_of_memory


def to_bytes(compiled: Compiled) -> bytes | None:
    """None if the device's code cannot be saved."""
    try:
        code, _, results = serialize(compiled)
    except (ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
        return None
    return pickle.dumps((code, results))


def from_bytes(content: bytes, arguments: tuple[Any, ...], devices: list[Any]) -> Compiled | None:
    """The program for `arguments`, or None if this process cannot load it."""
    try:
        code, results = pickle.loads(content)
        structure = jax.tree.structure((arguments, {}))
        return deserialize_and_load(code, structure, results, devices[0].client, devices)
    except Exception as error:
        if is_out_of_memory(error):
            raise
        return None  # Whatever else the cause, compiling again is the remedy.


@contextlib.contextmanager
def hits_in_jax_cache() -> Iterator[list[str]]:
    """A list that gains an item each time this thread takes a program from JAX's own cache.

    Such a program no longer holds its machine code in a form that can be saved.
    """
    hits: list[str] = []
    thread = threading.get_ident()

    def listen(event: str, **_: Any) -> None:
        if event.endswith("/cache_hits") and threading.get_ident() == thread:
            hits.append(event)

    jax.monitoring.register_event_listener(listen)
    try:
        yield hits
    finally:
        jax.monitoring.unregister_event_listener(listen)


@contextlib.contextmanager
def without_source_lines() -> Iterator[None]:
    """Keep the caller's file and function names out of a program. It is lowered sooner, too."""
    name = "jax_traceback_in_locations_limit"
    with _SETTING_LOCK:
        before = jax.config.values[name]
        jax.config.update(name, 0)
        try:
            yield
        finally:
            jax.config.update(name, before)


_SETTING_LOCK = threading.RLock()
