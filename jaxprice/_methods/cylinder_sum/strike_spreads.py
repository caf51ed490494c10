"""The Riemann sum for an `AverageStrike`: in each cell, the right to swap two lognormals."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.safe import safe_sqrt
from ..black import black
from .partition import cell_totals
from .shared_paths import Payoff
from .spreads import widened
from .windows import Windows


class JointSpreads(NamedTuple):
    """The law in each cell of the final price and of the average to come, over their forwards.

    Their gap is held in place of the final price, to keep its digits where they move as one.
    """

    probability: Array
    average: Array
    gap: Array
    average_variance: Array
    gap_variance: Array
    covariance: Array
    final_forward: Array
    """Over the spot, as is the next."""
    average_forward: Array


def joint_spreads(windows: Windows, geometric: bool, dates: int, bands: int) -> JointSpreads:
    """Each cell's probability, and the means and covariances over its windows."""
    (finals, averages), forwards = zip(*windows.parts(geometric), strict=True)
    excess, gaps = windows.used * (averages - 1), windows.used * (finals - averages)
    moments = jnp.stack([windows.used, excess, gaps, excess**2, gaps**2, excess * gaps])
    totals = cell_totals(windows.partition(dates, bands), moments)
    count, (average, gap, *squares) = totals[0], totals[1:] / jnp.maximum(totals[0], 1)
    variances = squares[0] - average**2, squares[1] - gap**2, squares[2] - average * gap
    probability = count / windows.count.astype(count.dtype)
    return JointSpreads(probability, 1 + average, gap, *variances, *forwards)


def strike_parts(payoff: Payoff, geometric: bool) -> tuple[Array, Array]:
    """The whole average is the first of these, plus the second times `StrikeWindows`' average."""
    weight = payoff.past_weight
    if not geometric:
        return weight * payoff.past_average, (1 - weight) * payoff.spot
    past = jnp.where(payoff.past_average > 0, payoff.past_average, payoff.spot)
    return jnp.zeros_like(weight), payoff.spot * (past / payoff.spot) ** weight


def expected_swap(
    spreads: JointSpreads, payoff: Payoff, geometric: bool, dates: int, bands: int
) -> Array:
    """Σ over cells of probability times the discounted payoff expected within the cell."""
    eps = jnp.finfo(spreads.average.dtype).eps
    fixed, stock = strike_parts(payoff, geometric)
    whole = fixed + stock * spreads.average_forward
    # In units of the whole, so that no derivative overflows at a large rate.
    unit = jax.lax.stop_gradient(1 / whole)
    moving = stock * (spreads.average_forward * unit) / (whole * unit)
    final = jnp.maximum(spreads.average + spreads.gap, eps)
    average = jnp.maximum(1 + moving * (spreads.average - 1), eps)
    # The variance of the ratio of the two, to first order in how they vary within the cell.
    lead = 1 - moving * final / average
    variance = spreads.gap_variance + lead * (
        2 * spreads.covariance + lead * spreads.average_variance
    )
    variance = jnp.log1p(jnp.maximum(variance, 0) / final**2)
    # With the average as numeraire, that ratio is all that is left to chance.
    weights = spreads.probability * average

    def mean(values: Array) -> Array:
        return (weights * values).sum(axis=0)

    ratio, variance = widened(mean, jnp.log(final / average), variance, dates * bands)
    asset = payoff.spot * spreads.final_forward * (ratio / mean(ratio))
    values = black(asset, payoff.strike * whole, safe_sqrt(variance), payoff.call)
    return payoff.discount * mean(values)
