"""European, American and Asian option prices in JAX.

A contract says what is paid, a model how the price moves, and a method how the expectation is
computed. Verbs such as `price`, `greeks` and `implied_vol` take them.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "American",
    "Asian",
    "AverageQuadrature",
    "BlackScholes",
    "CashDividends",
    "Cells",
    "ClosedForm",
    "CylinderSum",
    "DividendGrid",
    "Empirical",
    "European",
    "ExerciseBoundary",
    "ExtraGreeks",
    "Greeks",
    "ImpliedVol",
    "MovingBand",
    "OptimalExercise",
    "PredictedExercise",
    "VolStatus",
    "cells",
    "exercise_boundary",
    "exercise_time",
    "expected_gain",
    "exponential_trend",
    "extra_greeks",
    "greeks",
    "implied_vol",
    "moving_statistics",
    "price",
    "standard_error",
]

if TYPE_CHECKING:
    from ._boundary import ExerciseBoundary, exercise_boundary
    from ._contracts import American, Asian, European
    from ._exercise import exercise_time, expected_gain
    from ._greeks import ExtraGreeks, Greeks, extra_greeks, greeks
    from ._implied import ImpliedVol, VolStatus, implied_vol
    from ._methods.average_quadrature import AverageQuadrature
    from ._methods.closed_form import ClosedForm
    from ._methods.cylinder_sum import CylinderSum
    from ._methods.dividend_grid import DividendGrid
    from ._methods.optimal_exercise import OptimalExercise
    from ._methods.predicted_exercise import PredictedExercise
    from ._models.black_scholes import BlackScholes, CashDividends
    from ._models.empirical import Empirical
    from ._models.moving_band import MovingBand, exponential_trend, moving_statistics
    from ._pricing import price
    from ._sampling import Cells, cells, standard_error
else:
    # Names load on first use, so that the command line can answer --help without importing JAX.
    _HOMES = {
        "_boundary": ("ExerciseBoundary", "exercise_boundary"),
        "_contracts": ("American", "Asian", "European"),
        "_exercise": ("exercise_time", "expected_gain"),
        "_greeks": ("ExtraGreeks", "Greeks", "extra_greeks", "greeks"),
        "_implied": ("ImpliedVol", "VolStatus", "implied_vol"),
        "_methods.average_quadrature": ("AverageQuadrature",),
        "_methods.closed_form": ("ClosedForm",),
        "_methods.cylinder_sum": ("CylinderSum",),
        "_methods.dividend_grid": ("DividendGrid",),
        "_methods.optimal_exercise": ("OptimalExercise",),
        "_methods.predicted_exercise": ("PredictedExercise",),
        "_models.black_scholes": ("BlackScholes", "CashDividends"),
        "_models.empirical": ("Empirical",),
        "_models.moving_band": ("MovingBand", "exponential_trend", "moving_statistics"),
        "_pricing": ("price",),
        "_sampling": ("Cells", "cells", "standard_error"),
    }

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                import_module("._export", __name__)
                globals()[name] = getattr(import_module(f".{home}", __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

    # A program may load an exported function before it uses any of these names.
    if "jax" in sys.modules:
        import_module("._export", __name__)
