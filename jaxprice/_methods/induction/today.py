"""Today's values on a grid, and the prices that are read from them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._models.base import ModelWithVol
from ..._numerics.safe import close_log, positive_part, with_value
from .backward import values_today
from .grids import Grid, fineness
from .options import Line, Options
from .resampling import interpolate
from .scheme import Scheme
from .segments import Segments

# The largest vol √term, and rate or yield times the term, at which errors have been measured.
_MAX_TOTAL_VOL, _MAX_GROWTH = 14.0, 10.0


class Contracts(NamedTuple):
    """Contracts along one axis."""

    spot: Array
    strike: Array
    call: Array
    wanted: Array
    tile: Array
    """The width of the tiles of log spots that share a solution; or 0."""
    payoff: Vanilla | None
    """The contracts themselves, if they are no plain calls or puts."""
    model: ModelWithVol | None
    """Their models, if the variance depends on the price."""


class Today(NamedTuple):
    """Solutions along a last axis, in shares of their units."""

    shares: Array
    """The values less the `line`, over 2 + the grid's excess."""
    line: Line
    grid: Grid
    trusted: Array
    exercisable: Array
    """Whether it is an American that may be exercised now."""
    growth: Array
    """ln(the price on which exercise pays / the spot)."""


def tile_of(contracts: Contracts) -> tuple[Array, Array, Array]:
    """Whether each spot is in a tile, ln(spot / strike), and the same at the tile's middle."""
    spot, strike, width = contracts.spot, contracts.strike, contracts.tile
    tiled = (width > 0) & (strike > spot / 100) & (strike < spot * 100)
    strike, width = jnp.where(tiled, strike, spot), jnp.where(tiled, width, 1)
    log = close_log(spot / strike, (spot - strike) / strike)
    return tiled, log, jax.lax.stop_gradient(jnp.round(log / width) * width)


def _placed(contracts: Contracts, scheme: Scheme) -> tuple[Options, Array]:
    """The contracts in their units, and the log of each spot in those."""
    spot, strike, call, _, width, payoff, model = contracts
    # In derivatives the grids move with the strike, so that the payoff's kink stays on its nodes.
    follows = jnp.where(strike > spot / 100, strike, jax.lax.stop_gradient(spot))
    unit = with_value(follows * jax.lax.stop_gradient(spot / follows), spot)
    fields = unit, strike / unit, (unit - strike) / unit, jnp.log(spot / unit)
    if not scheme.in_steps:
        tiled, log, middle = tile_of(contracts)
        in_tile = strike * jnp.exp(middle), jnp.exp(-middle), -jnp.expm1(-middle), log - middle
        fields = [jnp.where(tiled, *pair) for pair in zip(in_tile, fields, strict=True)]
    unit, share, lead, log = fields
    return Options(unit, share, lead, call, width, payoff, model, scheme.american), log


def solved(scheme: Scheme, contracts: Contracts, segments: Segments) -> Today:
    """Each contract's solution."""
    trusted = contracts.wanted & within_reach(segments, scheme)
    segments = jax.tree.map(lambda x: jnp.where(trusted, x, jnp.zeros_like(x)), segments)
    options, _ = _placed(contracts._replace(spot=jax.lax.stop_gradient(contracts.spot)), scheme)
    if segments.amount is not None:
        segments = segments._replace(amount=segments.amount / options.unit)
    state = values_today(options, segments, scheme)
    shares = state.later.values * (1 / (2 + state.later.excess))
    if contracts.payoff is not None:  # It may be infinite or NaN somewhere, as at a price of 0.
        trusted &= jnp.isfinite(shares).all(axis=0) & jnp.isfinite(
            options.paid_at(0 * options.unit)
        )
    exercisable = jnp.full_like(trusted, scheme.american)
    if segments.open is not None:
        exercisable &= ~(segments.used & ~segments.open).any(axis=0)
    return Today(
        shares, state.line, state.later.grid, trusted, exercisable, segments.growth.before[-1]
    )


def read_today(
    today: Today, contracts: Contracts, scheme: Scheme, columns: Array | None = None
) -> Array:
    """Each price, or NaN. `columns` says which solution is each one's, if not its own."""
    shares = today.shares
    if columns is not None:
        today = jax.tree.map(lambda x: x[columns], today._replace(shares=None))
    options, log = _placed(contracts, scheme)
    log -= today.grid.middle
    excess, index = jnp.expm1(log), today.grid.place(log)
    bend = interpolate(shares, index, scheme.points, columns) * (2 + excess)
    value = options.unit * (today.line.at(excess) + bend)
    price = positive_part(value)
    if options.barrier is not None:
        edge = options.edge(today.growth)
        price = jnp.where(edge.side * (log + today.grid.middle - edge.log) > 0, price, 0)
    if scheme.american:
        gain = options.sign * (contracts.spot * jnp.exp(today.growth) - contracts.strike)
        size = jnp.abs(gain) + options.unit * fineness(today.grid.spacing)
        rounding = 8 * float(jnp.finfo(log.dtype).eps) * size
        # Where exercise is due the payoff takes over, so that its Greeks are exact too.
        price = jnp.where((price > gain + rounding) | (gain <= 0) | ~today.exercisable, price, gain)
    return jnp.where(today.trusted & contracts.wanted & ~jnp.isnan(value), price, jnp.nan)


def within_reach(segments: Segments, scheme: Scheme) -> Array:
    """Whether a grid can resolve each contract."""
    # Fewer cells are wider, and in float32 the squares of the highest nodes would overflow.
    variance = segments.variance.total[0]
    share = min(scheme.scale**4, 1 if variance.dtype == jnp.float64 else 0.3)
    trusted = variance <= share * _MAX_TOTAL_VOL**2
    for total in segments.interest.total, segments.interest.total - segments.growth.total:
        trusted &= (jnp.abs(total) <= _MAX_GROWTH).all(axis=0)
    return trusted
