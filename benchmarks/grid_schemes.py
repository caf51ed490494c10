"""Ways to step a grid, raced on one book: `python -m benchmarks.grid_schemes`.

They share the legs and the crossing of dividends, and differ in how they step through a leg. Each
is tried at a ladder of sizes. docs/dividends.md has the table that this prints.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.speed.race import seconds
from jaxprice._methods.induction import backward, grid_price, grids, stepping
from jaxprice._methods.induction.scheme import CAREFUL, DEFAULT, FAST, Scheme
from jaxprice._numerics.tracing import tracing_for
from tests.references.dividend_book import dividend_book


def _price(scheme: Scheme, *book: Any) -> jax.Array:
    with tracing_for("cpu"):
        return grid_price(scheme, *book, jnp.zeros(()))


def _extrapolated(scheme: Scheme, *book: Any) -> jax.Array:
    """Rid of an error of first order in the step."""
    return 2 * _price(scheme, *book) - _price(scheme.with_steps(scheme.steps // 2), *book)


def _plain() -> Any:
    """The larger of value and payoff after each step."""
    return mock.patch.object(
        stepping, "_premium", lambda *_, **__: lambda gap, _: jnp.clip(-gap, 0, 1.5)
    )


@contextlib.contextmanager
def _implicit() -> Iterator[None]:
    """Steps of any length are stable, so the grids need only span the prices within reach."""
    with (
        mock.patch.object(backward, "step_back", _crank_nicolson),
        mock.patch.object(grids, "STEP_VARIANCE", 1e9),
    ):
        yield


def _crank_nicolson(values: Any, grid: Any, leg: Any, options: Any, _: bool, scheme: Any) -> Any:
    """A compact stencil of fourth order, with Ikonen and Toivanen's splitting for exercise."""
    half, steps = grid.spacing / 2, scheme.steps
    reach = leg.variance.within / steps / (8 * grid.spacing * jnp.sinh(half))
    up, down = jnp.exp(-half), jnp.exp(half)

    def times(weight: Any, x: Any) -> Any:
        change = up * (x[2:] - x[1:-1]) + down * (x[:-2] - x[1:-1])
        return x + weight * jnp.pad(change, ((1, 1), (0, 0)))

    inside = jnp.pad(jnp.ones((len(values) - 2, 1)), ((1, 1), (0, 0))) * (1 / 12 - reach)
    below, above = inside * down, inside * up

    def factor(last: Any, row: tuple[Any, Any]) -> tuple[Any, tuple[Any, Any]]:
        pivot = 1 / (1 - row[0] - row[1] - row[0] * last)
        return row[1] * pivot, (pivot, row[1] * pivot)

    _, (pivots, uppers) = jax.lax.scan(factor, 0 * half, (below, above))

    def sweep(weights: Any, sides: Any, reverse: bool) -> Any:
        def row(last: Any, pair: tuple[Any, Any]) -> tuple[Any, Any]:
            return (pair[1] - pair[0] * last,) * 2

        return jax.lax.scan(row, 0 * half, (weights, sides), reverse=reverse)[1]

    def step(state: tuple[Any, Any], back: Any) -> tuple[tuple[Any, Any], None]:
        later, push = state
        sides = (times(1 / 12 + reach, later) + push) * pivots
        held = sweep(uppers, sweep(below * pivots, sides, False), True) - push
        prices = grid.prices(len(values)) * jnp.exp(-back * leg.growth.within)
        discount = jnp.exp(back * leg.interest.within - leg.interest.total)
        push = jnp.maximum(options.sign * discount * (prices - options.strike) - held, 0)
        return (held + push, push), None

    return jax.lax.scan(step, (values, 0 * values), jnp.arange(1, steps + 1) / steps)[0][0]


def _explicit_sizes(*steps: int) -> list[Scheme]:
    return [(FAST if count < 24 else DEFAULT).with_steps(count) for count in steps]


WAYS: dict[str, tuple[Callable[[], Any], Callable[..., Any], list[Scheme]]] = {
    "Explicit, with the boundary's parabola restored": (
        contextlib.nullcontext,
        _price,
        [FAST, DEFAULT],
    ),
    "Explicit, the larger of value and payoff": (_plain, _price, _explicit_sizes(16, 200)),
    "The same, extrapolated in the step": (
        _plain,
        _extrapolated,
        _explicit_sizes(16, 200),
    ),
    "Crank-Nicolson, with operator splitting": (
        _implicit,
        _price,
        [DEFAULT._replace(steps=s, nodes=n) for s, n in ((8, 80), (32, 240))],
    ),
}


def main() -> None:
    """Print each way's time and largest error at each of its sizes."""
    jax.config.update("jax_enable_x64", True)
    book = dividend_book()
    right = jax.jit(functools.partial(_price, CAREFUL.with_steps(256)))(*book)
    print("| Scheme | Steps in a leg | Nodes | Each takes | Largest error |")
    for name, (patched, price, schemes) in WAYS.items():
        for scheme in schemes:
            jax.clear_caches()
            with patched():
                program = jax.jit(functools.partial(price, scheme)).lower(*book).compile()
            error = np.abs(program(*book) - right).max()
            taken = min(seconds(functools.partial(program, *book), 0.2) for _ in range(3))
            cells = name, scheme.steps, scheme.nodes, f"{taken / right.size * 1e6:.0f} µs"
            print("|", *(f"{cell} |" for cell in cells), f"{error:.0e} |", flush=True)


if __name__ == "__main__":
    main()
