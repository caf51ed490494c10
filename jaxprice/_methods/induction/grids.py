"""The grid of prices on each segment. Nodes are on the first axis, and contracts on the last."""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._contracts import Vanilla
from .scheme import STEP_VARIANCE, Scheme
from .segments import Segments

# However high the vol, a martingale seldom grows e^12 times.
_FARTHEST = 12.0
# Where dividends can take the price to 0, a grid reaches at least this far down in logs.
_DEPTH = 5.5
_BLOCK = 8


class Options(NamedTuple):
    """The contracts, with prices as shares of the spot."""

    strike: Array
    lead: Array
    """1 - strike, to more digits than the strike holds."""
    call: Array
    payoff: tuple[Vanilla, Array] | None = None
    """Contracts that are no plain calls or puts, and the price that is a share of 1."""

    @property
    def sign(self) -> Array:
        """1 for a call and -1 for a put."""
        return jnp.where(self.call, 1, -1).astype(self.strike.dtype)


class SpotGrid(NamedTuple):
    """Prices whose logs are evenly spaced."""

    middle: Array
    spacing: Array

    def logs(self, nodes: int) -> Array:
        """The log prices at this many nodes around the middle."""
        offsets = np.arange(nodes) - (nodes - 1) / 2
        return self.middle + jnp.asarray(offsets[:, None], self.middle.dtype) * self.spacing

    def prices(self, nodes: int) -> Array:
        """The prices at those nodes."""
        blocks, within = self._in_blocks(nodes, jnp.exp)
        return (blocks * within).reshape(-1, *self.middle.shape)[:nodes]

    def excess(self, nodes: int) -> Array:
        """The prices less 1. Near expiry they differ from it only in the last digits."""
        blocks, within = self._in_blocks(nodes, jnp.expm1)
        return (blocks + within + blocks * within).reshape(-1, *self.middle.shape)[:nodes]

    def _in_blocks(self, nodes: int, function: Callable[[Array], Array]) -> tuple[Array, Array]:
        """An exponential in two factors, which saves taking one at every node."""
        within = jnp.arange(_BLOCK, dtype=self.spacing.dtype)[:, None] * self.spacing
        return function(self.logs(nodes)[::_BLOCK, None]), function(within)

    def cut(self, parts: int) -> Self:
        """The grid with each cell cut into `parts`."""
        return self._replace(spacing=self.spacing / parts)


def grids_for(options: Options, segments: Segments, american: bool, scheme: Scheme) -> SpotGrid:
    """The nodes at each segment's end. They span the likely prices, and keep the steps stable.

    Derivatives are taken on grids that stay put.
    """
    options, segments = jax.lax.stop_gradient((options, segments))
    growth = segments.growth.total
    reach = jnp.minimum(scheme.width_in_vols * jnp.sqrt(segments.variance.total), _FARTHEST)

    def edge(path: Array) -> Array:
        """The log price on a path whose log would be `path` if nothing were paid."""
        shares = segments.amount * jnp.exp(-path)
        earlier = jnp.concatenate([shares[1:], jnp.zeros_like(shares[:1])])
        return path + jnp.log(jnp.maximum(1 - jax.lax.cumsum(earlier, reverse=True), 1e-6))

    top = edge(growth + reach)
    span = jnp.minimum(top - edge(growth - reach), reach + jnp.maximum(reach, _DEPTH))
    stable = jnp.sqrt(jnp.maximum(segments.variance.within, 0) / (scheme.steps * STEP_VARIANCE))
    finest = _finest(
        jnp.sqrt(segments.variance.total[0]), _nearest_to_strike(options, segments, american)
    )
    spacing = jnp.maximum(jnp.maximum(span / (scheme.nodes - 5), stable), finest)
    # A kink would be blurred on its way back from a fine grid to a coarse one.
    spacing = jax.lax.cummax(spacing, reverse=True)
    # The half cell puts a node of today's grid on the spot.
    return SpotGrid(top - span / 2 + spacing / 2, spacing)


def _nearest_to_strike(options: Options, segments: Segments, american: bool) -> Array:
    """How near the forward comes to the strike on a date when the payoff may be taken."""
    growth = segments.growth.total
    shares = segments.amount * jnp.exp(-growth)
    if not american and segments.exercise is None:
        last = growth[0] + jnp.log1p(-jnp.minimum(shares.sum(axis=0), 0.999))
        return jnp.abs(jnp.expm1(last) + options.lead)
    # A call is exercised before a dividend, and a put after it.
    paid = jax.lax.cumsum(shares, reverse=True) - jnp.where(options.call, shares, 0)
    gaps = jnp.expm1(growth) - jnp.exp(growth) * jnp.minimum(paid, 1) + options.lead
    return jnp.minimum(jnp.abs(gaps).min(axis=0), jnp.abs(options.lead))


def _finest(total_vol: Array, distance: Array) -> Array:
    """The spacing under which gamma would be lost in rounding, at a `distance` from the strike.

    Rounding follows the values, which are small near the strike and near expiry, and large deep in
    the money, where they are also nearly linear.
    """
    usual, share = (1e-5, 1 / 4000) if distance.dtype == jnp.float64 else (1e-3, 1 / 12)
    spare = jnp.maximum(distance - 6 * total_vol, 0)
    return jnp.clip(share * total_vol + spare / 10, usual / 1e4, usual * jnp.sqrt(1 + 30 * spare))


def fineness(spacing: Array) -> Array:
    """The size of a grid's rounding errors, from 1 for an ordinary grid toward 0 near expiry."""
    return jnp.minimum(50 * spacing, 1)
