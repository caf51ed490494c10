"""The verb `bucketed_greeks`."""

import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._contracts import Contract
from .._curves.base import Curve
from .._curves.forwards import ForwardCurve
from .._methods.base import Method
from .._methods.defaults import choose
from .._methods.hints import DISTRIBUTION_FIELDS, greeks_pricer
from .._models.base import Model
from .._numerics.tracing import is_symbolic, varying_like
from .._public import public
from .._runtime.inputs import POSITIVE, Inputs, Rule, broadcast_shape, field_shapes
from .evaluate import elementwise
from .price import price_after

# What each of the Greeks moves.
_INPUTS = ("spot", "vol", "rate", "dividend_yield")
# A backward pass costs about as much as this many forward derivatives.
_BACKWARD_COST = 4
# Each pillar in a forward pass adds as much memory as the price takes.
_MAX_AT_ONCE = 16

Derivatives = tuple[Array, list[Array]]


@public
class BucketedGreeks(NamedTuple):
    """Plain derivatives of the price V in each pillar's value, with the other pillars held fixed.

    Each has the shape that the inputs broadcast to, and then an axis for its curve's pillars, which
    has length 1 for a plain number. Summed along that axis they are the plain Greeks.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=100.0, vol=jp.VolCurve([0.5, 2.0], [0.3, 0.25]), rate=0.05)
    >>> result = jp.bucketed_greeks(jp.European(strike=[90.0, 100.0, 110.0], term=1.0), market)
    >>> print(result.vega.shape, result.rho.shape)
    (3, 2) (3, 1)
    """

    delta: Array
    """∂V/∂spot, or ∂V/∂price for each future on a `ForwardCurve`."""
    vega: Array
    """∂V/∂vol, for the implied vol to each pillar, or for each expiry of a `VolSurface`."""
    rho: Array
    """∂V/∂rate, for the zero rate to each pillar."""
    dividend_rho: Array
    """∂V/∂dividend_yield, likewise. It is 0 where the forwards are given."""


@public
def bucketed_greeks(
    contract: Contract, model: Model, method: Method | None = None
) -> BucketedGreeks:
    """Each contract's delta, vega, rho and dividend rho, by pillar of the model's curves.

    They are plain derivatives of `price`, by autodiff, and it takes whatever `price` does. Vol,
    rate and yield are per 1.00. Each has the shape that the inputs broadcast to, and then an axis
    for the pillars. A book takes one backward pass, however many pillars there are.

    >>> import jaxprice as jp
    >>> rates = jp.RateCurve([0.5, 2.0, 5.0], [0.05, 0.04, 0.04])
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=rates)
    >>> print(jp.bucketed_greeks(jp.European(strike=100.0, term=1.0), market).rho.round(2))
    [17.44 34.88  0.  ]
    """
    method = choose(contract, model, method)
    surface = None if contract._path_dependent else model._surface
    pillars = _Pillars(surface and surface.times, model._deliverable(contract))
    return _bucketed_greeks(contract, model, method, pillars)


class _Pillars(Inputs):
    """Those of a surface, or of rolled futures, from which a contract takes one number."""

    times: Array | None
    futures: ForwardCurve | None

    _rules: ClassVar[dict[str, Rule]] = {"times": POSITIVE._replace(own_axes=1)}


@functools.partial(elementwise, own_axes=1)
def _bucketed_greeks(
    contract: Contract, model: Model, method: Method, pillars: _Pillars
) -> BucketedGreeks:
    found, term = _buckets(contract, model, method), contract.term
    if pillars.futures is not None:
        shown = pillars.futures._delivery(term) | jnp.isnan(found.delta)
        found = found._replace(delta=jnp.where(shown, found.delta, 0))
    if pillars.times is None:
        return found
    # The expiries around a contract share its vega.
    times = jax.lax.stop_gradient(pillars.times)
    passed = jnp.clip((term[..., None] - times[:-1]) / jnp.diff(times), 0, 1)
    ones = jnp.ones_like(term)[..., None]
    return found._replace(vega=found.vega * -jnp.diff(passed, prepend=ones, append=0 * ones))


