"""The listing in Muldowney's "Pricing American and Asian Options"."""

from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._contracts import Capability, Contract
from .._curves.base import require_no_curve
from .._errors import InputValueError
from .._numerics.tracing import is_eager
from .._public import public
from .._runtime.data_fields import holds_data
from .._runtime.inputs import (
    FINITE,
    POSITIVE,
    Numbers,
    Rule,
    checked,
    on_host,
    plain_method,
    require,
    to_device,
)
from .._runtime.programs.program import Program
from .._runtime.resizing import padded, padded_size, trimmed
from .._stored import old_names
from .base import SPOT_FACTORS, Model, RiskFactor
from .descriptive import means_and_deviations
from .history import checked_frequency, checked_history, checked_spot, whole_number

__getattr__ = old_names(__name__)

# The paper takes s₀ from this many of the latest moving deviations.
SCALE_STARTS = 161

_DATA = ("_starts", "_scores", "_dividend_yield")


@public
@holds_data(*_DATA)
class MovingBand(Model):
    """The paper's model of an Asian option, kept to reproduce it. To price, use `Empirical`.

    It measures how far a price lies from its own moving mean, which is much less than how far
    prices move, so its prices are far too low. Make one with `MovingBand.fit`, which has the
    formula from Pat Muldowney, "Pricing American and Asian Options". It prices a European or Asian
    whose term is its window. `spot` and `rate` broadcast with the contract's arguments.

    Its tags are points, so gamma is 0. Delta holds s₀ fixed. Vega is per 1.00 of the volatility of
    a random walk with that moving deviation, s₀ / spot · √(6 / term), and theta shrinks s₀ with
    the square root of the term.

    Attributes:
        spot: Today's price.
        rate: The risk-free rate for a year, continuously compounded.
        scale: The paper's s₀, the width of a band in the units of the spot.
        window: The term in observations.
        periods_per_year: Observations in a year.

    >>> import numpy as np, jaxprice as jp
    >>> history = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 5000).cumsum())
    >>> listing = jp.MovingBand.fit(history, rate=0.03)
    >>> print(listing.window, float(listing.spot) == history[-1])
    60 True
    """

    spot: Array
    rate: Array
    scale: Array
    _dividend_yield: Array = eqx.field(repr=False)  # 0, but for its derivative.
    _scores: Array = eqx.field(repr=False)  # (z[k] - m[k]) / s[k].
    _starts: Array = eqx.field(repr=False)  # How often each k is among the starts.
    window: int = eqx.field(static=True)
    periods_per_year: float = eqx.field(static=True)

    _rules: ClassVar[dict[str, Rule]] = {"spot": POSITIVE, "rate": FINITE, "scale": FINITE}
    _declares: ClassVar[Capability] = Capability.MOVING_BANDS

    @classmethod
    def fit(
        cls,
        history: Any,
        *,
        rate: Numbers,
        spot: Numbers | None = None,
        window: int = 60,
        starts: Any = None,
        scale_starts: Any = None,
        periods_per_year: float | None = None,
    ) -> "MovingBand":
        """Count in which bands around its moving mean the price lay on the dates after each start.

        With m and s from `moving_statistics`, the band of start k on date d is
        p = floor((z[k + d] - m[k + d]) / s[k + d]), and its tag is spot · e^(rate · d) + p · s₀.

        Args:
            history: Prices of shape (n,), oldest first, at least two windows long.
            rate: The risk-free rate, continuously compounded.
            spot: Today's price; by default the last of the history.
            window: The length of the moving statistics and the contract's term, in observations.
            starts: The days k to count, from 0. By default all that fit; the paper has
                `range(4549, 5000)`.
            scale_starts: The days whose s is averaged into s₀. By default the last 161; the paper
                has `range(4999, 5160)`.
            periods_per_year: Observations in a year; by default as in `Empirical.fit`.

        >>> import numpy as np, jaxprice as jp
        >>> history = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 5000).cumsum())
        >>> listing = jp.MovingBand.fit(history, rate=0.03)
        >>> call = jp.Asian(strike=history[-1], term=60 / 252, fixings=60)
        >>> print(f"{jp.price(call, listing) / history[-1]:.3f} of the spot")
        0.024 of the spot
        """
        require_no_curve("MovingBand", "give a number, or use Empirical", rate=rate, spot=spot)
        periods_per_year = checked_frequency(periods_per_year, history)
        window = whole_number("window", window, 2)
        prices = checked_history(history, periods_per_year)
        if prices.size < 2 * window:
            raise InputValueError(
                f"history is too short for a window of {window:,}: it must have at least "
                f"{2 * window:,} prices, but has {prices.size:,}"
            )
        length = prices.size - window + 1
        usual_starts, usual_scale_starts = default_starts(np.arange(length), prices.size, window)
        if starts is not None:
            usual_starts = _tally("starts", starts, length - window, length)
        if scale_starts is not None:
            usual_scale_starts = _tally("scale_starts", scale_starts, length, length)
        # A history from the host is fitted at a shared length, and stored at its own.
        known, extra = (prices, usual_starts, usual_scale_starts), 0
        if is_eager() and isinstance(prices, np.ndarray):
            extra = padded_size(prices.size) - prices.size
            tallies = (np.pad(tally, (0, extra)) for tally in known[1:])
            known = np.pad(prices, (0, extra), "edge"), *tallies
        model = from_scores(
            band_scores(to_device(known[0]) if on_host(prices) else known[0], window=window),
            *jax.device_put(known[1:]),
            spot=checked_spot(spot, prices),
            rate=checked("rate", rate, FINITE),
            window=window,
            periods_per_year=periods_per_year,
        )
        if not extra:
            return model
        scores, starts = trimmed([model._scores, model._starts], [(length,)] * 2)
        return model._replace(_scores=scores, _starts=starts)

    @property
    def _yield(self) -> Array:
        return self._dividend_yield

    @property
    def _term(self) -> float:
        return self.window / self.periods_per_year

    def _sanitised(self) -> tuple[Self, Array]:
        # An optimiser that is given the whole model must leave the private arrays alone.
        fixed = {name: getattr(self, name) for name in _DATA}
        return super(MovingBand, self._replace(**jax.lax.stop_gradient(fixed)))._sanitised()

    def _with_padded_dates(self) -> Self:
        shape = (padded_size(self._scores.shape[-1]),)
        scores, starts = (padded(x, shape, 0.0, keep=True) for x in (self._scores, self._starts))
        return self._replace(_scores=scores, _starts=starts)

    def _scale_per_vol(self) -> Array:
        """A random walk's mean square about its own mean is a sixth of its final variance."""
        return self.spot * (self._term / 6) ** 0.5

    @property
    def _risk_factors(self) -> dict[str, RiskFactor]:
        vol = RiskFactor("scale", self._scale_per_vol())
        return SPOT_FACTORS | {"vol": vol, "dividend_yield": RiskFactor("_dividend_yield")}

    @plain_method
    def _allows(self, term: Any) -> Any:
        """Whether each term rounds to the window."""
        return abs(term * self.periods_per_year - self.window) <= 0.5

    @plain_method
    def _require_suitable(self, contract: Contract) -> None:
        for years in contract._known_range("term") or ():
            if not self._allows(years):
                raise InputValueError(
                    f"MovingBand prices only a term of its window, {self.window} observations "
                    f"({self._term:.4g} years), but term is {years:.4g}; fit it with "
                    f"window={round(years * self.periods_per_year)}, or use Empirical"
                )


