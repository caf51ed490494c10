"""What it takes to be traced under a user's strict ranks, `shard_map` or symbolic shapes."""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import jax
from jax.extend.core import get_opaque_trace_state

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

with jax.core.eval_context():  # pyright: ignore[reportAttributeAccessIssue]
    _NO_TRACE = get_opaque_trace_state()

_NOTHING = contextlib.nullcontext()
_platform: contextvars.ContextVar[str | None] = contextvars.ContextVar("platform", default=None)


def is_eager() -> bool:
    """Whether a compiled call would simply run now: under no trace, mesh or `disable_jit`."""
    return (
        get_opaque_trace_state() == _NO_TRACE
        and jax.sharding.get_abstract_mesh().empty
        and not jax.config.jax_disable_jit  # pyright: ignore[reportAttributeAccessIssue]
    )


def guards_transfers() -> bool:
    """Whether the user has asked JAX to log or refuse transfers to a device."""
    return jax.config.jax_transfer_guard_host_to_device not in (None, "allow")  # pyright: ignore


def own_transfers() -> contextlib.AbstractContextManager:
    """Let a compiled call take numbers that we made on the host, whatever the user's guard."""
    return jax.transfer_guard_host_to_device("allow") if guards_transfers() else _NOTHING


def known_platform() -> str | None:
    """What the code that is being traced will run on. A user's own trace may be for any."""
    return _platform.get()


@contextlib.contextmanager
def tracing_for(platform: str | None) -> Iterator[None]:
    """Set `known_platform`. A `jax.jit` that reads it must take it as a static argument."""
    token = _platform.set(platform)
    try:
        yield
    finally:
        _platform.reset(token)


def by_platform(cpu: Callable[[], Result], accelerator: Callable[[], Result]) -> Result:
    """`jax.lax.platform_dependent`, which traces only one branch where the platform is known."""
    if (platform := known_platform()) is not None:
        return cpu() if platform == "cpu" else accelerator()
    return jax.lax.platform_dependent(
        cpu=tracing_for("cpu")(cpu), default=tracing_for("accelerator")(accelerator)
    )


def for_platform(function: Callable[..., Result]) -> Callable[..., Result]:
    """`function`, with the platform that it is traced for as a new first argument."""

    def traced(platform: str | None, *arguments: Any) -> Result:
        with tracing_for(platform):
            return function(*arguments)

    traced.__name__ = function.__name__
    return traced


def jit_with_settings(function: Callable[..., Result]) -> Callable[..., Result]:
    """`jax.jit` for a function whose first argument is static, traced once for each platform."""
    jitted = jax.jit(for_platform(function), static_argnums=(0, 1))
    return functools.wraps(function)(lambda *arguments: jitted(known_platform(), *arguments))


def broadcasting(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`function`, free to broadcast arrays of different ranks whatever the user has set.

    A custom derivative rule needs this too, since JAX traces it after the verb has returned.
    """

    @functools.wraps(function)
    def allowed(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with jax.numpy_rank_promotion("allow"):
            return function(*args, **kwargs)

    return allowed


def varying_like(tree: Result, others: Any) -> Result:
    """`tree`, typed as differing between the devices of a `shard_map` wherever `others` do.

    A loop's state must have one type throughout, so one that starts as a constant needs this.
    """

    def axes_of(array: Any) -> frozenset[str]:
        return jax.typeof(array).manual_axis_type.varying

    axes = frozenset().union(*map(axes_of, jax.tree.leaves(others)))

    def cast(array: Any) -> Any:
        missing = tuple(sorted(axes - axes_of(array), key=str))
        return jax.lax.pcast(array, missing, to="varying") if missing else array

    return jax.tree.map(cast, tree) if axes else tree


def is_symbolic(*sizes: Any) -> bool:
    """Whether any of these sizes is left open, as `jax.export` allows."""
    return any(jax.export.is_symbolic_dim(size) for size in sizes)
