"""What the verbs ask of a method."""

import abc
from collections.abc import Callable
from typing import Any, Self, TypeVar

from jaxtyping import Array

from .._contracts import Contract
from .._inputs import Inputs
from .._models.base import Model

Result = TypeVar("Result")


class Method(Inputs):
    """How the expectation is computed."""

    @staticmethod
    @abc.abstractmethod
    def _fits(contract: Contract, model: Model) -> bool:
        """Whether it prices this kind of contract under this kind of model."""

    def _check(self, contract: Any, model: Any) -> None:
        """Raise `ValueError` for what is known on the host not to suit. It runs before tracing."""

    def _narrowed(self, contract: Any, model: Any) -> Self:
        """This method, less any part that what is known on the host rules out."""
        return self

    def _in_pieces(
        self, function: Callable[..., Result], contract: Any, model: Any, *args: Any
    ) -> Result:
        """`function(contract, model, *args)`, split as the method splits its own work."""
        return function(contract, model, *args)

    @abc.abstractmethod
    def _price(self, contract: Any, model: Any, elapsed: Array) -> Array:
        """Prices that broadcast to the result's shape, or NaN where there is none to trust.

        The inputs are valid and of one precision. `elapsed` is a scalar 0 to subtract from every
        date of the contract and model: theta is the derivative with respect to it.
        """
