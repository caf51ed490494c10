"""Explicit steps back through one leg, with exercise at any moment.

Values are discounted to today and the nodes move with the forward, so all that is left of the
pricing equation is diffusion. Nodes are on the first axis and contracts on the last.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.safe import between, positive_part
from .grids import Options, SpotGrid, fineness
from .legs import Legs


class _Line(NamedTuple):
    """An amount that is linear in the price, at the nodes."""

    slope: Array
    at_one: Array

    def at(self, excess: Array) -> Array:
        """Its value where the price at the leg's end is 1 + `excess`."""
        return self.slope * excess + self.at_one


def step_back(
    values: Array, grid: SpotGrid, leg: Legs, options: Options, american: bool, steps: int
) -> Array:
    """The values at the leg's start, from those on `grid` at its end."""
    diffusion, variance = _diffusion(grid.spacing, leg.variance.within / steps)
    if not american:
        return jax.lax.scan(lambda x, _: (x + diffusion(x), None), values, length=steps)[0]

    excess, outward = grid.excess(len(values)), -options.sign * grid.spacing
    asset_rise = jnp.expm1((leg.interest.within - leg.growth.within) / steps)
    cash_rise = jnp.expm1(leg.interest.within / steps)
    variance = jnp.where(variance > 1e-6, variance, 1e-6)
    single = values.dtype != jnp.float64
    negligible = jnp.maximum(1e-9 * fineness(grid.spacing), 1e-12) if single else 1e-12

    # The lines are carried along, as reading them from a table would keep XLA from vectorising.
    def exercised(state: tuple[Array, _Line, _Line], _: None) -> tuple[tuple, None]:
        later, gain, loss = state
        lost = loss.at(excess)
        active = lost > negligible
        scale = 1 / jnp.where(active, lost, 1)
        change = diffusion(later)
        share = _premium(
            gap=(later - gain.at(excess) + change) * scale - 1,
            bend=change * scale,
            variance=variance,
            tilt=between(outward * loss.slope * (1 + excess) * scale, -1, 1),
        )
        earlier = later + change + jnp.where(active, lost * share, 0)
        more = loss.slope * asset_rise
        less = (loss.slope - loss.at_one) * cash_rise
        gain = _Line(gain.slope + loss.slope, gain.at_one + loss.at_one)
        return (earlier, gain, _Line(loss.slope + more, loss.at_one + more - less)), None

    # What exercise gains at the leg's end, and how much of the gain is lost over the step to it.
    worth = options.sign * jnp.exp(-leg.interest.total)
    gain = _Line(worth, worth * options.lead)
    loss = _Line(worth * asset_rise, worth * (asset_rise - options.strike * cash_rise))
    return jax.lax.scan(jax.checkpoint(exercised), (values, gain, loss), length=steps)[0][0]


def _diffusion(spacing: Array, variance: Array) -> tuple[Callable[[Array], Array], Array]:
    """The change over a step that adds `variance` to the log price, and that in squared spacings.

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

    def change(values: Array) -> Array:
        inner, stop = values[2:-2], len(values) - 2
        total = sum(weight * (values[2 + k : stop + k] - inner) for k, weight in weights.items())
        return jnp.pad(total, ((2, 2), (0, 0)))

    return change, 2 * first


def _premium(gap: Array, bend: Array, variance: Array, tilt: Array) -> Array:
    """What the right to exercise during a step adds, in units of what the payoff loses in it.

    Adding max(-gap, 0) would price a Bermudan, with an error of first order in the step. But at d
    spacings from the exercise boundary an American stands d² / variance above its payoff, and a
    step takes that parabola to

        gap = d² / variance - missed,    missed = near (1 - d)₊² + far (2 - d)₊²,

    where near and far are the weights, over the variance, of the two nodes that lie beyond the
    boundary. So the gap gives d, and adding `missed` restores the parabola wherever the boundary
    lies between two nodes. The result has no kink, so autodiff sees all of its curvature.

    Args:
        gap: The value of waiting, less the payoff.
        bend: What diffusion adds to the value over the step.
        variance: Of a step, in squared spacings.
        tilt: The relative change in the loss over one spacing away from the exercise region.
    """
    far, steepness = (3 * variance - 1) * (1 / 24), 1 / variance
    within = between(gap, -0.5, 4 * steepness)
    near = jnp.where(within < steepness - far, 0.5 - 4 * far, 0)
    linear, constant = near + 2 * far, near + 4 * far + within
    d = constant / (linear + jnp.sqrt(linear**2 + (steepness - near - far) * constant))
    missed = near * (1 - d) ** 2 + far * (2 - d) ** 2
    # A boundary that moves, as the `rise` shows, and a tilt each add a cubic to the parabola. The
    # weights are a least-squares fit to the errors of ordinary contracts.
    rise = between(missed + bend - 1, -2, 2)
    cubic = rise * (6.1 + 2.4 * variance - 5 * d + 0.8 * rise) - 3.1 * tilt
    plain = positive_part(-gap)
    extra = missed * (1 + d * d * cubic) - positive_part(-within)
    # Where the value is straight there is no parabola and no boundary close by.
    curved = between(2 * bend, 0, 1)
    share = plain + curved * curved * (3 - 2 * curved) * extra
    # The cap leaves alone the dips below the payoff that stand for a kink between nodes.
    return jnp.where(share < 1.5, share, 1.5)
