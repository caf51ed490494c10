"""Calls and puts on a grid, for cash dividends, curves and dates of exercise."""

import abc
import numbers
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import wadler_lindig
from jaxtyping import Array

from .._contracts import Contract, European, Vanilla
from .._contracts.vanilla import is_plain_american
from .._errors import InputValueError
from .._models.base import Model, ModelWithVol
from .._public import public
from .._runtime.tuning import CPU
from .base import LAW_INPUTS, InVol, Method
from .closed_form import ClosedForm
from .exercise_dates import or_exercised_today
from .induction import grid_price, rank_of_work, ruined_price
from .induction.no_vol import price_without_vol
from .induction.scheme import (
    BY_STEPS,
    CAREFUL,
    DEFAULT,
    DEFERRED,
    FAST,
    FAST_ON_DATES,
    ON_DATES,
    UNDER_CURVES,
    Scheme,
)
from .optimal_exercise import lognormal
from .optimal_exercise.scheme import DEFAULT as BOUNDARY_SCHEME

_FEWEST_STEPS = 16
# The error of a price with no vol, in rounding errors.
_NOISE = {"float64": 4e6, "float32": 2.0}


class _OnGrids(Method):
    """What the two names of the grid method share."""

    # The most exercise boundaries of an American with no dividend ahead; 0 where there is none.
    _boundaries: eqx.AbstractVar[int]

    _forward_mode: eqx.AbstractVar[bool]

    _why_no_price: ClassVar[str] = "the vol, rate or yield is too large for the term on a grid"
    _searched_at_once: ClassVar[int] = CPU.grid_contracts

    @abc.abstractmethod
    def _scheme_for(self, contract: Vanilla, model: Model) -> Scheme:
        """How finely to resolve this contract and model."""

    def _without_unused_code(self, contract: Vanilla, model: Model) -> Self:
        # Leave out the code for a plain American with no dividend ahead, if none can be one.
        if not (self._boundaries and contract._at_any_moment and model._is_flat_for(contract)):
            return self._for_paying_only()
        first = contract._exercise_dates is not None and contract._known_range("first_exercise")
        if first and first[0] > 0:
            return self._for_paying_only()
        if (dividends := model._cash_dividends) is not None:
            times, terms = dividends._known_range("times"), contract._known_range("term")
            if dividends.times.ndim == 1 and times and terms and 0 < times[0] <= terms[0]:
                return self._for_paying_only()
        elif is_plain_american(contract):
            return self._for_paying_only()
        return self._replace(_boundaries=2 if model._rates_may_both_be_negative() else 1)

    def _for_paying_only(self) -> Self:
        """A copy for contracts that each have a dividend after today and by their term."""
        return self._replace(_boundaries=0)

    def _in_forward_mode(self) -> Self:
        return self._replace(_forward_mode=True)

    def _dear_inputs(self, contract: Vanilla, model: Model) -> tuple[str, ...]:
        return (*LAW_INPUTS, *contract._rules, "spot", "forward", "amounts")

    def _in_vol(self, contract: Vanilla) -> InVol:
        return InVol.RISING

    def _rank_in_search(self, contract: Vanilla, model: ModelWithVol) -> Array:
        return rank_of_work(contract, model)

    def _price_without_vol(self, contract: Vanilla, model: ModelWithVol) -> Array:
        on_grid = self._on_grid(contract, model)
        return price_without_vol(self._scheme_for(contract, model), contract, model, on_grid)

    def _noise(self, contract: Vanilla, model: Model) -> Array | float:
        return jnp.where(self._on_grid(contract, model), _NOISE[contract.term.dtype.name], 1)

    def _on_grid(self, contract: Vanilla, model: Model) -> Array:
        """Where the price is the grid's, and not `ClosedForm`'s or `OptimalExercise`'s."""
        if not self._has_other(contract, model):
            return jnp.asarray(True)
        dividends, first = model._cash_dividends, contract._exercise_dates
        paying = False if dividends is None else dividends._any_ahead(contract.term)
        return jnp.asarray(paying if first is None else paying | (first[..., 0] > 0))

    def _has_other(self, contract: Vanilla, model: Model) -> bool:
        """Whether one of those may have any of these contracts to price."""
        if isinstance(contract, European):
            return model._cash_dividends is not None
        mixed = model._cash_dividends is not None or contract._exercise_dates is not None
        return bool(mixed and contract._at_any_moment and self._boundaries and model._is_flat)

    def _price(self, contract: Vanilla, model: ModelWithVol, elapsed: Array) -> Array:
        if model._cash_dividends is None:
            price = self._held(contract, model, elapsed)
            if contract._at_any_moment:  # The grid has seen to it.
                return price
        else:
            dropped = model._ex_dividend_spot()
            after = model._replace(spot=jnp.where(dropped > 0, dropped, model.spot))
            ruined = ruined_price(contract, model, elapsed)
            price = jnp.where(dropped > 0, self._held(contract, after, elapsed), ruined)
        return or_exercised_today(price, contract, model)

    def _held(self, contract: Vanilla, model: Any, elapsed: Array) -> Array:
        """The price once any dividend that is due today has been paid."""
        scheme = self._scheme_for(contract, model)._replace(forward=self._forward_mode)
        price = grid_price(scheme, contract, model, elapsed)
        if not self._has_other(contract, model):
            return price
        on_grid, model = self._on_grid(contract, model), model._replace(dividends=None)
        if isinstance(contract, European):
            return jnp.where(on_grid, price, ClosedForm()._price(contract, model, elapsed))
        usual = BOUNDARY_SCHEME._replace(two_boundaries=self._boundaries == 2)
        # Without their rates, contracts on the grid set off no search for two boundaries.
        plain = lognormal.price(usual, contract, model._with_rates_only(~on_grid), elapsed)
        return jnp.where(on_grid, price, plain)