def _buckets(contract: Contract, model: Model, method: Method) -> BucketedGreeks:
    if not model._is_flat:
        return BucketedGreeks(*_by_pillar(contract, model, method))

    # A method's chunks take no curves, and give results with no axes of their own.
    def plain(*chunk: Any) -> list[Array]:
        return [derivatives[..., 0] for derivatives in _by_pillar(*chunk)]

    found = method._hints.in_chunks(plain, method, contract, model)
    return BucketedGreeks(*(derivative[..., None] for derivative in found))


def _by_pillar(contract: Contract, model: Model, method: Method) -> list[Array]:
    shape, zero = broadcast_shape(contract, model, method), jnp.zeros((), contract.term.dtype)
    factors = map(model._risk_factors.get, _INPUTS)
    fields = [factor and getattr(model, factor.field) for factor in factors]
    counts = [field.times.shape[-1] if isinstance(field, Curve) else 1 for field in fields]
    pricer = greeks_pricer(method, contract, model) if model._is_flat else method._price

    def moved(moves: list[Array]) -> Array:
        changes = {
            name: move if isinstance(field, Curve) else move[..., 0]
            for name, field, move in zip(_INPUTS, fields, moves, strict=True)
        }
        value = price_after(contract, model._bumped(**changes), pricer, zero)
        return jnp.broadcast_to(value, shape)

    if _forward_is_cheaper(contract, model, method, sum(counts)):
        value, derivatives = _forward(moved, counts, zero)
    else:
        # Inside a `shard_map`, a gradient in what does not vary is summed over the devices.
        moves = [jnp.zeros((*shape, count), zero.dtype) for count in counts]
        value, derivatives = _backward(moved, varying_like(moves, (contract, model, method)))
    return [
        jnp.where(jnp.isnan(value)[..., None], jnp.nan, derivative) for derivative in derivatives
    ]


def _forward_is_cheaper(contract: Contract, model: Model, method: Method, pillars: int) -> bool:
    """A backward pass gives each contract its own market, so strikes no longer share any work."""
    shape = broadcast_shape(contract, model, method)
    if is_symbolic(*shape):
        return pillars <= _BACKWARD_COST
    names = (*DISTRIBUTION_FIELDS, *method._hints.expensive_fields(method, contract, model))
    expensive = (sizes for name, sizes in field_shapes(contract, model) if name in names)
    return pillars * math.prod(jnp.broadcast_shapes(*expensive)) <= _BACKWARD_COST * math.prod(
        shape
    )


def _backward(moved: Callable[[list[Array]], Array], moves: list[Array]) -> Derivatives:
    """Each price depends only on its own moves, so the gradient of the sum holds them all."""
    value, pull_back = jax.vjp(moved, moves)
    return value, pull_back(jnp.ones_like(value))[0]


def _forward(moved: Callable[[list[Array]], Array], counts: list[int], zero: Array) -> Derivatives:
    """Move one pillar at a time for all the contracts, in passes of equal size."""
    total, cuts = sum(counts), np.cumsum(counts)[:-1]
    passes = -(-total // _MAX_AT_ONCE)
    width = -(-total // passes)

    def along(pillar: Array) -> tuple[Array, Array]:
        direction = jax.nn.one_hot(pillar, total, dtype=zero.dtype)
        origin = jnp.zeros(total, zero.dtype)
        return jax.jvp(lambda moves: moved(jnp.split(moves, cuts)), (origin,), (direction,))

    pillars = jnp.arange(passes * width).reshape(passes, width)
    values, derivatives = jax.lax.map(jax.vmap(along, out_axes=(None, 0)), pillars)
    derivatives = derivatives.reshape(passes * width, *values.shape[1:])[:total]
    return values[0], jnp.split(jnp.moveaxis(derivatives, 0, -1), cuts, axis=-1)
