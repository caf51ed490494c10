"""Measurements that have no peer."""

import jax
import numpy as np

import jaxprice as jp
from tests.references.standard_book import standard_book
from tests.references.ways import case

from .race import peak_megabytes, seconds


def device() -> str:
    """What JAX runs on."""
    return jax.devices()[0].device_kind


def first_call(name: str) -> float:
    """Seconds to trace, compile and run a small grid."""
    terms = np.full(5, 60) if "MovingBand" in name else np.array([21, 42, 63, 126, 252])
    arguments = case(name, np.linspace(80, 120, 20)[:, None], terms / 252)
    return seconds(lambda: jp.price(*arguments))


def large_book(count: int) -> tuple[float, float]:
    """Seconds for the Greeks, and the process's peak megabytes less the inputs and results."""
    book = standard_book(count, seed=1)
    # Each column leaves the host as it reaches the device, so the inputs are held once.
    placed = {name: jax.device_put(book.pop(name)) for name in list(book)}
    held = sum(column.nbytes for column in placed.values()) + 6 * 8 * count
    contract = jp.American(**{name: placed.pop(name) for name in ("strike", "term", "call")})
    market = jp.BlackScholes(**placed)
    compiled = jax.jit(jp.greeks).lower(contract, market).compile()
    return seconds(lambda: compiled(contract, market)), peak_megabytes() - held / 1e6
