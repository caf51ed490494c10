"""Which method prices what."""

import functools
from collections.abc import Iterable
from typing import TypeVar

import jax

from .._contracts import Capability, Contract
from .._errors import InputTypeError, either
from .._models.base import Model
from .average_quadrature import AverageQuadrature
from .base import Method
from .closed_form import ClosedForm
from .cylinder_sum import CylinderSum
from .finite_difference import FiniteDifference
from .optimal_exercise import OptimalExercise
from .predicted_exercise import PredictedExercise

Role = TypeVar("Role", bound=Method)

_NO_CASH = "use a dividend_yield in place of cash dividends"
_MARKET_REMEDIES = {
    Capability.NO_CASH_DIVIDENDS: _NO_CASH,
    Capability.NO_SMILE: "use one vol or a VolCurve in place of the surface",
}
_MODELS = {
    "BlackScholes": Capability.LOGNORMAL,
    "Black": Capability.LOGNORMAL,
    "Empirical": Capability.HISTORY_WINDOWS,
}

# The default is the first that fits.
METHODS: tuple[type[Method], ...] = (
    ClosedForm,
    OptimalExercise,
    AverageQuadrature,
    FiniteDifference,
    CylinderSum,
    PredictedExercise,
)


def choose(contract: Contract, model: Model, method: Method | None) -> Method:
    """`method`, or the default, once it is known to fit the contract and the model."""
    fitting = _fitting(contract, model, method)
    if method is None and fitting:
        method = _default(fitting[0])
    elif method is None or not (type(method) in fitting or method._fits(contract, model)):
        pair = f"{contract._description} under {model._description}"
        if not fitting:
            raise InputTypeError(f"no method prices {pair}; {_remedy(contract, model)}")
        raise InputTypeError(f"{_kind(method)} does not price {pair}; use {_calls(fitting)}")
    # A traced term that does not suit the model prices to NaN.
    if not isinstance(contract.term, jax.core.Tracer):  # pyright: ignore
        model._require_suitable(contract)
    return method._hints.specialised(method, contract, model)


def choose_for(
    role: type[Role],
    contract: Contract,
    model: Model,
    method: Method | None,
    *,
    needs: str,
    gives: str,
) -> Role:
    """The same, among the methods that have a verb's `role`.

    For the errors, `needs` says which inputs the verb takes, and `gives` what it finds.
    """

    def has_role(kind: type[Method]) -> bool:
        return issubclass(kind, role) and kind._roles_need in contract._capabilities

    able = list(filter(has_role, _fitting(contract, model, method)))
    if not able and not (method and has_role(type(method)) and method._fits(contract, model)):
        without_cash = model._capabilities | Capability.NO_CASH_DIVIDENDS
        remedy = f"; {_NO_CASH}" * any(map(has_role, _able(contract._capabilities, without_cash)))
        raise InputTypeError(
            f"{needs}, not {contract._description} under {model._description}{remedy}"
        )
    method = choose(contract, model, able[0]() if method is None else method)
    if not (isinstance(method, role) and has_role(type(method))):
        raise InputTypeError(f"{_kind(method)} has no {gives}; use {_calls(able)}")
    return method


@functools.cache
def _default(kind: type[Method]) -> Method:
    return kind()


def _fitting(contract: object, model: object, method: object) -> tuple[type[Method], ...]:
    """The methods that price the contract under the model, once each is the right kind of noun."""
    if not isinstance(contract, Contract):
        names = "European, American, Bermudan, Asian or AverageStrike"
        raise InputTypeError(f"contract must be a {names}, not {_kind(contract)}")
    if not isinstance(model, Model):
        raise InputTypeError(
            f"model must be a BlackScholes, Black, Empirical or MovingBand, not {_kind(model)}"
        )
    if method is not None and not isinstance(method, Method):
        raise InputTypeError(f"method must be one of {_calls(METHODS)}, not {_kind(method)}")
    return _able(contract._capabilities, model._capabilities_for(contract))


@functools.cache
def _able(contract: Capability, model: Capability) -> tuple[type[Method], ...]:
    return tuple(kind for kind in METHODS if kind._is_met_by(contract | model))


def _kind(value: object) -> str:
    return f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__


def _calls(kinds: Iterable[type]) -> str:
    return either(f"{kind.__name__}()" for kind in kinds)


def _remedy(contract: Contract, model: Model) -> str:
    for noun in contract, model:
        if not noun._declares:
            return f"{type(noun).__name__} declares no capabilities (see docs/extending.md)"

    for absent, remedy in _MARKET_REMEDIES.items():
        if _able(contract._capabilities, model._capabilities | absent):
            return remedy
    plain = Capability.NO_CASH_DIVIDENDS | Capability.NO_CURVES | Capability.NO_SMILE
    names = [name for name, kind in _MODELS.items() if _able(contract._capabilities, kind | plain)]
    return f"use {either(names)}" if names else "none takes its payoff and rights of exercise"
