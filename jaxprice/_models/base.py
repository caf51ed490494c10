"""What methods and verbs need of a model.

A function of a date takes `time` in years from today, in any shape that broadcasts with the model.
With `elapsed`, it is valued that many years from now, which gives theta.
"""

import abc
import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, Self, cast

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import Capability, Contract, Vanilla
from .._contracts.capabilities import Declaring
from .._curves.base import AccruingCurve, Curve, accrued, shifted
from .._curves.dividends import CashDividends
from .._curves.forwards import ForwardCurve
from .._curves.surface import VolSurface
from .._errors import InputTypeError
from .._numerics.safe import safe_sqrt
from .._numerics.tracing import is_eager
from .._runtime.inputs import plain_method
from .._runtime.resizing import host_view

_RATES = ("rate", "dividend_yield")
# What follows from a lognormal model's vol, rate and yield.
_DERIVED = (
    *("_vol_for", "_total_variance", "_total_vol", "_variance_time", "_vol_scale"),
    *("_interest", "_payout", "_growth", "_discount", "_forward"),
)
_FROM_HISTORY = Capability.HISTORY_WINDOWS | Capability.MOVING_BANDS


class FlatMarket(NamedTuple):
    """The constants of a model that has no curves."""

    vol: Array
    rate: Array
    dividend_yield: Array

    @property
    def carry(self) -> Array:
        """The rate at which the forward grows."""
        return self.rate - self.dividend_yield


class RiskFactor(NamedTuple):
    """The field that a Greek moves, and how far for each unit of the Greek's own move."""

    field: str
    per_unit: Array | float | None = None  # None is one for one.


