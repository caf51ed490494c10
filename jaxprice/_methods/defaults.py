"""Which method prices what."""

import jax

from .._contracts import Asian, Contract
from .._models.base import Model
from .._models.black_scholes import BlackScholes
from .average_quadrature import AverageQuadrature
from .base import Method
from .closed_form import ClosedForm
from .cylinder_sum import CylinderSum
from .dividend_grid import DividendGrid
from .optimal_exercise import OptimalExercise
from .predicted_exercise import PredictedExercise

# The default is the first that fits.
METHODS: tuple[type[Method], ...] = (
    ClosedForm,
    OptimalExercise,
    AverageQuadrature,
    DividendGrid,
    CylinderSum,
    PredictedExercise,
)


def choose(contract: Contract, model: Model, method: Method | None) -> Method:
    """`method`, or the default, once it is known to fit the contract and the model."""
    if not isinstance(contract, Contract):
        raise TypeError(f"contract must be a European, American or Asian, not {_kind(contract)}")
    if not isinstance(model, Model):
        raise TypeError(
            f"model must be a BlackScholes, Empirical or MovingBand, not {_kind(model)}"
        )
    if method is not None and not isinstance(method, Method):
        names = ", ".join(f"{kind.__name__}()" for kind in METHODS)
        raise TypeError(f"method must be one of {names}, not {_kind(method)}")
    if method is None or not method._fits(contract, model):
        fitting = [kind for kind in METHODS if kind._fits(contract, model)]
        if not fitting:
            raise TypeError(f"no method prices {_pair(contract, model)}; {_remedy(contract)}")
        if method is not None:
            names = " or ".join(f"{kind.__name__}()" for kind in fitting)
            raise TypeError(f"{_kind(method)} does not price {_pair(contract, model)}; use {names}")
        method = fitting[0]()
    # A traced term that does not suit the model prices to NaN.
    if not isinstance(contract.term, jax.core.Tracer):  # pyright: ignore
        method._check(contract, model)
    return method._narrowed(contract, model)


def _kind(value: object) -> str:
    return f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__


def _pair(contract: Contract, model: Model) -> str:
    average = f"{contract.average} " if isinstance(contract, Asian) else ""
    paying = isinstance(model, BlackScholes) and model.dividends is not None
    return f"{average}{_kind(contract)} under {_kind(model)}" + " with cash dividends" * paying


def _remedy(contract: Contract) -> str:
    if isinstance(contract, Asian):
        return "use a dividend_yield in place of cash dividends"
    return "use BlackScholes or Empirical"
