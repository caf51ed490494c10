"""Contracts on a grid of prices, for cash dividends, curves and dates of exercise."""

import functools
import math
import numbers
from collections.abc import Callable
from typing import Any, ClassVar, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import wadler_lindig
from jaxtyping import Array

from .._contracts import Capability, Vanilla
from .._contracts.capabilities import PLAIN_EUROPEAN
from .._errors import InputValueError
from .._models.base import Model, ModelWithVol
from .._numerics.autodiff import partial_jvp
from .._numerics.tracing import broadcasting
from .._public import public
from .._runtime.inputs import plain_method
from .._runtime.tuning import CPU
from .base import FindsExerciseRegion, Method
from .closed_form import ClosedForm
from .exercise_dates import or_exercised_today
from .hints import DISTRIBUTION_FIELDS, Hints, InVol, Pricer
from .induction import grid_price, price_at_zero_spot, rank_of_work
from .induction.no_vol import price_without_vol
from .induction.region import region_from_prices
from .induction.scheme import Scheme, default_scheme, plain_scheme
from .optimal_exercise import lognormal
from .optimal_exercise.scheme import DEFAULT as BOUNDARY_SCHEME

_MIN_STEPS = 16
# The `steps` that give the default's grid in a flat market.
_USUAL_STEPS = 32
# The error of a price with no vol, in rounding errors.
_NOISE = {"float64": 4e5, "float32": 2.0}


def _specialised(method: "FiniteDifference", contract: Vanilla, model: Model) -> Method:
    """Leave out the boundary solver unless some contract may be a plain American."""
    dividends, american = model._cash_dividends, contract._continuous_exercise
    if dividends is None or not (method._boundaries and american and model._is_flat_for(contract)):
        return method._grid_only()
    times, terms = dividends._known_range("times"), contract._known_range("term")
    if dividends.times.ndim == 1 and times and terms and 0 < times[0] <= terms[0]:
        return method._grid_only()
    return method._replace(_boundaries=2 if model._rates_may_both_be_negative() else 1)


def _expensive_fields(_: Method, contract: Vanilla, model: Model) -> tuple[str, ...]:
    return (*DISTRIBUTION_FIELDS, *contract._rules, "spot", "forward", "amounts")


