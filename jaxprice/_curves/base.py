"""What a model asks of a rate, yield or vol that changes with the date."""

import abc
from typing import Any, ClassVar, Self

from jaxtyping import Array

from .._inputs import Inputs, Rule, checked


class Curve(Inputs):
    """It takes the place of a plain number in a model. Its pillars are an axis of its own."""

    # The model's arguments that it may be given as.
    _stands_for: ClassVar[tuple[str, ...]] = ()

    @abc.abstractmethod
    def _accrued(self, time: Array) -> Array:
        """The integral from today to `time` of the rate, or of the square of the vol."""

    @abc.abstractmethod
    def _shifted(self, by: Array) -> Self:
        """The curve with the rate or vol to every date higher by the scalar `by`."""


def checked_or_curve(name: str, value: Any, rule: Rule) -> Array | Curve:
    """A model's field that may be numbers or a curve."""
    if not isinstance(value, Curve):
        return checked(name, value, rule)
    if name not in value._stands_for:
        wanted = " or ".join(value._stands_for)
        raise TypeError(f"{name} cannot be a {type(value).__name__}, which goes in {wanted}")
    return value


def accrued(rate: Array | Curve, time: Array, elapsed: Array | None) -> Array:
    """The integral of `rate` up to `time`, from today or from `elapsed` years on."""
    if not isinstance(rate, Curve):
        return rate * (time if elapsed is None else time - elapsed)
    return rate._accrued(time) - (0 if elapsed is None else rate._accrued(elapsed))


def shifted(value: Array | Curve, by: Array) -> Array | Curve:
    """Numbers or a curve, higher by the scalar `by`."""
    return value._shifted(by) if isinstance(value, Curve) else value + by