@public
class FiniteDifference(_OnGrids):
    """Backward induction on grids of prices. It is the default with cash dividends or dates.

    Between dividends the price is lognormal, and across one V(S, t-) = V(max(S - amount, 0), t+).
    An American may be exercised at any moment, the one before a drop included. A dividend today or
    on the day of expiry counts, and later ones do not.

    It takes a `European`, `American` or `Bermudan` under `BlackScholes` or `Black`, with any
    curves. Prices are in the units of the spot, in the shape that the inputs broadcast to. On
    ordinary contracts the error is under 1e-3 for a spot of 100, and under 2e-4 for a `Bermudan` or
    with a `first_exercise`. docs/dividends.md has the scheme, its errors, and the extremes of vol
    and rate at which the price is NaN.

    >>> import jaxprice as jp
    >>> dividends = jp.CashDividends(times=[0.5], amounts=[7.0])
    >>> market = jp.BlackScholes(spot=100.0, vol=0.3, rate=0.06, dividends=dividends)
    >>> print(f"{jp.price(jp.European(strike=100.0, term=1.0), market, jp.FiniteDifference()):.4f}")
    11.1062
    """

    _fast: bool = eqx.field(static=True, repr=False)
    _boundaries: int = eqx.field(static=True, repr=False)
    _forward_mode: bool = eqx.field(static=True, repr=False)

    def __init__(self) -> None:
        self._fast, self._boundaries, self._forward_mode = False, 2, False

    def __pdoc__(self, **_: Any) -> wadler_lindig.AbstractDoc:
        """Equinox's repr, as the call that makes this method."""
        return wadler_lindig.TextDoc("FiniteDifference" + ".fast" * self._fast + "()")

    @classmethod
    def fast(cls) -> Self:
        """Less work, for an error under 1e-2 on ordinary contracts with a spot of 100.

        The model, units and shapes are those of `FiniteDifference`.

        >>> import jaxprice as jp
        >>> print(jp.FiniteDifference.fast())
        FiniteDifference.fast()
        """
        # The grid is close enough for an American with no dividend ahead, too.
        return cls()._replace(_fast=True, _boundaries=0)

    @staticmethod
    def _fits(contract: Contract, model: Model) -> bool:
        suits = model._is_lognormal or model._cash_dividends is not None
        return suits and isinstance(contract, Vanilla)

    def _scheme_for(self, contract: Vanilla, model: Model) -> Scheme:
        has_dates = contract._exercise_dates is not None
        if has_dates and not contract._at_any_moment:
            return FAST_ON_DATES if self._fast else ON_DATES
        if self._fast:
            return FAST
        if has_dates:
            # In float32 the finer grid would add more rounding than it takes off the error.
            return DEFERRED if contract.term.dtype == jnp.float64 else UNDER_CURVES
        if model._is_flat:
            return DEFAULT
        return CAREFUL if model._cash_dividends is None else UNDER_CURVES


@public
class DividendGrid(_OnGrids):
    """`FiniteDifference` with a number of steps of your choosing, for a model with cash dividends.

    It takes a `European`, `American` or `Bermudan`.
    Prices are in the units of the spot, in the shape that the inputs broadcast to.

    Args:
        steps: Time steps in each leg of the contract's life. Four times the steps take twice the
            nodes and so eight times the work, for about a tenth of the error. With 64 it is finer
            than `FiniteDifference()`.

    >>> import jaxprice as jp
    >>> dividends = jp.CashDividends(times=[0.5], amounts=[7.0])
    >>> market = jp.BlackScholes(spot=100.0, vol=0.3, rate=0.06, dividends=dividends)
    >>> print(f"{jp.price(jp.European(strike=100.0, term=1.0), market, jp.DividendGrid()):.5f}")
    11.10624
    """

    steps: int = eqx.field(static=True)
    _boundaries: int = eqx.field(static=True, repr=False, init=False)
    _forward_mode: bool = eqx.field(static=True, repr=False, init=False)

    def __init__(self, steps: int = 64) -> None:
        if not isinstance(steps, numbers.Integral) or steps < _FEWEST_STEPS:
            raise InputValueError(
                f"steps must be a whole number, at least {_FEWEST_STEPS}, but is {steps!r}"
            )
        self.steps, self._boundaries, self._forward_mode = int(steps), 2, False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from version 0.1 holds only the steps."""
        super().__setstate__({"_boundaries": 2, "_forward_mode": False} | state)

    @staticmethod
    def _fits(contract: Contract, model: Model) -> bool:
        return model._cash_dividends is not None and isinstance(contract, Vanilla)

    def _scheme_for(self, contract: Vanilla, model: Model) -> Scheme:
        return BY_STEPS.with_steps(self.steps)
