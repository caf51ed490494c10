"""How finely a boundary under curves is resolved."""

from typing import NamedTuple

from ...._runtime.tuning import Tuning
from ..scheme import DEFAULT, FAST, Scheme


class Stepping(NamedTuple):
    """A `Scheme`'s settings under curves. Errors are shares of the strike."""

    nodes: int  # Collocation nodes in each step.
    points: int  # Quadrature points in each later step, for the boundary's equation.
    fine_points: int  # The same, for a value: a price, or the check of a step.
    first_points: int  # For a price, in the step that starts today.
    tolerance: float  # On the last Newton step, in total vols.
    noise: float  # A bound on the relative error of that equation's quadrature.
    step_error: float  # The most that a step may add to the error of value matching.
    max_error: float  # The largest total of that error.

    def width(self, tuning: Tuning) -> int:
        """How many boundaries to solve at once: a multiple of the widest SIMD vector."""
        return 16 * max(1, tuning.curve_boundary_points // (16 * self.nodes * self.points))


_FAST = Stepping(4, 5, 6, 10, 3e-2, 1e-2, 1e-5, 4e-5)
_DEFAULT = Stepping(6, 7, 9, 20, 1e-2, 1e-3, 4e-7, 1.5e-6)
_PRECISE = Stepping(9, 14, 18, 48, 1e-4, 2e-5, 1e-8, 1.5e-6)

# Room for this many steps more than there are pieces.
SPARE_STEPS = 32
MAX_NEWTON_STEPS = 12
MAX_REJECTIONS = 24

# A price's quadrature resolves a step whose variance is at most this share of all up to its end,
MAX_VARIANCE_SHARE = 0.9
# and over which the forward, or the boundary, moves by at most this many total vols from today.
MAX_DRIFT = 2.0
MAX_MOVE = 6.0


def stepping_for(scheme: Scheme) -> Stepping:
    """The settings that go with a preset."""
    if scheme.nodes <= FAST.nodes:
        return _FAST
    return _DEFAULT if scheme.nodes <= DEFAULT.nodes else _PRECISE
