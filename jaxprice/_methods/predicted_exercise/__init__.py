"""Muldowney's American price: that of exercising on the one date that looks best today."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import American, Capability, European
from ..._contracts.capabilities import PLAIN_AMERICAN
from ..._curves.base import Curve
from ..._models.base import ModelWithVol
from ..._models.empirical import TERMS_NEEDED, Empirical
from ..._numerics.prefix_statistics import mean_of_first
from ..._public import public
from ..._runtime.inputs import FINITE, Numbers, Rule, checked
from ..base import LOGNORMAL, PredictsExerciseTime
from ..closed_form import ClosedForm
from ..cylinder_sum import CylinderSum
from ..hints import Hints, expensive_from_history, price_today
from . import curved, from_history, lognormal


def _zero_vol_price(method: "PredictedExercise", contract: American, model: ModelWithVol) -> Array:
    if model._is_flat or method.drift is not None:
        return price_today(method, contract, model)
    gain = curved.gain_of(contract, model, None, jnp.zeros((), contract.term.dtype))
    return jnp.maximum(curved.greatest(gain, model, contract.term), 0)


@public
class PredictedExercise(PredictsExerciseTime):
    """The European price with the predicted exercise time ς in place of the term.

    From Pat Muldowney, "Pricing American and Asian Options". ς is found by gradient ascent on the
    gain that a holder expects from exercising s years from now, which for a call is

        q(s) = e^(-rate · s) (E[z(s)] - strike).

    A date fixed today is worth less than the right to choose as prices move. So this price is never
    over that of `OptimalExercise`, and can be under the European price or intrinsic value.

    It takes an `American` that may be exercised from today, under `Empirical`, `Black`, or
    `BlackScholes` with no cash dividends. Under curves q may have a peak between any two pillars,
    or at one, and ς is the greatest. Prices are in the units of the spot, in the shape that the
    inputs broadcast to.

    Args:
        drift: The paper's μ, the holder's annual drift of the log price, so that under
            `BlackScholes` E[z(s)] = spot · e^((μ + vol² / 2) s). Under `Empirical` it replaces the
            mean log return of the history. None takes the model's own: the history's under
            `Empirical`, and otherwise E[z(s)] is the forward. It broadcasts like the rest.

    >>> import jaxprice as jp
    >>> call, market = jp.American(strike=1.1, term=2.0), jp.BlackScholes(spot=1, vol=0.5, rate=1)
    >>> print(f"{jp.price(call, market, jp.PredictedExercise(drift=0.0)):.6f}")
    0.824117
    """

    drift: Array | None

    _rules: ClassVar[dict[str, Rule]] = {"drift": FINITE}
    _needs: ClassVar[tuple[Capability, ...]] = (
        PLAIN_AMERICAN | LOGNORMAL,
        PLAIN_AMERICAN | Capability.HISTORY_WINDOWS,
    )
    _hints: ClassVar[Hints] = Hints(
        expensive_fields=expensive_from_history, zero_vol_price=_zero_vol_price
    )

    def __init__(self, drift: Numbers | None = None) -> None:
        self.drift = None if drift is None else checked("drift", drift, FINITE)

    def _price(self, contract: American, model: ModelWithVol, elapsed: Array) -> Array:
        # A curve's pillars stay in the calendar, so there the date is counted from today.
        if model._is_flat:
            time, elapsed = self._exercise_time(contract, model, elapsed), jnp.zeros_like(elapsed)
        else:
            time = self._exercise_date(contract, model, elapsed)
        known = ~jnp.isnan(time)
        european = European(
            strike=contract.strike, term=jnp.where(known, time, 0.0), call=contract.call
        )
        method = CylinderSum() if isinstance(model, Empirical) else ClosedForm()
        value = method._price(european, model, elapsed)  # pyright: ignore
        return jnp.where(known, value, jnp.nan)

    def _exercise_time(self, contract: American, model: ModelWithVol, elapsed: Array) -> Array:
        term = contract.term - elapsed
        if isinstance(model, Empirical):
            growth = _growth(jax.lax.stop_gradient(model), contract.term)
            rates = model.rate if isinstance(model.rate, Curve) else None
            time = from_history.best_time(growth, self._gain(contract, model), term, rates)
            return jnp.where(model._allows(contract.term), time, jnp.nan)
        if model._is_flat:
            return lognormal.best_time(self._gain(contract, model), term)
        return self._exercise_date(contract, model, elapsed) - elapsed

    def _exercise_date(self, contract: American, model: ModelWithVol, elapsed: Array) -> Array:
        """The time of exercise under curves, counted from today however much has elapsed."""
        if isinstance(model, Empirical):
            return self._exercise_time(contract, model, elapsed) + elapsed
        gain = curved.gain_of(contract, model, self.drift, elapsed)
        return curved.best_date(gain, model, contract.term, elapsed)

    def _expected_gain(self, contract: American, model: ModelWithVol, time: Array) -> Array:
        if isinstance(model, Empirical):
            value = _growth(model, time).gain(self._gain(contract, model), time)
            if isinstance(model.rate, Curve):
                value *= model._discount(time)
            return jnp.where(model._allows(time), value, jnp.nan)
        if model._is_flat:
            return self._gain(contract, model).at(time)
        return curved.gain_of(contract, model, self.drift, jnp.zeros((), time.dtype)).at(time)

    def _gain(self, contract: American, model: ModelWithVol) -> lognormal.Gain:
        """The gain at a constant growth and rate. A history's rate curve is applied apart."""
        if isinstance(model, Empirical):
            # Only a change of drift: the history's own growth is counted separately.
            own = mean_of_first(model._returns, model._count) * model.periods_per_year
            growth = jnp.zeros_like(own) if self.drift is None else self.drift - own
            rate = jnp.zeros_like(own) if isinstance(model.rate, Curve) else model.rate
        else:
            flat = model._flat()
            growth = flat.carry if self.drift is None else self.drift + flat.vol**2 / 2
            rate = flat.rate
        sign = jnp.where(contract.call, 1, -1).astype(growth.dtype)
        return lognormal.Gain(sign * model.spot, sign * contract.strike, growth, rate)


def _growth(model: Empirical, times: Array) -> from_history.Growth:
    longest = jax.lax.stop_gradient(times).max(initial=0)
    last = model._count // TERMS_NEEDED
    return from_history.Growth(model._mean_growth(longest) - 1, model.periods_per_year, last)
