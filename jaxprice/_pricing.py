"""The verb `price`."""

import jax.numpy as jnp
from jaxtyping import Array

from ._contracts import Contract
from ._evaluate import elementwise
from ._methods.base import Method
from ._methods.defaults import choose
from ._models.base import Model


def price(contract: Contract, model: Model, method: Method | None = None) -> Array:
    """Today's value, in the units of the spot, in the shape that the inputs broadcast to.

    A bad element of a JAX array prices to NaN, and leaves the others and their gradients alone.

    >>> import numpy as np, jaxprice as jp
    >>> calls = jp.European(strike=np.array([[90.0], [110.0]]), term=[0.5, 1.0, 2.0])
    >>> print(jp.price(calls, jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)).round(2))
    [[13.5  16.7  22.03]
     [ 2.91  6.04 11.46]]
    """
    return _price(contract, model, choose(contract, model, method))


@elementwise
def _price(contract: Contract, model: Model, method: Method) -> Array:
    return method._price(contract, model, jnp.zeros((), contract.term.dtype))
