"""How finely a boundary under curves is resolved."""

from typing import NamedTuple

from ...._runtime.tuning import Tuning
from ..scheme import DEFAULT, FAST, Scheme


class Stepping(NamedTuple):
    """A `Scheme`'s settings under curves. Errors are shares of the strike."""

    nodes: int  # Collocation nodes in each step.
    own_points: int  # Quadrature points of the boundary's equation in the step itself,
    near_points: int  # in the next step,
    far_points: int  # and in each of the rest.
    premium_points: int  # Those of a price or a derivative, in each later step,
    first_points: int  # and of a price in the step that starts today.
    tolerance: float  # On the last Newton step, in total vols.
    reach: float  # How far from its first guess a node may end, in total vols to the far steps.
    noise: float  # A bound on the relative error of that equation's quadrature.
    first_income: float  # The most that exercise earns in the step at expiry.
    step_error: float  # The most that a step may add to the error of value matching.
    max_error: float  # The largest total of that error.

    def width(self, tuning: Tuning) -> int:
        """How many boundaries to solve at once: a multiple of the widest SIMD vector."""
        return 16 * max(1, tuning.curve_boundary_points // (16 * self.nodes * self.near_points))


_FAST = Stepping(4, 6, 4, 4, 6, 10, 3e-2, 0.3, 1e-2, 2e-2, 2e-6, 1.5e-5)
_DEFAULT = Stepping(5, 9, 6, 5, 8, 20, 1.8e-2, 0.1, 1e-3, 3.2e-3, 1.2e-7, 2e-6)
_PRECISE = Stepping(9, 17, 14, 12, 18, 48, 1e-4, 0.02, 2e-5, 1.3e-3, 1e-8, 1.5e-6)

# The steps cost the square of their number, so with more pieces than this the grid is quicker.
MAX_PIECES = 64
# A pillar at which the boundary drops by a quarter costs as much as this many.
PIECES_FOR_A_DROP = 11
# Room for this many steps more than there are pieces.
SPARE_STEPS = 32
# A market goes to the grid after this many tries that give no step.
MAX_FAILURES = 48

MAX_NEWTON_STEPS = 10
# How often a step's Newton steps may go on from where they ended, with the far steps summed anew.
MAX_RESUMPTIONS = 3

# A step multiplies the variance from expiry by at most this.
MAX_GROWTH = 3.0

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
