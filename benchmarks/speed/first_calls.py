"""Prints the seconds that one call takes in a new process: `first_calls.py greeks 200 numpy`.

It uses only names that the release has, and imports nothing else of ours, so both can run it.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxprice as jp


def price(count: str) -> float:
    """The first call."""
    return _seconds(lambda: jp.price(*_puts(int(count))))


def price_again(count: str) -> float:
    """The first call with one contract more."""
    price(count)
    return price(str(int(count) + 1))


def one_european() -> float:
    """The least mean over several runs, from Python numbers to the price."""

    def one() -> Any:
        market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
        return jp.price(jp.European(strike=100.0, term=1.0), market).block_until_ready()

    return min(_seconds(lambda: [one() for _ in range(200)]) for _ in range(10)) / 200


def greeks(count: str, source: str) -> float:
    """Rates in JAX arrays are not known to be positive, so they need the two-boundary code."""
    book = _puts(int(count), jnp.asarray if source == "jax" else np.asarray)
    return _seconds(lambda: jp.greeks(*book))


def gradient(count: str, of: str) -> float:
    """In the vols alone, or in every field of the model."""
    puts, market = _puts(int(count))
    if of == "model":
        return _seconds(lambda: jax.jit(jax.grad(lambda m, c: jp.price(c, m).sum()))(market, puts))

    def total(vol: Any, puts: Any) -> Any:
        return jp.price(puts, jp.BlackScholes(spot=100.0, vol=vol, rate=0.05)).sum()

    return _seconds(lambda: jax.jit(jax.grad(total))(market.vol, puts))


def _puts(count: int, placed: Callable[[Any], Any] = np.asarray) -> tuple[Any, Any]:
    random = np.random.default_rng(count)

    def between(low: float, high: float) -> Any:
        return placed(random.uniform(low, high, count))

    rates = {"rate": between(0.01, 0.08), "dividend_yield": between(0, 0.05)}
    market = jp.BlackScholes(spot=100.0, vol=between(0.1, 0.5), **rates)
    return jp.American(strike=between(80, 120), term=between(0.1, 2), call=False), market


def _seconds(run: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(run())
    return time.perf_counter() - start


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    _puts(1)  # Importing and starting the device are no part of a call.
    print(globals()[sys.argv[1]](*sys.argv[2:]))