def _in_forward_mode(
    function: Callable[..., Any], method: "FiniteDifference", contract: Vanilla, model: Model
) -> Any:
    """The Greeks, by loops that cannot be run backward. Their own derivatives use ones that can."""

    @jax.custom_jvp
    def greeks(*inputs: Any) -> Any:
        return function(*inputs, method._replace(_forward_mode=True))

    def rule(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
        _, changes = partial_jvp(lambda *inputs: function(*inputs, method), primals, tangents)
        return greeks(*primals), changes

    greeks.defjvp(broadcasting(rule), symbolic_zeros=True)
    return greeks(contract, model)


def _expansion(
    method: "FiniteDifference", contract: Vanilla, model: Any, extra: bool = False
) -> Pricer | None:
    if not (
        method._forward_mode
        and contract._continuous_exercise
        and method._has_other(contract, model)
    ):
        return None
    after, _ = _after_today(model)
    plain = method._off_grid(contract, after)
    near = lognormal.expanded_price(method._boundary_scheme, contract, plain, extra)
    return functools.partial(method._price, american=near)


def _after_today(model: Any) -> tuple[Any, Array | bool]:
    """The model once any dividend that is due today has been paid, and where any spot is left."""
    if model._cash_dividends is None:
        return model, True
    dropped = model._ex_dividend_spot()
    return model._replace(spot=jnp.where(dropped > 0, dropped, model.spot)), dropped > 0


def _zero_vol_price(method: "FiniteDifference", contract: Vanilla, model: ModelWithVol) -> Array:
    on_grid = method._on_grid(contract, model)
    return price_without_vol(method._scheme_for(contract, model), contract, model, on_grid)


def _zero_vol_error(method: "FiniteDifference", contract: Vanilla, model: Model) -> Array:
    return jnp.where(method._on_grid(contract, model), _NOISE[contract.term.dtype.name], 1)


@public
class FiniteDifference(FindsExerciseRegion):
    """Backward induction on grids of prices. It is the default with cash dividends or dates.

    Between dividends the price is lognormal, and across one V(S, t-) = V(max(S - amount, 0), t+).
    An American may be exercised at any moment, the one before a drop included. A dividend today or
    on the day of expiry counts, and later ones do not.

    It takes a `European`, `American` or `Bermudan` under `BlackScholes` or `Black`, with any
    curves. Prices are in the units of the spot, in the shape that the inputs broadcast to. On
    ordinary contracts the error is under 1e-3 for a spot of 100, and under 2e-4 for a `Bermudan` or
    with a `first_exercise`. docs/dividends.md has the scheme, its errors, and the extremes of vol
    and rate at which the price is NaN.

    Args:
        steps: How fine the grid is, from 16 up: about an American's time steps between quarterly
            dividends. Four times the steps take twice the nodes and so eight times the work, for
            about a tenth of the error. By default it is chosen to suit the contract and the model.

    >>> import jaxprice as jp
    >>> dividends = jp.CashDividends(times=[0.5], amounts=[7.0])
    >>> market = jp.BlackScholes(spot=100.0, vol=0.3, rate=0.06, dividends=dividends)
    >>> print(f"{jp.price(jp.European(strike=100.0, term=1.0), market, jp.FiniteDifference()):.4f}")
    11.1062
    """

    steps: int | None = eqx.field(static=True)
    _preset: Literal["fast", "precise"] | None = eqx.field(static=True, init=False)
    # The most exercise boundaries of an American with no dividend ahead; 0 where there is none.
    _boundaries: int = eqx.field(static=True, init=False)
    # Whether all derivatives are taken in forward mode, and if they are second ones.
    _forward_mode: bool | Literal["twice"] = eqx.field(static=True, init=False)

    _needs: ClassVar[tuple[Capability, ...]] = (
        Capability.CALL_OR_PUT | Capability.LOGNORMAL,
        # Continuous exercise needs a linear payoff, and a surface is read at one strike.
        Capability.PAYOFF_AT_PRICE
        | Capability.DISCRETE_EXERCISE
        | Capability.LOGNORMAL
        | Capability.NO_SMILE,
        Capability.CALL_OR_PUT | Capability.LOCAL_VARIANCE,
        Capability.PAYOFF_AT_PRICE | Capability.DISCRETE_EXERCISE | Capability.LOCAL_VARIANCE,
    )
    _roles_need: ClassVar[Capability] = Capability.AMERICAN
    _hints: ClassVar[Hints] = Hints(
        specialised=_specialised,
        expensive_fields=_expensive_fields,
        in_chunks=_in_forward_mode,
        for_volga=lambda method: (
            method._replace(_forward_mode="twice") if method._forward_mode else None
        ),
        expansion=_expansion,
        extra_expansion=functools.partial(_expansion, extra=True),
        in_vol=lambda _: InVol.RISING,
        zero_vol_price=_zero_vol_price,
        zero_vol_error=_zero_vol_error,
        work=lambda _, contract, model: rank_of_work(contract, model),
        ripple=20.0,
        trial_vols=CPU.grid_contracts,
    )
    _why_no_price: ClassVar[str] = "the vol, rate or yield is too large for the term on a grid"

    def __init__(self, steps: int | None = None) -> None:
        if steps is not None and not (isinstance(steps, numbers.Integral) and steps >= _MIN_STEPS):
            raise InputValueError(
                f"steps must be a whole number, at least {_MIN_STEPS}, but is {steps!r}"
            )
        self.steps = steps and int(steps)
        self._preset, self._boundaries, self._forward_mode = None, 2, False

    def __pdoc__(self, **_: Any) -> wadler_lindig.AbstractDoc:
        """Equinox's repr, as the call that makes this method."""
        preset = f".{self._preset}" if self._preset else ""
        steps = f"steps={self.steps}" if self.steps else ""
        return wadler_lindig.TextDoc(f"FiniteDifference{preset}({steps})")

    @classmethod
    def fast(cls) -> Self:
        """Less work, for an error under 1e-2 on ordinary contracts with a spot of 100.

        The model, units and shapes are those of `FiniteDifference`.

        >>> import jaxprice as jp
        >>> print(jp.FiniteDifference.fast())
        FiniteDifference.fast()
        """
        # The grid is close enough for an American with no dividend ahead, too.
        return cls()._replace(_preset="fast", _boundaries=0)

    @classmethod
    def precise(cls) -> Self:
        """A finer grid than the default, for long terms and high vols.

        The model, units and shapes are those of `FiniteDifference`.

        >>> import jaxprice as jp
        >>> print(jp.FiniteDifference.precise())
        FiniteDifference.precise()
        """
        return cls()._replace(_preset="precise")

    @plain_method
    def _grid_only(self) -> Self:
        """A copy that prices every American on the grid, as each with a dividend ahead must be."""
        return self._replace(_boundaries=0)

    def _scheme_for(self, contract: Vanilla, model: Model) -> Scheme:
        if self.steps or self._preset == "fast":
            times = math.sqrt(self.steps / _USUAL_STEPS) if self.steps else 0.5
            return plain_scheme(contract, model).finer(times)
        usual = default_scheme(contract, model)
        return usual.finer(1.5) if self._preset else usual

    def _on_grid(self, contract: Vanilla, model: Model) -> Array:
        """Where the price is the grid's, and not `ClosedForm`'s or `OptimalExercise`'s."""
        if not self._has_other(contract, model):
            return jnp.asarray(True)
        return model._cash_dividends._any_ahead(contract.term)  # pyright: ignore

    def _has_other(self, contract: Vanilla, model: Model) -> bool:
        """Whether one of those may have any of these contracts to price."""
        american = contract._continuous_exercise and self._boundaries > 0 and model._is_flat
        plain = american or PLAIN_EUROPEAN in contract._capabilities
        return (
            plain and model._cash_dividends is not None and Capability.LOGNORMAL in model._declares
        )

    @property
    def _boundary_scheme(self) -> Any:
        return BOUNDARY_SCHEME._replace(two_boundaries=self._boundaries == 2)

    def _off_grid(self, contract: Vanilla, model: Any) -> Any:
        """The model for the rest. With no rates, those on the grid need no boundary."""
        return model._without_cash_dividends()._with_rates_only(~self._on_grid(contract, model))

    def _price(
        self, contract: Vanilla, model: ModelWithVol, elapsed: Array, american: Pricer | None = None
    ) -> Array:
        after, left = _after_today(model)
        price = self._held(contract, after, elapsed, american)
        if model._cash_dividends is not None:
            price = jnp.where(left, price, price_at_zero_spot(contract, model, elapsed))
        elif contract._continuous_exercise:  # The grid has seen to today's exercise.
            return price
        return or_exercised_today(price, contract, model)

    def _exercise_region(self, contract: Vanilla, model: Any) -> tuple[Array, Array]:
        searched = self._on_grid(contract, model)
        if (dividends := model._cash_dividends) is not None:
            searched |= dividends._today() > 0
        ends = region_from_prices(self._price, contract, model, searched)
        if not self._has_other(contract, model):
            return ends
        rest = model._without_cash_dividends()._with_rates_only(~searched)
        lower, upper = lognormal.region(self._boundary_scheme, contract, rest)
        return jnp.where(searched, ends[0], lower), jnp.where(searched, ends[1], upper)

    def _held(
        self, contract: Vanilla, model: Any, elapsed: Array, american: Pricer | None
    ) -> Array:
        """The price once any dividend that is due today has been paid."""
        scheme = self._scheme_for(contract, model)._replace(forward=bool(self._forward_mode))
        scheme = scheme.for_curvature if self._forward_mode == "twice" else scheme
        on_grid = self._on_grid(contract, model)
        price = grid_price(scheme, contract, model, elapsed, on_grid)
        if Capability.CALL_OR_PUT not in contract._declares:
            # The grid would smooth any kink that the spot is on.
            paid = jnp.maximum(contract._exercise_value(model.spot), 0)
            if (barrier := contract._knock_out) is not None:
                paid = jnp.where(
                    jnp.where(barrier[1], model.spot < barrier[0], model.spot > barrier[0]), paid, 0
                )
            return jnp.where(contract.term > 0, price, paid)
        if not self._has_other(contract, model):
            return price
        if PLAIN_EUROPEAN in contract._capabilities:
            plain = ClosedForm()._price(contract, model._without_cash_dividends(), elapsed)
        else:
            american = american or functools.partial(lognormal.price, self._boundary_scheme)
            plain = american(contract, self._off_grid(contract, model), elapsed)
        return jnp.where(on_grid, price, plain)
