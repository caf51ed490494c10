"""American options exercised at the best moment."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeVar

import equinox as eqx
import wadler_lindig
from jaxtyping import Array

from ..._contracts import Capability, Vanilla
from ..._contracts.capabilities import PLAIN_AMERICAN
from ..._models.base import Model
from ..._models.black_scholes import BlackScholes
from ..._models.empirical import Empirical
from ..._public import public
from ..base import LOGNORMAL, EstimatesSamplingError, FindsExerciseRegion
from ..cylinder_sum import CylinderSum
from ..hints import Hints, InVol, Pricer, expensive_from_history
from ..predicted_exercise import PredictedExercise
from . import curves, from_history, lognormal
from .calls import by_kind
from .scheme import DEFAULT, FAST, PRECISE, Scheme

Result = TypeVar("Result")

_PRESETS = {DEFAULT: "()", FAST: ".fast()", PRECISE: ".precise()"}


def _specialised(method: "OptimalExercise", _: Vanilla, model: Model) -> "OptimalExercise":
    """Skip the code for two boundaries, which doubles the time to compile, where there is one."""
    possible = model._is_flat and model._rates_may_both_be_negative()
    return method._replace(_scheme=method._scheme._replace(two_boundaries=possible))


def _without_grid(method: "OptimalExercise", contract: Vanilla, model: Model) -> Any:
    if model._is_flat_for(contract):
        return None
    return method._replace(_scheme=method._scheme._replace(grid=False))


def _in_chunks(
    function: Callable[..., Result], method: "OptimalExercise", contract: Vanilla, model: Any
) -> Result:
    if not model._is_lognormal:
        return function(contract, model, method)
    if model._is_flat:
        return lognormal.by_boundary(method._scheme, function, contract, model, method)
    return by_kind(function, contract, model, method)


def _expansion(
    method: "OptimalExercise", contract: Vanilla, model: Any, extra: bool = False
) -> Pricer | None:
    if not model._is_lognormal:
        return None
    if model._is_flat:
        return lognormal.expanded_price(method._scheme, contract, model, extra)
    return curves.price_near(method._scheme, contract, model)


def _zero_vol_price(_: "OptimalExercise", contract: Vanilla, model: Any) -> Array:
    """The best date is then known today, and finding it is far cheaper than a boundary."""
    plain, count = lognormal.from_first_exercise(contract, model)
    return count * PredictedExercise._hints.zero_vol_price(PredictedExercise(), plain, model)


@public
class OptimalExercise(FindsExerciseRegion, EstimatesSamplingError):
    """The market-standard American price: the holder exercises at the best moment.

    With B(t) the exercise boundary when t years are left, r the rate and q the yield, a put is

        European + ∫ e^(-rs) E[(r · strike - q · S(s)) 1{S(s) < B(term - s)}] ds,  0 < s < term.

    B solves an integral equation, met at a few dates by collocation (Andersen, Lake and
    Offengenden, "High-performance American option pricing", 2016). A call is the put with spot and
    strike swapped, and rate and yield swapped. Rates and yields may be negative. The price is NaN
    if the boundary is not found. With a `first_exercise` the integral starts on that date.

    Under curves r, q and the vol are forward rates and vols, and the boundary is solved in steps
    between the pillars. Where there is not one boundary throughout, the price is from a fine grid.
    On a `ForwardCurve` that is not rolled, exercise on a date pays on the forward for that date.

    Prices are in the units of the spot, in the shape that the inputs broadcast to. On ordinary
    contracts the error is under 1e-4 for a spot of 100. Cash dividends, or a `first_exercise`
    under curves, need `FiniteDifference`.

    Under `Empirical` the price is an approximation: the history's European price, plus the premium
    of the lognormal model at that price's implied vol. docs/history.md says how good it is.

    >>> import jaxprice as jp
    >>> put = jp.American(strike=100.0, term=1.0, call=False)
    >>> market = jp.BlackScholes(spot=100.0, vol=0.25, rate=0.05, dividend_yield=0.05)
    >>> print(f"{jp.price(put, market):.4f}")
    9.5694
    """

    _scheme: Scheme = eqx.field(static=True, repr=False)

    _named_tuples: ClassVar[dict[str, type]] = {"_scheme": Scheme}
    _needs: ClassVar[tuple[Capability, ...]] = (
        PLAIN_AMERICAN | LOGNORMAL,
        PLAIN_AMERICAN | Capability.HISTORY_WINDOWS,
        Capability.CALL_OR_PUT | Capability.CONTINUOUS_EXERCISE | LOGNORMAL | Capability.NO_CURVES,
    )
    _roles_need: ClassVar[Capability] = Capability.AMERICAN
    _hints: ClassVar[Hints] = Hints(
        specialised=_specialised,
        without_fallback=_without_grid,
        expensive_fields=expensive_from_history,
        in_chunks=_in_chunks,
        expansion=_expansion,
        extra_expansion=functools.partial(_expansion, extra=True),
        in_vol=lambda _: InVol.RISING,
        zero_vol_price=_zero_vol_price,
        has_derivative_rule=True,
    )
    _why_no_price: ClassVar[str] = (
        "no exercise boundary is found with so large a rate or yield for the term"
    )

    def __init__(self) -> None:
        self._scheme = DEFAULT

    def __pdoc__(self, **_: Any) -> wadler_lindig.AbstractDoc:
        """Equinox's repr, as the call that makes this method."""
        scheme = self._scheme._replace(two_boundaries=True, grid=True)
        return wadler_lindig.TextDoc("OptimalExercise" + _PRESETS.get(scheme, f"({scheme})"))

    @classmethod
    def fast(cls) -> Self:
        """Less work, for an error under 5e-3 on ordinary contracts with a spot of 100.

        The formula, units and shapes are those of `OptimalExercise`.

        >>> import jaxprice as jp
        >>> print(jp.OptimalExercise.fast())
        OptimalExercise.fast()
        """
        return cls()._replace(_scheme=FAST)

    @classmethod
    def precise(cls) -> Self:
        """More work, for an error under 3e-6 on ordinary contracts with a spot of 100.

        The formula, units and shapes are those of `OptimalExercise`.

        >>> import jaxprice as jp
        >>> print(jp.OptimalExercise.precise())
        OptimalExercise.precise()
        """
        return cls()._replace(_scheme=PRECISE)

    def _price(self, contract: Vanilla, model: BlackScholes | Empirical, elapsed: Array) -> Array:
        if isinstance(model, Empirical):
            return from_history.price(self._scheme, contract, model, elapsed)
        return (lognormal if model._is_flat else curves).price(
            self._scheme, contract, model, elapsed
        )

    def _exercise_region(
        self, contract: Vanilla, model: BlackScholes | Empirical
    ) -> tuple[Array, Array]:
        if isinstance(model, Empirical):
            return from_history.region(self._scheme, contract, model)
        return (lognormal if model._is_flat else curves).region(self._scheme, contract, model)

    def _sampling_error(self, contract: Vanilla, model: Empirical) -> Array:
        return from_history.sampling_error(self._scheme, contract, model)

    def _share_beyond_strike(self, contract: Vanilla, model: Empirical) -> Array:
        return CylinderSum()._share_beyond_strike(contract, model)
