"""An implied vol surface that is free of arbitrage for any values of its parameters."""

import math
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._dates.years import MAX_PILLARS, by_expiry
from .._errors import InputValueError
from .._numerics.lookup import pick
from .._numerics.safe import between
from .._numerics.tracing import own_transfers
from .._public import public
from .._runtime.chunks import in_chunks
from .._runtime.data_fields import holds_data
from .._runtime.inputs import (
    FINITE,
    NON_NEGATIVE,
    POSITIVE,
    Numbers,
    Rule,
    broadcast_shape,
    checked,
    common_shape,
    in_one_precision,
    plain_method,
)
from .._runtime.programs.program import Program
from .._runtime.resizing import MAX_PADDED, can_pad, padded, padded_size, trimmed
from .base import MarketData, accrued, checked_or_curve, from_today, increasing, require_increasing
from .dividends import CashDividends, checked_dividends
from .rates import RateCurve
from .smile import MAX_SLOPE, implied_total_vol
from .vols import VolCurve

# With fewer, the segments of a smile are too wide for its quadrature.
_MIN_SCORES, MAX_SCORES = 17, 129

_MIN_VOL, _MAX_VOL = 1e-4, 1e6
# A shorter term has the smile of this one, a third of a second.
_MIN_TERM = 1e-8
# A strike further from the forward than this, in logs, has the vol of one this far.
_MAX_MONEYNESS = 40.0


@public
@holds_data("times", "spot", "rate", "dividend_yield", "dividends")
class VolSurface(MarketData):
    """Implied vols by strike and term, for a model's `vol`. `tables.fit_chain` makes one.

    A `European`, `American` or `Bermudan` takes the vol at its strike and term. An `Asian` takes
    the vols at the money, scaled to match the surface at its strike and last fixing. So does an
    `AverageStrike`, at the strike that it would have if each fixing to come were its forward.
    Greeks hold the surface fixed by strike, which is why it has a spot and rates of its own.

    Each term's smile comes from a distribution in which the log of the price is an increasing
    function of a normal score. The slope of that function is a total vol, whose square accrues at
    the score's forward vol. So the density is positive and only spreads out with time: whatever
    `forward_vols` holds, there is no butterfly or calendar arbitrage. Prices are differentiable in
    it, and the other fields have a gradient of 0. docs/surface.md has the formulas and the limits.

    Args:
        times: The expiries in years from now, positive and increasing. There may be up to 1,000.
        forward_vols: Annual vols as decimals, of shape (expiries, scores), from the expiry before
            to each one. There are 17 to 129 scores, evenly spaced from -4 to 4.
        spot: The price from which the forwards grow. This and the rest are as in `BlackScholes`.
        rate: A number or a `RateCurve`.
        dividend_yield: A number or a `RateCurve`.
        dividends: Cash dividends.

    >>> import numpy as np, jaxprice as jp
    >>> skew = 0.2 * np.exp(-0.2 * np.linspace(-4, 4, 25))
    >>> surface = jp.VolSurface([0.5, 1.0], [skew, skew], spot=100.0, rate=0.05)
    >>> market = jp.BlackScholes(spot=100.0, vol=surface, rate=0.05)
    >>> print(f"{jp.price(jp.European(strike=90.0, term=1.0, call=False), market):.2f}")
    2.66
    """

    times: Array
    forward_vols: Array
    spot: Array
    rate: Array | RateCurve
    dividend_yield: Array | RateCurve
    dividends: CashDividends | None

    _rules: ClassVar[dict[str, Rule]] = {
        "times": POSITIVE._replace(own_axes=1),
        "forward_vols": FINITE._replace(placeholder=0.2, own_axes=2),
        "spot": POSITIVE,
        "rate": FINITE,
        "dividend_yield": FINITE,
    }
    _stands_for: ClassVar[tuple[str, ...]] = ("vol",)

    def __init__(
        self,
        times: Numbers,
        forward_vols: Numbers,
        *,
        spot: Numbers,
        rate: Numbers | RateCurve,
        dividend_yield: Numbers | RateCurve = 0.0,
        dividends: CashDividends | None = None,
    ) -> None:
        self.times = checked("times", times, self._rules["times"])
        self.forward_vols = checked("forward_vols", forward_vols, FINITE)
        self.spot = checked("spot", spot, POSITIVE)
        self.rate = checked_or_curve("rate", rate, FINITE)
        self.dividend_yield = checked_or_curve("dividend_yield", dividend_yield, FINITE)
        self.dividends = checked_dividends(dividends)
        require_shapes(self.times.shape, self.forward_vols.shape)
        self._require_one()
        require_increasing(times, self.times)

    def at(self, strike: Numbers, term: Numbers) -> Array:
        """The annual vol, as a decimal, in the shape that `strike` and `term` broadcast to.

        It is finite at any strike and any term in years, 0 included. A bad element of a JAX array
        gives NaN.

        >>> import numpy as np, jaxprice as jp
        >>> skew = 0.2 * np.exp(-0.2 * np.linspace(-4, 4, 25))
        >>> surface = jp.VolSurface([0.5, 1.0], [skew, skew], spot=100.0, rate=0.05)
        >>> print(surface.at([80.0, 100.0, 120.0], 0.75).round(3))
        [0.227 0.203 0.182]
        """
        points = checked("strike", strike, NON_NEGATIVE), checked("term", term, NON_NEGATIVE)
        shape = common_shape([("strike", points[0].shape), ("term", points[1].shape)])
        if not can_pad(points) or not 0 < math.prod(shape) <= MAX_PADDED:
            return _at(self, *points)
        # Nearby sizes share a program, as they do in a verb.
        grown = (
            padded(x, tuple(n if n == 1 else padded_size(n, 8) for n in x.shape)) for x in points
        )
        with own_transfers():
            return trimmed([_at(self, *grown)], [shape])[0]

    @plain_method
    def _require_one(self) -> None:
        if broadcast_shape(self):
            raise InputValueError(
                "a VolSurface has one spot, rate, yield and schedule of dividends; for several "
                "surfaces use jax.vmap"
            )

    def _sanitised(self) -> tuple[Self, Array]:
        self._require_one()
        safe, valid = super()._sanitised()
        rising = increasing(safe.times).all()
        even = jnp.arange(1, len(self.times) + 1, dtype=self.times.dtype)
        return safe._replace(times=jnp.where(rising, safe.times, even)), valid & rising

    def _forward(self, term: Array) -> Array:
        """Its own forward, before any cash dividends. No Greek moves it."""
        spot, *rates = jax.lax.stop_gradient((self.spot, self.rate, self.dividend_yield))
        interest, payout = (accrued(rate, term, None) for rate in rates)
        return spot * jnp.exp(between(interest - payout, -60.0, 60.0))

    def _vols(self, strike: Array, term: Array) -> Array:
        """`at`, for valid inputs of one precision."""
        term = jnp.where(term > _MIN_TERM, term, _MIN_TERM)
        market = jax.lax.stop_gradient((self.spot, self.rate, self.dividend_yield, self.dividends))
        return self._vols_by_moneyness(moneyness_of(strike, term, *market), term)

    def _curve_through(self, strike: Array, term: Array) -> VolCurve:
        """The vols at the money, scaled so that the vol to `term` is the surface's at `strike`."""
        times = jax.lax.stop_gradient(self.times)
        term = jnp.where(term > _MIN_TERM, term, _MIN_TERM)
        money = VolCurve(times, self._vols_by_moneyness(jnp.zeros_like(times), times))
        scale = self._vols(strike, term) * jnp.sqrt(term / money._accrued(term))
        return money._replace(vols=money.vols * scale[..., None])

    def _vols_by_moneyness(self, moneyness: Array, term: Array) -> Array:
        def of_terms(moneyness: Array, term: Array) -> Array:
            return implied_total_vol(self._slopes(term), moneyness) * jax.lax.rsqrt(term)

        return in_chunks(
            of_terms, moneyness, term, shape=term.shape, size=lambda tuning: tuning.surface_terms
        )

    def _slopes(self, term: Array) -> Array:
        """The total vol to `term` at each score, on a last axis. None falls as the term grows."""
        dates = from_today(jax.lax.stop_gradient(self.times))
        rates = between(self.forward_vols, -_MAX_VOL, _MAX_VOL) ** 2 + _MIN_VOL**2
        totals = jnp.cumsum(rates * jnp.diff(dates)[:, None], axis=0)
        # The last smile is extrapolated, but its upper tail grows no faster than its middle.
        # Otherwise a few extreme outcomes would come to make up the whole of the forward.
        later, middle = totals[-1] / dates[-1], rates.shape[-1] // 2
        later = later.at[middle:].set(between(later[middle:], 0.0, later[middle]))
        piece = (term[..., None] > dates[1:]).sum(axis=-1, dtype=jnp.int32)
        start = pick(jnp.concatenate([jnp.zeros_like(totals[:1]), totals]), piece)
        rate = pick(jnp.concatenate([rates, later[None]]), piece)
        slopes = jnp.sqrt(start + rate * (term - pick(dates, piece))[..., None])
        return jnp.where(slopes < MAX_SLOPE, slopes, MAX_SLOPE)


