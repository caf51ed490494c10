"""Options on the arithmetic average of a lognormal price."""

import functools
import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Asian, AverageStrike, Averaging, Capability
from ..._curves.base import Curve
from ..._dates.years import MAX_FIXINGS
from ..._models.base import Model, ModelWithVol
from ..._numerics.autodiff import derivative
from ..._numerics.lookup import pick
from ..._numerics.safe import safe_sqrt
from ..._numerics.tracing import is_symbolic
from ..._public import public
from ..._runtime.chunks import in_chunks
from ..._runtime.inputs import broadcast_shape
from ..._runtime.tuning import Tuning
from ..base import LOGNORMAL, Method
from ..black import black
from ..hints import DISTRIBUTION_FIELDS, Hints, InVol
from .average import MAX_EVEN_STEPS, Average, flat_average, max_fixings_like
from .curved import continuous_average, curved_dates, discrete_average
from .distributions import Recursion, tabulate, values_held
from .payoff import Integrals, time_value
from .reversed import reversed_average, reversed_dates
from .steps import INTERVALS

# A step is so cheap that several distributions should share the cost of starting its kernels.
_AVERAGES_AT_ONCE = 8
# Under curves, the most that a continuous average's estimated error may be, over its forward.
_MAX_ERROR = {"float64": 1e-8, "float32": 1e-4}


def _expensive_fields(_: Method, contract: Averaging, model: Model) -> tuple[str, ...]:
    if isinstance(contract, AverageStrike) and contract._seasoned:
        return (*DISTRIBUTION_FIELDS, "spot", "forward", "past_average", "past_weight")
    return DISTRIBUTION_FIELDS


def _max_fixings(_: Method, contract: Averaging, model: Model) -> int:
    if isinstance(contract, AverageStrike):
        return MAX_FIXINGS
    return max_fixings_like(contract._even_count or 1)


@public
class AverageQuadrature(Method):
    """Arithmetic Asians from the distribution of the average, which is built by quadrature.

    The price is e^(-rate · term) E[max(±(A - strike), 0)], where A is the average. Its distribution
    is built backward, a fixing at a time, once for each schedule, vol and shape of the forwards;
    every strike, spot and seasoning then reads from it. A continuous average is extrapolated from
    several discrete ones. A price that cannot be trusted, at an extreme vol, is NaN.

    With the final price as numeraire, an `AverageStrike` is an Asian whose dates run back from
    expiry. Its multipliers share a distribution, and so do its spots unless it is seasoned.

    The recursion is Carverhill and Clewlow's. It takes `Black`, or `BlackScholes` with no cash
    dividends, and any curves. Prices are in the units of the spot, in the shape that the inputs
    broadcast to.

    >>> import jaxprice as jp
    >>> call = jp.Asian(strike=2.0, term=1.0, fixings="continuous")
    >>> market = jp.BlackScholes(spot=2.0, vol=0.5, rate=0.05)
    >>> print(f"{jp.price(call, market, jp.AverageQuadrature()):.9f}")
    0.246415690
    """

    _why_no_price: ClassVar[str] = (
        "the vol is too high to resolve the average at this schedule and strike"
    )
    _needs: ClassVar[tuple[Capability, ...]] = (
        Capability.AVERAGE_PRICE | Capability.ARITHMETIC | LOGNORMAL,
        Capability.AVERAGE_STRIKE | Capability.ARITHMETIC | LOGNORMAL,
    )
    _hints: ClassVar[Hints] = Hints(
        expensive_fields=_expensive_fields,
        max_fixings=_max_fixings,
        in_vol=lambda _: InVol.RISING,
    )

    def _price(self, contract: Asian | AverageStrike, model: ModelWithVol, elapsed: Array) -> Array:
        shape = broadcast_shape(contract, model)
        if 0 in shape:
            return jnp.zeros(shape, elapsed.dtype)
        discount = model._discount(contract.term, elapsed)
        if isinstance(contract, AverageStrike):
            builder, dates, market = _reversed(contract, model, elapsed)
            final = model._forward(contract.term, elapsed)
            options = _Options(contract.multiplier * model.spot, final, ~contract.call)
            # The passing of time is in the distributions already.
            elapsed = jnp.zeros_like(elapsed)
        else:
            builder, dates, market = (_flat if model._is_flat else _curved)(contract, model)
            options = _Options(
                stock=(1 - contract.past_weight) * model.spot,
                cash=contract.strike - contract.past_weight * contract.past_average,
                call=contract.call,
            )
        # Each contract's dates go on a first axis, clear of the axes that broadcast.
        dates = {
            name: jnp.moveaxis(x[(None,) * (len(shape) + 1 - x.ndim)], -1, 0)
            for name, x in dates.items()
        }
        price = functools.partial(_price_averages, builder, elapsed)
        markets = _shape_of_averages(dates, market)
        size = functools.partial(_averages_at_once, contract, model, dates, math.prod(markets))
        paid = in_chunks(price, dates, market, options, shape=markets, size=size)
        # A NaN in the product would reach the gradient of a rate that other contracts share.
        lost = jnp.isnan(paid)
        return jnp.where(lost, jnp.nan, discount * jnp.where(lost, 0, paid))


