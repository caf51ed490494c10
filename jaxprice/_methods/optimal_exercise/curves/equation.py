"""The smooth-pasting condition at the collocation nodes of one step, given the steps after it.

With R, Q and V the integrated rate, yield and variance from a node, B the boundary there, and
d = (ln(B / B(s)) + R - Q + V / 2) / √V at a later date s, where B(s) is 1 at expiry itself,

    e^(-Q) Φ(d) at expiry = ∫ e^(-Q) φ(d) / √V · (dR / B(s) - dQ) - ∫ e^(-Q) Φ(d) dQ.

The steps after the next are far enough off to be smooth in B. So they are summed once, as a Taylor
series about a first guess, and Newton's method works on only the step itself and the next.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...._numerics.autodiff import reciprocal, stored
from ...._numerics.batched import column, greatest, unrolled_sum
from ...._numerics.exponential import quick_log1p
from ...._numerics.safe import positive_part
from ...._numerics.tracing import varying_like
from ..market import by_dtype
from ..scheme import root_times, sine_rule
from .pieces import Segment
from .points import Points, expiry, later_rule, later_step, rest_of_step
from .settings import Stepping
from .steps import Step, basis, combined, over_steps

# Solved in place of a step that a market does not have.
_PLACEHOLDER = Segment(0.05, 0.0, 0.04)  # pyright: ignore[reportArgumentType]


def or_placeholder(segment: Segment, wanted: Array) -> Segment:
    """`segment` where it is `wanted`, and one that is safe to solve elsewhere."""
    return jax.tree.map(functools.partial(jnp.where, wanted), segment, _PLACEHOLDER)


def log_upper_bound(segment: Segment) -> Array:
    """ln of the greatest spot at which exercise earns anything: 1, or interest / payout."""
    lower = segment.payout > segment.interest
    return jnp.log(jnp.where(lower, segment.interest, 1) / jnp.where(lower, segment.payout, 1))


def start_after(segment: Segment, later: Step) -> Array:
    """Where a step's boundary starts: where the `later` one's ended, unless that earns nothing."""
    bound = log_upper_bound(segment)
    return jnp.where(later.end < bound, later.end, bound)


def gamma(segment: Segment, log_spot: Array) -> Array:
    """Gamma times the spot squared, on a boundary at `log_spot`."""
    return 2 * (segment.interest - segment.payout * jnp.exp(log_spot)) / segment.variance


class Later(NamedTuple):
    """The steps after the one that is solved for."""

    table: Step
    length: Array
    last: Step  # The next step, or zeros at expiry.
    payouts: Array  # The sum of their payouts that are positive.
    # Where each has twice the points. With None, the equations allow reverse mode, but hold only at
    # the guess.
    halved: Array | None = None


class Equations(NamedTuple):
    """All of one step's equations that does not depend on its boundary's moves."""

    segment: Segment
    start: Array
    own: Points
    near: Points | None  # With none, the next step is among the far ones.
    guess: Array  # The moves about which the far steps are expanded:
    far: tuple[Array, ...]  # their part of the right side with two derivatives, and of the value.
    expiry: Points
    offset: Array  # Added to both sides, so that they have logs.
    penalty: Array

    def at(self, moves: Array, anchor: Array | None = None) -> tuple[Array, Array]:
        """The log of the ratio of the two sides at each node, and its Jacobian in the moves.

        Just after the boundary drops, gamma is so small that the error of quadrature would place
        it. There it is regularised toward the `anchor`, at no cost to the price.
        """
        to_points, lag = self._to_points(), _to_nodes(self.segment, len(moves))
        own = self.own.moved(stored(combined(to_points, moves)))
        terms, slopes, _, density = own.pasting(moves)
        payoff, payoff_slope, *_ = self.expiry.pasting(moves)
        later, later_slope = (jnp.exp(-lag.payout) * x for x in self._later(moves, lag))
        per_left = reciprocal(self.offset - payoff)
        right = stored(self.offset + unrolled_sum(terms) + later)
        residual, per_right = quick_log1p(right * per_left - 1), reciprocal(right)
        residual -= 0 if anchor is None else self.penalty * (moves - anchor)

        # As B(s) rises the right side gains through d, and loses through what exercise earns.
        by_level = -(slopes + (own.gain + own.asset) * density) * per_right
        to_points = to_points.astype(moves.dtype)
        jacobian = jnp.einsum("jik,ji...->ik...", to_points, by_level, precision="highest")
        slope = unrolled_sum(slopes) + later_slope
        diagonal = stored(slope * per_right + payoff_slope * per_left - self.penalty)
        return stored(residual), jacobian + column(np.eye(len(moves)), self.start) * diagonal

    def value_error(self, moves: Array) -> Array:
        """The put's value on the boundary less the payoff, at the step's date nearest today.

        A price's error is the mean of such errors where its paths first hit the boundary. This is
        another equation than the one that the boundary was solved with.
        """
        assert self.near is not None
        move, to_points = moves[-1], self._to_points()[:, -1]
        own = rest_of_step(self.segment, self.start, np.ones(()), len(to_points))
        own = own._replace(level=own.level + combined(to_points, moves))
        spot, (asset, cash) = jnp.exp(self.start + move), _prepaid(self.segment, self.start + move)
        value = unrolled_sum(own.value(move, spot, 1))
        value += unrolled_sum(self.near.seen_from(self.segment).value(move, asset, cash))
        value += Points(*(x[-1] for x in self.expiry)).value(move, spot, 1)
        # The slope of the far steps' value is -spot times their part of the right side.
        (far, first, second), back = (x[-1] for x in self.far[:3]), self.guess[-1] - move
        change = far * (1 + back / 2) - back / 2 * (first * (1 + back / 3) - back / 3 * second)
        return value + unrolled_sum(self.far[3]) + asset * back * change

    def _later(self, moves: Array, lag: Segment) -> tuple[Array, Array]:
        """The later steps' part of the right side, and its slope, not discounted for the `lag`."""
        (far, first, second, _), change = self.far, moves - self.guess
        if self.near is None:
            return far, first
        near, slope = map(unrolled_sum, self.near.seen_from(lag).pasting(moves)[:2])
        return near + far + change * (first + change / 2 * second), slope + first + change * second

    def _to_points(self) -> np.ndarray:
        """The matrix from the moves at the nodes to those at the step's own points."""
        count, nodes = self.own.level.shape[:2]
        at_points = basis(nodes, np.outer(sine_rule(count).cosine, root_times(nodes)))
        return at_points @ np.linalg.inv(basis(nodes, root_times(nodes)))


