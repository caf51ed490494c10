"""The base classes of rates, yields, vols and forwards that depend on the date."""

import abc
import functools
from types import ModuleType
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._dates.years import MAX_PILLARS
from .._errors import InputTypeError, InputValueError
from .._runtime.data_fields import holds_data, may_be_differentiated
from .._runtime.inputs import Inputs, Numbers, Rule, checked, host_numbers, on_host, plain_method

# XLA materialises the terms of a longer sum, which takes ten times as long on a CPU.
_LONGEST_SUM = 32


class MarketData(Inputs):
    """A curve or a surface, in place of a plain number in a model."""

    # The model's arguments that it may be given as.
    _stands_for: ClassVar[tuple[str, ...]] = ()

    @plain_method
    def _require_place(self, name: str) -> None:
        """Refuse to be given as the argument `name`, unless that is where it goes."""
        if name not in self._stands_for:
            wanted = " or ".join(self._stands_for)
            raise InputTypeError(
                f"{name} cannot be a {type(self).__name__}, which goes in {wanted}"
            )


@holds_data("times", unless="_traced_times")
class Curve(MarketData):
    """Values at pillars, which are its last axis."""

    times: Array
    _traced_times: bool = eqx.field(static=True, init=False, repr=False)

    # The field that has a value for each pillar.
    _values_name: ClassVar[str]

    @property
    def _values(self) -> Array:
        return getattr(self, self._values_name)

    def _shifted(self, by: Array) -> Self:
        """The curve with `by` added to each pillar's value. It broadcasts with the values."""
        return self._replace(**{self._values_name: self._values + by})

    @plain_method
    def _set_pillars(self, times: Numbers, values: Numbers) -> None:
        """Store both fields, after checking whatever was given on the host."""
        name = self._values_name
        dates = checked("times", times, self._rules["times"])
        levels = checked(name, values, self._rules[name])
        self.times = dates if dates.ndim else dates.reshape(1)
        self._traced_times = may_be_differentiated(dates) and not on_host(times)
        count = self.times.shape[-1]
        if not 1 <= count <= MAX_PILLARS:
            raise InputValueError(
                f"a {type(self).__name__} has from 1 to {MAX_PILLARS:,} pillars, "
                f"but times has {count:,}"
            )
        setattr(self, name, levels if levels.ndim else jnp.broadcast_to(levels, (count,)))
        if self._values.shape[-1] != count:
            raise InputValueError(
                f"{name} must have one value for each of the {count} times, "
                f"but has {self._values.shape[-1]}"
            )
        require_increasing(times, self.times)

    def _require_one(self, name: str) -> None:
        """Refuse a batch of curves, given as the argument `name`."""
        if self.times.ndim > 1 or self._values.ndim > 1:
            raise InputValueError(f"{name} must be one curve, with no axis but that of its pillars")

    def _consistent(self) -> Array:
        """Whether each curve's pillars are consistent with one another."""
        return increasing(self.times).all(axis=-1)

    def _sanitised(self) -> tuple[Self, Array]:
        safe, valid = super()._sanitised()
        rule = self._rules[self._values_name]
        # Dates that many curves share keep their own shape.
        rising = Curve._consistent(safe)[..., None]
        even = jnp.arange(1, self.times.shape[-1] + 1, dtype=self.times.dtype)
        valid &= safe._consistent()
        values = jnp.where(valid[..., None], safe._values, rule.placeholder)
        times = jnp.where(rising, safe.times, even)
        return safe._replace(times=times, **{self._values_name: values}), valid


class AccruingCurve(Curve):
    """A rate, yield or vol, which a model uses through its integral over time."""

    @abc.abstractmethod
    def _accrued(self, time: Array) -> Array:
        """The integral from today to `time` of the rate, or of the square of the vol."""


def namespace(*arrays: Any) -> ModuleType:
    """`jax.numpy` if any of the arrays is JAX's, and otherwise `numpy`."""
    return np if on_host(arrays) else jnp