def moneyness_of(
    strike: Array,
    term: Array,
    spot: Array,
    rate: Array | RateCurve,
    dividend_yield: Array | RateCurve,
    dividends: CashDividends | None,
) -> Array:
    """ln(strike / forward), with cash dividends split between the two.

    An early dividend acts as a lower spot, and a late one as a higher strike. This split keeps
    prices continuous as the term passes an ex-date.
    """

    def growth(time: Array) -> Array:
        return accrued(rate, time, None) - accrued(dividend_yield, time, None)

    cash = strike * jnp.exp(between(-growth(term), -60.0, 60.0))
    if dividends is not None:
        due = by_expiry(dividends.times, term[..., None])
        times = jnp.where(due, dividends.times, 0)
        paid = jnp.where(due, dividends.amounts, 0) * jnp.exp(-growth(times))
        late = (paid * times).sum(axis=-1) / term
        spot, cash = jnp.maximum(spot - paid.sum(axis=-1) + late, spot / 1000), cash + late
    most = math.exp(_MAX_MONEYNESS)
    return jnp.log(between(cash / spot, 1 / most, most))


def require_shapes(times: tuple[int, ...], forward_vols: tuple[int, ...]) -> None:
    """Check the shapes of a surface's two arrays."""
    if len(times) != 1 or not 1 <= times[0] <= MAX_PILLARS:
        raise InputValueError(
            f"times must be a list of 1 to {MAX_PILLARS:,} expiries, but has shape {times}"
        )
    if forward_vols[:-1] != times or not _MIN_SCORES <= forward_vols[-1] <= MAX_SCORES:
        raise InputValueError(
            f"forward_vols must have a row for each of the {times[0]} times, of {_MIN_SCORES} to "
            f"{MAX_SCORES} scores, but has shape {forward_vols}"
        )


@Program
def _at(surface: VolSurface, strike: Array, term: Array) -> Array:
    surface, strike, term = in_one_precision((surface, strike, term))
    surface, valid = surface._sanitised()
    good = NON_NEGATIVE.holds(strike), NON_NEGATIVE.holds(term)
    vols = surface._vols(jnp.where(good[0], strike, 1), jnp.where(good[1], term, 1))
    return jnp.where(valid & good[0] & good[1], vols, jnp.nan)
