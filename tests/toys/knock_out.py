"""A contract with a barrier, in one file."""

from typing import ClassVar

import jax

from jaxprice._contracts import Capability, Vanilla
from jaxprice._runtime.inputs import FLAG, POSITIVE, checked, checked_flag


class KnockOut(Vanilla):
    """A European call or put that is worth nothing once the price has touched `barrier`."""

    barrier: jax.Array
    upper: jax.Array

    _declares = Capability.PAYOFF_AT_PRICE
    _rules: ClassVar = Vanilla._rules | {"barrier": POSITIVE, "upper": FLAG}

    def __init__(self, *, strike, term, barrier, upper, call=True):
        self._set_terms(strike, term, call)
        self.barrier = checked("barrier", barrier, POSITIVE)
        self.upper = checked_flag("upper", upper)

    @property
    def _knock_out(self):
        return self.barrier, self.upper
