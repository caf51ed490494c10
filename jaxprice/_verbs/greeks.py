"""Sensitivities by forward-mode autodiff.

A price depends only on its own element of each input. Moving a whole input at once therefore gives
every element's derivative in one pass, and leaves each input in its own shape.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import Contract
from .._methods.base import Method
from .._methods.defaults import choose
from .._methods.hints import greeks_pricer
from .._models.base import Model
from .._numerics.autodiff import batched_jvp, derivatives, stored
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

    def moved(spot: Array, *moves: Array) -> Array:
        if not moves:
            return price_after(contract, model._bumped(spot=spot), pricer, zero)
        vol, rate, elapsed = moves
        return price_after(contract, model._bumped(spot=spot, vol=vol, rate=rate), pricer, elapsed)

    def in_spot(*moves: Array) -> tuple[Array, tuple[Array, ...]]:
        found = derivatives(lambda spot: moved(spot, *moves), zero, 2)
        return found[0], found

    if method._hints.for_volga(method) is None:
        value, delta, gamma = in_spot()[1]
        slopes, _ = _slopes(lambda *moves: (moved(zero, *moves), ()), zero)
    else:
        slopes, (value, delta, gamma) = _slopes(in_spot, zero)
    vega, rho, theta = stored(slopes)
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

    def with_delta(*moves: Array) -> tuple[tuple[Array, ...], Array]:
        found = derivatives(lambda spot: moved(spot, *moves), zero, 1)
        return found, found[0]

    if (finer := method._hints.for_volga(method)) is not None:
        (slopes, (vanna, _, charm)), value = _slopes(with_delta, zero)
        again = greeks_pricer(finer, contract, model, extra=True)
        *_, volga = derivatives(
            lambda vol: price_after(contract, model._bumped(vol=vol), again, zero), zero, 2
        )
        return _only_where_priced(value, ExtraGreeks(vanna, volga, charm, slopes[1]))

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
    value, slopes, curvatures = jax.vmap(along, out_axes=(None, 0, 0))(firsts, seconds)
    vanna, volga, charm, _ = stored(curvatures)
    return _only_where_priced(stored(value), ExtraGreeks(vanna, volga, charm, slopes[3]))


def _slopes(function: Callable[..., tuple[Any, Any]], zero: Array) -> tuple[Any, Any]:
    """The derivatives at 0 in each of three arguments, on a new first axis, and an auxiliary."""
    return batched_jvp(function, (zero,) * 3, tuple(jnp.eye(3, dtype=zero.dtype)))[1:]


def _only_where_priced(value: Array, results: Result) -> Result:
    return jax.tree.map(lambda result: jnp.where(jnp.isnan(value), jnp.nan, result), results)
