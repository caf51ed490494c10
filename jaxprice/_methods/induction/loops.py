"""Loops and branches that do no more than some contract needs."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.autodiff import partial_jvp
from ..._numerics.batched import anywhere
from ..._numerics.tracing import broadcasting, varying_like
from ..._runtime.tuning import known_tuning
from .scheme import Scheme


class _Loop(NamedTuple):
    step: Callable[..., Any]
    rounds: int
    steps: int  # In a round, which is skipped or taken whole.
    at_once: int


def if_any(needed: Array, function: Callable[[], Any], otherwise: Any, long: bool = False) -> Any:
    """`function()`, unless no contract needs it.

    Reverse mode fills all that a branch would store even when it is skipped, so a `long` one stores
    only its inputs.
    """
    return jax.lax.cond(
        anywhere(needed), jax.checkpoint(function) if long else function, lambda: otherwise
    )


def repeated(
    step: Callable[..., Any], scheme: Scheme, counts: Array, state: Any, *constants: Any
) -> Any:
    """`state = step(steps done, state, *constants)`, as many times as each contract's `counts`."""
    loop = _Loop(step, *scheme.most_steps, known_tuning().grid_steps)
    run = _repeated.fun if scheme.forward else _repeated
    return run(loop, counts, varying_like(state, (counts, constants)), constants)


def _stepper(loop: _Loop, counts: Array, constants: tuple) -> Callable[..., tuple[Any, None]]:
    # Steps that were fused would each compute the one before at every node that it reads.
    kept = jax.lax.optimization_barrier if loop.at_once > 1 else lambda same: same

    def one(carry: tuple[Array, Any], _: None = None) -> tuple[Any, None]:
        done, state = carry
        own = functools.partial(jnp.where, done < counts)
        return (done + 1, kept(jax.tree.map(own, loop.step(done, state, *constants), state))), None

    return one


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _repeated(loop: _Loop, counts: Array, state: Any, constants: tuple) -> Any:
    one = _stepper(loop, counts, constants)

    def turn(carry: Any) -> Any:
        """An accelerator waits for the host after each, so there it is a whole round."""
        if loop.at_once == 1:
            return one(carry)[0]
        return jax.lax.scan(one, carry, length=loop.steps, unroll=loop.at_once)[0]

    start = jnp.zeros((), counts.dtype), state
    return jax.lax.while_loop(lambda carry: anywhere(carry[0] < counts), turn, start)[1]


@broadcasting
def _repeated_jvp(loop: _Loop, primals: tuple, tangents: tuple) -> Any:
    """Reverse mode needs a loop of a fixed length, whose spare rounds are skipped."""
    counts = primals[0]

    def bounded(state: Any, constants: tuple) -> Any:
        one = _stepper(loop, counts, constants)

        @jax.checkpoint
        def turn(state: Any, done: Array) -> tuple[Any, None]:
            def taken() -> Any:
                return jax.lax.scan(one, (done, state), length=loop.steps, unroll=loop.at_once)[0][
                    1
                ]

            return if_any(done < counts, taken, state, long=True), None

        return jax.lax.scan(turn, state, loop.steps * jnp.arange(loop.rounds, dtype=counts.dtype))[
            0
        ]

    return partial_jvp(bounded, primals[1:], tangents[1:])


_repeated.defjvp(_repeated_jvp, symbolic_zeros=True)