class Model(Declaring):
    """How the price moves."""

    spot: eqx.AbstractVar[Array]
    rate: eqx.AbstractVar[Any]  # An array or a `Curve`.

    @property
    def _capabilities(self) -> Capability:
        fields = map(type, vars(self).values())
        return _with_market_data(type(self), self._cash_dividends is None, *fields)

    @property
    @abc.abstractmethod
    def _risk_factors(self) -> dict[str, RiskFactor]:
        """What the Greeks move as "spot", "vol", "rate" and "dividend_yield".

        The price has no sensitivity to one that is left out.
        """

    @property
    @abc.abstractmethod
    def _yield(self) -> Array | AccruingCurve:
        """The continuous yield that the price pays. A future's is the rate."""

    @property
    def _futures(self) -> Array | ForwardCurve | None:
        """The future or curve of them that gives the forwards, in place of a spot and a yield."""
        return None

    @property
    def _is_lognormal(self) -> bool:
        """Whether the forward and the total variance give the price's whole distribution."""
        return Capability.LOGNORMAL in self._declares and self._cash_dividends is None

    @property
    def _from_history(self) -> bool:
        """Whether its paths are counted from a history, so that its prices have sampling error."""
        return bool(self._declares & _FROM_HISTORY)

    @property
    def _is_flat(self) -> bool:
        """Whether it holds no curve. A method that needs constants needs `NO_CURVES`."""
        return not _holds(Curve, *map(type, vars(self).values()))

    @property
    def _curves(self) -> list[Curve]:
        """Between all their pillars, the interest, growth and variance are linear in time."""
        return [part for part in self._parts().values() if isinstance(part, Curve)]

    @plain_method
    def _deliverable(self, contract: Contract) -> ForwardCurve | None:
        """The rolled curve of which the contract delivers one future, if it does."""
        futures = self._futures
        if isinstance(futures, ForwardCurve) and futures.roll and isinstance(contract, Vanilla):
            return futures
        return None

    def _on_delivered_future(self, contract: Contract) -> Self:
        """A copy with that future in the curve's place. Only an average's method sees a roll."""
        if (futures := self._deliverable(contract)) is None:
            return self
        return self._replace(forward=futures._delivered(contract.term))

    @plain_method
    def _is_flat_for(self, contract: Contract) -> bool:
        """Whether that copy is flat, for a choice that is made before tracing."""
        return self._is_flat or all(x is self._deliverable(contract) for x in self._curves)

    @plain_method
    def _capabilities_for(self, contract: Contract) -> Capability:
        """Those of that copy, which is what a method sees."""
        if self._deliverable(contract) is not None and self._is_flat_for(contract):
            return self._capabilities | Capability.NO_CURVES
        return self._capabilities

    @property
    def _cash_dividends(self) -> CashDividends | None:
        return None

    @property
    def _surface(self) -> VolSurface | None:
        vol = self._parts().get("vol")
        return vol if isinstance(vol, VolSurface) else None

    def _with_contract_vols(self, contract: Contract) -> Self:
        """A copy with the contract's own vols in place of any surface. No method sees one."""
        if (surface := self._surface) is None:
            return self
        vols = surface._curve_through if contract._path_dependent else surface._vols
        strike = contract._strike_on_smile(surface._forward)
        return self._replace(vol=vols(strike, contract._last_observation))

    @property
    def _description(self) -> str:
        """What a message calls it."""
        held = {"curves": not self._is_flat, "cash dividends": self._cash_dividends is not None}
        extras = " and ".join(name for name, has in held.items() if has)
        return type(self).__name__ + f" with {extras}" * bool(extras)

    def _discount(self, time: Array, elapsed: Array | None = None) -> Array:
        """The value of 1 paid at `time`."""
        return jnp.exp(-self._interest(time, elapsed))

    def _forward(self, time: Array, elapsed: Array | None = None) -> Array:
        """The price expected at `time`, before any cash dividends."""
        return self.spot * jnp.exp(self._growth(time, elapsed))

    # These three are logs, which stay accurate near expiry and do not overflow far from it.
    def _interest(self, time: Array, elapsed: Array | None = None) -> Array:
        """-ln(discount)."""
        return accrued(self.rate, time, elapsed)

    def _payout(self, time: Array, elapsed: Array | None = None) -> Array:
        """-ln(discount · forward / spot): the yield that is paid up to `time`."""
        if isinstance(self._futures, ForwardCurve):
            return self._interest(time, elapsed) - self._growth(time, elapsed)
        return accrued(self._yield, time, elapsed)

    def _growth(self, time: Array, elapsed: Array | None = None) -> Array:
        """ln(forward / spot). Futures stay where they are as time passes."""
        if isinstance(self._futures, ForwardCurve):
            return self._futures._log_over(self.spot, time)
        if self._futures is not None:
            return jnp.zeros_like(time)
        if isinstance(self.rate, Curve) or isinstance(self._yield, Curve):
            return self._interest(time, elapsed) - self._payout(time, elapsed)
        return accrued(self.rate - self._yield, time, elapsed)

    def _without_cash_dividends(self) -> Self:
        return self if self._cash_dividends is None else self._replace(dividends=None)

    def _ex_dividend_spot(self) -> Array:
        """The spot, less any dividend that is paid today."""
        return self.spot

    def _reaches(self, contract: Contract) -> Array | bool:
        """Whether there is a forward for each date on which a contract observes the price."""
        futures = self._futures
        return not isinstance(futures, ForwardCurve) or futures._reaches(contract._last_observation)

    @plain_method
    def _require_suitable(self, contract: Contract) -> None:
        """Refuse a contract that is known on the host to go beyond the model's data."""
        if isinstance(self._futures, ForwardCurve):
            self._futures._require_reach(*contract._last_known_observation())

    def _bumped(self, **changes: Array) -> Self:
        """A copy with `changes` added to its risk factors, for the Greeks."""
        moved = {}
        for name, by in changes.items():
            if factor := self._risk_factors.get(name):
                by = by if factor.per_unit is None else by * factor.per_unit
                moved[factor.field] = shifted(getattr(self, factor.field), by)
        return self._replace(**moved)

    def _with_rates_only(self, where: Array) -> Self:
        """A copy whose flat rate and yield are 0 elsewhere."""
        rates = {name: getattr(self, name) for name in _RATES if name in self._rules}
        flat = {name: rate for name, rate in rates.items() if not isinstance(rate, Curve)}
        return self._replace(**{name: jnp.where(where, rate, 0) for name, rate in flat.items()})

    @plain_method
    def _rates_may_both_be_negative(self) -> bool:
        """False if the rate or the yield is known on the host never to be."""
        names = "rate", "_yield"
        return self._futures is None and not any(_never_negative(self, name) for name in names)