class _Options(NamedTuple):
    """What does not affect the distribution. The amounts are not discounted."""

    stock: Array
    """The spot, times the weight of the fixings to come."""
    cash: Array
    """The strike, less what is already fixed."""
    call: Array


class _Market(NamedTuple):
    """The vol scale, and today's rates of the forward's growth and of the variance time."""

    vol: Array
    carry: Array
    pace: Array | None = None


# What makes one average from its dates, vol and carry; the dates of all; and their markets.
_Builder = Callable[[dict[str, Array], Array, Array], tuple[Average, Recursion]]
_Averages = tuple[_Builder, dict[str, Array], _Market]


def _flat(contract: Asian, model: ModelWithVol) -> _Averages:
    def builder(dates: dict[str, Array], vol: Array, carry: Array) -> tuple[Average, Recursion]:
        fields = {name: x if name == "_times" else x[0] for name, x in dates.items()}
        return flat_average(contract._replace(**fields), vol, carry)

    flat = model._flat()
    return builder, _dates(contract), _Market(flat.vol, flat.carry)


def _curved(contract: Asian, model: ModelWithVol) -> _Averages:
    def builder(dates: dict[str, Array], vol: Array, _: Array) -> tuple[Average, Recursion]:
        if contract._continuous:
            return continuous_average(dates, vol)
        return discrete_average(dates, vol, even=_takes_even_steps(contract, model))

    zero = jnp.zeros((), contract.term.dtype)
    carry = -derivative(functools.partial(model._growth, zero))(zero)
    market = _Market(model._vol_scale, carry, derivative(model._variance_time)(zero))
    return builder, curved_dates(contract, model), market


def _reversed(contract: AverageStrike, model: ModelWithVol, elapsed: Array) -> _Averages:
    def builder(dates: dict[str, Array], vol: Array, _: Array) -> tuple[Average, Recursion]:
        return reversed_average(dates, vol)

    market = _Market(model._vol_scale, jnp.zeros_like(elapsed))
    return builder, reversed_dates(contract, model, elapsed), market


def _takes_even_steps(contract: Averaging, model: ModelWithVol) -> bool:
    if isinstance(contract, AverageStrike):
        return False
    if contract._even_count is None:
        return contract._continuous and model._is_flat
    return contract._even_count <= MAX_EVEN_STEPS and not isinstance(model.vol, Curve)


def _averages_at_once(
    contract: Averaging, model: ModelWithVol, dates: dict[str, Array], count: int, tuning: Tuning
) -> int:
    even = _takes_even_steps(contract, model)
    steps = sum(INTERVALS) if contract._continuous else contract._even_count or 1
    steps = max(steps, *(len(x) for x in dates.values()))
    room = 0 if is_symbolic(steps) else tuning.distribution_values // values_held(steps, even)
    most = max(room, _AVERAGES_AT_ONCE)
    # Equal pieces, so that the last repeats little of the one before.
    return math.ceil(count / math.ceil(count / most))


