"""Calls and puts that may be exercised on listed dates."""

from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._dates.years import MAX_EXERCISE_DATES, by_expiry
from .._errors import InputValueError
from .._public import public
from .._runtime.inputs import (
    NON_NEGATIVE,
    Numbers,
    Rule,
    checked,
    common_shape,
    host_numbers,
    on_host,
)
from .._runtime.resizing import padded, padded_size
from .capabilities import Capability
from .dates import MIN_PADDED, require_by_expiry, stacked
from .vanilla import CALL_OR_PUT, Vanilla


@public
class Bermudan(Vanilla):
    """A call or put that may be exercised at any of `exercise_times`, and at `term`.

    It pays max(S - strike, 0) for a call, or max(strike - S, 0) for a put, with S the price then.
    At the very time of a cash dividend S is the price before the drop, except at expiry, where it
    is a European's. The arguments broadcast with each other and with the model's, but for the last
    axis of `exercise_times`.

    Args:
        strike: In the units of the spot.
        term: Years from now.
        exercise_times: Up to 2,000 times in years from now, from 0 to `term` and in any order,
            along an array's last axis. A list of schedules may differ in length. Repeats change
            nothing, so pad an array with them.
        call: True for a call and False for a put, or an array of them.

    >>> import numpy as np, jaxprice as jp
    >>> put = jp.Bermudan(strike=110.0, term=1.0, exercise_times=np.arange(1, 11) / 10, call=False)
    >>> print(f"{jp.price(put, jp.BlackScholes(spot=100.0, vol=0.2, rate=0.1)):.4f}")
    10.4795
    """

    exercise_times: Array

    _declares: ClassVar[Capability] = CALL_OR_PUT
    _rules: ClassVar[dict[str, Rule]] = Vanilla._rules | {
        "exercise_times": NON_NEGATIVE._replace(placeholder=0.0, own_axes=1)
    }

    def __init__(
        self, strike: Numbers, term: Numbers, exercise_times: Numbers, call: Numbers = True
    ) -> None:
        self._set_terms(strike, term, call)
        if isinstance(exercise_times, int | np.integer):
            raise InputValueError(
                f"exercise_times must be times in years and not a count, but is {exercise_times}; "
                "for n even dates give term * np.arange(1, n + 1) / n"
            )
        given = _filled_out(exercise_times, term)
        times = checked("exercise_times", given, NON_NEGATIVE)
        times = times if times.ndim else times.reshape(1)
        if times.shape[-1] > MAX_EXERCISE_DATES:
            raise InputValueError(
                f"exercise_times has {times.shape[-1]:,} dates and the limit is "
                f"{MAX_EXERCISE_DATES:,}; so many are as good as an American"
            )
        common_shape([("term", self.term.shape), ("exercise_times", times.shape[:-1])])
        require_by_expiry("exercise_times", given, term, "times in years no later than term")
        self.exercise_times = times if times.shape[-1] else _expiry_alone(self.term, times)

    @property
    def _exercise_dates(self) -> Array:
        return self.exercise_times

    def _with_padded_dates(self) -> Self:
        *axes, length = self.exercise_times.shape
        shape = (*axes, padded_size(length, MIN_PADDED))
        return self._replace(exercise_times=padded(self.exercise_times, shape))

    def _sanitised(self) -> tuple[Self, Array]:
        safe, valid = super()._sanitised()
        return safe, valid & by_expiry(safe.exercise_times.max(axis=-1), safe.term, single=True)


def _filled_out(schedules: Numbers, term: Numbers) -> Numbers:
    """Schedules of different lengths as one array: each repeats its first date, or else expiry."""
    times, lengths = stacked("exercise_times", schedules)
    if lengths is None:
        return schedules
    times = np.where(np.arange(times.shape[-1]) < lengths[:, None], times, times[:, :1])
    if lengths.all():
        return times
    if on_host(term):
        ends = host_numbers("term", term).astype(times.dtype)
        return np.where(lengths[:, None] > 0, times, ends[..., None])
    return jnp.where(lengths[:, None] > 0, times, jnp.asarray(term)[..., None])


def _expiry_alone(term: Array, none: Array) -> Array:
    """What stands for an empty list of dates."""
    return jnp.broadcast_to(term, jnp.broadcast_shapes(term.shape, none.shape[:-1]))[..., None]
