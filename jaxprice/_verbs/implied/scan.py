"""Bracketing a vol where the price can fall as well as rise, by trying vols in ascending order.

The bracket is the first in which the price rises through the quote, or else falls through it.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.batched import anywhere
from ..._numerics.tracing import varying_like


class Ladder(NamedTuple):
    """The values of vol · √term to try. The first step, from 0, holds any root that is smaller."""

    lowest: float
    highest: float
    rungs: int
    halvings: int
    """How often the step is then halved, to close in on a peak or a trough."""

    @property
    def ratio(self) -> float:
        return (self.highest / self.lowest) ** (1 / (self.rungs - 1))

    @property
    def factors(self) -> np.ndarray:
        """The total vols, and then multiples of whichever vol has come nearest to the quote."""
        closing_in = self.ratio ** np.outer(0.5 ** np.arange(1, self.halvings + 1), [-1, 1])
        return np.append(np.geomspace(self.lowest, self.highest, self.rungs), closing_in)


class Scan(NamedTuple):
    """Where each element's scan stands. A miss has the sign of the price less the quote."""

    last_vol: Array
    last_miss: Array
    nearest_vol: Array
    nearest_miss: Array
    low: Array
    high: Array
    slope: Array
    """That of the miss from `low` to `high`, roughly. It is 0 while there is no bracket."""

    @classmethod
    def start(cls, miss: Array) -> Self:
        """Given the miss with no vol."""
        zero = jnp.zeros_like(miss)
        return cls(zero, miss, zero, jnp.where(miss < 0, -jnp.inf, zero + jnp.inf), *[zero] * 3)

    def climbed(self, vol: Array, miss: Array) -> Self:
        """After the next vol of the ladder."""
        rises = (self.last_miss < 0) & (miss >= 0) & ~(self.slope > 0)
        better = rises | ((self.last_miss > 0) & (miss <= 0) & (self.slope == 0))
        slope = (miss - self.last_miss) / (vol - self.last_vol)
        scan = self._bracketed(better, self.last_vol, vol, slope)._nearer(vol, miss)
        return scan._replace(last_vol=vol, last_miss=miss)

    def closed_in(self, vol: Array, miss: Array, ratio: float, slope: Array | float) -> Self:
        """After a vol beside the nearest, since a peak or trough may pass the quote between two.

        The price rises on one side of it, at about this `slope`.
        """
        under = self.nearest_miss < 0
        passes = (self.slope == 0) & jnp.where(under, miss > 0, miss < 0)
        low = jnp.where(under, vol / ratio, vol)
        return self._bracketed(passes, low, low * ratio, slope)._nearer(vol, miss)

    def _bracketed(self, where: Array, low: Array, high: Array, slope: Array | float) -> Self:
        return self._replace(
            low=jnp.where(where, low, self.low),
            high=jnp.where(where, high, self.high),
            slope=jnp.where(where, slope, self.slope),
        )

    def _nearer(self, vol: Array, miss: Array) -> Self:
        nearer = jnp.abs(miss) < jnp.abs(self.nearest_miss)
        return self._replace(
            nearest_vol=jnp.where(nearer, vol, self.nearest_vol),
            nearest_miss=jnp.where(nearer, miss, self.nearest_miss),
        )


def scan_all(
    price: Callable[[Array], Array], quote: Array, floor: Array, unit: Array, ladder: Ladder
) -> Scan:
    """Every element's scan, in step. `floor` is the price with no vol, and `unit` is 1 / √term."""

    def climb(scan: Scan, total_vol: Array) -> tuple[Scan, None]:
        return scan.climbed(total_vol * unit, price(total_vol * unit) - quote), None

    def close_in(scan: Scan, factor: Array) -> tuple[Scan, None]:
        vol = scan.nearest_vol * factor
        slope = (ladder.ratio - 1) * quote / vol
        return scan.closed_in(vol, price(vol) - quote, ladder.ratio, slope), None

    total_vols, factors = jnp.split(jnp.asarray(ladder.factors, quote.dtype), [ladder.rungs])
    start = Scan.start(floor - quote)._replace(last_vol=jnp.zeros_like(unit))
    scan, _ = jax.lax.scan(climb, varying_like(start, quote), total_vols)
    return jax.lax.cond(
        anywhere(scan.slope == 0), lambda: jax.lax.scan(close_in, scan, factors)[0], lambda: scan
    )
