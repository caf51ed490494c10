"""A contract split into the inputs of its paths and those of its payoff, so strikes share paths."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import AverageStrike, Averaging, Contract, Struck
from ..._curves.base import from_today
from ..._models.base import Model, on_each_date
from ..._models.empirical import Empirical
from ..._models.pieces import linear_pieces, mean_forward, mean_log, piece_starts
from ..._runtime.chunks import in_chunks

Result = TypeVar("Result")
Answer = TypeVar("Answer")

_CONTINUOUS_FIXINGS = 64


class Expiry(NamedTuple):
    """What the paths of an `AverageStrike` also depend on."""

    time: Array
    growth: Array
    past_weight: Array


class PathInputs(NamedTuple):
    """All that the paths depend on. The fixings lie along the first axis.

    Their times ascend, and their weights are equal but for padding of weight 0 at the end.
    """

    times: Array
    weights: Array
    vol: Array
    growths: Array
    """ln(forward / spot) for each fixing."""
    expiry: Expiry | None = None


class Payoff(NamedTuple):
    """The rest of a contract and its market."""

    spot: Array
    strike: Array
    """For an `AverageStrike`, as a multiple of the average."""
    call: Array
    past_average: Array
    past_weight: Array
    discount: Array


def is_geometric(contract: Contract) -> bool:
    return isinstance(contract, Averaging) and contract.average == "geometric"


def fixings_of(contract: Contract, elapsed: Array) -> tuple[Array, Array]:
    """Times and weights along the last axis. A European is an average of one fixing."""
    if not isinstance(contract, Averaging):
        return (contract.term - elapsed)[..., None], jnp.ones(1, elapsed.dtype)
    if not contract._continuous:
        return contract._schedule(elapsed)
    midpoints = (jnp.arange(_CONTINUOUS_FIXINGS, dtype=elapsed.dtype) + 0.5) / _CONTINUOUS_FIXINGS
    weights = jnp.full_like(midpoints, 1 / _CONTINUOUS_FIXINGS)
    return contract.term[..., None] * midpoints - elapsed, weights


def payoff_of(contract: Contract, model: Model, elapsed: Array) -> Payoff:
    zero = jnp.zeros_like(elapsed)
    averaged = isinstance(contract, Averaging)
    past = (contract.past_average, contract.past_weight) if averaged else (zero, zero)
    assert isinstance(contract, Struck | AverageStrike)
    strike = contract.strike if isinstance(contract, Struck) else contract.multiplier
    return Payoff(model.spot, strike, contract.call, *past, model._discount(contract.term, elapsed))


def expiry_of(contract: Contract, model: Model, elapsed: Array) -> Expiry | None:
    if not isinstance(contract, AverageStrike):
        return None
    term = contract.term
    return Expiry(term - elapsed, model._growth(term, elapsed), contract.past_weight)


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
    growths = _growths(contract, model, times, elapsed)
    scalars = model.vol, expiry_of(contract, model, elapsed)
    shapes = (x.shape for x in jax.tree.leaves(scalars))
    shared: tuple[Any, ...] = jnp.broadcast_shapes(times.shape[:-1], growths.shape[:-1], *shapes)
    shape = jnp.broadcast_shapes(shared, *(field.shape for field in payoff))
    shared = (1,) * (len(shape) - len(shared)) + shared

    def fixings_first(values: Array) -> Array:
        return jnp.moveaxis(jnp.broadcast_to(values, (*shared, values.shape[-1])), -1, 0)

    def of_chunk(schedule: PathInputs, payoff: Payoff, *others: Any) -> Answer:
        results = _map_schedules(per_schedule, schedule)
        shape = jnp.broadcast_shapes(schedule.vol.shape, *(field.shape for field in payoff))
        rank = schedule.vol.ndim
        width = max(math.prod(x.shape[: x.ndim - rank]) for x in jax.tree.leaves(results))
        return in_chunks(
            *(per_payoff, results, payoff, *others),
            shape=shape,
            size=lambda tuning: max(tuning.cells // width, 1),
        )

    vol, expiry = jax.tree.map(lambda x: jnp.broadcast_to(x, shared), scalars)
    times, weights, growths = map(fixings_first, (times, weights, growths))
    schedule = PathInputs(times, weights, vol, growths, expiry)
    results = in_chunks(
        of_chunk, schedule, payoff, *others, shape=shared, size=lambda tuning: tuning.schedules
    )
    allowed = model._allows(contract.term)
    return jax.tree.map(lambda result: jnp.where(allowed, result, jnp.nan), results)


def _growths(contract: Contract, model: Empirical, times: Array, elapsed: Array) -> Array:
    """ln(forward / spot) for each fixing. `times` are counted from `elapsed` years on."""
    if model._is_flat:
        return model._flat().carry[..., None] * times
    zero = jnp.zeros_like(elapsed)
    shift = model._growth(zero, elapsed)[..., None]
    if isinstance(contract, Averaging) and contract._continuous:
        return _mean_growths(contract, model) + shift
    dates, _ = fixings_of(contract, zero)
    ahead = contract._is_ahead(dates) if isinstance(contract, Averaging) else True
    return on_each_date(model._growth, dates) + jnp.where(ahead, shift, 0)


def _mean_growths(contract: Averaging, model: Empirical) -> Array:
    """The mean growth over the interval that each fixing stands for, in which a future may roll."""
    starts, geometric = piece_starts(model), is_geometric(contract)
    mean_to = functools.partial(
        mean_log if geometric else mean_forward, linear_pieces(model._growth, starts), starts
    )
    counts = jnp.arange(1, _CONTINUOUS_FIXINGS + 1, dtype=starts.dtype)
    means = on_each_date(mean_to, contract.term[..., None] * (counts / _CONTINUOUS_FIXINGS))
    each = jnp.diff(from_today(counts * means))
    return each if geometric else jnp.log(jnp.maximum(each, jnp.finfo(each.dtype).eps))


def _map_schedules(function: Callable[[PathInputs], Result], schedules: PathInputs) -> Result:
    shape = schedules.vol.shape
    if all(size == 1 for size in shape):
        # Without vmap a window is a slice, which a CPU reads far faster than a gather.
        results = function(
            jax.tree.map(lambda x: x.reshape(x.shape[: x.ndim - len(shape)]), schedules)
        )
        return jax.tree.map(lambda x: x.reshape(x.shape + shape), results)
    for _ in shape:
        function = jax.vmap(function, in_axes=-1, out_axes=-1)
    return function(schedules)
