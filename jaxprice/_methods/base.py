"""What the verbs ask of a method.

Every method prices. One that can also answer another verb inherits that verb's role as well.
"""

import abc
import enum
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import Contract
from .._models.base import Model
from .._runtime.inputs import Inputs

Result = TypeVar("Result")
Pricer = Callable[[Any, Any, Array], Array]  # As `Method._price`.

# The fields that set the law of the price or its average. The rest only say what is paid on it.
LAW_INPUTS = (
    *("term", "_times", "fixing_count", "vol", "rate", "dividend_yield"),
    *("times", "rates", "vols", "prices"),  # Those of curves.
)


class InVol(enum.Enum):
    """How a price depends on the vol, which decides how an implied vol is sought."""

    BLACK = enum.auto()  # It is Black's formula on the `Proxy`, which is inverted directly.
    RISING = enum.auto()  # It never falls as the vol rises, so one search will do.
    ANY = enum.auto()  # It may fall too, so the vols are scanned first.


class Method(Inputs):
    """How the expectation is computed."""

    # What a command says where the price is NaN.
    _why_no_price: ClassVar[str] = "the numbers overflow at these rates, vols and terms"
    # Whether a rule gives its slopes under `BlackScholes`, so that JAX differentiates no loop.
    _has_derivative_rule: ClassVar[bool] = False
    # How many trial vols a CPU prices in one step of a search.
    _searched_at_once: ClassVar[int] = 512

    @staticmethod
    @abc.abstractmethod
    def _fits(contract: Contract, model: Model) -> bool:
        """Whether it prices this kind of contract under this kind of model."""

    @abc.abstractmethod
    def _price(self, contract: Any, model: Any, elapsed: Array) -> Array:
        """Prices that broadcast to the result's shape, or NaN where there is none to trust.

        The inputs are valid and of one precision. `elapsed` is a scalar 0 to subtract from every
        date of the contract and model: theta is the derivative with respect to it.
        """

    def _price_near(self, contract: Any, model: Any) -> Pricer:
        """What `greeks` differentiates in place of `_price`, if that is quicker to compile.

        At these inputs the two must agree in value, in every slope, and in the curvature in spot.
        """
        return self._in_forward_mode()._price

    def _in_forward_mode(self) -> Self:
        """A copy with the same prices, for a verb that takes a few derivatives in forward mode."""
        return self

    def _check(self, contract: Any, model: Any) -> None:
        """Raise `ValueError` for what is known on the host not to suit. It runs before tracing."""

    def _without_unused_code(self, contract: Any, model: Any) -> Self:
        """A copy that is quicker to compile, where known values show a branch is never taken."""
        return self

    def _without_fallback(self, contract: Any, model: Any) -> Self | None:
        """A copy that gives NaN in place of running code that is rare and slow to compile."""
        return None

    def _dear_inputs(self, contract: Any, model: Any) -> tuple[str, ...]:
        """The fields for which each value takes milliseconds. Their axes are padded sparingly."""
        return LAW_INPUTS if model._from_history else ()

    def _with_padded_count(self, contract: Any, model: Any) -> Contract:
        """`contract`, in a form that nearby counts of fixings share if that changes no result."""
        return contract

    def _in_chunks(
        self, function: Callable[..., Result], contract: Any, model: Any, *args: Any
    ) -> Result:
        """`function(contract, model, *args)`, split as the method splits its own work."""
        return function(contract, model, *args)

    def _in_vol(self, contract: Any) -> InVol:
        """How the price depends on the vol."""
        return InVol.ANY

    def _rank_in_search(self, contract: Any, model: Any) -> Array | None:
        """An order that puts like beside like and the dearest first, where that saves work."""
        return None

    def _price_without_vol(self, contract: Any, model: Any) -> Array:
        """The price where the vol is 0, as the model's is. A method may know a quicker way."""
        return self._price(contract, model, jnp.zeros((), contract.term.dtype))

    def _noise(self, contract: Any, model: Any) -> Array | float:
        """The error of that price, as a multiple of what rounding alone would leave."""
        return 1.0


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
