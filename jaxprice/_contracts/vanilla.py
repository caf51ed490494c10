"""Calls and puts on the price itself."""

import functools
from typing import ClassVar, Self

import jax.numpy as jnp
from jaxtyping import Array

from .._dates.years import by_expiry
from .._public import public
from .._runtime.inputs import (
    NON_NEGATIVE,
    Numbers,
    Rule,
    broadcast_shape,
    checked,
    host_numbers,
    on_host,
    require,
)
from .base import Contract, Struck
from .capabilities import PLAIN_AMERICAN, Capability

CALL_OR_PUT = Capability.PAYOFF_AT_PRICE | Capability.CALL_OR_PUT


class Vanilla(Struck):
    """A contract that pays on the price at exercise: by default a call or put, at expiry."""

    @property
    def _capabilities(self) -> Capability:
        kind = type(self)
        dated = self._deferred if kind._continuous_exercise else self._exercise_dates is not None
        return _with_rights(kind, dated)

    @property
    def _deferred(self) -> bool:
        """Whether exercise at any moment may begin later than today."""
        return self._exercise_dates is not None

    @property
    def _exercise_dates(self) -> Array | None:
        """Along a last axis, the dates for exercise besides expiry, if it has any of its own.

        If it may be exercised `_continuous_exercise` there is one, on which that begins.
        """
        return None

    @property
    def _knock_out(self) -> tuple[Array, Array] | None:
        """The price at which it ends worthless at any moment, and whether that is an upper one.

        A contract that has one is no `CALL_OR_PUT`.
        """
        return None

    @property
    def _exercisable_today(self) -> Array | bool:
        """Whether it may be exercised at today's spot, before any dividend that is due."""
        dates = self._exercise_dates
        return dates is not None and (dates == 0).any(axis=-1) & (self.term > 0)

    def _exercise_value(self, spot: Array) -> Array:
        """What exercise pays at `spot`, which may be negative."""
        return jnp.where(self.call, spot - self.strike, self.strike - spot)

    def _payoff_on_path(self, prices: Array, weights: Array, final: Array) -> Array:
        return jnp.maximum(self._exercise_value(final), 0)


@functools.cache
def _with_rights(kind: type[Vanilla], dated: bool) -> Capability:
    if kind._continuous_exercise:
        from_a_date = kind._declares | Capability.CONTINUOUS_EXERCISE
        return from_a_date if dated else from_a_date | Capability.AMERICAN
    on_dates = kind._declares | Capability.DISCRETE_EXERCISE
    return on_dates if dated else on_dates | Capability.EUROPEAN


@public
class European(Vanilla):
    """Pays max(S - strike, 0) for a call, or max(strike - S, 0) for a put, at `term`.

    S is the price then. The arguments broadcast with each other and with the model's.

    Args:
        strike: In the units of the spot.
        term: Years from now.
        call: True for a call and False for a put, or an array of them.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    >>> print(jp.price(jp.European(strike=100.0, term=1.0, call=[True, False]), market).round(4))
    [10.4506  5.5735]
    """

    _declares: ClassVar[Capability] = CALL_OR_PUT

    def __init__(self, *, strike: Numbers, term: Numbers, call: Numbers = True) -> None:
        self._set_terms(strike, term, call)


@public
class American(Vanilla):
    """A call or put that may be exercised at any time from `first_exercise` up to `term`.

    It pays max(S - strike, 0) for a call, or max(strike - S, 0) for a put, with S the price then.
    At a later time in the option's life, give the term that is left and the spot of that time.
    The arguments broadcast with each other and with the model's.

    Args:
        strike: In the units of the spot.
        term: Years from now.
        call: True for a call and False for a put, or an array of them.
        first_exercise: Years from now, up to `term`, before which there is no exercise. The
            field is None for a plain 0.

    >>> import jaxprice as jp
    >>> put = jp.American(strike=100.0, term=1.0, call=False)
    >>> market = jp.BlackScholes(spot=100.0, vol=0.25, rate=0.05, dividend_yield=0.05)
    >>> print(f"{jp.price(put, market):.2f}")
    9.57
    """

    # None has no leaf, so a checkpoint from before this field still fits.
    first_exercise: Array | None

    _rules: ClassVar[dict[str, Rule]] = Vanilla._rules | {
        "first_exercise": NON_NEGATIVE._replace(placeholder=0.0)
    }
    _declares: ClassVar[Capability] = CALL_OR_PUT
    _continuous_exercise: ClassVar[bool] = True

    def __init__(
        self,
        *,
        strike: Numbers,
        term: Numbers,
        call: Numbers = True,
        first_exercise: Numbers | None = 0.0,
    ) -> None:
        self._set_terms(strike, term, call)
        self.first_exercise = None
        if first_exercise is None or (
            isinstance(first_exercise, int | float) and not first_exercise
        ):
            return
        self.first_exercise = checked("first_exercise", first_exercise, NON_NEGATIVE)
        self._note_ranges(term=term, first_exercise=first_exercise)
        broadcast_shape(self)
        if on_host((first_exercise, term)):
            first = host_numbers("first_exercise", first_exercise)
            in_time = by_expiry(first, host_numbers("term", term), single=True)
            require("first_exercise", first, in_time, "a time in years no later than term")

    @property
    def _deferred(self) -> bool:
        """False if every one is known on the host to be exercisable from today."""
        return self.first_exercise is not None and self._known_range("first_exercise") != (0, 0)

    @property
    def _description(self) -> str:
        return type(self).__name__ + " with a first_exercise" * self._deferred

    @property
    def _exercise_dates(self) -> Array | None:
        return None if self.first_exercise is None else self.first_exercise[..., None]

    @property
    def _exercisable_today(self) -> Array | bool:
        return self.first_exercise is None or self.first_exercise == 0

    @property
    def _simplified(self) -> Self:
        if self.first_exercise is None or self._deferred:
            return self
        # The strike is the cheapest field to carry the shape.
        shape = jnp.broadcast_shapes(jnp.shape(self.strike), self.first_exercise.shape)
        return self._replace(strike=jnp.broadcast_to(self.strike, shape), first_exercise=None)

    def _sanitised(self) -> tuple[Self, Array]:
        safe, valid = super()._sanitised()
        if safe.first_exercise is None:
            return safe, valid
        return safe, valid & by_expiry(safe.first_exercise, safe.term, single=True)


def is_plain_american(contract: Contract) -> bool:
    """Whether it is a call or put that may be exercised at any moment from today."""
    return PLAIN_AMERICAN in contract._capabilities