def equations(
    stepping: Stepping, segment: Segment, start: Array, guess: Array, later: Later
) -> Equations:
    """A step's equations, which are exact at the `guess` and good to the second order near it."""
    to_nodes, zero = _to_nodes(segment, stepping.nodes), jnp.zeros_like(start)
    lead, prepaid = 1.5 * to_nodes.variance[0], _prepaid(segment, start + guess[-1])
    (table, count, last, _, halved), no_lag = later, Segment(zero, zero, zero)

    def far_terms(totals: tuple, part: Array | None, lag: Segment, count: Array) -> tuple:
        rule = later_rule(stepping.far_points, start, part)

        def integrals(step: Step, lag: Segment) -> tuple[Array, ...]:
            points = later_step(step, lag, start, lead, rule)
            sums = map(unrolled_sum, points.seen_from(to_nodes).pasting(guess)[:3])
            return *sums, points.seen_from(segment).value(guess[-1], *prepaid)

        return over_steps(integrals, totals, lag, table, count, reversible=part is None)

    def add_part(again: Array, state: tuple) -> tuple:
        """All of each far step, or its nearer half; and `again`, the other half of every step."""
        assert halved is not None
        part, lag = (
            jnp.where(again, 3 - halved, halved),
            last.segment.scaled(jnp.where(again, zero, 1)),
        )
        far, whole = far_terms(state[0], part, lag, jnp.where(again, halved * count, count - 1))
        return far, jax.tree.map(functools.partial(jnp.where, again), state[1], whole)

    values = jnp.zeros((stepping.far_points, *start.shape), start.dtype)
    state = varying_like(((*[jnp.zeros_like(guess)] * 3, values), no_lag), (guess, later))
    if halved is None:
        near, (far, lag) = None, far_terms(state[0], None, no_lag, count)
    else:
        rule, parts = (
            later_rule(stepping.near_points, start, halved),
            1 + greatest(jnp.minimum(halved, count)),
        )
        near = later_step(last, no_lag, start, lead, rule)
        far, lag = jax.lax.fori_loop(0 * parts, parts, lambda at, x: add_part(at > 0, x), state)
    payoff, own = expiry(lag.plus(to_nodes), start), root_times(stepping.nodes)
    # The right side is seldom as low as minus the payouts.
    payouts = later.payouts + positive_part(to_nodes.payout)
    offset = payouts * jnp.exp(positive_part(-lag.payout))
    left = offset / 2 - payoff.pasting(guess)[0]
    penalty = _penalty(stepping, *jax.lax.stop_gradient((segment, start, left, offset)))
    return Equations(
        *(segment, start, rest_of_step(segment, start, own, stepping.own_points), near),
        *(guess, far, payoff, jax.lax.stop_gradient(offset), penalty),
    )


def _to_nodes(segment: Segment, nodes: int) -> Segment:
    """From each node to the step's end that is nearer expiry."""
    return segment.scaled(column(root_times(nodes) ** 2, segment.variance))


def _prepaid(segment: Segment, log_spot: Array) -> tuple[Array, Array]:
    """The values of the spot and the strike, if they are delivered after `segment`."""
    return jnp.exp(log_spot - segment.payout), jnp.exp(-segment.interest)


def _penalty(
    stepping: Stepping, segment: Segment, start: Array, left: Array, offset: Array
) -> Array:
    """A regularising slope, which matters only where the equation's own is below its error."""
    total_vols = jnp.sqrt(segment.variance) * column(root_times(stepping.nodes), start)
    noise = max(stepping.noise, by_dtype(start, 0.0, 2e-4))
    signal = gamma(segment, start - total_vols / 2) * total_vols * jnp.exp(-start) / (noise * left)
    weak = 1 / (1 + signal * signal / 9)
    dropped = log_upper_bound(segment) - start < 3 * total_vols[-1]
    slope = jnp.where(dropped, 0.3 * weak, noise * weak) * weak
    return slope * left / (total_vols * (left + offset / 2))
