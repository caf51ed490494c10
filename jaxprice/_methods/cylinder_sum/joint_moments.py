"""The Riemann sum for an `AverageStrike`, with Margrabe's exchange option in each cell."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.safe import safe_sqrt
from ..black import black
from .moments import with_variance_floor
from .partition import cell_totals
from .shared_paths import Payoff
from .windows import Windows


class JointMoments(NamedTuple):
    """Each cell's moments of the final price and of the remaining average, over their forwards.

    Their difference, the gap, stands in for the final price, to avoid cancellation where the two
    are highly correlated.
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


def joint_moments(windows: Windows, geometric: bool, dates: int, bands: int) -> JointMoments:
    """Each cell's probability, and the means and covariances over its windows."""
    (finals, averages), forwards = zip(*windows.parts(geometric), strict=True)
    excess, gaps = windows.used * (averages - 1), windows.used * (finals - averages)
    moments = jnp.stack([windows.used, excess, gaps, excess**2, gaps**2, excess * gaps])
    totals = cell_totals(windows.partition(dates, bands), moments)
    count, (average, gap, *squares) = totals[0], totals[1:] / jnp.maximum(totals[0], 1)
    variances = squares[0] - average**2, squares[1] - gap**2, squares[2] - average * gap
    probability = count / windows.count.astype(count.dtype)
    return JointMoments(probability, 1 + average, gap, *variances, *forwards)


def strike_parts(payoff: Payoff, geometric: bool) -> tuple[Array, Array]:
    """The whole average is the first of these, plus the second times `StrikeWindows`' average."""
    weight = payoff.past_weight
    if not geometric:
        return weight * payoff.past_average, (1 - weight) * payoff.spot
    past = jnp.where(payoff.past_average > 0, payoff.past_average, payoff.spot)
    return jnp.zeros_like(weight), payoff.spot * (past / payoff.spot) ** weight


def expected_exchange(
    moments: JointMoments, payoff: Payoff, geometric: bool, dates: int, bands: int
) -> Array:
    """Σ over cells of probability times the discounted payoff expected within the cell."""
    eps = jnp.finfo(moments.average.dtype).eps
    fixed, stock = strike_parts(payoff, geometric)
    whole = fixed + stock * moments.average_forward
    # In units of the whole, so that no derivative overflows at a large rate.
    unit = jax.lax.stop_gradient(1 / whole)
    random_share = stock * (moments.average_forward * unit) / (whole * unit)
    final = jnp.maximum(moments.average + moments.gap, eps)
    average = jnp.maximum(1 + random_share * (moments.average - 1), eps)
    # The variance of the ratio of the two, to first order in how they vary within the cell.
    beta = 1 - random_share * final / average
    variance = moments.gap_variance + beta * (
        2 * moments.covariance + beta * moments.average_variance
    )
    variance = jnp.log1p(jnp.maximum(variance, 0) / final**2)
    # With the average as numeraire, that ratio is the only random variable.
    weights = moments.probability * average

    def mean(values: Array) -> Array:
        return (weights * values).sum(axis=0)

    ratio, variance = with_variance_floor(mean, jnp.log(final / average), variance, dates * bands)
    asset = payoff.spot * moments.final_forward * (ratio / mean(ratio))
    values = black(asset, payoff.strike * whole, safe_sqrt(variance), payoff.call)
    return payoff.discount * mean(values)
