"""The standard error of a price from history, by influence functions.

Each day's influence on the price is summed over moving blocks, since the windows overlap.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import AverageStrike, Contract
from ..._models.empirical import Empirical
from ..._models.moving_band import MovingBand
from ..._models.vol_forecast import forecast_influence
from ..._numerics.prefix_statistics import only_first
from ..._numerics.safe import safe_sqrt
from .joint_moments import strike_parts
from .listing import listing_partition, over_cells
from .shared_paths import PathInputs, Payoff, is_geometric, over_schedules
from .strike_windows import windows_of

_BLOCK_IN_TERMS = 2


class Sample(NamedTuple):
    """The windows of one schedule, with days along the first axis."""

    share: Array
    """Each window's probability."""
    prices: tuple[Array, ...]
    """The prices that its payoff depends on, over the spot."""
    vol_influence: Array
    """Each day's share of the error in the log of the volatility."""
    lag: Array


def sampling_error(
    contract: Contract, model: Empirical | MovingBand, dates: int, bands: int
) -> Array:
    """The standard error of `CylinderSum(dates, bands)`."""
    if isinstance(model, MovingBand):
        return _listing_error(contract, model, dates, bands)
    geometric = is_geometric(contract)

    def error(sample: Sample, payoff: Payoff) -> Array:
        share, prices, vol_influence, lag = sample
        gain, slopes = _gain(prices, payoff, geometric)
        # By put-call parity the two have the same error, so both take the rarer side.
        side = jnp.where((share * (gain > 0).astype(gain.dtype)).sum(0) < 0.5, gain > 0, gain <= 0)
        values = jnp.where(side, jnp.abs(gain), 0)
        influence = share * (values - (share * values).sum(0))
        for price, slope in zip(prices, slopes, strict=True):
            slope = jnp.where(side, jnp.where(gain > 0, slope, -slope), 0)
            ratio = price / (share * price).sum(0)
            # Matching the forward undoes the part of a payoff that moves with the mean.
            influence -= share * (share * slope).sum(0) * (ratio - 1)
            logs = jnp.log(jnp.where(price > 0, ratio, 1.0))
            vega = (share * slope * (logs - (share * ratio * logs).sum(0))).sum(0)
            influence += vega * vol_influence
        return payoff.discount * _block_error(influence, lag, model._count + 1 - lag)

    zero = jnp.zeros((), contract.term.dtype)
    return over_schedules(lambda one: _sample(model, one, geometric), error, contract, model, zero)


def rarer_side(contract: Contract, model: Empirical) -> Array:
    """The share of windows on the rarer side of each strike; 1/2 where the side is certain."""
    geometric = is_geometric(contract)

    def paths(schedule: PathInputs) -> tuple[Array, tuple[Array, ...], Array]:
        windows = windows_of(model, schedule)
        return windows.used, windows.prices(geometric), windows.moving

    def share(windows: tuple[Array, tuple[Array, ...], Array], payoff: Payoff) -> Array:
        used, prices, moving = windows
        gain, _ = _gain(prices, payoff, geometric)
        above = jnp.where(gain > 0, used, 0).sum(0) / used.sum(0)
        uncertain = moving & (payoff.strike > 0)
        if not isinstance(contract, AverageStrike):
            floor = 0 if geometric else payoff.past_weight * payoff.past_average
            uncertain &= (payoff.past_weight < 1) & (payoff.strike > floor)
        return jnp.where(uncertain, jnp.minimum(above, 1 - above), 0.5)

    return over_schedules(paths, share, contract, model, jnp.zeros((), contract.term.dtype))


def _sample(model: Empirical, schedule: PathInputs, geometric: bool) -> Sample:
    windows = windows_of(model, schedule)
    lag, count = jnp.maximum(windows.last_lag, 1), model._count
    shocks = only_first(jnp.diff(model._walk), count)
    # The level of the vol is the windows' own variance, which is among the influences already. A
    # given vol removes it again, and a forecast adds the error of its coefficients.
    if model._vol_given:
        squares = jnp.pad(shocks, (0, 1)) ** 2 * windows.filter**2
        influence = only_first(windows.mean(squares) - squares, windows.count)
        influence /= 2 * jnp.maximum(squares.sum(), 1)
    elif model._forecast is not None:
        influence = forecast_influence(model._forecast, shocks, count, lag)
    else:
        influence = jnp.zeros_like(windows.used)
    share = windows.used / windows.used.sum()
    return Sample(share, windows.prices(geometric), influence, lag)


def _gain(
    prices: tuple[Array, ...], payoff: Payoff, geometric: bool
) -> tuple[Array, tuple[Array, ...]]:
    """What a call gains in each window, and its derivative by the log of each of the `prices`."""
    *finals, average = prices
    if finals:
        fixed, stock = strike_parts(payoff, geometric)
        asset, part = payoff.spot * finals[0], payoff.strike * stock * average
        return asset - part - payoff.strike * fixed, (asset, -part)
    future = 1 - payoff.past_weight
    if not geometric:
        part = future * payoff.spot * average
        return part + payoff.past_weight * payoff.past_average - payoff.strike, (part,)
    past = jnp.where(payoff.past_average > 0, payoff.past_average, 1.0) ** payoff.past_weight
    whole = past * (payoff.spot * average) ** future
    return whole - payoff.strike, (future * whole,)


def _listing_error(contract: Contract, model: MovingBand, dates: int, bands: int) -> Array:
    """The error of the counted probabilities, with s₀ taken as known."""
    cells, counted = listing_partition(model, dates, bands)
    total, lag = model._starts.sum(), jnp.int32(model.window)

    def error(values: Array) -> Array:
        inside, starts = (
            x.reshape(-1, *(1,) * (values.ndim - 1)) for x in (counted, model._starts)
        )
        terms = inside * values[cells.cell] / total
        return _block_error(terms - starts / total * terms.sum(0), lag, total.astype(jnp.int32))

    zero = jnp.zeros((), contract.term.dtype)
    return over_cells(error, contract, model, zero, cells, bands, counted.size)


def _block_error(influence: Array, lag: Array, windows: Array) -> Array:
    """The standard deviation of a sum of overlapping influences, from its moving block sums."""
    block = jnp.maximum(jnp.minimum(_BLOCK_IN_TERMS * lag, windows // 2), 1)
    days = len(influence)
    totals = jax.lax.cumsum(influence, 0)
    day = jnp.arange(days, dtype=jnp.int32).reshape(-1, *(1,) * (influence.ndim - 1))
    earlier = jnp.take_along_axis(totals, jnp.maximum(day - block, 0), axis=0)
    sums = totals - jnp.where(day >= block, earlier, 0)
    # Blocks that run past the last day count too.
    squares = sums**2 + jnp.where(day >= days - block, (totals[-1] - totals) ** 2, 0)
    length = block.astype(influence.dtype)
    # The ends of a block cut through overlapping windows, and lose about a quarter of a term.
    effective_length = jnp.maximum(length - lag.astype(length.dtype) / 4, length / 2)
    # Few blocks give a noisy error that is too low. This is the first-order widening of a 95%
    # interval in Kiefer and Vogelsang's fixed-b theory.
    widening = 1 + 1.5 * length / jnp.maximum(windows, 2).astype(length.dtype)
    return widening * safe_sqrt(squares.sum(0) / effective_length)
