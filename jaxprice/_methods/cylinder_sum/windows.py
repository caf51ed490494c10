"""The windows of an `Empirical` history, as the paths of one schedule of fixings."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Asian, Contract
from ..._models.empirical import TERMS_NEEDED, Empirical
from ..._models.vol_forecast import HIGHEST, mean_of_first, only_first, standardised
from ..._numerics.chunks import in_chunks
from ..._numerics.safe import safe_sqrt
from .partition import SPAN, Partition, partition, shifted

Result = TypeVar("Result")

_CONTINUOUS_FIXINGS = 64
# Sums of exponentials this large still fit float32. Only absurd volatilities come near it.
_LARGEST_EXPONENT = 60.0
# Filtering does not enlarge a rise past this many deviations: a spike out of a calm spell,
# rescaled to a storm and exponentiated, would outweigh all the other windows together.
_SPIKE = 6.0
_CELLS_IN_CACHE = 2**16


class Schedule(NamedTuple):
    """All that the paths depend on. The fixings lie along the first axis."""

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


def payoff_of(contract: Contract, spot: Array, rate: Array, elapsed: Array) -> Payoff:
    zero = jnp.zeros_like(elapsed)
    asian = isinstance(contract, Asian)
    past = (contract.past_average, contract.past_weight) if asian else (zero, zero)
    discount = jnp.exp(-rate * (contract.term - elapsed))
    return Payoff(spot, contract.strike, contract.call, *past, discount)


def over_schedules(
    per_schedule: Callable[[Schedule], Result],
    per_payoff: Callable[[Result, Payoff], Array],
    contract: Contract,
    model: Empirical,
    elapsed: Array,
) -> Array:
    """`per_payoff(per_schedule(schedule), payoff)` for every contract, in bounded memory.

    `per_schedule` takes one schedule, and runs once for all the strikes that share it.
    `per_payoff` broadcasts, and gets its results with their own axes first.
    """
    payoff = payoff_of(contract, model.spot, model.rate, elapsed)
    times, weights = jnp.broadcast_arrays(*fixings_of(contract, elapsed))
    carry = model.rate - model.dividend_yield
    shared = jnp.broadcast_shapes(times.shape[:-1], model.vol.shape, carry.shape)
    shape = jnp.broadcast_shapes(shared, *(field.shape for field in payoff))
    if not math.prod(shape):
        return jnp.zeros(shape, elapsed.dtype)
    shared = (1,) * (len(shape) - len(shared)) + shared

    def fixings_first(values: Array) -> Array:
        return jnp.moveaxis(jnp.broadcast_to(values, (*shared, values.shape[-1])), -1, 0)

    def piece(schedule: Schedule, payoff: Payoff) -> Array:
        results = _each(per_schedule, schedule)
        shape = jnp.broadcast_shapes(schedule.vol.shape, *(field.shape for field in payoff))
        width = max(leaf.size for leaf in jax.tree.leaves(results)) // schedule.vol.size
        size = max(_CELLS_IN_CACHE // width, 1)
        return in_chunks(per_payoff, results, payoff, shape=shape, size=size)

    market = jnp.broadcast_to(model.vol, shared), jnp.broadcast_to(carry, shared)
    schedule = Schedule(fixings_first(times), fixings_first(weights), *market)
    results = in_chunks(piece, schedule, payoff, shape=shared, size=1)
    return jnp.where(model._allows(contract.term), results, jnp.nan)


def _each(function: Callable[[Schedule], Result], schedules: Schedule) -> Result:
    shape = schedules.vol.shape
    if schedules.vol.size == 1:
        # Without vmap a window is a slice, which a CPU reads far faster than a gather.
        times, weights, vol, carry = (field.ravel() for field in schedules)
        results = function(Schedule(times, weights, vol[0], carry[0]))
        return jax.tree.map(lambda x: x.reshape(x.shape + shape), results)
    for _ in shape:
        function = jax.vmap(function, in_axes=-1, out_axes=-1)
    return function(schedules)


class Windows:
    """The windows that are long enough for one schedule. Arrays have an entry for every day.

    Volatilities, past and present, are those forecast to the mean time of the fixings. To first
    order that weighs the days ahead as the variance of the average does.
    """

    def __init__(self, model: Empirical, schedule: Schedule) -> None:
        self.model, self.schedule = model._replace(vol=schedule.vol), schedule
        # A term that is too long is priced as the longest, and masked afterwards.
        self.lags = jnp.minimum(model._lags(schedule.times), model._count // TERMS_NEEDED)
        self.count = model._count + 1 - self.lags[-1]
        self._padded = jnp.pad(model._walk, (0, model._walk.size))
        self.used = only_first(jnp.ones_like(model._walk), self.count)
        self.filter = self.used
        if model._forecast is not None:
            horizon = (schedule.weights * self.lags.astype(schedule.weights.dtype)).sum()
            self.filter /= model._forecast.from_each_day(horizon / model.periods_per_year)

    def mean(self, values: Array) -> Array:
        return mean_of_first(values, self.count)

    def moves(self, lag: Array) -> Array:
        """Each window's log return over `lag` observations, in all history's daily deviations."""
        return shifted(self._padded, lag) - self.model._walk

    def averages(self, geometric: bool) -> tuple[Array, Array]:
        """Each window's average as a share of the mean of them all; and that mean over the spot."""
        times, weights, _, carry = self.schedule
        forwards = weights * jnp.exp(carry * times)
        shares = self.used / self.count.astype(times.dtype)
        daily = self.model._average_vol / self.model.periods_per_year**0.5

        @jax.checkpoint
        def add(total: Array, fixing: tuple[Array, ...]) -> tuple[Array, None]:
            lag, scale, weight = fixing
            moves = self.moves(lag)
            logs = scale * self.filter * moves
            if self.model._forecast is not None:
                spike = _SPIKE * scale * jnp.sqrt(lag.astype(scale.dtype))
                logs = jnp.where(logs > spike, jnp.clip(daily * moves, spike, logs), logs)
            logs = jnp.minimum(logs, _LARGEST_EXPONENT)
            growth = jnp.exp(logs)
            mean = jnp.dot(shares, growth, precision=HIGHEST)
            if geometric:
                return total + weight * (logs - jnp.log(mean)), None
            return total + weight / mean * growth, None

        fixings = self.lags, self._scales(), weights if geometric else forwards
        total, _ = jax.lax.scan(add, jnp.zeros_like(shares), fixings)
        if not geometric:
            return total / forwards.sum(), forwards.sum()
        mean = self.mean(jnp.exp(total))
        return jnp.exp(total) / mean, mean * jnp.exp(carry * (weights * times).sum())

    def partition(self, dates: int, bands: int) -> Partition:
        """Cells on the dates by which equal shares of the fixings have been made."""
        made = jnp.cumsum(self.schedule.weights)
        order = jnp.arange(dates, dtype=made.dtype)
        before = (made < ((order + 1) / dates - 1e-5)[:, None]).sum(-1)
        lags = self.lags[jnp.minimum(before, made.size - 1)]
        # Edges are staggered from date to date, so that dates close together, or the same date
        # taken again for a European, still cut finer.
        offsets = bands / 2 - (order - (dates - 1) / 2) / dates

        def band(date: tuple[Array, Array]) -> Array:
            moves = jax.lax.stop_gradient(self.filter * self.moves(date[0]))
            scores, _ = standardised(moves, self.count)
            return jnp.clip(scores * (bands / SPAN) + date[1], 0, bands - 1).astype(jnp.int32)

        return partition(lags, jax.lax.map(band, (lags, offsets)), bands)

    def _scales(self) -> Array:
        """What turns filtered `moves` into log returns on each fixing."""
        times, weights, *_ = self.schedule
        lags = self.lags.astype(times.dtype)
        # Rounding to observations changes the variance of a random walk's average. Restoring it
        # makes the price move with the exact dates, and so gives theta.
        pairs = weights * (2 * jax.lax.cumsum(weights, reverse=True) - weights)
        exact, rounded = (pairs * times).sum(), (pairs * lags).sum()
        vol = self.model._vol_for((weights * times).sum())
        scale = vol * safe_sqrt(exact / jnp.where(rounded > 0, rounded, 1))
        if self.model._forecast is None:
            return jnp.full_like(times, scale)
        # Overlapping windows vary less about their own mean than about the true one.
        overlap = lags / self.count.astype(times.dtype)
        return scale * jax.lax.rsqrt(1 - overlap * (1 - overlap / 3))