def _dates(contract: Asian) -> dict[str, Array]:
    """The fields that set the schedule, each with a last axis of its own."""
    dates = (
        {"term": contract.term[..., None]}
        if contract._times is None
        else {"_times": contract._times}
    )
    count = contract.fixing_count
    return dates if count is None else dates | {"fixing_count": count[..., None]}


def _shape_of_averages(dates: dict[str, Array], market: _Market) -> tuple[int, ...]:
    markets = (x.shape for x in market if x is not None)
    return jnp.broadcast_shapes(*(x.shape[1:] for x in dates.values()), *markets)


def _price_averages(
    builder: _Builder,
    elapsed: Array,
    dates: dict[str, Array],
    market: _Market,
    options: _Options,
) -> Array:
    """Build the distributions of a few averages, and price every option on them."""
    markets = _shape_of_averages(dates, market)

    def flat(x: Array, own: tuple[int, ...] = ()) -> Array:
        return jnp.broadcast_to(x, own + markets).reshape(*own, -1)

    dates = {name: flat(x, x.shape[:1]) for name, x in dates.items()}
    averages, recursions = jax.vmap(builder, in_axes=-1)(
        dates, flat(market.vol), flat(market.carry)
    )
    which = jnp.arange(math.prod(markets), dtype=jnp.int32).reshape(markets)
    shape = jnp.broadcast_shapes(markets, *(x.shape for x in options))
    price = functools.partial(_price_options, averages, *tabulate(recursions), elapsed)
    return in_chunks(price, which, market, options, shape=shape, size=lambda tuning: tuning.lookups)


def _price_options(
    averages: Average,
    tables: Integrals,
    highest: Array,
    elapsed: Array,
    which: Array,
    market: _Market,
    options: _Options,
) -> Array:
    """Each option's price on the average numbered `which`.

    As time passes only the gap before the first fixing shrinks. So `elapsed` need not go through
    the recursion: it moves the forward, and takes vol² · elapsed from the variance of the log.
    """
    vol, carry, pace = market
    spent = elapsed if pace is None else pace * elapsed
    average = jax.tree.map(lambda x: pick(x, which), averages)
    asset = options.stock * average.growth * jnp.exp(-carry * elapsed)
    cash = options.cash - options.stock * average.today
    parts = average.known.shape[-1]

    def under(part: Array, share: Array) -> Array:
        known = asset * share
        value, curvature = time_value(tables, which * parts + part, asset - known, cash - known)
        # `known` moves with the spot like the rest of the asset, so the whole cash counts here.
        return value - spent * vol**2 / 2 * cash * (cash * curvature)

    numbers = jnp.arange(parts, dtype=which.dtype)
    values = jax.vmap(under, in_axes=-1)(numbers, average.known)

    def blended(weights: Array) -> Array:
        return jax.vmap(jnp.multiply, in_axes=(-1, 0))(weights, values).sum(axis=0)

    value = blended(average.blend)
    gain = jnp.where(options.call, asset - cash, cash - asset)
    in_the_money = options.call != (cash > asset)
    value = jnp.where(value > 0, value, 0.0) + jnp.where(in_the_money, gain, 0.0)
    value = jnp.where(cash / pick(highest, which) <= asset, value, jnp.nan)
    if average.error_weights is not None:
        settled = abs(blended(average.error_weights)) <= _MAX_ERROR[asset.dtype.name] * asset
        value = jnp.where(settled, value, jnp.nan)

    lognormal = black(asset, cash, vol * safe_sqrt(average.span - spent), options.call)
    value = jnp.where(average.lognormal | (cash <= 0) | (asset == 0), lognormal, value)
    return value if average.possible is None else jnp.where(average.possible, value, jnp.nan)
