"""Sensitivities by forward-mode autodiff.

A price depends only on its own element of each input. Moving a whole input at once therefore gives
every element's derivative in one pass, and leaves each input in its own shape.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import Contract
from .._methods.base import Method
from .._methods.defaults import choose
from .._methods.hints import greeks_pricer
from .._models.base import Model
from .._numerics.autodiff import stored
from .._public import public
from .evaluate import elementwise
from .price import price_after

Result = TypeVar("Result")


@public
class Greeks(NamedTuple):
    """The price V and its plain derivatives: vega and rho are per 1.00, and theta per year.

    Each has the shape that the inputs broadcast to.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    >>> result = jp.greeks(jp.European(strike=100.0, term=1.0), market)
    >>> print(f"{result.price:.4f} {result.gamma:.5f} {result.rho:.2f}")
    10.4506 0.01876 53.23
    """

    price: Array
    """V, in the units of the spot."""
    delta: Array
    """∂V/∂spot."""
    gamma: Array
    """∂²V/∂spot²."""
    vega: Array
    """∂V/∂vol."""
    theta: Array
    """∂V/∂t, as today moves toward every date of the contract and the model."""
    rho: Array
    """∂V/∂rate."""


@public
class ExtraGreeks(NamedTuple):
    """Less common derivatives of the price V, in the units of `Greeks`.

    Vol and yield are per 1.00, and time per year. Each has the shape that the inputs broadcast to.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    >>> result = jp.extra_greeks(jp.European(strike=100.0, term=1.0), market)
    >>> print(f"{result.charm:.4f}")
    -0.0657
    """

    vanna: Array
    """∂²V/∂spot ∂vol."""
    volga: Array
    """∂²V/∂vol²."""
    charm: Array
    """∂²V/∂spot ∂t: the change in delta per year as time passes."""
    dividend_rho: Array
    """∂V/∂dividend_yield."""


@public
def greeks(contract: Contract, model: Model, method: Method | None = None) -> Greeks:
    """The price, delta, gamma, vega, theta and rho of each contract.

    They are plain derivatives of `price`, by autodiff, and it takes whatever `price` does. Vega and
    rho are per 1.00, and theta per year. Each has the shape that the inputs broadcast to.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    >>> result = jp.greeks(jp.European(strike=100.0, term=1.0), market)
    >>> print(f"{result.delta:.4f} {result.vega:.2f} {result.theta:.3f}")
    0.6368 37.52 -6.414
    """
    return _greeks(contract, model, choose(contract, model, method))


@public
def extra_greeks(contract: Contract, model: Model, method: Method | None = None) -> ExtraGreeks:
    """Vanna, volga, charm and the sensitivity to the yield, which `greeks` does not pay for.

    They are plain derivatives of `price`, by autodiff, and it takes whatever `price` does. Vol and
    yield are per 1.00, and time per year. Each has the shape that the inputs broadcast to.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    >>> result = jp.extra_greeks(jp.European(strike=100.0, term=1.0), market)
    >>> print(f"{result.vanna:.4f} {result.volga:.3f} {result.dividend_rho:.2f}")
    -0.2814 9.850 -63.68
    """
    return _extra_greeks(contract, model, choose(contract, model, method))


def _in_chunks(function: Callable[..., Result]) -> Callable[..., Result]:
    """Take all of a chunk's derivatives together, where a method works in chunks.

    The passes then share one solve of the exercise boundary, and no tangent is as long as the book.
    """

    @functools.wraps(function)
    def chunked(contract: Contract, model: Model, method: Method) -> Result:
        return method._hints.in_chunks(function, method, contract, model)

    return chunked


@elementwise
@_in_chunks
def _greeks(contract: Contract, model: Model, method: Method) -> Greeks:
    zero, pricer = jnp.zeros((), contract.term.dtype), greeks_pricer(method, contract, model)

    def by_spot(spot: Array) -> Array:
        return price_after(contract, model._bumped(spot=spot), pricer, zero)

    def by_others(moves: Array) -> Array:
        return price_after(contract, model._bumped(vol=moves[0], rate=moves[1]), pricer, moves[2])

    (value, delta), (_, gamma) = _derivative(lambda spot: _derivative(by_spot, spot), zero)
    vega, rho, theta = stored(_derivatives(by_others, jnp.zeros(3, zero.dtype)))
    value = stored(value)
    return _only_where_priced(value, Greeks(value, delta, gamma, vega, theta, rho))


@elementwise
@_in_chunks
def _extra_greeks(contract: Contract, model: Model, method: Method) -> ExtraGreeks:
    zero = jnp.zeros((), contract.term.dtype)
    pricer = greeks_pricer(method, contract, model, extra=True)

    def moved(spot: Array, vol: Array, dividend_yield: Array, elapsed: Array) -> Array:
        market = model._bumped(spot=spot, vol=vol, dividend_yield=dividend_yield)
        return price_after(contract, market, pricer, elapsed)

    def along(first: Array, second: Array) -> tuple[Array, Array, Array]:
        def slope(vol: Array, elapsed: Array) -> tuple[Array, Array]:
            return jax.jvp(
                functools.partial(moved, elapsed=elapsed), (zero, vol, zero), tuple(first)
            )

        (value, derivative), (_, curvature) = jax.jvp(slope, (zero, zero), tuple(second))
        return value, derivative, curvature

    # The spot, vol and yield, and then the vol and time.
    firsts = jnp.array([[1, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, 1]], zero.dtype)
    seconds = jnp.array([[1, 0], [1, 0], [0, 1], [0, 0]], zero.dtype)
    value, derivatives, curvatures = jax.vmap(along, out_axes=(None, 0, 0))(firsts, seconds)
    vanna, volga, charm, _ = stored(curvatures)
    return _only_where_priced(stored(value), ExtraGreeks(vanna, volga, charm, derivatives[3]))


def _derivative(function: Callable[[Array], Result], at: Array) -> tuple[Result, Result]:
    return jax.jvp(function, (at,), (jnp.ones_like(at),))


def _derivatives(function: Callable[[Array], Array], at: Array) -> Array:
    """The derivatives along each element of `at`, on a new first axis."""
    directions = jnp.eye(at.size, dtype=at.dtype)
    return jax.vmap(lambda direction: jax.jvp(function, (at,), (direction,))[1])(directions)


def _only_where_priced(value: Array, results: Result) -> Result:
    return jax.tree.map(lambda result: jnp.where(jnp.isnan(value), jnp.nan, result), results)
