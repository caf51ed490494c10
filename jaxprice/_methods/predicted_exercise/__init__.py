"""Muldowney's American price: that of exercising on the one date that looks best today."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import American, Contract
from ..._inputs import FINITE, Numbers, Rule, checked
from ..._models.base import Model
from ..._models.black_scholes import BlackScholes, is_lognormal
from ..base import Method
from ..black import black_scholes
from . import lognormal


class PredictedExercise(Method):
    """The European price with the predicted exercise time ς in place of the term."""

    drift: Array | None

    _rules: ClassVar[dict[str, Rule]] = {"drift": FINITE}

    def __init__(self, drift: Numbers | None = None) -> None:
        self.drift = None if drift is None else checked("drift", drift, FINITE)

    @staticmethod
    def _fits(contract: Contract, model: Model) -> bool:
        return isinstance(contract, American) and is_lognormal(model)

    def _price(self, contract: American, model: BlackScholes, elapsed: Array) -> Array:
        return black_scholes(
            spot=model.spot,
            strike=contract.strike,
            term=self._exercise_time(contract, model, elapsed),
            vol=model.vol,
            rate=model.rate,
            dividend_yield=model.dividend_yield,
            call=contract.call,
        )

    def _exercise_time(self, contract: American, model: BlackScholes, elapsed: Array) -> Array:
        return lognormal.best_time(self._gain(contract, model), contract.term - elapsed)

    def _expected_gain(self, contract: American, model: BlackScholes, time: Array) -> Array:
        return self._gain(contract, model).at(time)

    def _gain(self, contract: American, model: BlackScholes) -> lognormal.Gain:
        if self.drift is None:
            growth = model.rate - model.dividend_yield
        else:
            growth = self.drift + model.vol**2 / 2
        sign = jnp.where(contract.call, 1, -1).astype(growth.dtype)
        return lognormal.Gain(sign * model.spot, sign * contract.strike, growth, model.rate)
