"""A put's early-exercise premium under curves, and the error of value matching on its boundary."""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...._numerics.batched import column, unrolled_sum
from ...._numerics.normal import normal_cdf
from ..market import PutMarket
from ..premium import Strip, single_premium
from ..scheme import premium_rule, root_times, strip_rule
from .equation import or_placeholder
from .pieces import Segment
from .settings import Stepping
from .steps import Points, Step, expiry, over_steps, rest_of_step, row


def premium(stepping: Stepping, log_spot: Array, table: Step, solved: Array) -> Array:
    """The premium. The first step, where the integrand is sharp, is priced as a flat market."""
    first, rule = row(table, 0), strip_rule(premium_rule(stepping.first_points))
    market = put_market_of(or_placeholder(first.segment, solved[0]))
    strip = Strip(first.end, first.start + first.moves(rule.cosine), jnp.ones_like(first.start))
    first_premium = jnp.where(solved[0], single_premium(rule, log_spot, market, None, strip), 0)
    # A market with no later steps still passes through their points.
    lag = or_placeholder(first.segment, solved[1])
    integrand = functools.partial(_income, log_spot)
    return over_steps(integrand, first_premium, lag, table, 1, stepping.fine_points)[0]


def put_market_of(segment: Segment) -> PutMarket:
    """The flat market of one step."""
    return PutMarket(jnp.sqrt(segment.variance), segment.interest, segment.payout)


def value_errors(stepping: Stepping, step: Step, table: Step) -> Array:
    """The put's value on a step's boundary less the payoff, between nodes and at the end.

    A price's error is the mean of these errors where its paths first hit the boundary. They use
    another equation and other points than those that the boundary was solved with.
    """
    nodes = root_times(stepping.nodes)
    between = (nodes + np.append(0, nodes[:-1])) / 2
    dates = np.append(between[[0, len(nodes) // 3, 2 * len(nodes) // 3]], 1.0)
    log_spot = step.start + step.moves(dates)
    integrand = functools.partial(_income, log_spot)
    own = integrand(rest_of_step(step, dates, stepping.fine_points + 5))
    lag = step.segment.scaled(column(dates**2, step.start))
    total, lag = over_steps(integrand, own, lag, table, None, stepping.fine_points)
    return total + integrand(expiry(lag)) + jnp.expm1(log_spot)


def _income(log_spot: Array, points: Points) -> Array:
    """Today's value of the interest on the strike less the payout, paid below the boundary."""
    step, move, lag, per_total_vol, weights = points
    interest, payout, _ = step.segment
    level = step.start + move - (lag.interest - lag.payout)
    d, half = (level - log_spot) * per_total_vol, lag.variance * per_total_vol / 2
    cash = unrolled_sum(weights * jnp.exp(-lag.interest) * normal_cdf(d + half))
    asset = unrolled_sum(weights * jnp.exp(-lag.payout) * normal_cdf(d - half))
    return interest * cash - payout * jnp.exp(log_spot) * asset
