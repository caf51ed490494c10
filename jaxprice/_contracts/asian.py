"""Calls and puts on an average of prices."""

from collections.abc import Callable
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array

from .._numerics.safe import between, positive_part
from .._public import public
from .._runtime.inputs import Numbers, Rule, plain_method
from .averaging import Averaging, Fixings, Mean
from .base import Struck
from .capabilities import Capability


# The order of the bases sets that of the fields, which checkpoints rely on.
@public
class Asian(Averaging, Struck):
    """A call or put on an average of prices, paid at `term`.

    With w = `past_weight`, the arithmetic average is w · past_average + (1 - w) · (the mean of the
    fixings to come), and the geometric one is the same in logs.

    A call pays max(average - strike, 0), and a put max(strike - average, 0). The numeric arguments
    broadcast with each other and with the model's, but for the last axis of `fixings`.

    Args:
        strike: In the units of the spot.
        term: Years from now to payment.
        fixings: The fixings still to come. A count: evenly spaced over the term, the last at
            expiry. Or times in years from now, between 0 and `term`, along an array's last axis;
            a list of schedules may differ in length. Or "continuous".
        call: True for a call and False for a put, or an array of them.
        average: "arithmetic" or "geometric".
        past_average: The average of the fixings already made, in the units of the spot.
        past_weight: Their share of the whole average, from 0 to 1.
        fixing_count: With an array of times, how many of them each contract uses, from the
            first; the rest are padding. It is how arrays hold schedules of different lengths.

    >>> import jaxprice as jp
    >>> call = jp.Asian(strike=100.0, term=1.0, fixings=10, average="geometric")
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.06, dividend_yield=0.03)
    >>> print(f"{jp.price(call, market):.4f}")
    5.3426
    """

    _declares: ClassVar[Capability] = Capability.AVERAGE_PRICE
    _rules: ClassVar[dict[str, Rule]] = Struck._rules | Averaging._rules
    _shown: ClassVar[str] = "strike term fixings call average past_average past_weight fixing_count"

    def __init__(
        self,
        *,
        strike: Numbers,
        term: Numbers,
        fixings: Fixings,
        call: Numbers = True,
        average: Mean = "arithmetic",
        past_average: Numbers = 0.0,
        past_weight: Numbers = 0.0,
        fixing_count: Numbers | None = None,
    ) -> None:
        self._set_terms(strike, term, call)
        self._set_average(term, fixings, fixing_count, average, past_average, past_weight)

    def _payoff_on_path(self, prices: Array, weights: Array, final: Array) -> Array:
        gain = self._average_on_path(prices, weights) - self.strike
        return jnp.maximum(jnp.where(self.call, gain, -gain), 0)

    def _received_and_paid(self, spot: Array) -> tuple[Array, Array]:
        return self._whole_average(spot), self.strike

    @property
    def _last_observation(self) -> Array:
        if self._times is None:
            return self.term
        return jnp.where(self._used(), self._times, 0.0).max(axis=-1)

    def _strike_on_smile(self, forward: Callable[[Array], Array]) -> Array:
        """The strike that the fixings to come must beat."""
        weight = jnp.where(self.past_weight < 1, self.past_weight, 0)
        if self.average == "arithmetic":
            return positive_part(self.strike - weight * self.past_average) / (1 - weight)
        seasoned = (self.past_average > 0) & (self.strike > 0)
        ratio = jnp.where(seasoned, self.strike, 1) / jnp.where(seasoned, self.past_average, 1)
        return self.strike * jnp.exp(between(jnp.log(ratio) * weight / (1 - weight), -40.0, 40.0))

    @plain_method
    def _last_known_observation(self) -> tuple[float, str]:
        if self._times is None:
            return super()._last_known_observation()
        return (self._known_range("_times") or (0.0, 0.0))[1], "the fixing at"
