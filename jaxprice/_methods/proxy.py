"""A European proxy for a contract, which bounds its quote and linearises the search for a vol."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import Asian, AverageStrike, Contract, Vanilla
from .._dates.years import by_expiry
from .._models.base import Model, ModelWithVol, on_each_date
from .._models.pieces import linear_pieces, mean_forward, piece_starts
from .._numerics.black_inverse import black_total_vol
from .._numerics.safe import exprel
from .black import present_gap
from .exercise_dates import least_at_exercise
from .geometric import relative_variance_time


class Proxy(NamedTuple):
    """Black's formula on `asset` and `cash`, with a total vol of vol · √term."""

    asset: Array
    cash: Array
    gap: Array
    """The asset less the cash, to more digits than the two hold."""
    term: Array
    least: Array
    """Its price with no vol."""
    most: Array
    """A price that the contract does not reach at any vol."""

    def vol(self, price: Array, steps: int) -> Array:
        """The vol at which the proxy, stretched to run from `least` to `most`, is worth `price`."""
        span = self.most - self.least
        share, rest = (price - self.least) / span, (self.most - price) / span
        excess = jnp.abs(self.gap) / jnp.minimum(self.asset, self.cash)
        vol = black_total_vol(share, rest, excess, steps) / jnp.sqrt(self.term)
        return jnp.where(share <= 0, 0.0, jnp.where(rest <= 0, jnp.inf, vol))


def proxy_for(contract: Contract, model: ModelWithVol) -> Proxy:
    """The European that is most like the contract."""
    if isinstance(contract, AverageStrike):
        return _for_average_strike(contract, model)
    if isinstance(contract, Asian):
        return _for_average(contract, model)
    assert isinstance(contract, Vanilla)
    return _for_price(contract, model)


def may_dip(contract: Contract, model: Model) -> Array | None:
    """Where some vol may give less than no vol does, or None if that is nowhere.

    A price that stops at 0 leaves a put short of another, struck at the dividends. Let those be a
    share d of the forward, and the strike k of it. On any date the put is worth at least Black's
    put on 1 - d struck at k, less his put on 1 struck at d. The first has the greater time value
    at every vol if d <= 1 - d and k / (1 - d) <= 1 / d.
    """
    if not isinstance(contract, Vanilla) or (share := _share_paid(contract.term, model)) is None:
        return None
    least_forward = model.spot * jnp.exp(least_at_exercise(model._growth, contract, model))
    return ~contract.call & (share * jnp.maximum(contract.strike / least_forward, 1) > 1 - share)


def _for_price(contract: Vanilla, model: Model) -> Proxy:
    """For a payoff on one price. It is exact for a European without cash dividends."""
    spot, strike, term = model.spot, contract.strike, contract.term
    interest, payout = model._interest(term), model._payout(term)
    asset, cash = spot * jnp.exp(-payout), strike * jnp.exp(-interest)
    gap = present_gap(spot, strike, spot - strike, interest, payout)
    best_asset = spot * jnp.exp(-least_at_exercise(model._payout, contract, model))
    best_cash = strike * jnp.exp(-least_at_exercise(model._interest, contract, model))
    most = jnp.where(contract.call, best_asset, best_cash)
    if (share := _share_paid(term, model)) is not None:
        lost = asset * jnp.minimum(share, 0.999)
        asset, gap = asset - lost, gap - lost
    return _bounded(contract, asset, cash, gap, term, most)


def _share_paid(term: Array, model: Model) -> Array | None:
    """The share of the forward that cash dividends take by `term`, if the model has any."""
    if (dividends := model._cash_dividends) is None:
        return None
    paid = jnp.where(by_expiry(dividends.times, term[..., None]), dividends.amounts, 0.0)
    forwards = on_each_date(model._forward, jnp.where(paid > 0, dividends.times, 0))
    return (paid / forwards).sum(axis=-1)


def _for_average(contract: Asian, model: Model) -> Proxy:
    """The arithmetic average's unknown part, against what it must beat."""
    if contract._continuous:
        unknown, today, term = _mean_forward(model, contract.term), 0.0, contract.term / 3
    else:
        times, weights = contract._schedule(jnp.zeros((), contract.term.dtype))
        later = jnp.where(times > 0, weights, 0.0)
        unknown = (later * jnp.exp(on_each_date(model._growth, times))).sum(axis=-1)
        today = (weights - later).sum(axis=-1)
        # The variance of the mean of a Brownian motion over these fixings.
        remaining = jnp.flip(jnp.cumsum(jnp.flip(later, axis=-1), axis=-1), axis=-1)
        term = (later * (2 * remaining - later) * times).sum(axis=-1)
        term /= jnp.where(term > 0, remaining[..., 0], 1.0) ** 2
    future = (1 - contract.past_weight) * model.spot
    known = contract.past_weight * contract.past_average + future * today
    discount = model._discount(contract.term)
    asset, cash = discount * future * unknown, discount * (contract.strike - known)
    return _bounded(
        contract, asset, cash, asset - cash, term, jnp.where(contract.call, asset, cash)
    )


def _for_average_strike(contract: AverageStrike, model: ModelWithVol) -> Proxy:
    """The final price against the arithmetic average. A fixing at expiry comes off both."""
    term, zero = contract.term, jnp.zeros((), contract.term.dtype)
    if contract._continuous:
        earlier, last = _mean_forward(model, term), 0.0
    else:
        times, weights = contract._schedule(zero)
        before = jnp.where(by_expiry(term[..., None], times), 0.0, weights)
        earlier = (before * jnp.exp(on_each_date(model._growth, times))).sum(axis=-1)
        last = (weights - before).sum(axis=-1)
    to_come, discount = 1 - contract.past_weight, model._discount(term)
    average = contract.past_weight * contract.past_average + to_come * model.spot * earlier
    asset = discount * model._forward(term) * (1 - contract.multiplier * to_come * last)
    cash = discount * contract.multiplier * average
    rest = 1 - to_come * last
    years = relative_variance_time(contract, model, zero) / jnp.where(rest > 0, rest, 1.0) ** 2
    return _bounded(
        contract, asset, cash, asset - cash, years, jnp.where(contract.call, asset, cash)
    )


def _mean_forward(model: Model, term: Array) -> Array:
    if model._is_flat:
        return exprel(model._growth(term))
    starts = piece_starts(model)
    return mean_forward(linear_pieces(model._growth, starts), starts, term)


def _bounded(
    contract: Contract, asset: Array, cash: Array, gap: Array, term: Array, most: Array
) -> Proxy:
    least = jnp.maximum(jnp.where(contract.call, gap, -gap), 0)
    certain = (term <= 0) | (cash <= 0) | (asset <= 0)
    return Proxy(asset, cash, gap, term, least, jnp.where(certain, least, most))
