"""From the payoff back to today, a leg at a time.

Values are discounted to today, in shares of the spot, and have the axes (nodes, kinds, contracts).
The first kind is European. The second, if there is one, is American.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.safe import safe_sqrt
from ..black import black
from .sampling import PARTS, between, coarsen, interpolate, kink, positive_part, refine
from .schedule import Grid, Leg, Terms
from .stepping import step_back

State = tuple[Array, Grid]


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


def values_today(terms: Terms, legs: Leg, american: bool, nodes: int, steps: int) -> State:
    """The values on today's grid, and that grid."""
    expiry = legs.end[-1]
    grid = Grid(legs.grid.middle[-1], legs.grid.spacing[-1])
    prices = jnp.exp(grid.logs(nodes, PARTS))
    gain = terms.gain(prices, expiry)
    slope = prices * (grid.spacing / PARTS * jnp.exp(-terms.rate * expiry))
    payoff = _coarsened(positive_part(gain) + kink(gain, slope), prices, terms)
    values = jnp.stack([payoff] * (1 + american), axis=1)

    counted = jnp.cumsum(legs.pays, axis=0, dtype=jnp.int32)
    is_last = legs.pays & (counted == counted[-1])
    time, amount, last_grid = jax.tree.map(
        lambda x: jnp.where(is_last, x, 0).sum(axis=0), (legs.end, legs.amount, legs.grid)
    )
    last = _last_dividend(terms, expiry, time, amount, last_grid, nodes)

    def through(state: State, leg: Leg, is_last: Array) -> tuple[State, None]:
        values = _across_dividend(state, leg, terms, expiry)
        values += jnp.where(is_last, last.european - values[:, 0], 0)[:, None]
        if american:
            values = jax.lax.cond(
                (leg.pays & terms.call).any(),
                lambda held: _with_calls_exercised(held, leg, terms, last, is_last),
                lambda held: held,
                values,
            )
        growth = (terms.rate - terms.dividend_yield) * (leg.end - leg.start)
        earlier = Grid(leg.grid.middle - growth, leg.grid.spacing)
        return (step_back(values, leg, terms, steps), earlier), None

    @jax.checkpoint
    def unless_padding(state: State, inputs: tuple[Leg, Array]) -> tuple[State, None]:
        unseen = inputs[0].padding.all()
        return jax.lax.cond(unseen, lambda: (state, None), lambda: through(state, *inputs))

    return jax.lax.scan(unless_padding, (values, grid), (legs, is_last), reverse=True)[0]


def value_at_zero(terms: Terms, time: Array, expiry: Array, kinds: int) -> Array:
    """The values (kinds, contracts) at `time` if the price has stopped at 0."""
    strike = jnp.where(terms.call, 0, terms.strike)
    dates = [expiry, jnp.where(terms.rate > 0, time, expiry)]
    return strike * jnp.exp(-terms.rate * jnp.stack(dates[:kinds]))


def _coarsened(fine: Array, prices: Array, terms: Terms) -> Array:
    """`coarsen` for values that may grow like the price, which no polynomial in its log follows."""
    scale = prices + terms.strike
    return coarsen(fine / scale) * scale[::PARTS]


def _across_dividend(state: State, leg: Leg, terms: Terms, expiry: Array) -> Array:
    """The values of holding on at the leg's nodes, from those just after its dividend."""
    values, grid = state
    nodes, kinds, _ = values.shape
    prices = jnp.exp(leg.grid.logs(nodes))
    # One more price, just above 0, gives the slope of the kink where the dividend takes all.
    probe = jax.lax.stop_gradient(leg.amount * leg.grid.spacing / 8 + 1e-6)
    dropped = jnp.concatenate([prices - leg.amount, probe[None]])
    # Under the grid, values lie on the line from its lowest node to the known value at 0.
    lowest = jnp.exp(grid.logs(nodes)[0])
    at_zero = value_at_zero(terms, leg.end, expiry, kinds)
    slope = (values[0] - at_zero) / lowest
    inside = dropped > lowest
    read = interpolate(values, grid, jnp.log(jnp.where(inside, dropped, lowest)))
    held = jnp.where(inside[:, None], read, at_zero + slope * positive_part(dropped)[:, None])
    ruin = jnp.where(leg.amount > 0, kink(dropped[:-1], prices * leg.grid.spacing), 0)
    return held[:-1] + (held[-1] - at_zero) / probe * ruin[:, None]


def _last_dividend(
    terms: Terms, expiry: Array, time: Array, amount: Array, grid: Grid, nodes: int
) -> _LastDividend:
    left = expiry - time
    prices = jnp.exp(grid.logs(nodes, PARTS))
    carried = jnp.exp(-terms.rate * time - terms.dividend_yield * left)
    asset, cash = carried * (prices - amount), terms.strike * jnp.exp(-terms.rate * expiry)
    deviation = terms.vol * safe_sqrt(left)
    value = black(positive_part(asset), cash, deviation, terms.call)
    # Diffusion damps the error of sampling a kink as it does a wave one fine cell long.
    cell = grid.spacing / PARTS * (cash + carried * amount)
    cells = deviation * cash / jnp.where(cell > 1e-9, cell, 1)
    sharpness = jnp.exp(-2 * math.pi**2 * cells**2)
    slope = prices * (carried * grid.spacing / PARTS)
    at_strike, at_ruin = kink(asset - cash, slope), jnp.where(terms.call, 0, kink(asset, slope))
    gain = terms.gain(prices, time)
    return _LastDividend(
        european=_coarsened(value + sharpness * at_strike - at_ruin, prices, terms),
        gap=gain - value,
        sharpness=sharpness,
        moved_kink=kink(jnp.maximum(gain, asset - cash), slope) - at_strike,
    )


def _with_calls_exercised(
    values: Array, leg: Leg, terms: Terms, last: _LastDividend, is_last: Array
) -> Array:
    """`values` with the right to exercise a call just before the dividend."""
    european, american = values[:, 0], values[:, 1]
    gain = terms.gain(jnp.exp(leg.grid.logs(len(values))), leg.end)
    gap = refine(jnp.where(is_last, european, gain) - american) + jnp.where(is_last, last.gap, 0)
    slope = jnp.pad(jnp.abs(gap[2:] - gap[:-2]) / 2, ((1, 1), (0, 0)))
    sharpness = jnp.where(is_last, last.sharpness, 0)
    extra = positive_part(gap) + (1 - sharpness) * kink(gap, slope) + sharpness * last.moved_kink
    # Exercise saves the dividend at most. More than that is the ripple of a kink between nodes.
    most = 2 * leg.amount * jnp.exp(-terms.rate * leg.end)
    extra = jnp.where(terms.call & leg.pays, coarsen(between(extra, -most, most)), 0)
    return jnp.stack([european, american + extra], axis=1)