def increasing(times: Any) -> Any:
    """Whether each pillar after the first is later than the one before it."""
    return times[..., 1:] > times[..., :-1]


def require_increasing(times: Numbers, stored: Array) -> None:
    """Check `times`, if they are on the host, at the precision in which they are `stored`."""
    if on_host(times):
        given = np.atleast_1d(host_numbers("times", times))
        # Two dates may become one in float32.
        require_of_pillars("times must rise", given, increasing(given.astype(stored.dtype)), given)


def require_of_pillars(rule: str, times: np.ndarray, good: np.ndarray, shown: np.ndarray) -> None:
    """Raise `ValueError` for the first pillar that is not `good` beside the one before it."""
    if np.all(good):
        return
    shape = (*good.shape[:-1], good.shape[-1] + 1)
    *curve, before = (int(i) for i in np.unravel_index(np.argmin(good), good.shape))
    dates, values = (np.broadcast_to(x, shape)[tuple(curve)] for x in (times, shown))

    def pillar(index: int) -> str:
        value = "" if shown is times else f": {values[index]:.6g}"
        return f"the pillar at index {index} (time {dates[index]:.9g}{value})"

    place = f", in the curve at index {curve[0] if len(curve) == 1 else tuple(curve)}"
    raise InputValueError(
        f"{rule}, but {pillar(before + 1)} follows {pillar(before)}{place * bool(curve)}"
    )


def of_segment(passed: Array, *tables: Array) -> list[Array]:
    """Each table's entry for the segment of a curve that follows the pillars `passed`.

    `passed` has the pillars on a last axis. A time beyond the tables takes their last entry.
    """
    passed = passed[..., : tables[0].shape[-1] - 1]
    starts = range(0, passed.shape[-1] or 1, _LONGEST_SUM)
    blocks = (passed[..., start : start + _LONGEST_SUM] for start in starts)
    counts = (block.sum(axis=-1, keepdims=True, dtype=jnp.int32) for block in blocks)
    index = functools.reduce(jnp.add, counts)

    def entry(table: Array) -> Array:
        if table.ndim == 1:
            return table.at[index[..., 0]].get(
                mode="promise_in_bounds", wrap_negative_indices=False
            )
        rank = max(table.ndim, index.ndim)
        table, at = jnp.array(table, ndmin=rank), jnp.array(index, ndmin=rank)
        return jnp.take_along_axis(table, at, axis=-1, mode="promise_in_bounds")[..., 0]

    return [entry(table) for table in tables]


def from_today(values: Any) -> Any:
    """`values` with a leading 0 on the last axis."""
    xp = namespace(values)
    return xp.concatenate([xp.zeros_like(values[..., :1]), values], axis=-1)


def checked_or_curve(name: str, value: Any, rule: Rule) -> Any:
    """A model's field that may be numbers, a curve or a surface."""
    if not isinstance(value, MarketData):
        return checked(name, value, rule)
    value._require_place(name)
    return value


def require_no_curve(model: str, remedy: str, **fields: Any) -> None:
    """Refuse a curve in any of `fields`, for a model that supports none."""
    for name, value in fields.items():
        if isinstance(value, MarketData):
            raise InputTypeError(f"{name} cannot be a {type(value).__name__} in {model}; {remedy}")


def accrued(rate: Array | AccruingCurve, time: Array, elapsed: Array | None) -> Array:
    """The integral of `rate` up to `time`, from today or from `elapsed` years on."""
    if not isinstance(rate, AccruingCurve):
        return rate * (time if elapsed is None else time - elapsed)
    return rate._accrued(time) - (0 if elapsed is None else rate._accrued(elapsed))


def shifted(value: Array | Curve, by: Array) -> Array | Curve:
    """Numbers or a curve, plus `by`."""
    return value._shifted(by) if isinstance(value, Curve) else value + by
