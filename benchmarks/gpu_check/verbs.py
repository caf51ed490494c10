"""A row's results from one verb: on the default device as users call it, or for reference."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np

import jaxprice as jp
from jaxprice._runtime.programs import settings
from tests.references.ways import Case, history

from .. import every_method
from .tolerances import MIN_VEGA, Results

_STRIKES, _TERMS = np.linspace(80, 120, 16)[:, None], np.array([1, 3, 6, 12]) / 12
_QUOTE_STEP = 1e-4
_MAX_BANDS = 16


def _gradient(contract: Any, model: Any, method: Any) -> dict[str, Any]:
    """That of the book's value, by a user's own `jit` and `grad`."""

    def value(inputs: dict[str, Any], contract: Any, model: Any) -> jax.Array:
        contract = eqx.tree_at(lambda x: x.strike, contract, inputs["strike"])
        model = eqx.tree_at(lambda x: (x.spot, x.vol), model, (inputs["spot"], inputs["vol"]))
        return jp.price(contract, model, method).sum()

    hurried = settings.current().effort is settings.Effort.NONE
    options = {"xla_backend_optimization_level": 0} if hurried else None
    inputs = {"strike": contract.strike, "spot": model.spot, "vol": model.vol}
    found = jax.jit(jax.grad(value), compiler_options=options)(inputs, contract, model)
    return {f"gradient in {name}": gradient for name, gradient in found.items()}


def _cells(*arguments: Any) -> dict[str, Any]:
    """The probability of every cell, since rounding may change which are occupied."""
    found = jp.cells(*arguments)
    probabilities = np.zeros((_MAX_BANDS,) * len(found.dates))
    probabilities[tuple(found.bands.T)] = found.probabilities
    return {"cells": probabilities, "dates": found.dates.astype(float)}


def _expected_gain(contract: Any, model: Any, method: Any) -> dict[str, Any]:
    return {"expected_gain": jp.expected_gain(contract, model, _TERMS / 2, method)}


def _statistics(*_: Any) -> dict[str, Any]:
    found = *jp.exponential_trend(history()), *jp.moving_statistics(history())
    return dict(zip(("level", "growth", "means", "deviations"), found, strict=True))


def _whole(verb: Callable[..., Any]) -> Callable[..., dict[str, Any]]:
    return lambda *arguments: {verb.__name__: verb(*arguments)}


def _by_field(verb: Callable[..., Any]) -> Callable[..., dict[str, Any]]:
    return lambda *arguments: verb(*arguments)._asdict()


VERBS: dict[str, Callable[..., dict[str, Any]]] = {
    "price": _whole(jp.price),
    "greeks": _by_field(jp.greeks),
    "implied_vol": lambda *arguments: {"vol": every_method.implied_vol(*arguments)},
    "extra_greeks": _by_field(jp.extra_greeks),
    "bucketed_greeks": _by_field(jp.bucketed_greeks),
    "exercise_boundary": _by_field(jp.exercise_boundary),
    "exercise_time": _whole(jp.exercise_time),
    "expected_gain": _expected_gain,
    "standard_error": _whole(jp.standard_error),
    "cells": _cells,
    "grad": _gradient,
    "statistics": _statistics,
}


def on_default_device(row: str, verb: str, precision: str, folder: Path) -> Results:
    """By a plain call. The vols are those of the CPU's prices, which are shared in `folder`."""
    picks = _picks(row)
    quotes = [_cpu_prices(row, folder)[picks]] if verb == "implied_vol" else []
    with jax.enable_x64(precision == "float64"):
        found = VERBS[verb](*_arguments(row, verb, picks), *quotes)
    return _fetched(found, jax.devices()[0], precision)


def reference(row: str, verb: str, folder: Path) -> Results:
    """The CPU's, in float64. Vols are masked where vega is small."""
    if verb == "price":
        found = {"price": _cpu_prices(row, folder)}
    elif verb == "implied_vol":
        quotes = _cpu_prices(row, folder)
        vols, higher = (_on_cpu(row, verb, quotes + step)["vol"] for step in (0, _QUOTE_STEP))
        has_vega = np.abs(higher - vols) < _QUOTE_STEP / MIN_VEGA
        found = {"vol": np.ma.masked_array(vols, ~has_vega)}
    else:
        found = _on_cpu(row, verb)
    return {kind: array[_picks(row)] for kind, array in found.items()}


def _picks(row: str) -> Any:
    """Which of a few contracts stands at each place of a large book. The CPU prices the few."""
    if row not in every_method.LARGE_BOOKS:
        return ...
    count = every_method.LARGE_BOOKS[row].count
    return np.random.default_rng(0).integers(_STRIKES.size * _TERMS.size, size=count)


def _arguments(row: str, verb: str, picks: Any = ...) -> Case:
    if row in every_method.LARGE_BOOKS:
        return every_method.book(every_method.LARGE_BOOKS[row].way, _STRIKES, _TERMS, picks)
    if verb == "cells":
        return every_method.ROWS[row](np.array(100.0), np.array(60 / 252))
    # Under a lognormal model, a shorter call is always held to its term.
    years = 40 if (row, verb) == ("American, predicted", "exercise_time") else 1
    return every_method.ROWS[row](_STRIKES, years * _TERMS)


@contextlib.contextmanager
def _hurried_cpu() -> Iterator[Any]:
    cpu, hurried = jax.devices("cpu")[0], settings.changed(effort=settings.Effort.NONE)
    with jax.default_device(cpu), jax.enable_x64(True), hurried:
        yield cpu


def _on_cpu(row: str, verb: str, *quotes: np.ndarray) -> Results:
    with _hurried_cpu() as cpu:
        return _fetched(VERBS[verb](*_arguments(row, verb), *quotes), cpu, "float64")


def _cpu_prices(row: str, folder: Path) -> np.ndarray:
    kept = folder / f"{row}.npy"
    if not kept.exists():
        partial = folder / f"{os.getpid()}.npy"
        np.save(partial, _on_cpu(row, "price")["price"])
        partial.replace(kept)
    return np.load(kept)


def _fetched(found: dict[str, Any], device: Any, precision: str) -> Results:
    for kind, array in found.items():
        if isinstance(array, jax.Array) and (array.devices(), array.dtype) != ({device}, precision):
            raise RuntimeError(f"the {kind} is {array.dtype} on {array.devices()}")
    return {kind: np.asarray(array) for kind, array in found.items()}
