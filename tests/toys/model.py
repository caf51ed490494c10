"""A model that the package does not know, in one file."""

from typing import ClassVar

import jax

from jaxprice._contracts import Capability
from jaxprice._models.base import SPOT_FACTORS, ModelWithVol, RiskFactor
from jaxprice._runtime.inputs import FINITE, NON_NEGATIVE, POSITIVE, checked

ROOT_DAYS = 252**0.5


class DailyVol(ModelWithVol):
    """A lognormal price whose vol is given for one trading day."""

    spot: jax.Array
    daily_vol: jax.Array
    rate: jax.Array
    dividend_yield: jax.Array

    _declares = Capability.LOGNORMAL
    _rules: ClassVar = {
        "spot": POSITIVE,
        "daily_vol": NON_NEGATIVE,
        "rate": FINITE,
        "dividend_yield": FINITE,
    }

    def __init__(self, *, spot, daily_vol, rate, dividend_yield=0.0):
        self.spot = checked("spot", spot, POSITIVE)
        self.daily_vol = checked("daily_vol", daily_vol, NON_NEGATIVE)
        self.rate = checked("rate", rate, FINITE)
        self.dividend_yield = checked("dividend_yield", dividend_yield, FINITE)

    @property
    def vol(self):
        return self.daily_vol * ROOT_DAYS

    @property
    def _yield(self):
        return self.dividend_yield

    @property
    def _risk_factors(self):
        return SPOT_FACTORS | {"vol": RiskFactor("daily_vol", 1 / ROOT_DAYS)}
