"""What it takes to be traced under a user's strict ranks, `shard_map` or symbolic shapes."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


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
