"""The choice of a grid for each segment. Segments are on the first axis, and contracts on the last.

The constants were chosen on 1,300 random Americans, so that all have about the same error.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .grids import Grid
from .options import Options
from .scheme import Scheme
from .segments import Segments

# However high the vol, a martingale seldom grows e^12 times.
_FARTHEST = 12.0
# Where dividends can take the price to 0, a grid reaches at least this far down in logs.
_DEPTH = 5.5
# They may do so once their sum, as a share of the spot, times the total vol is more than this.
_RUIN = 0.25
# Wider cells than this resolve the price itself too coarsely, whatever the vol.
_WIDEST = 0.15
# The outer cells are at most the cosh of this times as wide as the middle one.
_MOST_STRETCH = 2.8


class Plan(NamedTuple):
    """For each segment, a grid that spans the likely prices at its end."""

    grid: Grid
    widest: Array
    """The widest spacing at which the next segment's grid will do instead."""
    dense: Array
    """Whether it needs more nodes than the grid has, and so is taken on cut cells."""
    calm: Array
    """Whether it has so little of the variance that exercise during it leaves a kink."""


def plan_for(options: Options, segments: Segments, scheme: Scheme) -> Plan:
    """The grids. Derivatives are taken on grids that stay put."""
    options, segments = jax.lax.stop_gradient((options, segments))
    return (_stretched if scheme.in_steps else _even)(options, segments, scheme)


