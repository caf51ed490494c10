"""The legs that a contract's life is cut into, and the grid of prices on each.

Arrays have dates or legs on the first axis and contracts on the last.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._time import by_expiry

# Legs end at these shares of the term as well as at the dividends. They shorten toward today, where
# the price can have moved less, so the grids grow finer where the result is read.
_SHARES = (np.arange(1, 9) / 8) ** 2
# One more leg, this share of the first, sharpens gamma beside the exercise boundary.
_OPENING = 1 / 16
# The variance of a step's log return, in squared grid spacings. Steps are stable up to 2/3.
_STEP_VARIANCE = 0.5
# A grid reaches this many deviations from the forward, but a martingale seldom grows e^12 times.
_DEVIATIONS, _FARTHEST = 4.0, 12.0
# Where dividends can take the price to 0, a grid reaches at least this far down in logs.
_DEPTH = 4.0
# The largest vol √term, and rate or yield times the term, at which errors have been measured.
_MOST_DEVIATION, _MOST_GROWTH = 14.0, 10.0


class Options(NamedTuple):
    """The contracts and their markets, with prices as shares of the spot."""

    strike: Array
    lead: Array
    """1 - strike, to more digits than the strike holds."""
    term: Array
    call: Array
    vol: Array
    rate: Array
    dividend_yield: Array

    @property
    def sign(self) -> Array:
        """1 for a call and -1 for a put."""
        return jnp.where(self.call, 1, -1).astype(self.strike.dtype)

    def over_strike(self, logs: Array) -> Array:
        """Prices less the strike, from their logs. Near expiry they differ in the last digits."""
        return jnp.expm1(logs) + self.lead

    def gain(self, logs: Array, time: Array) -> Array:
        """What exercise at `time` is worth today, which may be negative."""
        return self.sign * jnp.exp(-self.rate * time) * self.over_strike(logs)


class SpotGrid(NamedTuple):
    """Prices whose logs are evenly spaced."""

    middle: Array
    spacing: Array

    def logs(self, nodes: int, parts: int = 1) -> Array:
        """The log prices, with each cell cut into `parts`."""
        offsets = np.arange(nodes * parts) / parts - nodes // 2
        return self.middle + jnp.asarray(offsets[:, None], self.middle.dtype) * self.spacing


class Leg(NamedTuple):
    """A stretch of time with no dividend inside it."""

    start: Array
    end: Array
    amount: Array
    """What is paid at its end."""
    pays: Array
    """Whether it ends on a dividend date, even one whose amount is 0."""
    padding: Array
    """Whether it only fills the place of a dividend that the contract does not see."""
    grid: SpotGrid
    """The nodes at its end. Earlier in the leg they are lower by the forward's growth."""


def node_count(steps: int) -> int:
    """With this many nodes, the finest spacing that is stable spans about ±4.8 deviations."""
    return 2 * round(7 * math.sqrt(steps)) + 1


def within_reach(options: Options, steps: int) -> tuple[Options, Array]:
    """`options` with stand-ins for those that no grid can resolve, and the mask of the rest."""
    # Fewer steps need wider cells, and in float32 the squares of the highest nodes would overflow.
    share = min(steps / 64, 1 if options.vol.dtype == jnp.float64 else 0.3)
    trusted = options.vol**2 * options.term <= share * _MOST_DEVIATION**2
    for rate in options.rate, options.dividend_yield:
        trusted &= jnp.abs(rate) * options.term <= _MOST_GROWTH
    return options._replace(term=jnp.where(trusted, options.term, 0)), trusted


def merged(times: Array, amounts: Array) -> tuple[Array, Array]:
    """Each date's whole amount on its first entry, and the other entries moved to infinity."""
    same = times[:, None] == times
    totals = jnp.where(same, amounts, 0).sum(axis=1)
    earlier = np.tri(len(times), k=-1, dtype=bool).reshape(same.shape[:2] + (1,) * (same.ndim - 2))
    return jnp.where((same & earlier).any(axis=1), jnp.inf, times), totals


