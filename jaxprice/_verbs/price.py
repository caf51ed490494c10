"""The verb `price`."""

import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import Contract
from .._contracts.capabilities import STANDARD_PAYOFFS
from .._methods.base import Method
from .._methods.defaults import choose
from .._methods.hints import Pricer
from .._models.base import Model
from .._public import public
from .evaluate import elementwise


@public
def price(contract: Contract, model: Model, method: Method | None = None) -> Array:
    """Today's value, in the units of the spot, in the shape that the inputs broadcast to.

    A bad element of a JAX array prices to NaN, and leaves the others and their gradients alone.

    It is the discounted payoff that the model expects, by the formula of `method`. docs/methods.md
    gives the default for each contract and model. A pair that has none is a `TypeError`.

    >>> import numpy as np, jaxprice as jp
    >>> calls = jp.European(strike=np.array([[90.0], [110.0]]), term=[0.5, 1.0, 2.0])
    >>> print(jp.price(calls, jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)).round(2))
    [[13.5  16.7  22.03]
     [ 2.91  6.04 11.46]]
    """
    return _price(contract, model, choose(contract, model, method))


@elementwise
def _price(contract: Contract, model: Model, method: Method) -> Array:
    return price_after(contract, model, method._price, jnp.zeros((), contract.term.dtype))


def price_after(contract: Contract, model: Model, pricer: Pricer, elapsed: Array) -> Array:
    """A method's price, with the same derivatives from every method at the payoff's kink.

    As a contract at the money expires, its gamma and theta grow without bound. They are given as
    0, and delta as the mean of its two sides.
    """
    value = pricer(contract, model, elapsed)
    if not contract._declares & STANDARD_PAYOFFS:
        return value
    received, paid = contract._received_and_paid(model._ex_dividend_spot())
    gain = received - paid
    at_kink = (contract.term == 0) & (gain == 0) & (paid > 0) & ~jnp.isnan(value)
    if contract._continuous_exercise:
        # A call that is at the money after today's dividend is exercised before it.
        at_kink &= ~contract.call | (model.spot == paid)
    return jnp.where(at_kink, jnp.where(contract.call, gain, 0 - gain) / 2, value)
