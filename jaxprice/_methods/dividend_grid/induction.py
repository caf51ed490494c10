"""From the payoff back to today, a leg at a time.

Values are discounted to today, in shares of the spot, and have the axes (nodes, kinds, contracts).
The first kind is European. The second, if there is one, is American.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.batched import anywhere
from ..._numerics.safe import safe_sqrt
from ..black import black, present_gap
from .interpolation import PARTS, between, coarsen, interpolate, kink, positive_part, refine
from .legs import Leg, Options, SpotGrid, node_count
from .stepping import step_back

State = tuple[Array, SpotGrid]


class _LastDividend(NamedTuple):
    """Black's formula just before the last dividend.

    That may be so close to expiry that the payoff's kink is still too sharp for the nodes.
    """

    european: Array
    gap: Array
    """On the refined grid: what exercising a call gains over the European."""
    sharpness: Array
    """From 1 while the payoff's kink is whole, to 0 once the refined grid resolves it."""
    moved_kink: Array
    """On the refined grid: how exercise changes the correction for the whole kink."""


def values_today(options: Options, legs: Leg, american: bool, steps: int) -> State:
    """The values on today's grid, and that grid."""
    expiry, nodes = legs.end[-1], node_count(steps)
    grid = SpotGrid(legs.grid.middle[-1], legs.grid.spacing[-1])
    logs = grid.logs(nodes, PARTS)
    prices, gain = jnp.exp(logs), options.gain(logs, expiry)
    slope = prices * (grid.spacing / PARTS * jnp.exp(-options.rate * expiry))
    payoff = _coarsened(positive_part(gain) + kink(gain, slope, grid.spacing), prices, options)
    values = jnp.stack([payoff] * (1 + american), axis=1)

    counted = jnp.cumsum(legs.pays, axis=0, dtype=jnp.int32)
    is_last = legs.pays & (counted == counted[-1])
    time, amount, last_grid = jax.tree.map(
        lambda x: jnp.where(is_last, x, 0).sum(axis=0), (legs.end, legs.amount, legs.grid)
    )
    last = _last_dividend(options, expiry, time, amount, last_grid, nodes)

    def through(state: State, leg: Leg, is_last: Array) -> tuple[State, None]:
        values = _across_dividend(state, leg, options, expiry)
        values += jnp.where(is_last, last.european - values[:, 0], 0)[:, None]
        if american:
            values = jax.lax.cond(
                anywhere(leg.pays & options.call),
                lambda held: _with_calls_exercised(held, leg, options, last, is_last),
                lambda held: held,
                values,
            )
        growth = (options.rate - options.dividend_yield) * (leg.end - leg.start)
        earlier = SpotGrid(leg.grid.middle - growth, leg.grid.spacing)
        return (step_back(values, leg, options, steps), earlier), None

    @jax.checkpoint
    def unless_padding(state: State, inputs: tuple[Leg, Array]) -> tuple[State, None]:
        unseen = ~anywhere(~inputs[0].padding)
        return jax.lax.cond(unseen, lambda: (state, None), lambda: through(state, *inputs))

    return jax.lax.scan(unless_padding, (values, grid), (legs, is_last), reverse=True)[0]


def value_at_zero(
    strike: Array, call: Array, rate: Array, time: Array | float, expiry: Array
) -> list[Array]:
    """The European's and the American's value at `time`, if the price has stopped at 0."""
    dates = expiry, jnp.where(rate > 0, time, expiry)
    return [jnp.where(call, 0, strike) * jnp.exp(-rate * date) for date in dates]


def _coarsened(fine: Array, prices: Array, options: Options) -> Array:
    """`coarsen` for values that may grow like the price, which no polynomial in its log follows."""
    scale = prices + options.strike
    return coarsen(fine / scale) * scale[::PARTS]


