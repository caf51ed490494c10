"""American options exercised at the best moment."""

from collections.abc import Callable
from typing import Any, Self, TypeVar

import equinox as eqx
from jaxtyping import Array

from ..._contracts import American, Contract
from ..._inputs import known_range
from ..._models.base import Model
from ..._models.black_scholes import BlackScholes, is_lognormal
from ..._models.empirical import Empirical
from ..base import Method
from . import from_history, lognormal
from .scheme import DEFAULT, FAST, PRECISE, Scheme

Result = TypeVar("Result")

_PRESETS = {DEFAULT: "()", FAST: ".fast()", PRECISE: ".precise()"}


class OptimalExercise(Method):
    """The market-standard American price: the holder exercises at the best moment.

    With B(t) the exercise boundary when t years are left, r the rate and q the yield, a put is

        European + ∫ e^(-rs) E[(r · strike - q · S(s)) 1{S(s) < B(term - s)}] ds,  0 < s < term.

    B solves an integral equation, met at a few dates by collocation (Andersen, Lake and
    Offengenden, "High-performance American option pricing", 2016). A call is the put with spot and
    strike swapped, and rate and yield swapped. Rates and yields may be negative. The price is NaN
    if the boundary is not found.

    On ordinary contracts the error is under 1e-4 for a spot of 100.

    Under `Empirical` the price is an approximation: the history's European price, plus the premium
    of the lognormal model at that price's implied vol. docs/history.md says how good it is.

    >>> import jaxprice as jp
    >>> put = jp.American(strike=100.0, term=1.0, call=False)
    >>> market = jp.BlackScholes(spot=100.0, vol=0.25, rate=0.05, dividend_yield=0.05)
    >>> print(f"{jp.price(put, market):.4f}")
    9.5694
    """

    _scheme: Scheme = eqx.field(static=True)

    def __init__(self) -> None:
        self._scheme = DEFAULT

    def __repr__(self) -> str:
        scheme = self._scheme._replace(two_boundaries=True)
        return "OptimalExercise" + _PRESETS.get(scheme, f"({scheme})")

    @classmethod
    def fast(cls) -> Self:
        """Less work, for an error under 5e-3 on ordinary contracts with a spot of 100."""
        return cls()._replace(_scheme=FAST)

    @classmethod
    def precise(cls) -> Self:
        """More work, for an error under 3e-6 on ordinary contracts with a spot of 100."""
        return cls()._replace(_scheme=PRECISE)

    @staticmethod
    def _fits(contract: Contract, model: Model) -> bool:
        suits = is_lognormal(model) or isinstance(model, Empirical)
        return isinstance(contract, American) and suits

    def _check(self, contract: Contract, model: BlackScholes | Empirical) -> None:
        if isinstance(model, Empirical):
            model._require_long_enough(contract.term)

    def _narrowed(self, contract: Contract, model: BlackScholes | Empirical) -> Self:
        # Two boundaries need a negative rate and a negative yield, and double the time to compile.
        ranges = known_range(model.rate), known_range(model.dividend_yield)
        possible = not any(known is not None and known[0] >= 0 for known in ranges)
        return self._replace(_scheme=self._scheme._replace(two_boundaries=possible))

    def _price(self, contract: Contract, model: BlackScholes | Empirical, elapsed: Array) -> Array:
        if isinstance(model, Empirical):
            return from_history.price(self._scheme, contract, model, elapsed)
        return lognormal.price(self._scheme, contract, model, elapsed)

    def _exercise_region(
        self, contract: Contract, model: BlackScholes | Empirical
    ) -> tuple[Array, Array]:
        """The least and greatest spot at which to exercise today."""
        if isinstance(model, Empirical):
            return from_history.region(self._scheme, contract, model)
        return lognormal.region(self._scheme, contract, model)

    def _sampling_error(self, contract: Contract, model: Empirical) -> Array:
        return from_history.sampling_error(self._scheme, contract, model)

    def _in_pieces(
        self, function: Callable[..., Result], contract: Contract, model: Model, *args: Any
    ) -> Result:
        if isinstance(model, BlackScholes):
            return lognormal.in_pieces(self._scheme, function, contract, model, *args)
        return function(contract, model, *args)