def _never_negative(model: Model, name: str) -> bool:
    if known := model._known_range(name):
        return known[0] >= 0
    # A user's trace never waits for an array's values.
    values = host_view(getattr(model, name)) if is_eager() else None
    return values is not None and not (values < 0).any()


@functools.cache
def _holds(kind: type, *fields: type) -> bool:
    return any(issubclass(field, kind) for field in fields)


@functools.cache
def _with_market_data(kind: type[Model], no_cash: bool, *fields: type) -> Capability:
    facts = {
        Capability.NO_CASH_DIVIDENDS: no_cash,
        Capability.NO_CURVES: not _holds(Curve, *fields),
        Capability.NO_SMILE: not _holds(VolSurface, *fields),
    }
    return functools.reduce(operator.or_, filter(facts.get, facts), kind._declares)


# Those of a model that is given a spot and a yield, and of one that is given forwards instead.
SPOT_FACTORS = {name: RiskFactor(name) for name in ("spot", "vol", *_RATES)}
FORWARD_FACTORS = {
    "spot": RiskFactor("forward"),
    "vol": RiskFactor("vol"),
    "rate": RiskFactor("rate"),
}


class ModelWithVol(Model):
    """A model that is given by a vol."""

    vol: eqx.AbstractVar[Any]  # An array or a `Curve`.

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        changed = [x for x in _DERIVED if getattr(cls, x) is not getattr(ModelWithVol, x)]
        if changed and Capability.LOGNORMAL in cls._declares:
            raise InputTypeError(
                f"{cls.__name__} is lognormal, so it must give a vol, rate and yield in place of "
                f"overriding {changed[0]}, which not every method reads"
            )

    def _vol_for(self, term: Array) -> Array:
        """The annual vol over `term` years, of a model whose vol is no curve."""
        return self.vol

    def _total_variance(self, time: Array, elapsed: Array | None = None) -> Array:
        """The variance of the log of the price at `time`."""
        vol = self.vol if isinstance(self.vol, AccruingCurve) else self._vol_for(time) ** 2
        return accrued(vol, time, elapsed)

    def _local_variance(self, time: Array, price: Array) -> Array:
        """The variance a year of the log of the price, for a model that declares one.

        Its `vol` is then a typical one, which sets how far a grid reaches.
        """
        raise NotImplementedError

    def _total_vol(self, time: Array, elapsed: Array | None = None) -> Array:
        """The total vol, σ√T. A flat vol stays outside it, to have a vega at 0."""
        if isinstance(self.vol, Curve):
            return safe_sqrt(self._total_variance(time, elapsed))
        return self._vol_for(time) * safe_sqrt(time if elapsed is None else time - elapsed)

    def _variance_time(self, time: Array) -> Array:
        """Total variance under a vol curve; otherwise calendar time."""
        return self._total_variance(time) if isinstance(self.vol, Curve) else time

    @property
    def _vol_scale(self) -> Array:
        """Total variance is its square times `_variance_time`, so a flat vol has a vega at 0."""
        return jnp.ones((), self.spot.dtype) if isinstance(self.vol, Curve) else self.vol

    def _flat(self) -> FlatMarket:
        """The constants, for a method whose mathematics needs them. A curve is never flattened."""
        if not self._is_flat:
            raise InputTypeError(f"{self._description} has no one vol, rate and yield")
        return FlatMarket(self.vol, self.rate, cast(Array, self._yield))


def on_each_date(quantity: Callable[[Array], Array], times: Array) -> Array:
    """A model's function of time, mapped over a last axis of dates."""
    return jax.vmap(quantity, in_axes=-1, out_axes=-1)(times)
