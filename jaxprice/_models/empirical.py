"""Prices that move as they did in the windows of a history."""

from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._contracts import Capability, Contract
from .._curves.base import checked_or_curve, require_no_curve
from .._curves.forwards import ForwardCurve, price_today
from .._curves.rates import RateCurve
from .._errors import InputValueError
from .._numerics.batched import anywhere
from .._numerics.prefix_statistics import mean_of_first, only_first
from .._numerics.safe import at_least
from .._public import public
from .._runtime.data_fields import holds_data
from .._runtime.inputs import (
    FINITE,
    NON_NEGATIVE,
    POSITIVE,
    Numbers,
    Rule,
    checked,
    in_one_precision,
    plain_method,
)
from .._runtime.programs.program import Program
from .base import FORWARD_FACTORS, SPOT_FACTORS, ModelWithVol, RiskFactor
from .black import Black, require_forward_alone
from .black_scholes import BlackScholes
from .fitted_history import fitted, not_trained, padded_history
from .history import checked_frequency, checked_history, checked_spot, log_returns
from .vol_forecast import Forecast

# A history must span this many terms. With fewer, its windows are nearly all the same one.
TERMS_NEEDED = 3
MIN_PRICES = 20

_HISTORY = ("_average_vol", "_returns", "_walk", "_forecast")


