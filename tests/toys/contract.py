"""A contract that the package does not know, in one file."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from jaxprice._contracts import Capability, Vanilla
from jaxprice._runtime.inputs import NON_NEGATIVE, checked


class Capped(Vanilla):
    """A European call or put that pays at most `cap`."""

    cap: jax.Array

    _declares = Capability.PAYOFF_AT_PRICE
    _rules: ClassVar = Vanilla._rules | {"cap": NON_NEGATIVE}

    def __init__(self, *, strike, term, cap, call=True):
        self._set_terms(strike, term, call)
        self.cap = checked("cap", cap, NON_NEGATIVE)

    def _exercise_value(self, spot):
        return jnp.minimum(super()._exercise_value(spot), self.cap)
