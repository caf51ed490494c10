"""Explicit steps back through one leg, with exercise at any moment.

Values are discounted to today and the nodes move with the forward, so all that is left of the
pricing equation is diffusion. Nodes are on the first axis and contracts on the last.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .schedule import Leg, Terms


def step_back(values: Array, leg: Leg, terms: Terms, steps: int) -> Array:
    """The values (nodes, kinds, contracts) at the leg's start, from those at its end.

    The first kind is European. The second, if there is one, is American.
    """
    spacing, step = leg.grid.spacing, (leg.end - leg.start) / steps
    # The second difference below is f(L) = 2 cosh(h √(L + 1/4)) - 2 cosh(h / 2), where h is the
    # spacing and L = S² ∂²/∂S². These weights match exp(vol² step L / 2) to second order in L.
    half = spacing / 2
    slope = 2 * spacing * jnp.sinh(half)
    bend = jnp.where(
        half < 0.1, 1 / 12 - half**2 / 30, (spacing**2 * jnp.cosh(half) - slope) / slope**2
    )
    first = terms.vol**2 * step / (2 * slope)
    second = first * (first / 2 - bend)
    up, down = jnp.exp(-half), jnp.exp(half)
    near = first - 2 * second * (up + down)
    weights = {-2: second * down**2, -1: near * down, 1: near * up, 2: second * up**2}
    nodes = len(values)

    def diffused(values: Array) -> Array:
        inner = values[2:-2]
        change = sum(w * (values[2 + k : nodes - 2 + k] - inner) for k, w in weights.items())
        return values + jnp.pad(change, ((2, 2), (0, 0)))

    european, _ = jax.lax.scan(lambda v, _: (diffused(v), None), values[:, 0], length=steps)
    if values.shape[1] == 1:
        return european[:, None]

    sign = jnp.where(terms.call, 1, -1).astype(values.dtype)
    prices = jnp.exp(leg.grid.logs(nodes) - terms.rate * leg.end)
    back = jnp.arange(1, steps + 1, dtype=values.dtype)[:, None] * step
    shares = sign * jnp.exp(terms.dividend_yield * back)
    cash = sign * terms.strike * jnp.exp(terms.rate * (back - leg.end))
    # The shares of each that are lost by waiting one step.
    share_loss, cash_loss = (-jnp.expm1(-x * step) for x in (terms.dividend_yield, terms.rate))
    # With no vol the grid is wider than the steps need, and exercise is all or nothing.
    variance = jnp.where(terms.vol**2 * leg.end < 1e-2 * spacing**2, 0.5, 2 * first)
    variance = jnp.where(variance > 1e-6, variance, 1e-6)

    def exercised(values: Array, payment: tuple[Array, Array]) -> tuple[Array, None]:
        asset, cash = payment[0] * prices, payment[1]
        held = diffused(values)
        loss = asset * share_loss - cash * cash_loss
        return held + _premium(held - (asset - cash), loss, variance), None

    american, _ = jax.lax.scan(exercised, values[:, 1], (shares, cash))
    return jnp.stack([european, american], axis=1)


def _premium(gap: Array, loss: Array, variance: Array) -> Array:
    """What the right to exercise during a step adds to the value of holding through it.

    `gap` is that value less the payoff, `loss` what the payoff loses in the step, and `variance`
    the step's in squared spacings. Taking max(-gap, 0) would price a Bermudan, with an error of
    first order in the step. But at d spacings from the exercise boundary an American stands
    d² loss / variance above its payoff. A step takes that parabola to
    gap = loss (d² / variance - p), where p = a (1 - d)₊² + b (2 - d)₊² is what the stencil's near
    and far nodes miss by lying beyond the boundary. So the gap gives d, and loss · p restores the
    parabola wherever the boundary lies between two nodes.
    """
    far = (3 * variance - 1) / 24
    near = 0.5 - 4 * far
    active = (loss > 1e-12) & (gap * variance < 4 * loss)
    ratio = jnp.where(active, gap, 0) / jnp.where(active, loss, 1)
    near = jnp.where(ratio < 1 / variance - far, near, 0)
    linear, constant = near + 2 * far, near + 4 * far + jnp.where(ratio > -0.5, ratio, 0)
    distance = constant / (linear + jnp.sqrt(linear**2 + (1 / variance - near - far) * constant))
    missed = near * (1 - distance) ** 2 + far * (2 - distance) ** 2
    # The cap leaves alone the dips below the payoff that stand for a kink between nodes.
    share = jnp.where(ratio > -0.5, missed, jnp.where(ratio > -2, -ratio, 2))
    return jnp.where(active, loss * share, 0)
