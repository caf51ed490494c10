"""The settings that trade work for accuracy."""

import math
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Capability, Vanilla
from ..._models.base import Model
from ..._runtime.tuning import CPU, Tuning

# The most variance that a time step adds, in squared spacings. Steps are stable up to 2/3.
_STEP_VARIANCE = 0.6
# How many nodes a convolution reaches on each side, and the most variance that those can hold.
KERNEL_REACH, _KERNEL_VARIANCE = 18, 8.4
# From this many nodes, an American's second derivatives need no finer scheme.
_SMOOTH_NODES = 112


class Scheme(NamedTuple):
    """How finely time and the price are resolved."""

    nodes: int
    cells_per_vol: float  # In the total vol at expiry, where the nodes are closest.
    early_cells_per_vol: float  # The least, in the total vol up to an earlier date.
    points: int  # Of the polynomials that interpolate.
    parts: int  # Beside a kink that is still sharp, each cell is cut into this many.
    smooth: float  # A kink is sharp until it has had this variance, in squared spacings.
    reach: float = 4.2  # How far a grid extends from the forward, in total vols.
    rounds: int = 32  # The most in a segment.
    scale: float = 1.0  # How many times finer it is than a default.
    steps: int = 0  # Time steps in a round. With none, a round is a convolution.
    american: bool = False  # Whether there is exercise within them.
    cuts: int = 0  # The most segments that end on no date, to let the grids shrink toward today.
    forward: bool = False  # Whether all derivatives are known to be taken in forward mode.

    @property
    def in_steps(self) -> bool:
        """Whether it takes time steps, as exercise at any moment needs."""
        return self.steps > 0

    @property
    def most_steps(self) -> tuple[int, int]:
        """The most rounds in a segment, and the steps or convolutions in each."""
        return self.rounds, max(self.steps, 1)

    def steps_for(self, variance: Array, spacing: Array, drift: Array | float = 0.0) -> Array:
        """How many a segment needs. In each the forward moves by at most a cell.

        Even one with no variance takes one, for its vega.
        """
        cells = variance / spacing**2
        if self.in_steps:
            # With no variance the best moment to exercise is all that there is to resolve.
            moved = abs(drift) / jnp.where(variance > 0, spacing, 1e-20)
            needed = jnp.maximum(cells / _STEP_VARIANCE, moved)
        else:  # On wide cells the kernel's mean is far from its middle.
            needed = cells / _KERNEL_VARIANCE * jnp.maximum(0.9 + 0.7 * spacing, 1)
        needed = jnp.ceil(jax.lax.stop_gradient(needed) - 1e-3)
        return jnp.clip(needed, 1, math.prod(self.most_steps))

    def stable_spacing(self, variance: Array) -> Array:
        """The least at which all the steps can hold a segment's variance."""
        each = _STEP_VARIANCE if self.in_steps else _KERNEL_VARIANCE
        least = jnp.sqrt(jnp.maximum(variance, 0) / (math.prod(self.most_steps) * each))
        return least if self.in_steps else least * (1 + 0.4 * least)

    def finer(self, times: float) -> Self:
        """The scheme with so many `times` the cells, and the square of that in work on each."""
        wider = times**0.12
        work = {"steps": math.ceil(self.steps * times), "rounds": math.ceil(self.rounds * times)}
        return self._replace(
            nodes=2 * round(self.nodes * times / 2 * (1 if self.in_steps else wider)),
            reach=self.reach * wider,
            scale=self.scale * times,
            smooth=self.smooth * (1 if self.in_steps else times**2),
            cells_per_vol=self.cells_per_vol * times,
            early_cells_per_vol=self.early_cells_per_vol * times,
            **work if self.in_steps else {"rounds": math.ceil(self.rounds * times**2)},
        )

    def width(self, tuning: Tuning) -> int:
        """How many contracts to take at once. A backward pass stores a state for each round."""
        room = tuning.stored_values // ((self.steps + self.rounds) * self.nodes * self.parts)
        return max(CPU.grid_contracts, min(tuning.grid_contracts, room))

    @property
    def for_curvature(self) -> Self:
        """The scheme for second derivatives.

        An American's magnify the ripple that is left as its boundary passes from node to node.
        """
        smooth = not self.in_steps or self.nodes >= _SMOOTH_NODES
        return self if smooth else self.finer(_SMOOTH_NODES / self.nodes)


# For a lognormal price with exercise on dates, if at all.
_ON_DATES = Scheme(96, 10.0, 6.5, points=8, parts=3, smooth=3.0)
_AMERICAN = Scheme(56, 10.7, 3.5, points=6, parts=4, smooth=2.0, steps=8, american=True, cuts=3)
# For an American under curves, or with a `first_exercise`.
FINE = _AMERICAN.finer(2)


def has_local_variance(model: Model) -> bool:
    """Whether its variance depends on the price."""
    return Capability.LOGNORMAL not in model._declares


def plain_scheme(contract: Vanilla, model: Model) -> Scheme:
    """That which `FiniteDifference.fast()` and a number of steps scale."""
    if contract._knock_out is not None or has_local_variance(model):
        return FINE._replace(american=contract._continuous_exercise, reach=5.0, smooth=4.0)
    return _AMERICAN if contract._continuous_exercise else _ON_DATES


def default_scheme(contract: Vanilla, model: Model) -> Scheme:
    """The coarsest that meets the documented error."""
    plain = plain_scheme(contract, model)
    if plain is _AMERICAN and (contract._exercise_dates is not None or not model._is_flat):
        # In float32 more steps would add more rounding than they take off the error.
        return FINE if contract.term.dtype == jnp.float64 else _AMERICAN.finer(1.6)
    return plain
