"""Quadrature points in the steps of a boundary, and the integrands at them."""

import math
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...._numerics.autodiff import reciprocal, stored
from ...._numerics.batched import column
from ...._numerics.exponential import quick_exp
from ...._numerics.normal import mills_fraction
from ...._numerics.quadrature import gauss_legendre
from ...._numerics.safe import horner
from ...._numerics.tracing import broadcasting
from ..scheme import sine_rule
from .pieces import Segment
from .steps import Step


class Points(NamedTuple):
    """Points on a first axis, as seen from an earlier date. Their weights are discounted to it."""

    level: Array  # ln B, less an origin and the `drift` from that date.
    variance: Array
    per_total_vol: Array
    cash: Array  # The weight of the interest on the strike,
    asset: Array  # of the payout on a unit of the spot,
    gain: Array  # and of what exercise earns on the boundary, for each unit of the spot there.

    def moved(self, move: Array) -> Self:
        """The same with ln B higher by `move`."""
        # Float64 has the digits to spare, and is quicker without `expm1`.
        growth = quick_exp(-move) - 1 if move.dtype == jnp.float64 else jnp.expm1(-move)
        gain = self.gain + (self.gain + self.asset) * growth
        return self._replace(level=self.level + move, gain=stored(gain))

    def seen_from(self, lag: Segment) -> Self:
        """The same from `lag` earlier, with no more discount. Several dates make a second axis."""
        several = lag.variance.ndim == self.level.ndim
        level, variance, _, *weights = (x[:, None] if several else x for x in self)
        variance = variance + lag.variance
        return type(self)(level - lag.drift, variance, jax.lax.rsqrt(variance), *weights)

    def pasting(self, move: Array) -> tuple[Array, Array, Array, Array]:
        """The terms of smooth pasting at a log spot, their two derivatives, and Φ(d)'s slope."""
        level, variance, per_total_vol, _, asset, gain = self
        d = (move - level) * per_total_vol
        cdf, density = _normal(d, variance * per_total_vol)
        pull = asset + gain * d * per_total_vol
        curvature = (pull * d - gain * per_total_vol) * per_total_vol
        return gain * density - asset * cdf, -pull * density, curvature * density, density

    def value(self, move: Array, spot: Array, strike: Array | int) -> Array:
        """The payout less the interest above the boundary. In all, the put less its payoff."""
        d, total_vol = (move - self.level) * self.per_total_vol, self.variance * self.per_total_vol
        asset, cash = _normal(d - column(np.arange(2), d) * total_vol, total_vol)[0]
        return spot * self.asset * asset - strike * self.cash * cash


@jax.custom_jvp
@jax.jit
def _normal(d: Array, total_vol: Array) -> tuple[Array, Array]:
    """Φ(d) and φ(d) / `total_vol`, from one exponential."""
    density = quick_exp(-(d * d + math.log(2 * math.pi)) / 2) / total_vol
    top, bottom = mills_fraction(d)
    tail = density * total_vol * top
    return jnp.where(d < 0, tail, bottom - tail) / bottom, density


@_normal.defjvp
@broadcasting
def _normal_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple:
    (d, total_vol), (_, density) = primals, (both := _normal(*primals))
    decay = d * tangents[0] + tangents[1] * reciprocal(total_vol)
    return both, (density * total_vol * tangents[0], -density * decay)


def rest_of_step(segment: Segment, start: Array, root_times: np.ndarray, count: int) -> Points:
    """Points from each of these dates in a step until its end, on a boundary that stays at `start`.

    That is the origin, and the dates are the second axis.
    """
    rule = sine_rule(count)
    root_lags = np.multiply.outer(rule.sine, root_times)
    lag = segment.scaled(column(root_lags**2, start))
    weights = column(np.multiply.outer(rule.weights, root_times**2), start)
    per_total_vol = jax.lax.rsqrt(segment.variance) * column(1 / root_lags, start)
    return Points(-lag.drift, lag.variance, per_total_vol, *_income(segment, start, lag, weights))


def later_rule(count: int, like: Array, part: Array | None = None) -> Array:
    """The places and weights for `later_step`: in all of it, or else in each market's `part`.

    Part 0 is all of the step, 1 and 2 are its nearer and farther halves, and 3 is none. The points
    cluster near its end, which smooths the boundary's square-root singularity.
    """
    nodes, weights = gauss_legendre(count)

    def within(first: float, share: float) -> Array:
        angle = np.pi / 2 * (first + share * nodes)
        slopes = np.pi / 2 * np.cos(angle) * share
        return column(np.stack([np.sin(angle), 1 - np.sin(angle), slopes * weights]), like)

    if part is None:
        return within(0, 1)
    halves = jnp.where(part == 1, within(0, 0.5), within(0.5, 0.5))
    return jnp.where(part == 0, within(0, 1), jnp.where(part == 3, within(0.5, 0), halves))


def later_step(
    step: Step, lag: Segment, origin: Array | int, lead: Array | int, rule: Array
) -> Points:
    """Points in a step that begins after `lag`, for dates that are a variance of `lead` earlier.

    They are spaced in the fourth root of the variance, which resolves a lag far shorter than the
    step.
    """
    along, left, weights = rule
    low, high = (jnp.sqrt(jnp.sqrt(lead + lag.variance + x)) for x in (0, step.segment.variance))
    root = low + (high - low) * along

    def quotient(a: Array, b: Array) -> Array:
        """(a⁴ - b⁴) / (a - b), which holds for a step of no length."""
        return (a + b) * (a * a + b * b)

    scale = reciprocal(quotient(low, high))
    y = jnp.sqrt(left * quotient(root, high) * scale)
    move = stored(y * horner(step.coeffs[::-1], 2 * y - 1))
    lag = lag.plus(step.segment, stored(along * quotient(low, root) * scale))
    income = _income(step.segment, step.start, lag, stored(4 * weights * root**3 * scale))
    level = step.start - origin - lag.drift
    points = Points(level, lag.variance, reciprocal(root * root), *income).moved(move)
    return points._replace(level=stored(points.level), cash=stored(points.cash))


def expiry(lag: Segment, origin: Array) -> Points:
    """The payoff, as one point at which all of the strike and the spot are paid. It has no axis."""
    cash, asset = jnp.exp(-lag.interest), jnp.exp(-lag.payout)
    per_total_vol = jax.lax.rsqrt(lag.variance)
    return Points(-origin - lag.drift, lag.variance, per_total_vol, cash, asset, 0 * cash)


def _income(segment: Segment, level: Array, lag: Segment, weights: Array) -> tuple[Array, ...]:
    """The weights of `Points` on a boundary at `level`."""
    cash, asset = weights * quick_exp(-lag.interest), stored(weights * quick_exp(-lag.payout))
    gain = segment.interest * jnp.exp(-level) - segment.payout
    return segment.interest * cash, segment.payout * asset, gain * asset
