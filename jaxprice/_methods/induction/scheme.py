"""The settings that trade work for accuracy."""

import math
from typing import NamedTuple, Self

import jax.numpy as jnp

from ..._contracts import Vanilla
from ..._models.base import Model
from ..._runtime.tuning import CPU, Tuning

# The most variance that a step adds, in squared spacings. Steps are stable up to 2/3.
STEP_VARIANCE = 0.6
# From this many steps in a segment, an American's second derivatives need no finer scheme.
_SMOOTH_STEPS = 128


class Scheme(NamedTuple):
    """How finely time and the price are resolved."""

    steps: int  # In each segment.
    nodes: int
    # A life has at least this many segments. It is no whole number, so that round dates do not lie
    # where the count changes.
    segments: float
    parts: int  # Where a segment ends, each cell is cut into this many.
    width_in_vols: float = 4.0  # How far a grid reaches from the forward.
    # Whether derivatives are known to be taken in forward mode, or in reverse.
    forward: bool = False
    reverse: bool = False

    def with_steps(self, steps: int) -> Self:
        """The same segments with other steps, and the nodes that those keep stable."""
        nodes = 2 * round(self.nodes / 2 * math.sqrt(steps / self.steps))
        return self._replace(steps=steps, nodes=nodes)

    def width(self, tuning: Tuning) -> int:
        """How many contracts to take at once. A backward pass stores every step of a segment."""
        room = tuning.stored_values // (self.steps * self.nodes * self.parts)
        most = tuning.grid_contracts
        return max(CPU.grid_contracts, min(most, room)) if self.reverse else most

    @property
    def for_curvature(self) -> Self:
        """The scheme for an American's second derivatives.

        These magnify the ripple that is left as the exercise boundary passes from node to node.
        """
        if self.steps >= _SMOOTH_STEPS:
            return self
        finer = self.with_steps(min(4 * self.steps, _SMOOTH_STEPS))
        # Twice the steps let long segments use cells as fine as the nodes allow.
        return finer._replace(steps=2 * finer.steps)


FAST = Scheme(steps=8, nodes=50, segments=4.3, parts=2)
DEFAULT = Scheme(steps=32, nodes=108, segments=7.3, parts=4)
# With cash dividends and curves together.
UNDER_CURVES = DEFAULT.with_steps(64)
# For a Bermudan. Each segment takes its outer nodes from lines, so many segments need a wider grid.
ON_DATES = Scheme(steps=40, nodes=136, segments=7.3, parts=4, width_in_vols=4.6)
FAST_ON_DATES = Scheme(steps=12, nodes=60, segments=4.3, parts=2, width_in_vols=4.6)
# For an American with a `first_exercise`, within 2e-4 per 100 of strike to ten years.
DEFERRED = Scheme(steps=256, nodes=340, segments=12.3, parts=2, width_in_vols=4.4)
# What a number of steps of the user's own scales.
BY_STEPS = Scheme(steps=64, nodes=176, segments=12.3, parts=4)
# For curves that are too harsh to have one exercise boundary.
FINE = Scheme(steps=128, nodes=224, segments=12.3, parts=3)


def fast_scheme(contract: Vanilla, _: Model) -> Scheme:
    """That of `FiniteDifference.fast()`."""
    return FAST_ON_DATES if _is_bermudan(contract) else FAST


def default_scheme(contract: Vanilla, model: Model) -> Scheme:
    """The coarsest that meets the documented error."""
    if _is_bermudan(contract):
        return ON_DATES
    if contract._exercise_dates is not None:
        # In float32 the finer grid would add more rounding than it takes off the error.
        return DEFERRED if contract.term.dtype == jnp.float64 else UNDER_CURVES
    if model._is_flat:
        return DEFAULT
    return FINE if model._cash_dividends is None else UNDER_CURVES


def precise_scheme(contract: Vanilla, model: Model) -> Scheme:
    """That of `FiniteDifference.precise()`: twice the default's steps."""
    usual = default_scheme(contract, model)
    return BY_STEPS if usual is DEFAULT else usual.with_steps(2 * usual.steps)


def _is_bermudan(contract: Vanilla) -> bool:
    return contract._exercise_dates is not None and not contract._continuous_exercise
