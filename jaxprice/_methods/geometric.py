"""Contracts on a geometric average, which is lognormal if the price is."""

import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import Asian, AverageStrike, Averaging
from .._models.base import ModelWithVol, on_each_date
from .._models.pieces import linear_pieces, mean_log, piece_starts, shares_within, years_within
from .._numerics.safe import safe_sqrt
from .black import black


def asian_price(contract: Asian, model: ModelWithVol, elapsed: Array) -> Array:
    """Black's formula on the average."""
    growth, total_vol = _forward_and_total_vol(contract, model, elapsed)
    interest = model._interest(contract.term, elapsed)
    asset, cash = model.spot * jnp.exp(growth - interest), contract.strike * jnp.exp(-interest)
    return black(asset, cash, total_vol, contract.call)


def average_strike_price(contract: AverageStrike, model: ModelWithVol, elapsed: Array) -> Array:
    """Margrabe's formula, for the right to swap the average for the price."""
    growth, _ = _forward_and_total_vol(contract, model, elapsed)
    asset = model.spot * jnp.exp(-model._payout(contract.term, elapsed))
    average = model.spot * jnp.exp(growth - model._interest(contract.term, elapsed))
    total_vol = model._vol_scale * safe_sqrt(relative_variance_time(contract, model, elapsed))
    return black(asset, contract.multiplier * average, total_vol, contract.call)


def relative_variance_time(contract: AverageStrike, model: ModelWithVol, elapsed: Array) -> Array:
    """The variance of ln(final price / geometric average), in the model's variance time.

    A move of the price separates it from the average only by the share that is fixed already. So
    this is the integral of that share squared, a sum in which nothing cancels.
    """
    past, to_come = contract.past_weight, 1 - contract.past_weight
    whole = model._variance_time(contract.term) - model._variance_time(elapsed)
    made, squared = _integrals_of_share_made(contract, model, elapsed)
    return past**2 * whole + 2 * past * to_come * made + to_come**2 * squared


def _integrals_of_share_made(
    contract: AverageStrike, model: ModelWithVol, elapsed: Array
) -> tuple[Array, Array]:
    """Of the share of the fixings to come that is made by each date, and of its square."""
    term = contract.term
    if model._is_flat and contract._times is None:
        gap = 0.0 if contract._continuous else 1 / contract._count
        made = term * ((1 - gap) / 2)
        return made, made * ((2 - gap) / 3)
    if contract._continuous:
        starts = piece_starts(model)
        ticks = linear_pieces(model._variance_time, starts).slope * years_within(starts, term)
        shares = shares_within(starts, term)
        made = jnp.cumsum(shares, axis=-1) - shares / 2
        return (ticks * made).sum(axis=-1), (ticks * (made**2 + shares**2 / 12)).sum(axis=-1)
    times, weights = contract._schedule(jnp.zeros_like(elapsed))
    clocks = on_each_date(
        model._variance_time, jnp.where(contract._is_ahead(times), times, elapsed)
    )
    left = weights * (model._variance_time(term)[..., None] - clocks)
    return left.sum(axis=-1), (left * (2 * jnp.cumsum(weights, axis=-1) - weights)).sum(axis=-1)


def _forward_and_total_vol(
    contract: Averaging, model: ModelWithVol, elapsed: Array
) -> tuple[Array, Array]:
    """ln(the average's forward / spot), and its total vol."""
    if model._is_flat:
        # The growth is then linear, so its mean is its value at the mean fixing time.
        mean_time, shared_time = _mean_times(contract, elapsed)
        mean_growth = model._growth(mean_time)
    else:
        mean_growth, mean_time, shared_time = _means_under_curves(contract, model, elapsed)
    to_come, vol = 1 - contract.past_weight, model._vol_scale
    drift = mean_growth - vol**2 * mean_time / 2
    past = jnp.where(contract.past_average > 0, contract.past_average, model.spot)
    growth = contract.past_weight * jnp.log(past / model.spot) + to_come * drift
    # Not the total vol squared, which has no derivative in time at term 0.
    growth += to_come**2 * (vol**2 * shared_time) / 2
    return growth, to_come * (vol * safe_sqrt(shared_time))


def _mean_times(contract: Averaging, elapsed: Array) -> tuple[Array, Array]:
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
    contract: Averaging, model: ModelWithVol, elapsed: Array
) -> tuple[Array, Array, Array]:
    """The mean of ln(forward / spot), and `_mean_times` in the model's variance time."""
    zero, term = jnp.zeros_like(elapsed), contract.term
    if contract._continuous:
        starts, ahead = piece_starts(model), 1.0
        clock, years = linear_pieces(model._variance_time, starts), years_within(starts, term)
        growth = mean_log(linear_pieces(model._growth, starts), starts, term)
        # A date is the earlier of a pair as often as twice the share of the term that follows it.
        shares = shares_within(starts, term)
        later = 1 - jnp.cumsum(shares, axis=-1) + shares / 2
        pairs = 2 * later * clock.after(years / 2) - shares * clock.slope * years / 6
        mean_time, shared_time = mean_log(clock, starts, term), (shares * pairs).sum(axis=-1)
    else:
        times, weights = contract._schedule(zero)
        ahead = jnp.where(contract._is_ahead(times), weights, 0).sum(axis=-1)
        growth = (weights * on_each_date(model._growth, times)).sum(axis=-1)
        mean_time, shared_time = _means_of(on_each_date(model._variance_time, times), weights)
    lapse, spent = model._growth(zero, elapsed), model._variance_time(elapsed)
    return growth + ahead * lapse, mean_time - ahead * spent, shared_time - ahead**2 * spent
