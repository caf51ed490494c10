"""A European that stands in for a contract: it bounds the quote and straightens the search."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import American, Asian, Contract
from .._methods.black import present_gap
from .._methods.black_inverse import black_deviation
from .._models.black_scholes import BlackScholes, paid_by
from .._numerics.safe import exprel


class Proxy(NamedTuple):
    """Black's formula on `asset` and `cash`, with a deviation of vol · √term."""

    asset: Array
    cash: Array
    gap: Array
    """The asset less the cash, to more digits than the two hold."""
    term: Array
    least: Array
    """Its price with no vol."""
    most: Array
    """A price that the contract reaches at no vol."""

    def vol(self, price: Array, steps: int) -> Array:
        """The vol at which the proxy, stretched to run from `least` to `most`, is worth `price`."""
        span = self.most - self.least
        share, rest = (price - self.least) / span, (self.most - price) / span
        excess = jnp.abs(self.gap) / jnp.minimum(self.asset, self.cash)
        vol = black_deviation(share, rest, excess, steps) / jnp.sqrt(self.term)
        return jnp.where(share <= 0, 0.0, jnp.where(rest <= 0, jnp.inf, vol))


def proxy_for(contract: Contract, model: BlackScholes) -> Proxy:
    """The proxy, which is exact for a European without cash dividends."""
    if isinstance(contract, Asian):
        asset, cash, term = _average(contract, model)
        gap = asset - cash
    else:
        term = contract.term
        asset = model.spot * jnp.exp(-model.dividend_yield * term)
        cash = contract.strike * jnp.exp(-model.rate * term)
        amounts = model.spot, contract.strike, model.spot - contract.strike
        gap = present_gap(*amounts, term, model.rate, model.dividend_yield)
    most = jnp.where(contract.call, asset, cash)
    if isinstance(contract, American):
        most = jnp.maximum(most, jnp.where(contract.call, model.spot, contract.strike))
    if model.dividends is not None:
        times, growth = model.dividends.times, (model.rate - model.dividend_yield)[..., None]
        paid = jnp.where(paid_by(times, term[..., None]), model.dividends.amounts, 0.0)
        share = (paid * jnp.exp(-growth * jnp.where(paid > 0, times, 0))).sum(axis=-1) / model.spot
        lost = asset * jnp.minimum(share, 0.999)
        asset, gap = asset - lost, gap - lost
    least = jnp.maximum(jnp.where(contract.call, gap, -gap), 0)
    certain = (term <= 0) | (cash <= 0) | (asset <= 0)
    return Proxy(asset, cash, gap, term, least, jnp.where(certain, least, most))


def _average(contract: Asian, model: BlackScholes) -> tuple[Array, Array, Array]:
    """Present values of the arithmetic average's unknown part and of what it must beat."""
    growth = model.rate - model.dividend_yield
    if contract._continuous:
        unknown, today, term = exprel(growth * contract.term), 0.0, contract.term / 3
    else:
        times, weights = contract._schedule(jnp.zeros((), contract.term.dtype))
        later = jnp.where(times > 0, weights, 0.0)
        unknown = (later * jnp.exp(growth[..., None] * times)).sum(axis=-1)
        today = (weights - later).sum(axis=-1)
        # The variance of the mean of a Brownian motion over these fixings.
        remaining = jnp.flip(jnp.cumsum(jnp.flip(later, axis=-1), axis=-1), axis=-1)
        term = (later * (2 * remaining - later) * times).sum(axis=-1)
        term /= jnp.where(term > 0, remaining[..., 0], 1.0) ** 2
    future = (1 - contract.past_weight) * model.spot
    known = contract.past_weight * contract.past_average + future * today
    discount = jnp.exp(-model.rate * contract.term)
    return discount * future * unknown, discount * (contract.strike - known), term
