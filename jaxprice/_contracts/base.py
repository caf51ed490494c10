"""What methods and verbs ask of a contract."""

import abc
from collections.abc import Callable
from typing import ClassVar, Self

import equinox as eqx
from jaxtyping import Array

from .._runtime.inputs import FLAG, NON_NEGATIVE, Numbers, Rule, checked, checked_flag, plain_method
from .capabilities import Declaring


class Contract(Declaring):
    """An option that expires `term` years from now."""

    term: eqx.AbstractVar[Array]
    call: eqx.AbstractVar[Array]

    _rules: ClassVar[dict[str, Rule]] = {"term": NON_NEGATIVE, "call": FLAG}
    # Whether it may be exercised at any moment of some stretch, and not only on dates.
    _continuous_exercise: ClassVar[bool] = False
    # Whether the payoff depends on prices before the day on which it is paid.
    _path_dependent: ClassVar[bool] = False

    @abc.abstractmethod
    def _payoff_on_path(self, prices: Array, weights: Array, final: Array) -> Array:
        """What is paid at `term` if there is no early exercise.

        Args:
            prices: The prices on the fixings to come, along a first axis.
            weights: Each one's share of those fixings, likewise.
            final: The price at `term`.
        """

    @abc.abstractmethod
    def _received_and_paid(self, spot: Array) -> tuple[Array, Array]:
        """What a call receives and what it pays, if the price stays at `spot`."""

    @abc.abstractmethod
    def _strike_on_smile(self, forward: Callable[[Array], Array]) -> Array:
        """Where a surface is read, given its own `forward` for any dates."""

    @property
    def _description(self) -> str:
        """What a message calls it."""
        return type(self).__name__

    @property
    def _last_observation(self) -> Array:
        """The last date on which it observes the price."""
        return self.term

    @plain_method
    def _last_known_observation(self) -> tuple[float, str]:
        """The latest such date that is known on the host, and what a message calls it."""
        return (self._known_range("term") or (0.0, 0.0))[1], "the term"

    @property
    def _simplified(self) -> Self:
        """A copy without any field that is known on the host to change nothing."""
        return self


class Struck(Contract):
    """A contract with a fixed strike."""

    strike: Array
    term: Array
    call: Array

    _rules: ClassVar[dict[str, Rule]] = {"strike": NON_NEGATIVE} | Contract._rules

    @plain_method
    def _set_terms(self, strike: Numbers, term: Numbers, call: Numbers) -> None:
        """Store these fields, after checking whatever was given on the host."""
        self.strike = checked("strike", strike, NON_NEGATIVE)
        self.term = checked("term", term, NON_NEGATIVE)
        self.call = checked_flag("call", call)
        self._note_ranges(term=term)

    def _received_and_paid(self, spot: Array) -> tuple[Array, Array]:
        return spot, self.strike

    def _strike_on_smile(self, forward: Callable[[Array], Array]) -> Array:
        return self.strike
