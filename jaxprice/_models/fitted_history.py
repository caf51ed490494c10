"""The arrays that `Empirical` keeps of a history, and the derivatives that may reach them."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from .._numerics.prefix_statistics import only_first, standardised
from .._numerics.tracing import broadcasting, own_transfers
from .._runtime.programs.program import Program
from .._runtime.resizing import can_pad, padded, padded_size, trimmed
from .vol_forecast import fit_forecast


def fitted(
    returns: Array, count: Array, periods_per_year: float, filtered: bool
) -> tuple[dict[str, Any], Array]:
    """The model's private fields, from the first `count` log returns, and today's vol."""
    fit = functools.partial(_fitted, periods_per_year=periods_per_year, filtered=filtered)
    if not can_pad(returns):
        return fit(returns, count)
    # What is stored keeps the history's own length, which a checkpoint must match.
    length = padded_size(returns.size)
    with own_transfers():
        parts, today = fit(padded(returns, (length,), 0.0), count)
    extra = length - returns.size
    return resized(parts, lambda x: trimmed([x], [_longer(x, -extra)])[0]), today


def padded_history(parts: dict[str, Any]) -> dict[str, Any]:
    """The private fields at a shared length. Days past the count are never used."""
    extra = padded_size(days := parts["_returns"].shape[-1]) - days
    return resized(parts, lambda x: padded(x, _longer(x, extra), 0.0, keep=True))


def resized(parts: dict[str, Any], resize: Callable[[Array], Array]) -> dict[str, Any]:
    """The private fields, with `resize` applied to those that have the days on their last axis."""
    forecast = parts["_forecast"]
    forecast = forecast and forecast._replace(signals=resize(forecast.signals))
    days = {name: resize(parts[name]) for name in ("_returns", "_walk")}
    return parts | days | {"_forecast": forecast}


def _longer(array: Array, extra: int) -> tuple[int, ...]:
    return *array.shape[:-1], array.shape[-1] + extra


@Program
def _fitted(
    returns: Array, count: Array, *, periods_per_year: float, filtered: bool
) -> tuple[dict[str, Any], Array]:
    returns = only_first(returns.astype(jnp.result_type(returns, float)), count)
    sound = jnp.isfinite(returns).all()
    returns = jnp.where(sound, returns, 0.0)
    shocks, deviation = standardised(returns, count)
    forecast = fit_forecast(shocks, count, periods_per_year) if filtered else None
    average = deviation * periods_per_year**0.5
    today = average if forecast is None else average * forecast.from_today(jnp.zeros_like(average))
    parts = {
        "_returns": returns,
        "_walk": jnp.cumsum(jnp.pad(shocks, (1, 0))),
        "_count": jnp.where(sound, count, 0),
        "_average_vol": jax.lax.stop_gradient(average),  # See `not_trained`.
        "_forecast": forecast,
    }
    return parts, jnp.where(sound, today, jnp.nan)


@jax.custom_jvp
def not_trained(history: dict[str, Any], count: Array) -> dict[str, Any]:
    """`history`, which passes on derivatives that come through `fit` and has none of its own.

    `fit` gives `_average_vol` no derivative. So if it has one, the caller is differentiating in
    the model's own arrays, as an optimiser does, and would go on to rewrite the history.
    """
    return history


@broadcasting
def _not_trained_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    history, count, changes = not_trained(*primals), primals[1], tangents[0]
    if not isinstance(changes["_average_vol"], SymbolicZero):
        return history, jax.tree.map(jnp.zeros_like, history)
    if isinstance(changes["_returns"], SymbolicZero):
        return history, changes
    # The derivative that `fit` held back: the average vol is a multiple of the returns' deviation.
    deviation, change = jax.jvp(
        lambda returns: standardised(returns, count)[1],
        (history["_returns"],),
        (changes["_returns"],),
    )
    share = change / jnp.where(deviation > 0, deviation, 1.0)
    return history, changes | {"_average_vol": history["_average_vol"] * share}


not_trained.defjvp(_not_trained_jvp, symbolic_zeros=True)
