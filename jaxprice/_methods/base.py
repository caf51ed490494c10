"""What the verbs ask of a method.

Every method prices. One that can also answer another verb inherits that verb's role as well.
"""

import abc
from typing import Any, ClassVar, NamedTuple

from jaxtyping import Array

from .._contracts import Capability, Contract
from .._models.base import Model
from .._runtime.inputs import Inputs
from .hints import Hints

# The price is lognormal on every date.
LOGNORMAL = Capability.LOGNORMAL | Capability.NO_CASH_DIVIDENDS


class Method(Inputs):
    """How the expectation is computed."""

    # It prices a contract under a model if the two have all of any one of these.
    _needs: ClassVar[tuple[Capability, ...]] = ()
    # What it needs of a contract besides, for any of the roles below.
    _roles_need: ClassVar[Capability] = Capability.NONE
    _hints: ClassVar[Hints] = Hints()
    # What a command says where the price is NaN.
    _why_no_price: ClassVar[str] = "the numbers overflow at these rates, vols and terms"

    @abc.abstractmethod
    def _price(self, contract: Any, model: Any, elapsed: Array) -> Array:
        """Prices that broadcast to the result's shape, or NaN where there is none to trust.

        The inputs are valid and of one precision. `elapsed` is a scalar 0 to subtract from every
        date of the contract and model: theta is the derivative with respect to it.
        """

    @classmethod
    def _fits(cls, contract: Contract, model: Model) -> bool:
        """Whether it prices this contract under this model."""
        return cls._is_met_by(contract._capabilities | model._capabilities_for(contract))

    @classmethod
    def _is_met_by(cls, declared: Capability) -> bool:
        return any(needed in declared for needed in cls._needs)


class FindsExerciseRegion(Method):
    """A method for `exercise_boundary`."""

    @abc.abstractmethod
    def _exercise_region(self, contract: Any, model: Any) -> tuple[Array, Array]:
        """The least and greatest spot at which to exercise today."""


class PredictsExerciseTime(Method):
    """A method for `exercise_time` and `expected_gain`."""

    @abc.abstractmethod
    def _exercise_time(self, contract: Any, model: Any, elapsed: Array) -> Array:
        """The time, known today, at which the holder exercises."""

    @abc.abstractmethod
    def _expected_gain(self, contract: Any, model: Any, time: Array) -> Array:
        """The discounted gain that the holder expects from exercising at `time`."""


class EstimatesSamplingError(Method):
    """A method for `standard_error`."""

    @abc.abstractmethod
    def _sampling_error(self, contract: Any, model: Any) -> Array:
        """The standard error of the price, under a model from history."""

    @abc.abstractmethod
    def _share_beyond_strike(self, contract: Any, model: Any) -> Array:
        """The share of the sample on the thinner side of the strike. Near 0, so is the error."""


class CellCounts(NamedTuple):
    """The fields of `Cells` as they are traced, with the empty cells still among them."""

    dates: Array
    bands: Array
    counts: Array
    windows: Array


class CountsCells(Method):
    """A method for `cells`."""

    @abc.abstractmethod
    def _cell_counts(self, contract: Any, model: Any) -> CellCounts:
        """The cells of one term and one set of fixings, with NaN counts if they do not suit."""
