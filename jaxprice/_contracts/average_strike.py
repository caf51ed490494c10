"""Calls and puts that are struck at an average of prices."""

from collections.abc import Callable
from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from .._public import public
from .._runtime.inputs import NON_NEGATIVE, Numbers, Rule, checked, checked_flag
from .averaging import Averaging, Fixings, Mean
from .base import Contract
from .capabilities import Capability


@public
class AverageStrike(Averaging):
    """A call or put on the price at `term`, struck at a multiple of its average until then.

    With S that price and A the average, a call pays max(S - multiplier · A, 0), and a put
    max(multiplier · A - S, 0). The average is an `Asian`'s. The numeric arguments broadcast with
    each other and with the model's, but for the last axis of `fixings`.

    Args:
        term: Years from now.
        fixings: The fixings still to come. A count: evenly spaced over the term, the last at
            expiry. Or times in years from now, between 0 and `term`, along an array's last axis;
            a list of schedules may differ in length. Or "continuous".
        call: True for a call and False for a put, or an array of them.
        average: "arithmetic" or "geometric".
        multiplier: The strike, as a multiple of the average.
        past_average: The average of the fixings already made, in the units of the spot.
        past_weight: Their share of the whole average, from 0 to 1.
        fixing_count: With an array of times, how many of them each contract uses, from the first.

    >>> import jaxprice as jp
    >>> both = jp.AverageStrike(term=1.0, fixings=10, call=[True, False])
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.06, dividend_yield=0.03)
    >>> print(jp.price(both, market).round(6))
    [4.773556 3.475812]
    """

    term: Array
    call: Array
    multiplier: Array
    # With no past fixings the price is proportional to the spot, which saves much work.
    _seasoned: bool = eqx.field(static=True, repr=False)

    _declares: ClassVar[Capability] = Capability.AVERAGE_STRIKE
    _rules: ClassVar[dict[str, Rule]] = (
        Contract._rules | Averaging._rules | {"multiplier": NON_NEGATIVE}
    )
    _shown: ClassVar[str] = (
        "term fixings call average multiplier past_average past_weight fixing_count"
    )

    def __init__(
        self,
        term: Numbers,
        fixings: Fixings,
        call: Numbers = True,
        average: Mean = "arithmetic",
        multiplier: Numbers = 1.0,
        past_average: Numbers = 0.0,
        past_weight: Numbers = 0.0,
        *,
        fixing_count: Numbers | None = None,
    ) -> None:
        self.term = checked("term", term, NON_NEGATIVE)
        self.call = checked_flag("call", call)
        self.multiplier = checked("multiplier", multiplier, NON_NEGATIVE)
        self._seasoned = True
        self._set_average(term, fixings, fixing_count, average, past_average, past_weight)

    def _payoff_on_path(self, prices: Array, weights: Array, final: Array) -> Array:
        gain = final - self.multiplier * self._average_on_path(prices, weights)
        return jnp.maximum(jnp.where(self.call, gain, -gain), 0)

    def _received_and_paid(self, spot: Array) -> tuple[Array, Array]:
        return spot, self.multiplier * self._whole_average(spot)

    def _strike_on_smile(self, forward: Callable[[Array], Array]) -> Array:
        """The strike if each fixing to come were its forward."""
        if self._continuous:
            return self._received_and_paid(forward(self.term / 2))[1]
        times, weights = self._schedule(jnp.zeros((), self.term.dtype))
        return self._received_and_paid((weights * forward(times)).sum(axis=-1))[1]

    @property
    def _simplified(self) -> Self:
        return (
            self._replace(_seasoned=False) if self._known_range("past_weight") == (0, 0) else self
        )
