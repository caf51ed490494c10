"""`jax.jit` for the library's entry points, with programs that can be kept or made ahead."""

import collections
import contextlib
import functools
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, Generic, NamedTuple, TypeVar

import jax
from jax.sharding import NamedSharding
from jax.stages import Compiled, Lowered

from ..._numerics.tracing import broadcasting, for_platform, is_eager, known_platform
from ..data_fields import making_no_update
from . import keys, saving, settings
from .hardware import is_out_of_memory
from .options import xla_options
from .settings import Effort, Settings

Result = TypeVar("Result")

_MAX_IN_MEMORY = 64
# XLA uses every core for only a part of its work, and each compiler takes some hundred MB.
_COMPILERS = 4


class _Ready(NamedTuple):
    compiled: Compiled
    loaded_from: str | None = None  # Its key, if it came from the store and has yet to run.


class _Started(BaseException):
    """Ends a call whose only purpose was to start its program compiling."""


_memory: collections.OrderedDict[Hashable, Future[_Ready]] = collections.OrderedDict()
_memory_lock = threading.Lock()


class Program(Generic[Result]):
    """A compiled function of pytrees of arrays, whose keyword arguments are static."""

    def __init__(self, function: Callable[..., Result]) -> None:
        def with_static(static: tuple[Any, ...], *arguments: Any) -> Result:
            return broadcasting(function)(*arguments, **dict(static))

        with_static.__name__ = function.__name__
        self._name = f"{function.__module__}.{function.__name__}"
        self._traced = for_platform(with_static)
        self._jitted = jax.jit(self._traced, static_argnums=(0, 1))
        self._eager = functools.cache(self._with_options)

    def _with_options(self, platform: str) -> Callable[..., Result]:
        """`_jitted` with our options, which JAX takes only for a call that is under no trace."""
        options = dict(xla_options(platform, Effort.FULL))
        return jax.jit(self._traced, static_argnums=(0, 1), compiler_options=options)

    def __call__(self, *arguments: Any, **keywords: Hashable) -> Result:
        return making_no_update(self._call, tuple(keywords.items()), arguments)

    def _call(self, static: tuple[Any, ...], arguments: tuple[Any, ...]) -> Result:
        if not is_eager():
            return self._jitted(known_platform(), static, *arguments)
        how = settings.current()
        # Only `jit` itself can run a call again to find where a NaN arose.
        if how is settings.PLAIN or (_is_debugging() and not how.only_starting):
            platform = _platform(arguments)
            return self._eager(platform)(platform, static, *arguments)
        return self._run(how, static, arguments)

    def _run(self, how: Settings, static: tuple[Any, ...], arguments: tuple[Any, ...]) -> Result:
        leaves, structure = jax.tree.flatten(arguments)
        options = xla_options(_platform(arguments), how.effort)
        call = self._name, static, tuple(map(_kind, leaves)), options, keys.jax_settings()
        place = self, call, structure, how.store and how.store.folder
        future = _remembered(place)
        if future is None:
            future = _remember(place, self._start(how, call, static, arguments, dict(options)))
        if how.only_starting:
            raise _Started
        try:
            compiled, loaded_from = future.result()
        except CancelledError:  # Another thread asked for it, and then gave up.
            return self._run(how, static, arguments)
        if loaded_from is None:
            return compiled(*arguments)
        try:
            result = jax.block_until_ready(compiled(*arguments))
        except jax.errors.JaxRuntimeError as error:
            if is_out_of_memory(error):
                raise
            # Machine code that was saved incomplete shows it only when it runs.
            assert how.store is not None
            how.store.discard(loaded_from)
            fresh = self._start(how._replace(store=None), call, static, arguments, dict(options))
            return _remember(place, fresh).result().compiled(*arguments)
        _remember(place, _done(_Ready(compiled)))
        return result

    def _start(
        self,
        how: Settings,
        call: object,
        static: tuple[Any, ...],
        arguments: tuple[Any, ...],
        options: dict[str, Any],
    ) -> Future[_Ready]:
        """Load the program, or trace it and have it compiled.

        Tracing stays in this thread, which alone has the caller's JAX settings.
        """
        devices, keep = _devices(arguments), None
        if how.store and (key := keys.key_for(call, jax.tree.structure(arguments), devices)):
            content = how.store.read(key)
            if content and (compiled := saving.from_bytes(content, arguments, devices)):
                return _done(_Ready(compiled, key))
            keep = functools.partial(how.store.write, key)
        if how.on_compile:
            how.on_compile()
        with saving.without_source_lines() if keep else contextlib.nullcontext():
            traced = self._jitted.trace(devices[0].platform, static, *arguments)
            lowered: Lowered = traced.lower()

        def compile_and_keep() -> _Ready:
            with saving.hits_in_jax_cache() as hits:
                compiled = lowered.compile(options or None)
            if not keep or hits or not keys.source_is_as_loaded():
                return _Ready(compiled)
            if content := saving.to_bytes(compiled):
                keep(content)
            return _Ready(compiled)

        return how.pool.submit(compile_and_keep) if how.pool else _done(compile_and_keep())


@contextlib.contextmanager
def compiling_ahead(calls: Iterable[Callable[[], object]]) -> Iterator[None]:
    """Have the programs of `calls` compile side by side, for the block that will make those calls.

    Each call is stopped at its first `Program`, before that runs. The slowest should come first.
    """
    if not is_eager():
        yield
        return
    pool = ThreadPoolExecutor(_COMPILERS, "jaxprice-compiler")
    try:
        with settings.changed(pool=pool):
            for call in calls:
                with settings.changed(only_starting=True), contextlib.suppress(_Started):
                    call()
            yield
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _remembered(place: Hashable) -> Future[_Ready] | None:
    with _memory_lock:
        future = _memory.get(place)
        if future is None or (future.done() and (future.cancelled() or future.exception())):
            return None
        _memory.move_to_end(place)
        return future


def _remember(place: Hashable, future: Future[_Ready]) -> Future[_Ready]:
    with _memory_lock:
        _memory[place] = future
        if len(_memory) > _MAX_IN_MEMORY:
            _memory.popitem(last=False)
    return future


def _done(ready: _Ready) -> Future[_Ready]:
    future: Future[_Ready] = Future()
    future.set_result(ready)
    return future


def _is_debugging() -> bool:
    return jax.debug_nans.value or jax.debug_infs.value


def _kind(leaf: Any) -> tuple[Any, ...]:
    """All that a program knows of an argument."""
    kind = jax.typeof(leaf)
    return kind.shape, kind.dtype, kind.weak_type, _is_committed(leaf) and leaf.sharding


def _is_committed(leaf: Any) -> bool:
    return getattr(leaf, "committed", False)


def _devices(arguments: tuple[Any, ...]) -> list[Any]:
    """Where a call with these arguments runs."""
    for leaf in filter(_is_committed, jax.tree.leaves(arguments)):
        if isinstance(leaf.sharding, NamedSharding):
            return list(leaf.sharding.mesh.devices.flat)  # pyright: ignore
        return sorted(leaf.sharding.device_set, key=lambda device: device.id)
    chosen = jax.config.jax_default_device  # pyright: ignore[reportAttributeAccessIssue]
    return jax.local_devices(backend=chosen)[:1] if isinstance(chosen, str | None) else [chosen]


def _platform(arguments: tuple[Any, ...]) -> str:
    return "cpu" if jax.default_backend() == "cpu" else _devices(arguments)[0].platform
