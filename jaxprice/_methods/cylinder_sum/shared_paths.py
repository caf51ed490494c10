"""Contracts taken apart into what the paths depend on and the rest, so that strikes share paths."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Asian, Contract
from ..._models.base import Model
from ..._models.empirical import Empirical
from ..._numerics.chunks import in_chunks

Result = TypeVar("Result")
Answer = TypeVar("Answer")

_CONTINUOUS_FIXINGS = 64
_CELLS_IN_CACHE = 2**16


class PathInputs(NamedTuple):
    """All that the paths depend on. The fixings lie along the first axis.

    Their times ascend, and their weights are equal but for padding of weight 0 at the end.
    """

    times: Array
    weights: Array
    vol: Array
    carry: Array


class Payoff(NamedTuple):
    """The rest of a contract and its market."""

    spot: Array
    strike: Array
    call: Array
    past_average: Array
    past_weight: Array
    discount: Array


def is_geometric(contract: Contract) -> bool:
    return isinstance(contract, Asian) and contract.average == "geometric"


def fixings_of(contract: Contract, elapsed: Array) -> tuple[Array, Array]:
    """Times and weights along the last axis. A European is an average of one fixing."""
    if not isinstance(contract, Asian):
        return (contract.term - elapsed)[..., None], jnp.ones(1, elapsed.dtype)
    if not contract._continuous:
        return contract._schedule(elapsed)
    middles = (jnp.arange(_CONTINUOUS_FIXINGS, dtype=elapsed.dtype) + 0.5) / _CONTINUOUS_FIXINGS
    weights = jnp.full_like(middles, 1 / _CONTINUOUS_FIXINGS)
    return contract.term[..., None] * middles - elapsed, weights


def payoff_of(contract: Contract, model: Model, elapsed: Array) -> Payoff:
    zero = jnp.zeros_like(elapsed)
    asian = isinstance(contract, Asian)
    past = (contract.past_average, contract.past_weight) if asian else (zero, zero)
    discount = model._discount(contract.term, elapsed)
    return Payoff(model.spot, contract.strike, contract.call, *past, discount)


def over_schedules(
    per_schedule: Callable[[PathInputs], Result],
    per_payoff: Callable[..., Answer],
    contract: Contract,
    model: Empirical,
    elapsed: Array,
    *others: Any,
) -> Answer:
    """`per_payoff(per_schedule(schedule), payoff, *others)` for every contract, in bounded memory.

    `per_schedule` takes one schedule, and runs once for all the strikes that share it.
    `per_payoff` broadcasts, and gets its results with their own axes first. The arrays in `others`
    must broadcast to the shape of the contract and the model.
    """
    payoff = payoff_of(contract, model, elapsed)
    times, weights = jnp.broadcast_arrays(*fixings_of(contract, elapsed))
    vol, carry = model._flat().vol, model._flat().carry
    shared = jnp.broadcast_shapes(times.shape[:-1], vol.shape, carry.shape)
    shape = jnp.broadcast_shapes(shared, *(field.shape for field in payoff))
    shared = (1,) * (len(shape) - len(shared)) + shared

    def fixings_first(values: Array) -> Array:
        return jnp.moveaxis(jnp.broadcast_to(values, (*shared, values.shape[-1])), -1, 0)

    def piece(schedule: PathInputs, payoff: Payoff, *others: Any) -> Answer:
        results = _each(per_schedule, schedule)
        shape = jnp.broadcast_shapes(schedule.vol.shape, *(field.shape for field in payoff))
        rank = schedule.vol.ndim
        width = max(math.prod(x.shape[: x.ndim - rank]) for x in jax.tree.leaves(results))
        size = max(_CELLS_IN_CACHE // width, 1)
        return in_chunks(per_payoff, results, payoff, *others, shape=shape, size=size)

    market = jnp.broadcast_to(vol, shared), jnp.broadcast_to(carry, shared)
    schedule = PathInputs(fixings_first(times), fixings_first(weights), *market)
    results = in_chunks(piece, schedule, payoff, *others, shape=shared, size=1)
    allowed = model._allows(contract.term)
    return jax.tree.map(lambda result: jnp.where(allowed, result, jnp.nan), results)


def _each(function: Callable[[PathInputs], Result], schedules: PathInputs) -> Result:
    shape = schedules.vol.shape
    if all(size == 1 for size in shape):
        # Without vmap a window is a slice, which a CPU reads far faster than a gather.
        times, weights, vol, carry = (field.ravel() for field in schedules)
        results = function(PathInputs(times, weights, vol[0], carry[0]))
        return jax.tree.map(lambda x: x.reshape(x.shape + shape), results)
    for _ in shape:
        function = jax.vmap(function, in_axes=-1, out_axes=-1)
    return function(schedules)