def _across_dividend(state: State, leg: Leg, options: Options, expiry: Array) -> Array:
    """The values of holding on at the leg's nodes, from those just after its dividend."""
    values, grid = state
    nodes, kinds, _ = values.shape
    logs = leg.grid.logs(nodes)
    prices = jnp.exp(logs)
    # One more price, just above 0, gives the slope of the kink where the dividend takes all.
    probe = jax.lax.stop_gradient(leg.amount * leg.grid.spacing / 8 + 1e-6)
    dropped = jnp.concatenate([prices - leg.amount, probe[None]])
    # Under the grid, values lie on the line from its lowest node to the known value at 0.
    lowest = jnp.exp(grid.logs(nodes)[0])
    ruined = value_at_zero(options.strike, options.call, options.rate, leg.end, expiry)
    at_zero = jnp.stack(ruined[:kinds])
    slope = (values[0] - at_zero) / lowest
    inside = dropped > lowest
    # As a move in the log, which keeps digits that the dropped price has lost.
    falls = jnp.log1p(-jnp.where(inside[:-1], leg.amount * jnp.exp(-logs), 0))
    places = jnp.concatenate([logs + falls, jnp.log(probe)[None]])
    read = interpolate(values, grid, jnp.where(inside, places, grid.logs(nodes)[0]))
    held = jnp.where(inside[:, None], read, at_zero + slope * positive_part(dropped)[:, None])
    spacing = leg.grid.spacing
    ruin = jnp.where(leg.amount > 0, kink(dropped[:-1], prices * spacing, spacing), 0)
    return held[:-1] + (held[-1] - at_zero) / probe * ruin[:, None]


def _last_dividend(
    options: Options, expiry: Array, time: Array, amount: Array, grid: SpotGrid, nodes: int
) -> _LastDividend:
    left = expiry - time
    logs = grid.logs(nodes, PARTS)
    prices = jnp.exp(logs)
    carried = jnp.exp(-options.rate * time - options.dividend_yield * left)
    asset, cash = carried * (prices - amount), options.strike * jnp.exp(-options.rate * expiry)
    deviation = options.vol * safe_sqrt(left)
    dropped = prices - amount, options.strike, options.over_strike(logs) - amount
    gap = present_gap(*dropped, options.rate * left, options.dividend_yield * left)
    gap *= jnp.exp(-options.rate * time)
    floored_gap = jnp.where(asset > 0, gap, -cash)
    value = black(positive_part(asset), cash, deviation, options.call, floored_gap)
    # Diffusion damps the error of sampling a kink as it does a wave one fine cell long.
    cell = grid.spacing / PARTS * (cash + carried * amount)
    cells = deviation * cash / jnp.where(cell > 1e-9, cell, 1)
    sharpness = jnp.exp(-2 * math.pi**2 * cells**2)
    slope = prices * (carried * grid.spacing / PARTS)
    at_strike = kink(gap, slope, grid.spacing)
    at_ruin = jnp.where(options.call, 0, kink(asset, slope, grid.spacing))
    gain = options.gain(logs, time)
    return _LastDividend(
        european=_coarsened(value + sharpness * at_strike - at_ruin, prices, options),
        gap=gain - value,
        sharpness=sharpness,
        moved_kink=kink(jnp.maximum(gain, gap), slope, grid.spacing) - at_strike,
    )


def _with_calls_exercised(
    values: Array, leg: Leg, options: Options, last: _LastDividend, is_last: Array
) -> Array:
    """`values` with the right to exercise a call just before the dividend."""
    european, american = values[:, 0], values[:, 1]
    gain = options.gain(leg.grid.logs(len(values)), leg.end)
    gap = refine(jnp.where(is_last, european, gain) - american) + jnp.where(is_last, last.gap, 0)
    slope = jnp.pad(jnp.abs(gap[2:] - gap[:-2]) / 2, ((1, 1), (0, 0)))
    sharpness = jnp.where(is_last, last.sharpness, 0)
    kinks = (1 - sharpness) * kink(gap, slope, leg.grid.spacing) + sharpness * last.moved_kink
    extra = positive_part(gap) + kinks
    # Exercise saves the dividend at most. More than that is the ripple of a kink between nodes.
    most = 2 * leg.amount * jnp.exp(-options.rate * leg.end)
    extra = jnp.where(options.call & leg.pays, coarsen(between(extra, -most, most)), 0)
    return jnp.stack([european, american + extra], axis=1)
