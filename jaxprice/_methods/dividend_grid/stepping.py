"""Explicit steps back through one leg, with exercise at any moment.

Values are discounted to today and the nodes move with the forward, so all that is left of the
pricing equation is diffusion. Nodes are on the first axis and contracts on the last.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.batched import anywhere
from .interpolation import between, fineness, positive_part
from .legs import Leg, Options


def step_back(values: Array, leg: Leg, options: Options, steps: int) -> Array:
    """The values (nodes, kinds, contracts) at the leg's start, from those at its end.

    The first kind is European. The second, if there is one, is American.
    """
    spacing, step = leg.grid.spacing, (leg.end - leg.start) / steps
    diffused, variance = _diffusion(spacing, options.vol**2 * step)

    def held(values: Array) -> Array:
        return jax.lax.scan(lambda later, _: (diffused(later), None), values, length=steps)[0]

    if values.shape[1] == 1:
        return held(values[:, 0])[:, None]

    sign = options.sign
    excess = jnp.expm1(leg.grid.logs(len(values)))
    back = jnp.arange(1, steps + 1, dtype=values.dtype)[:, None] * step
    # A step's payoff is a multiple of `excess` plus a constant, which keeps its digits near expiry.
    discounts = sign * jnp.exp(options.rate * (back - leg.end))
    moves = (options.dividend_yield - options.rate) * back
    payments = jnp.exp(moves), options.over_strike(moves), options.strike
    payments = tuple(discounts * payment for payment in payments)
    lost_yield, lost_interest = (
        -jnp.expm1(-x * step) for x in (options.dividend_yield, options.rate)
    )
    variance = jnp.where(variance > 1e-6, variance, 1e-6)
    single = values.dtype != jnp.float64
    negligible = jnp.maximum(1e-9 * fineness(spacing), 1e-12) if single else 1e-12

    def exercised(later: Array, payment: tuple[Array, ...]) -> tuple[Array, None]:
        shares, central_gain, cash = payment
        gain = shares * excess + central_gain
        asset = gain + cash
        loss = asset * lost_yield - cash * lost_interest
        waiting = diffused(later)
        active = (loss > negligible) & ((waiting - gain) * variance < 4 * loss)
        scale = jnp.where(active, 1 / jnp.where(active, loss, 1), 0)
        share = _premium(
            gap=(waiting - gain) * scale,
            later_gap=(later - gain) * scale + 1,
            variance=variance,
            skew=-sign * spacing,
            tilt=-sign * between(spacing * lost_yield * asset * scale, -1, 1),
        )
        return waiting + jnp.where(active, loss * share, 0), None

    american = jax.lax.cond(
        anywhere((sign * options.dividend_yield > 0) | (sign * options.rate < 0)),
        lambda later: jax.lax.scan(exercised, later, payments)[0],
        held,
        values[:, 1],
    )
    return jnp.stack([held(values[:, 0]), american], axis=1)


def _diffusion(spacing: Array, variance: Array) -> tuple[Callable[[Array], Array], Array]:
    """A five-node step that adds `variance` to the log price, and that in squared spacings.

    With h the spacing and L = S² ∂²/∂S², the difference e^(-h/2) (V₊ - V) + e^(h/2) (V₋ - V) is
    2 cosh(h √(L + 1/4)) - 2 cosh(h / 2). It and its square are mixed to match exp(variance L / 2)
    to second order in L. The step is of fourth order in h, and exact where V is linear in S.
    """
    half = spacing / 2
    slope = 2 * spacing * jnp.sinh(half)
    exact_bend = (spacing**2 * jnp.cosh(half) - slope) / slope**2
    bend = jnp.where(half < 0.1, 1 / 12 - 7 / 360 * half**2, exact_bend)
    first = variance / (2 * slope)
    second = first * (first / 2 - bend)
    up, down = jnp.exp(-half), jnp.exp(half)
    near = first - 2 * second * (up + down)
    weights = {-2: second * down**2, -1: near * down, 1: near * up, 2: second * up**2}

    def diffused(values: Array) -> Array:
        inner, stop = values[2:-2], len(values) - 2
        change = sum(weight * (values[2 + k : stop + k] - inner) for k, weight in weights.items())
        return values + jnp.pad(change, ((2, 2), (0, 0)))

    return diffused, 2 * first


def _premium(gap: Array, later_gap: Array, variance: Array, skew: Array, tilt: Array) -> Array:
    """What the right to exercise during a step adds, in units of what the payoff loses in it.

    In those units `gap` is the value of waiting less the payoff. Adding max(-gap, 0) would price a
    Bermudan, with an error of first order in the step. But at d spacings from the exercise boundary
    an American stands d² / variance above its payoff, and a step takes that parabola to

        gap = d² / variance - missed,    missed = near (1 - d)₊² + far (2 - d)₊²,

    where near and far are the weights, over the variance, of the two nodes that lie beyond the
    boundary. So the gap gives d, and adding `missed` restores the parabola wherever the boundary
    lies between two nodes.

    Args:
        gap: The value of waiting, less the payoff.
        later_gap: The value less the payoff, a step later.
        variance: Of a step, in squared spacings.
        skew: The change in the log price over one spacing away from the exercise region.
        tilt: The relative change in the loss over the same.
    """
    far = (3 * variance - 1) / 24
    near = jnp.where(gap < 1 / variance - far, 0.5 - 4 * far, 0)
    waits = gap > -0.5
    linear, constant = near + 2 * far, near + 4 * far + jnp.where(waits, gap, -0.5)
    d = constant / (linear + jnp.sqrt(linear**2 + (1 / variance - near - far) * constant))

    one, two = 1 - d, 2 - d
    pull = near * one + far * two
    missed = near * one**2 + far * two**2
    cubes = near * one**3 + far * two**3
    stiffness = d + variance * pull
    # The same argument with the cubic term that skew and tilt add to the parabola.
    cubic = (skew + tilt) / 3
    beyond = skew / 2 * (missed + far * two**2) - cubic * cubes - tilt * d * missed
    share = jnp.where(waits, missed, -gap) + d * (beyond + pull * (cubic - tilt) * d**2) / stiffness
    # And with that of a moving boundary, whose speed shows in how the gap has changed.
    lag = variance * pull + (pull * d**2 - cubes) / 3
    share = share + lag / (stiffness - lag) * (gap + share - positive_part(later_gap))
    # Where the gap is flat there is no parabola and no boundary close by, however small the gap.
    curved = between(3 * (gap + 1 - later_gap), 0, 1)
    share = curved * share + (1 - curved) * positive_part(-gap)
    # The cap leaves alone the dips below the payoff that stand for a kink between nodes.
    return between(share, -gap, 2)