def default_starts(days: Any, count: Any, window: int) -> tuple[Any, Any]:
    """Which `days` are starts, and which are scale starts, in a history of `count` prices."""
    last = count - window
    return days <= last - window, (days <= last) & (days > last - SCALE_STARTS)


def from_scores(
    scores: tuple[Array, Array],
    starts: Any,
    scale_starts: Any,
    *,
    spot: Array,
    rate: Array,
    window: int,
    periods_per_year: float,
) -> MovingBand:
    """The model from `band_scores`, with each day's weight as a start and as a scale start."""
    scale, zero, starts = _weighted(scores[1], starts, scale_starts)
    return MovingBand(spot, rate, scale, zero, scores[0], starts, window, periods_per_year)


@Program
def band_scores(prices: Array, *, window: int) -> tuple[Array, Array]:
    """(z[k] - m[k]) / s[k] and s[k], which is NaN if any price is bad."""
    means, deviations = means_and_deviations(prices, window)
    # Where the price stood still the bands are empty, so the score lies outside them all.
    scores = jnp.where(deviations > 0, (prices[: means.size] - means) / deviations, 100.0)
    return jax.lax.stop_gradient(scores), jnp.where((prices > 0).all(), deviations, jnp.nan)


@Program
def _weighted(deviations: Array, starts: Array, scale_starts: Array) -> tuple[Array, Array, Array]:
    weights = scale_starts.astype(deviations.dtype)
    scale = (weights * deviations).sum() / weights.sum()
    return scale, jnp.zeros_like(scale), starts.astype(deviations.dtype)


def _tally(name: str, days: Any, limit: int, length: int) -> np.ndarray:
    """How often each of `length` days is among `days`, which must be under `limit`."""
    days = np.asarray(days)
    if days.ndim != 1 or not days.size or days.dtype.kind not in "iu":
        raise InputValueError(
            f"{name} must be one or more whole numbers, such as range(0, {limit})"
        )
    wanted = f"from 0 to {limit - 1:,} for this history and window"
    require(name, days, (days >= 0) & (days < limit), wanted)
    return np.bincount(days.astype(int), minlength=length)
