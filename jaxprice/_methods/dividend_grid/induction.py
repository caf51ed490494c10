"""From the payoff back to today, a leg at a time.

Values are discounted to today, in shares of the spot, and have the axes (nodes, kinds, contracts).
The first kind is European. The second, if there is one, is American.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.safe import safe_sqrt
from ..black import black
from .sampling import PARTS, coarsen, interpolate, kink, positive_part, refine
from .schedule import Grid, Leg, Terms
from .stepping import step_back

State = tuple[Array, Grid]


def values_today(terms: Terms, legs: Leg, american: bool, nodes: int, steps: int) -> State:
    """The values on today's grid, and that grid."""
    expiry = legs.end[-1]
    grid = Grid(legs.grid.middle[-1], legs.grid.spacing[-1])
    gain = _gain(terms, jnp.exp(grid.logs(nodes, PARTS)), expiry)
    payoff = positive_part(gain) + kink(gain)
    payoff = payoff[::PARTS] + coarsen(payoff)
    values = jnp.stack([payoff] * (1 + american), axis=1)

    counted = jnp.cumsum(legs.pays, axis=0, dtype=jnp.int32)
    is_last = legs.pays & (counted == counted[-1])
    last = jax.tree.map(
        lambda x: jnp.where(is_last, x, 0).sum(axis=0), (legs.end, legs.amount, legs.grid)
    )
    formula = _before_last_dividend(terms, expiry, *last, nodes)

    def through(state: State, leg: Leg, is_last: Array) -> State:
        values = _across_dividend(state, leg, terms, expiry)
        values = jax.lax.cond(
            leg.pays.any(),
            lambda: _with_kinks(values, leg, terms, formula, is_last),
            lambda: values,
        )
        growth = (terms.rate - terms.dividend_yield) * (leg.end - leg.start)
        return step_back(values, leg, terms, steps), Grid(
            leg.grid.middle - growth, leg.grid.spacing
        )

    @jax.checkpoint
    def unless_padding(state: State, inputs: tuple[Leg, Array]) -> tuple[State, None]:
        return jax.lax.cond(
            inputs[0].padding.all(), lambda: state, lambda: through(state, *inputs)
        ), None

    return jax.lax.scan(unless_padding, (values, grid), (legs, is_last), reverse=True)[0]


def value_at_zero(terms: Terms, time: Array, expiry: Array, kinds: int) -> Array:
    """The values (kinds, contracts) at `time` if the price has stopped at 0."""
    strike = jnp.where(terms.call, 0, terms.strike)
    dates = [expiry, jnp.where(terms.rate > 0, time, expiry)]
    return strike * jnp.exp(-terms.rate * jnp.stack(dates[:kinds]))


def _gain(terms: Terms, prices: Array, time: Array) -> Array:
    """What exercise at `time` is worth today, which may be negative."""
    return (
        jnp.where(terms.call, 1, -1).astype(prices.dtype)
        * jnp.exp(-terms.rate * time)
        * (prices - terms.strike)
    )


def _across_dividend(state: State, leg: Leg, terms: Terms, expiry: Array) -> Array:
    """The values of holding on at the leg's nodes, from those just after its dividend."""
    values, grid = state
    nodes, kinds, _ = values.shape
    dropped = jnp.exp(leg.grid.logs(nodes)) - leg.amount
    # Under the grid, values lie on the line from its lowest node to the known value at 0.
    lowest = jnp.exp(grid.logs(nodes)[0])
    at_zero = value_at_zero(terms, leg.end, expiry, kinds)
    slope = (values[0] - at_zero) / lowest
    inside = dropped > lowest
    read = interpolate(values, grid, jnp.log(jnp.where(inside, dropped, lowest)))
    held = jnp.where(inside[:, None], read, at_zero + slope * positive_part(dropped)[:, None])
    return held + slope * jnp.where(leg.amount > 0, kink(dropped), 0)[:, None]


def _before_last_dividend(
    terms: Terms, expiry: Array, time: Array, amount: Array, grid: Grid, nodes: int
) -> Array:
    """The European just before its last dividend, by Black's formula on a refined grid.

    So soon before expiry as that may be, the payoff's kink is still too sharp for the nodes.
    """
    left = expiry - time
    prices = jnp.exp(grid.logs(nodes, PARTS))
    carried = jnp.exp(-terms.rate * time - terms.dividend_yield * left)
    asset, cash = carried * (prices - amount), terms.strike * jnp.exp(-terms.rate * expiry)
    deviation = terms.vol * safe_sqrt(left)
    value = black(positive_part(asset), cash, deviation, terms.call)
    # Diffusion damps the error of sampling a kink as it does a wave one fine cell long.
    cell = grid.spacing / PARTS * (cash + carried * amount)
    waves = deviation * cash / jnp.where(cell > 1e-12, cell, 1)
    sharpness = jnp.exp(-2 * math.pi**2 * waves**2)
    return value + sharpness * kink(asset - cash) - jnp.where(terms.call, 0, kink(asset))


def _with_kinks(values: Array, leg: Leg, terms: Terms, formula: Array, is_last: Array) -> Array:
    """`values` with the formula for the last dividend, and with calls exercised before any."""
    nodes, kinds, _ = values.shape
    european = jnp.where(is_last, formula[::PARTS] + coarsen(formula), values[:, 0])
    if kinds == 1:
        return european[:, None]
    premium = values[:, 1] - values[:, 0]
    fine_gain = _gain(terms, jnp.exp(leg.grid.logs(nodes, PARTS)), leg.end)
    gap = refine(jnp.where(is_last, -premium, fine_gain[::PARTS] - values[:, 1]))
    gap = gap + jnp.where(is_last, fine_gain - formula, 0)
    extra = positive_part(gap) + kink(gap)
    extra = jnp.where(terms.call & leg.pays, extra[::PARTS] + coarsen(extra), 0)
    return jnp.stack([european, european + premium + extra], axis=1)
