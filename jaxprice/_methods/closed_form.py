"""Contracts whose payoff is on a lognormal amount."""

import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import Asian, Contract, European
from .._models.base import Model, ModelWithVol, on_each_date
from .._models.pieces import line_of, mean_log, piece_starts, shares_within, years_within
from .._numerics.safe import safe_sqrt
from .._public import public
from .base import InVol, Method
from .black import black, present_gap
from .proxy import Proxy, proxy_for_average


@public
class ClosedForm(Method):
    """Black's formula for Europeans and geometric Asians, accurate in relative terms in the tails.

    It takes `Black`, or `BlackScholes` with no cash dividends, and any curves. With F the forward
    of what is paid on, and v² the variance of its log, a call (+) or a put (-) is worth

        ±e^(-rate · term) (F N(±d) - strike · N(±(d - v))),  d = ln(F / strike) / v + v / 2.

    A geometric average G is lognormal. With w = `past_weight`, and Fᵢ and Vᵢ the forward and the
    total variance (vol² · time) to each fixing,

        E[ln G] = w ln(past_average) + (1 - w) mean(ln(Fᵢ) - Vᵢ / 2),
        Var[ln G] = (1 - w)² mean(min(Vᵢ, Vⱼ)).

    For a continuous average the means are integrals, which are exact too.

    Prices are in the units of the spot, in the shape that the inputs broadcast to.

    >>> import jaxprice as jp
    >>> call = jp.Asian(strike=100.0, term=1.0, fixings=10, average="geometric")
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.06, dividend_yield=0.03)
    >>> print(f"{jp.price(call, market, jp.ClosedForm()):.10f}")
    5.3425606635
    """

    @staticmethod
    def _fits(contract: Contract, model: Model) -> bool:
        if isinstance(contract, Asian):
            return contract.average == "geometric" and model._is_lognormal
        return isinstance(contract, European) and model._is_lognormal

    def _price(self, contract: Contract, model: ModelWithVol, elapsed: Array) -> Array:
        if isinstance(contract, Asian):
            return _geometric(contract, model, elapsed)
        return _european(contract, model, elapsed)

    def _with_padded_count(self, contract: Contract, model: Model) -> Contract:
        return contract._with_room_for() if isinstance(contract, Asian) else contract

    def _in_vol(self, contract: Contract) -> InVol:
        # The forward of a geometric average falls as the vol rises.
        return InVol.ANY if isinstance(contract, Asian) else InVol.BLACK

    def _proxy(self, contract: Contract, model: Model) -> Proxy:
        if isinstance(contract, Asian):
            return proxy_for_average(contract, model)
        return super()._proxy(contract, model)


def _european(contract: Contract, model: ModelWithVol, elapsed: Array) -> Array:
    spot, strike, term = model.spot, contract.strike, contract.term
    interest, payout = model._interest(term, elapsed), model._payout(term, elapsed)
    asset, cash = spot * jnp.exp(-payout), strike * jnp.exp(-interest)
    # Float64 has the digits to spare, and is quicker without.
    single = asset.dtype != jnp.float64
    gap = present_gap(spot, strike, spot - strike, interest, payout) if single else None
    return black(asset, cash, model._deviation(term, elapsed), contract.call, gap)


def _geometric(contract: Asian, model: ModelWithVol, elapsed: Array) -> Array:
    if model._is_flat:
        # The mean of an answer over the fixings is then the answer at their mean time.
        mean_time, shared_time = _mean_times(contract, elapsed)
        mean_growth = model._growth(mean_time)
    else:
        mean_growth, mean_time, shared_time = _means_under_curves(contract, model, elapsed)
    to_come, vol = 1 - contract.past_weight, model._vol_by_clock
    drift = mean_growth - vol**2 * mean_time / 2
    past = jnp.where(contract.past_average > 0, contract.past_average, model.spot)
    growth = contract.past_weight * jnp.log(past / model.spot) + to_come * drift
    # Not the deviation squared, which has no derivative in time at term 0.
    growth += to_come**2 * (vol**2 * shared_time) / 2
    interest = model._interest(contract.term, elapsed)
    asset, cash = model.spot * jnp.exp(growth - interest), contract.strike * jnp.exp(-interest)
    return black(asset, cash, to_come * (vol * safe_sqrt(shared_time)), contract.call)


def _mean_times(contract: Asian, elapsed: Array) -> tuple[Array, Array]:
    """The mean of the fixing times, and the mean over all pairs of the earlier of the two."""
    fixings = contract.fixings
    if isinstance(fixings, str | int):
        # What a continuous average accrues as time passes is fixed at the spot. To first order
        # that moves both means as it does for a count.
        gap = 0.0 if isinstance(fixings, str) else 1 / contract._count
        mean_time = contract.term * ((1 + gap) / 2)
        return mean_time - elapsed, mean_time * ((2 + gap) / 3) - elapsed
    return _means_of(*contract._schedule(elapsed))


def _means_of(times: Array, weights: Array) -> tuple[Array, Array]:
    later = jnp.cumsum(weights[..., ::-1], axis=-1)[..., ::-1] - weights
    return (weights * times).sum(axis=-1), (weights * (weights + 2 * later) * times).sum(axis=-1)


def _means_under_curves(
    contract: Asian, model: ModelWithVol, elapsed: Array
) -> tuple[Array, Array, Array]:
    """The mean of ln(forward / spot), and `_mean_times` on the model's clock."""
    zero, term = jnp.zeros_like(elapsed), contract.term
    if contract._continuous:
        starts, ahead = piece_starts(model), 1.0
        clock, years = line_of(model._clock, starts), years_within(starts, term)
        growth = mean_log(line_of(model._growth, starts), starts, term)
        # A date is the earlier of a pair as often as twice the share of the term that follows it.
        shares = shares_within(starts, term)
        later = 1 - jnp.cumsum(shares, axis=-1) + shares / 2
        pairs = 2 * later * clock.after(years / 2) - shares * clock.slope * years / 6
        mean_time, shared_time = mean_log(clock, starts, term), (shares * pairs).sum(axis=-1)
    else:
        times, weights = contract._schedule(zero)
        ahead = jnp.where(contract._is_ahead(times), weights, 0).sum(axis=-1)
        growth = (weights * on_each_date(model._growth, times)).sum(axis=-1)
        mean_time, shared_time = _means_of(on_each_date(model._clock, times), weights)
    lapse, spent = model._growth(zero, elapsed), model._clock(elapsed)
    return growth + ahead * lapse, mean_time - ahead * spent, shared_time - ahead**2 * spent
