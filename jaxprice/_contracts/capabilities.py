"""What contracts and models declare, and methods need.

A method prices a contract under a model only if the two, between them, declare all that it needs.
"""

import enum
import inspect
from typing import Any, ClassVar

from .._runtime.inputs import Inputs


class Capability(enum.Flag):
    """One fact about a contract or a model on which a method may rely."""

    NONE = 0

    # A contract's payoff.
    PAYOFF_AT_PRICE = enum.auto()  # `Vanilla._exercise_value`, continuous and of linear growth.
    CALL_OR_PUT = enum.auto()  # That value is ±(price - strike).
    AVERAGE_PRICE = enum.auto()  # An `Asian`'s.
    AVERAGE_STRIKE = enum.auto()  # An `AverageStrike`'s.
    ARITHMETIC = enum.auto()
    GEOMETRIC = enum.auto()

    # Its rights of exercise.
    EUROPEAN = enum.auto()  # At expiry alone.
    DISCRETE_EXERCISE = enum.auto()  # At expiry, and on any listed dates.
    CONTINUOUS_EXERCISE = enum.auto()  # At any moment from today, or from its one listed date.
    AMERICAN = enum.auto()  # At any moment from today.

    # A model's dynamics.
    LOGNORMAL = enum.auto()  # Between cash dividends, by its `vol`, `rate` and `_yield` alone.
    LOCAL_VARIANCE = enum.auto()  # Between them, by `ModelWithVol._local_variance`.
    HISTORY_WINDOWS = enum.auto()  # An `Empirical`'s.
    MOVING_BANDS = enum.auto()  # A `MovingBand`'s.

    # Its market data.
    NO_CASH_DIVIDENDS = enum.auto()
    NO_CURVES = enum.auto()
    NO_SMILE = enum.auto()


PLAIN_EUROPEAN = Capability.CALL_OR_PUT | Capability.EUROPEAN
PLAIN_AMERICAN = Capability.CALL_OR_PUT | Capability.AMERICAN
# Calls and puts, on the price or with an average. Their kinks and bounds are known.
STANDARD_PAYOFFS = Capability.CALL_OR_PUT | Capability.AVERAGE_PRICE | Capability.AVERAGE_STRIKE


class Declaring(Inputs):
    """A contract or a model.

    A subclass that adds an array field, or overrides a private member, may be another product
    altogether. So it inherits no declaration, and is refused until it makes its own.
    """

    _declares: ClassVar[Capability] = Capability.NONE

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        owner = next(base for base in cls.__mro__ if "_declares" in vars(base))
        if any(_alters(base, owner) for base in cls.__mro__ if base not in owner.__mro__):
            cls._declares = Capability.NONE

    @property
    def _capabilities(self) -> Capability:
        """What the class declares, and what follows from this one's static fields."""
        return self._declares


def _alters(kind: type, owner: type) -> bool:
    """Whether a class or a mixin adds an array field to `owner`, or overrides a private member."""
    members = vars(kind)
    fields = members.get("__dataclass_fields__", members)
    added = (n for n, hint in inspect.get_annotations(kind).items() if "ClassVar" not in str(hint))
    private = {name for name in members if name[0] == "_" and name[1] != "_"} - {"_abc_impl"}
    static = (getattr(fields.get(name), "metadata", {}).get("static") for name in added)
    return not all(static) or any(hasattr(owner, name) for name in private)