def cut_into_legs(
    options: Options, times: Array, amounts: Array, elapsed: Array, american: bool, steps: int
) -> Leg:
    """The legs in order of time. Padding comes last, at expiry."""
    term = options.term
    pays = (times > 0) & by_expiry(times, term)
    times = jnp.where(pays & (times <= term), times, term)
    marks = jnp.asarray(_SHARES[:, None], term.dtype) * term
    opening = _OPENING * jnp.minimum(marks[:1], times.min(axis=0))
    marks = jnp.concatenate([opening, marks])

    dates = jnp.concatenate([times, marks])
    padding = jnp.concatenate([~pays, jnp.zeros(marks.shape, bool)])
    order = jnp.argsort(jnp.where(padding, jnp.inf, dates), axis=0, stable=True)
    amounts = jnp.concatenate([jnp.where(pays, amounts, 0), jnp.zeros_like(marks)])
    ends, amounts, padding = (
        jnp.take_along_axis(x, order, axis=0, mode="clip") for x in (dates, amounts, padding)
    )
    # Derivatives are taken on grids that stay put, so that no kink moves across their nodes.
    grid = _grids(*jax.lax.stop_gradient((options, ends, amounts)), american=american, steps=steps)
    ends = ends - elapsed
    starts = jnp.concatenate([jnp.zeros_like(ends[:1]), ends[:-1]])
    return Leg(starts, ends, amounts, (order < len(times)) & ~padding, padding, grid)


def _grids(options: Options, ends: Array, amounts: Array, american: bool, steps: int) -> SpotGrid:
    """Grids that span the prices within reach, and are coarse enough for stable steps."""
    growth = (options.rate - options.dividend_yield) * ends
    reach = jnp.minimum(_DEVIATIONS * options.vol * jnp.sqrt(ends), _FARTHEST)

    def edge(path: Array) -> Array:
        """The log price on a path whose log would be `path` if nothing were paid."""
        shares = amounts * jnp.exp(-path)
        paid = jnp.cumsum(jnp.concatenate([jnp.zeros_like(shares[:1]), shares[:-1]]), axis=0)
        return path + jnp.log(jnp.maximum(1 - paid, 1e-6))

    top = edge(growth + reach)
    span = jnp.minimum(top - edge(growth - reach), reach + jnp.maximum(reach, _DEPTH))
    # The longest that a leg with this end can be. Its true length would make the spacing jump
    # about, and a kink is blurred on its way from a fine grid to a coarse one.
    longest = ends - jnp.maximum(jnp.sqrt(ends) - jnp.sqrt(options.term) / len(_SHARES), 0) ** 2
    stable = options.vol * jnp.sqrt(jnp.maximum(longest, 0) / (steps * _STEP_VARIANCE))
    # An American call's payoff may be taken before the first dividend, and any other's after all.
    last = growth[-1] + jnp.log1p(-jnp.minimum((amounts * jnp.exp(-growth)).sum(axis=0), 0.999))
    finest = _finest(options, options.over_strike(jnp.where(options.call & american, 0, last)))
    spacing = jnp.maximum(jnp.maximum(span / (node_count(steps) - 5), stable), finest)
    return SpotGrid(top - span / 2, spacing)


def _finest(options: Options, distance: Array) -> Array:
    """The spacing under which gamma would be lost in rounding, at a `distance` from the strike.

    Rounding follows the values, which are small near the strike and near expiry, and large deep in
    the money, where they are also nearly linear.
    """
    usual, share = (1e-5, 1 / 4000) if distance.dtype == jnp.float64 else (1e-3, 1 / 12)
    deviation = jnp.maximum(options.vol, 0.05) * jnp.sqrt(options.term)
    spare = jnp.maximum(jnp.abs(distance) - 6 * deviation, 0)
    return jnp.clip(share * deviation + spare / 10, usual / 1e4, usual * jnp.sqrt(1 + 30 * spare))
