"""Contracts whose payoff is on a lognormal amount."""

import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import Asian, Contract, European
from .._models.base import Model
from .._models.black_scholes import BlackScholes, is_lognormal
from .._numerics.safe import safe_sqrt
from .base import Method
from .black import black, black_scholes


class ClosedForm(Method):
    """Black's formula for Europeans and geometric Asians, accurate in relative terms in the tails.

    A geometric average G is lognormal. With w = `past_weight` and times tᵢ in years,

        E[ln G] = w ln(past_average) + (1 - w) (ln(spot) + (rate - yield - vol² / 2) mean(tᵢ)),
        Var[ln G] = (1 - w)² vol² mean(min(tᵢ, tⱼ)).

    For a continuous average the two means are term / 2 and term / 3.

    >>> import jaxprice as jp
    >>> call = jp.Asian(strike=100.0, term=1.0, fixings=10, average="geometric")
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.06, dividend_yield=0.03)
    >>> print(f"{jp.price(call, market, jp.ClosedForm()):.10f}")
    5.3425606635
    """

    @staticmethod
    def _fits(contract: Contract, model: Model) -> bool:
        geometric = isinstance(contract, Asian) and contract.average == "geometric"
        return (isinstance(contract, European) or geometric) and is_lognormal(model)

    def _price(self, contract: Contract, model: BlackScholes, elapsed: Array) -> Array:
        if isinstance(contract, Asian):
            return _geometric(contract, model, elapsed)
        return black_scholes(
            spot=model.spot,
            strike=contract.strike,
            term=contract.term - elapsed,
            vol=model.vol,
            rate=model.rate,
            dividend_yield=model.dividend_yield,
            call=contract.call,
        )


def _geometric(contract: Asian, model: BlackScholes, elapsed: Array) -> Array:
    mean_time, shared_time = _mean_times(contract, elapsed)
    to_come = 1 - contract.past_weight
    deviation = to_come * model.vol * safe_sqrt(shared_time)
    drift = model.rate - model.dividend_yield - model.vol**2 / 2
    past = jnp.where(contract.past_average > 0, contract.past_average, model.spot)
    growth = contract.past_weight * jnp.log(past / model.spot) + to_come * drift * mean_time
    # Not deviation², which has no derivative in time at term 0.
    growth += (to_come * model.vol) ** 2 * shared_time / 2
    interest = model.rate * (contract.term - elapsed)
    asset = model.spot * jnp.exp(growth - interest)
    return black(asset, contract.strike * jnp.exp(-interest), deviation, contract.call)


def _mean_times(contract: Asian, elapsed: Array) -> tuple[Array, Array]:
    """The mean of the fixing times, and the mean over all pairs of the earlier of the two."""
    fixings = contract.fixings
    if isinstance(fixings, str | int):
        # What a continuous average accrues as time passes is fixed at the spot. To first order
        # that moves both means as it does for a count.
        gap = 0.0 if isinstance(fixings, str) else 1 / fixings
        mean_time = contract.term * ((1 + gap) / 2)
        return mean_time - elapsed, mean_time * ((2 + gap) / 3) - elapsed
    times, weights = contract._schedule(elapsed)
    later = jnp.cumsum(weights[..., ::-1], axis=-1)[..., ::-1] - weights
    return (weights * times).sum(axis=-1), (weights * (weights + 2 * later) * times).sum(axis=-1)
