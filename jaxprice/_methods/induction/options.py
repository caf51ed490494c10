"""Contracts as a grid sees them, and the lines in the price that their payoffs are made of."""

import dataclasses
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._models.base import ModelWithVol


class Line(NamedTuple):
    """A value that is linear in the price, as a function of a grid's `excess`."""

    level: Array
    slope: Array

    def at(self, excess: Array) -> Array:
        """The values at these prices."""
        return self.level + self.slope * excess

    def less(self, other: "Line") -> Self:
        """The difference of two lines."""
        return type(self)(self.level - other.level, self.slope - other.slope)

    def of(self, excess: "Line") -> Self:
        """The same value, as a function of another excess in which this one's is linear."""
        return type(self)(self.at(excess.level), self.slope * excess.slope)


class Edge(NamedTuple):
    """A barrier at one moment."""

    log: Array
    """Its log price, as a grid has it."""
    side: Array
    """1 where the contract lives above it, and -1 where below."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Options:
    """Contracts along one axis, with prices and values as shares of a unit near the spot."""

    unit: Array
    strike: Array
    lead: Array
    """1 - strike, to more digits than the strike holds."""
    call: Array
    tile: Array
    """How wide a range of log spots around the unit is read from the grid."""
    payoff: Vanilla | None
    """The contracts themselves, if they are no plain calls or puts."""
    model: ModelWithVol | None
    """Their models, if the variance depends on the price."""
    american: bool = dataclasses.field(metadata={"static": True})

    @property
    def sign(self) -> Array:
        """1 for a call and -1 for a put."""
        return jnp.where(self.call, 1, -1).astype(self.strike.dtype)

    @property
    def barrier(self) -> tuple[Array, Array] | None:
        """The price at which each is knocked out, and whether that is from below."""
        return None if self.payoff is None else self.payoff._knock_out

    def edge(self, growth: Array) -> Edge:
        """The barrier, once the forward has grown by e^growth."""
        assert self.barrier is not None
        level, upper = self.barrier
        log = jnp.log(jnp.clip(level / self.unit, 1e-30, 1e30)) - growth
        return Edge(log, jnp.where(upper, -1, 1).astype(log.dtype))

    def gain(self, log: Array, interest: Array) -> Line:
        """What a call or put pays, discounted, on a grid whose middle is at the price e^log."""
        worth, rise = self.sign * jnp.exp(-interest), jnp.expm1(log)
        return Line(worth * (rise + self.lead), worth * jnp.exp(log))

    def paid_at(self, prices: Array) -> Array:
        """What exercise pays, which may be negative."""
        if self.payoff is None:
            return self.sign * (prices - self.strike)
        return self.payoff._exercise_value(self.unit * prices) / self.unit
