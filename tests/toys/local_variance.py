"""A model whose variance depends on the price and the time, in one file."""

from typing import ClassVar

import jax

from jaxprice._contracts import Capability
from jaxprice._models.base import SPOT_FACTORS, ModelWithVol
from jaxprice._runtime.inputs import FINITE, NON_NEGATIVE, POSITIVE, checked


class ElasticVol(ModelWithVol):
    """The variance is vol² (1 + trend · time) (price / 100)^(2 power): the CEV model."""

    spot: jax.Array
    vol: jax.Array
    rate: jax.Array
    dividend_yield: jax.Array
    power: jax.Array
    trend: jax.Array

    _declares = Capability.LOCAL_VARIANCE
    _rules: ClassVar = {"spot": POSITIVE, "vol": NON_NEGATIVE} | dict.fromkeys(
        ("rate", "dividend_yield", "power", "trend"), FINITE
    )

    def __init__(self, *, dividend_yield=0.0, power=0.0, trend=0.0, **others):
        fields = others | {"dividend_yield": dividend_yield, "power": power, "trend": trend}
        for name, rule in self._rules.items():
            setattr(self, name, checked(name, fields[name], rule))

    @property
    def _yield(self):
        return self.dividend_yield

    @property
    def _risk_factors(self):
        return SPOT_FACTORS

    def _local_variance(self, time, price):
        return self.vol**2 * (1 + self.trend * time) * (price / 100) ** (2 * self.power)
