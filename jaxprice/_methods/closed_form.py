"""Contracts whose payoff is on a lognormal amount."""

from jaxtyping import Array

from .._contracts import Contract, European
from .._models.base import Model
from .._models.black_scholes import BlackScholes, is_lognormal
from .base import Method
from .black import black_scholes


class ClosedForm(Method):
    """The Black-Scholes formula, accurate in relative terms far into the tails."""

    @staticmethod
    def _fits(contract: Contract, model: Model) -> bool:
        return isinstance(contract, European) and is_lognormal(model)

    def _price(self, contract: Contract, model: BlackScholes, elapsed: Array) -> Array:
        return black_scholes(
            spot=model.spot,
            strike=contract.strike,
            term=contract.term - elapsed,
            vol=model.vol,
            rate=model.rate,
            dividend_yield=model.dividend_yield,
            call=contract.call,
        )