def _even(options: Options, segments: Segments, scheme: Scheme) -> Plan:
    total_vol, cells = jnp.sqrt(segments.variance.total), scheme.nodes - 1
    reach = jnp.minimum(scheme.reach * total_vol, _FARTHEST)
    top, middle, bottom = _paths(segments, reach, reach)
    spacing = jnp.maximum(
        (top - bottom + options.tile) / cells, reach / (scheme.reach * scheme.cells_per_vol)
    )
    spacing = jnp.maximum(spacing, _least(options, segments, middle, scheme))
    grid = Grid((top + bottom) / 2, spacing, jnp.full_like(top, cells // 2), None)
    widest = jnp.maximum(spacing, total_vol / scheme.early_cells_per_vol)
    never = jnp.zeros_like(segments.used)
    return Plan(grid, widest, never, never)


def _stretched(options: Options, segments: Segments, scheme: Scheme) -> Plan:
    total_vol, cells = jnp.sqrt(segments.variance.total), scheme.nodes - 1
    strike = jnp.log(jnp.maximum(options.strike, 1e-30)) - segments.growth.total
    paid = (0 * total_vol if segments.amount is None else _shares(segments)).sum(axis=0)
    reach = jnp.minimum(scheme.reach * total_vol, _FARTHEST)
    # Out of the money, a path must reach the edge and come back.
    beyond = jnp.where(options.call, -strike, jnp.log(jnp.exp(strike) + paid)).max(axis=0)
    out = jnp.minimum(0.8 * scheme.reach * total_vol[0] + jnp.maximum(beyond, 0), reach)
    out = out if options.american and options.model is None else reach
    up, down = jnp.where(options.call, reach, out), jnp.where(options.call, out, reach)
    top, middle, bottom = _paths(segments, up, down)

    spacing = total_vol[0] / _cells_per_vol(options, segments, paid, scheme)
    spacing = jnp.minimum(spacing, _WIDEST / scheme.scale)
    early = total_vol / scheme.early_cells_per_vol
    if segments.jumps is not None:  # A call's exercise may leave a kink there.
        early = jnp.where(segments.jumps, early / 1.3, early)
    spacing = jnp.minimum(spacing, early)
    least = _least(options, segments, middle, scheme)
    # Stretching leaves the outer cells too wide for a long life, or where dividends may take all.
    dense = (top - bottom > 3.0 * cells * jnp.maximum(spacing, least)) | (paid * total_vol > _RUIN)
    # At the highest vols, cells that were to be cut would reach past the range of float32.
    dense &= least < 0.35
    spacing = jnp.maximum(spacing, least) * jnp.where(dense, scheme.parts, 1)

    # The nodes are closest toward exercise and the strike, the more so the nearer expiry is.
    per_vol = 1 / jnp.maximum(total_vol[0], 1e-30)
    toward = 0.27 * jnp.clip((strike[0] - middle[0]) * per_vol, -1.5, 1.5)
    middle += segments.variance.total * per_vol * (options.sign * (options.american / 2) + toward)
    middle = jnp.clip(middle, (3 * bottom + top) / 4, (bottom + 3 * top) / 4)
    up, down = (jnp.maximum(x, spacing * (cells / 3)) for x in (top - middle, middle - bottom))
    # This nearly solves sinh(z) / z = ratio, for the stretch at which the nodes reach the ends.
    mean = jnp.sqrt(up * down)
    log_ratio = jnp.maximum(jnp.log(mean / (spacing * (cells / 2))), 0.02)
    stretch = jnp.minimum(jnp.sqrt(6 * log_ratio) * (1 + log_ratio / 10), _MOST_STRETCH)
    width = 2 * mean / (jnp.exp(stretch) - jnp.exp(-stretch))
    up, down = jnp.arcsinh(jnp.stack([up, down]) / width) * width
    spacing = jnp.maximum((up + down) / cells, spacing)
    # Where the two sides are equal, rounding must not decide which gets the odd cell.
    grid = Grid(middle, spacing, jnp.floor(cells * down / (up + down) + 0.6), width)
    time, variance = segments.time, segments.variance
    calm = variance.within * time.total[0] < 0.1 * variance.total[0] * time.within
    return Plan(grid, 1.2 * spacing, dense, calm & options.american)


def _cells_per_vol(options: Options, segments: Segments, paid: Array, scheme: Scheme) -> Array:
    """How many cells to give the total vol at expiry, so that all contracts have a like error.

    Beside an exercise boundary the error goes as what waiting can lose, over the cube of this.
    Elsewhere it goes as the total vol over the fourth power.
    """
    total_vol, interest = jnp.sqrt(segments.variance.total[0]), segments.interest.within
    deep = jnp.exp(options.sign * jnp.minimum(total_vol, 0.5))
    losses = options.sign * (deep * (interest - segments.growth.within) - interest)
    lost = jnp.maximum(jnp.where(options.call, 1.5 * losses, losses), 0).sum(axis=0)
    total_vol = jnp.minimum(total_vol, 1.5)
    power = 0.1 + total_vol + (12 * jnp.minimum(lost, 1)) ** (4 / 3)
    power += 20 * (jnp.minimum(paid, 1) * total_vol) ** 2
    return scheme.cells_per_vol * jnp.sqrt(jnp.sqrt(power))


def _least(options: Options, segments: Segments, middle: Array, scheme: Scheme) -> Array:
    """The least spacing that rounding and the number of steps allow."""
    distance = _nearest_to_strike(options, segments, middle)
    finest = _finest(jnp.sqrt(segments.variance.total[0]), distance)
    return jnp.maximum(finest, scheme.stable_spacing(segments.variance.within))


def _shares(segments: Segments) -> Array:
    return jnp.asarray(segments.amount) * jnp.exp(-segments.growth.total)


def _paths(segments: Segments, up: Array, down: Array) -> tuple[Array, Array, Array]:
    """The log prices on paths that would be at `up`, 0 and -`down` if no dividend were paid."""
    logs = jnp.stack([up, 0 * up, -down], axis=1)
    if segments.amount is not None:
        shares = _shares(segments)[:, None] * jnp.exp(-logs)
        earlier = jnp.concatenate([shares[1:], jnp.zeros_like(shares[:1])])
        logs += jnp.log1p(jnp.maximum(-jax.lax.cumsum(earlier, reverse=True), 1e-6 - 1))
    top, middle, bottom = jnp.unstack(logs, axis=1)
    return top, middle, jnp.maximum(bottom, top - up - jnp.maximum(down, _DEPTH))


def _nearest_to_strike(options: Options, segments: Segments, middle: Array) -> Array:
    """How near the forward comes to the strike on a date when the payoff may be taken."""
    gaps = jnp.abs(jnp.expm1(segments.growth.total + middle) + options.lead)
    if not options.american and segments.exercise is None:
        return gaps[0] - options.tile
    if segments.amount is not None:
        gaps = jnp.minimum(gaps, jnp.abs(gaps - segments.amount))
    return jnp.minimum(gaps.min(axis=0), jnp.abs(options.lead)) - options.tile


def _finest(total_vol: Array, distance: Array) -> Array:
    """The spacing under which gamma would be lost in rounding, at a `distance` from the strike.

    Rounding follows the values, which are small near the strike and near expiry, and large deep in
    the money, where they are also nearly linear.
    """
    usual, share = (1e-5, 1 / 4000) if distance.dtype == jnp.float64 else (1e-3, 1 / 2000)
    spare = jnp.clip(distance - 6 * total_vol, 0, 30)
    return jnp.clip(share * total_vol + spare / 10, usual / 1e4, usual * jnp.sqrt(1 + 30 * spare))
