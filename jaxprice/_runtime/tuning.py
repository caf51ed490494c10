"""How much work each platform takes at once. No result depends on it beyond rounding.

A CPU's pieces stay within its caches. An accelerator's are large enough to fill it, and may hold
several gigabytes. `make gpu-bench` shows what a change to them does.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from .._numerics.tracing import by_platform, known_platform

Result = TypeVar("Result")


class Tuning(NamedTuple):
    """The sizes for one platform. None of an accelerator's is under a CPU's."""

    boundary_points: int  # Quadrature points of the exercise boundaries that are solved together.
    curve_boundary_points: int  # The same under curves.
    curve_terms: int  # Markets under curves whose many strikes are priced together.
    premium_points: int  # Quadrature points of early-exercise premiums.
    grid_contracts: int  # Contracts on finite-difference grids.
    grid_steps: int  # Time steps in one turn of a grid's loop.
    stored_values: int  # What a backward pass through grids may store.
    distribution_values: (
        int  # Values held by the distributions of the averages that are built together.
    )
    lookups: int  # Options read from those, or searches for a `PredictedExercise` time.
    counted_searches: int  # Such searches through a history.
    schedules: int  # Schedules of fixings whose windows of a history are held.
    window_fixings: int  # Fixings times windows, for each of those.
    window_dates: int  # Dates whose bands are found together, or 0 for one at a time.
    cells: int  # Cells times payoffs, in a `CylinderSum`.
    surface_terms: int  # Terms at which a surface is read.
    trial_vols: int  # In one step of the search for implied vols.
    batch_factors: tuple[int, ...]  # A table's batches, as multiples of a CPU's largest.
    batch_rows: int  # The most in such a batch. Preparing them takes the host longer already.


CPU = Tuning(
    boundary_points=2**14,
    curve_boundary_points=2**12,
    curve_terms=16,
    premium_points=2**16,
    grid_contracts=32,
    grid_steps=1,
    stored_values=0,  # Its `grid_contracts` are few enough.
    distribution_values=0,  # It builds eight at most.
    lookups=2**12,
    counted_searches=2**8,
    schedules=1,
    window_fixings=2**18,  # With far fewer, handing work to threads takes most of the time.
    window_dates=0,
    cells=2**16,
    surface_terms=2**9,
    trial_vols=0,  # Each method says.
    batch_factors=(),  # Each style has its own two sizes.
    batch_rows=0,
)
ACCELERATOR = Tuning(
    boundary_points=2**24,
    curve_boundary_points=2**20,
    curve_terms=2**14,
    premium_points=2**24,
    grid_contracts=2**14,
    grid_steps=2,
    stored_values=2**27,
    distribution_values=2**27,
    lookups=2**20,
    counted_searches=2**14,
    schedules=64,
    window_fixings=2**20,
    window_dates=32,
    cells=2**24,
    surface_terms=2**15,
    trial_vols=2**18,
    batch_factors=(1, 8, 64),
    batch_rows=2**17,
)

Size = Callable[[Tuning], int]


def tuning_for(platform: str | None) -> Tuning:
    """A platform's record. One that is not known gets a CPU's."""
    return CPU if platform in (None, "cpu") else ACCELERATOR


def known_tuning() -> Tuning:
    """The record for the code that is being traced, as far as its platform is known."""
    return tuning_for(known_platform())


def by_tuning(function: Callable[[Tuning], Result]) -> Result:
    """`function` of the record of whichever platform the code is compiled for."""
    return by_platform(cpu=lambda: function(CPU), accelerator=lambda: function(ACCELERATOR))