@public
@holds_data(*_HISTORY)
class Empirical(ModelWithVol):
    """A price whose paths are the windows of a history. `Empirical.fit` makes one, and says how.

    Attributes:
        spot: Today's price. It broadcasts, as do the next three.
        vol: Today's annual volatility. Vega moves the volatility of every term by the same amount.
        rate: The risk-free rate, continuously compounded, or a `RateCurve`.
        dividend_yield: The continuous yield, or a `RateCurve`.
        periods_per_year: Observations in a year.
        forward: The future or `ForwardCurve`, if one was given. The spot and yield are then unused.

    >>> import numpy as np, jaxprice as jp
    >>> history = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 5000).cumsum())
    >>> print(f"{jp.Empirical.fit(history, rate=0.03, spot=50.0).vol:.2f}")
    0.32
    """

    spot: Array
    vol: Array
    rate: Array | RateCurve
    dividend_yield: Array | RateCurve
    _returns: Array = eqx.field(repr=False)
    # From 0, the running sum of the returns once they have variance 1.
    _walk: Array = eqx.field(repr=False)
    # How many returns are in use: all, but in a backtest.
    _count: Array = eqx.field(repr=False)
    _average_vol: Array = eqx.field(repr=False)
    _forecast: Forecast | None = eqx.field(repr=False)
    periods_per_year: float = eqx.field(static=True)
    _vol_given: bool = eqx.field(static=True, repr=False)
    forward: Array | ForwardCurve | None = None

    _rules: ClassVar[dict[str, Rule]] = {
        "spot": POSITIVE,
        "vol": NON_NEGATIVE,
        "rate": FINITE,
        "dividend_yield": FINITE,
        "forward": POSITIVE,
    }
    _named_tuples: ClassVar[dict[str, type]] = {"_forecast": Forecast}
    _declares: ClassVar[Capability] = Capability.HISTORY_WINDOWS

    @classmethod
    def fit(
        cls,
        history: Any,
        *,
        rate: Numbers | RateCurve,
        dividend_yield: Numbers | RateCurve = 0.0,
        spot: Numbers | None = None,
        forward: Numbers | ForwardCurve | None = None,
        vol: Numbers | None = None,
        periods_per_year: float | None = None,
        filtered: bool = True,
    ) -> "Empirical":
        """Take every run of consecutive returns in `history` as one path that the price may follow.

        With xₖ(t) the log return over the first t years of window k, rescaled to the volatility for
        that term, path k is  forward(t) · exp(xₖ(t)) / (the mean of exp(x(t)) over the windows).

        Args:
            history: Prices of shape (n,), oldest first, at least three times as long as the longest
                term. Those that are not positive are left out, with a warning.
            rate: The risk-free rate, continuously compounded; or a `RateCurve`.
            dividend_yield: A continuous yield, foreign rate or convenience yield; or a `RateCurve`.
            spot: Today's price; by default the last of the history.
            forward: A futures price or a `ForwardCurve`, in place of the spot and the yield. The
                Greeks then move and hold the forwards as they do under `Black`.
            vol: The annual volatility for every term; by default the history's own forecast.
            periods_per_year: Observations in a year; by default what the dates of a Series show,
                and otherwise 252. A date takes the nearest whole number of them.
            filtered: Rescale each window from the vol forecast on its first day to today's, which
                reverts to the long-run level. False gives plain windows, at all history's mean vol.

        >>> import numpy as np, jaxprice as jp
        >>> history = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 5000).cumsum())
        >>> model = jp.Empirical.fit(history, rate=0.03, spot=50.0)
        >>> print(f"{jp.price(jp.Asian(strike=50.0, term=60 / 252, fixings=60), model):.1f}")
        2.0
        """
        require_no_curve("Empirical", "give one vol, or none for the history's forecast", vol=vol)
        require_no_curve("Empirical", "futures go in forward", spot=spot)
        futures = None
        if forward is not None:
            require_forward_alone(spot, dividend_yield)
            futures, dividend_yield = checked_or_curve("forward", forward, POSITIVE), 0.0
            spot = _price_today(futures)
        periods_per_year = checked_frequency(periods_per_year, history)
        if not isinstance(filtered, bool | np.bool_):
            raise InputValueError(f"filtered must be True or False, but is {filtered!r:.80}")
        prices = checked_history(history, periods_per_year)
        if prices.size < MIN_PRICES:
            raise InputValueError(
                f"history is too short: it has {prices.size} positive prices, and needs at least "
                f"{MIN_PRICES}, and {TERMS_NEEDED} times as many as the term has observations"
            )
        if vol is not None and isinstance(prices, np.ndarray) and _never_varies(prices):
            raise InputValueError(
                "history has returns that never vary, so none can be rescaled to vol"
            )
        model = from_returns(
            log_returns(prices),
            jax.device_put(np.int32(prices.size - 1)),
            spot=checked_spot(spot, prices),
            vol=None if vol is None else checked("vol", vol, NON_NEGATIVE),
            rate=checked_or_curve("rate", rate, FINITE),
            dividend_yield=checked_or_curve("dividend_yield", dividend_yield, FINITE),
            periods_per_year=periods_per_year,
            filtered=bool(filtered),
            forward=futures,
        )
        model._note_ranges(rate=rate, dividend_yield=dividend_yield)
        return model

    def lognormal(self, term: Numbers) -> BlackScholes | Black:
        """The same market, but lognormal at this model's vol for `term` years, which broadcasts.

        It is a `Black` if the forwards were given, and otherwise a `BlackScholes`.

        >>> import numpy as np, jaxprice as jp
        >>> history = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 5000).cumsum())
        >>> print(jp.Empirical.fit(history, rate=0.03).lognormal([0.25, 1.0]).vol.round(2))
        [0.32 0.32]
        """
        # The days of the history play no part, so every length of it shares one program.
        forecast = self._forecast and self._forecast._replace(signals=None)
        today = self._replace(_returns=None, _walk=None, _forecast=forecast)
        return self._lognormal_at(_vol_for(today, checked("term", term, NON_NEGATIVE)))

    def _lognormal_at(self, vol: Array) -> BlackScholes | Black:
        if self.forward is not None:
            return Black(self.forward, vol, self.rate)
        return BlackScholes(
            spot=self.spot, vol=vol, rate=self.rate, dividend_yield=self.dividend_yield
        )

    @property
    def _risk_factors(self) -> dict[str, RiskFactor]:
        return SPOT_FACTORS if self.forward is None else FORWARD_FACTORS

    @property
    def _yield(self) -> Array | RateCurve:
        return self.dividend_yield if self.forward is None else self.rate

    @property
    def _futures(self) -> Array | ForwardCurve | None:
        return self.forward

    def _at_its_forward(self) -> Self:
        """A copy whose spot follows the forward, so that every derivative goes to that."""
        return self if self.forward is None else self._replace(spot=price_today(self.forward))

    def _bumped(self, **changes: Array) -> Self:
        return super()._bumped(**changes)._at_its_forward()

    def _sanitised(self) -> tuple[Self, Array]:
        safe, valid = super()._sanitised()
        history = {name: getattr(self, name) for name in _HISTORY}
        safe = safe._at_its_forward()._replace(**not_trained(history, self._count))
        return safe, valid & (self._count > 0)

    def _with_padded_dates(self) -> Self:
        return self._replace(**padded_history({name: getattr(self, name) for name in _HISTORY}))

    def _vol_for(self, term: Array) -> Array:
        """The annual volatility to which returns over `term` years are rescaled."""
        if self._forecast is None or self._vol_given:
            return self.vol + jnp.zeros_like(term)
        change = self._forecast.from_today(term) - self._forecast.from_today(
            jnp.zeros((), term.dtype)
        )
        return at_least(self.vol + self._average_vol * change, 0.0)

    def _lags(self, times: Array) -> Array:
        """Years as whole observations: the nearest, but at least 1 for any time after today."""
        # The nudge rounds exact halves the same way in every precision.
        nearest = jnp.floor(jnp.minimum(times * self.periods_per_year, 2.0**30) + 0.501)
        return jnp.where(times > 0, jnp.maximum(nearest, 1), 0).astype(jnp.int32)

    @property
    def _longest_lag(self) -> int:
        """The longest term that the history allows, in observations."""
        return self._returns.shape[-1] // TERMS_NEEDED

    def _allows(self, term: Array) -> Array:
        """Whether the history is long enough for each term."""
        return self._lags(term) <= self._count // TERMS_NEEDED

    @plain_method
    def _require_suitable(self, contract: Contract) -> None:
        super()._require_suitable(contract)
        _, longest = contract._known_range("term") or (0.0, 0.0)
        lag = int(longest * self.periods_per_year + 0.501)
        if lag > self._longest_lag:
            raise InputValueError(
                f"history is too short for a term of {longest:.4g} years ({lag:,} observations): "
                f"it must have at least {TERMS_NEEDED * lag + 1:,} prices, but has "
                f"{self._returns.shape[-1] + 1:,}. Give a longer history, or a term of at most "
                f"{self._longest_lag:,} observations"
            )

    def _mean_growth(self, longest_term: Array) -> Array:
        """The real-world E[z(s)] / z(0) over plain windows, for s = 0 … `_longest_lag`.

        Each lag is a pass over the history, so those more than one past the scalar `longest_term`
        (in years) may be left at 1.
        """
        logs = jnp.cumsum(jnp.pad(self._returns, (1, 0)))
        padded = jnp.pad(logs, (0, self._longest_lag))
        last = self._lags(longest_term) + 1

        def growth(lag: Array) -> Array:
            later = jax.lax.dynamic_slice_in_dim(padded, lag, logs.size)
            windows = self._count + 1 - lag
            return 1 + mean_of_first(jnp.expm1(only_first(later - logs, windows)), windows)

        @jax.checkpoint
        def if_needed(lag: Array) -> Array:
            return jax.lax.cond(
                anywhere(lag <= last), growth, lambda _: jnp.ones_like(logs[0]), lag
            )

        return jax.lax.map(if_needed, jnp.arange(self._longest_lag + 1, dtype=jnp.int32))


def from_returns(
    returns: Array,
    count: Any,
    *,
    spot: Array,
    vol: Array | None,
    rate: Array | RateCurve,
    dividend_yield: Array | RateCurve,
    periods_per_year: float,
    filtered: bool,
    forward: Array | ForwardCurve | None = None,
) -> Empirical:
    """The model of the first `count` log returns, which may be traced."""
    parts, today = fitted(returns, count, periods_per_year, filtered)
    return Empirical(
        spot=spot,
        vol=today if vol is None else vol,
        rate=rate,
        dividend_yield=dividend_yield,
        **parts,
        periods_per_year=periods_per_year,
        _vol_given=vol is not None,
        forward=forward,
    )


# Compiled, so that it sends no index to the device.
_price_today = jax.jit(price_today)


@Program
def _vol_for(model: Empirical, term: Array) -> Array:
    model, term = in_one_precision((model, term))
    return model._vol_for(term)


def _never_varies(prices: np.ndarray) -> bool:
    return bool(np.diff(np.log(prices.astype(float))).std() < 100 * np.finfo(float).eps)
