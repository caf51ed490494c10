"""What the verbs ask of a model."""

from typing import Self

import equinox as eqx
from jaxtyping import Array

from .._inputs import Inputs


class Model(Inputs):
    """How the price moves."""

    spot: eqx.AbstractVar[Array]
    rate: eqx.AbstractVar[Array]

    def _ex_dividend_spot(self) -> Array:
        """The spot, less any dividend that is paid today."""
        return self.spot

    def _moved(self, **changes: Array) -> Self:
        """A copy with `changes` added to spot, vol, rate or dividend_yield, for the Greeks."""
        return self._replace(**{name: getattr(self, name) + by for name, by in changes.items()})
