"""European and American options on a price that drops by cash dividends."""

import functools
import math
import numbers

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import American, Contract, European
from ..._models.base import Model
from ..._models.black_scholes import BlackScholes
from ..._numerics.chunks import in_chunks
from ..._numerics.curvature import with_whole_curvature
from ..base import Method
from ..black import black_scholes
from .induction import value_at_zero, values_today
from .sampling import interpolate, positive_part
from .schedule import Terms, cut_into_legs, merged, within_reach

# The arrays of one step, for this many contracts, stay within a CPU's second-level cache.
_CHUNK = 32
_FEWEST_STEPS = 16


class DividendGrid(Method):
    """Backward induction on grids of prices, for `BlackScholes` with cash dividends.

    Between dividends the price is lognormal, and across one V(S, t-) = V(max(S - amount, 0), t+).
    An American may be exercised at any moment, the one before the drop included. A dividend today
    or on the day of expiry counts, and later ones do not. docs/dividends.md has the errors, and
    the extremes of vol and rate at which the price is NaN.

    Args:
        steps: Time steps in each leg of the contract's life. There are nine legs, and one more for
            each dividend. Four times the steps take twice the nodes and so eight times the work,
            for about a tenth of the error.

    >>> import jaxprice as jp
    >>> dividends = jp.CashDividends(times=[0.5], amounts=[7.0])
    >>> market = jp.BlackScholes(spot=100.0, vol=0.3, rate=0.06, dividends=dividends)
    >>> print(f"{jp.price(jp.European(strike=100.0, term=1.0), market, jp.DividendGrid()):.5f}")
    11.10624
    """

    steps: int = eqx.field(static=True)

    def __init__(self, steps: int = 64) -> None:
        if not isinstance(steps, numbers.Integral) or steps < _FEWEST_STEPS:
            raise ValueError(
                f"steps must be a whole number, at least {_FEWEST_STEPS}, but is {steps!r}"
            )
        self.steps = int(steps)

    @staticmethod
    def _fits(contract: Contract, model: Model) -> bool:
        paying = isinstance(model, BlackScholes) and model.dividends is not None
        return paying and isinstance(contract, European | American)

    def _price(self, contract: Contract, model: BlackScholes, elapsed: Array) -> Array:
        assert model.dividends is not None
        schedule = jnp.broadcast_arrays(model.dividends.times, model.dividends.amounts)
        market = model.vol, model.rate, model.dividend_yield
        terms = Terms(contract.strike, contract.term, contract.call, *market)
        shape = jnp.broadcast_shapes(schedule[0].shape[:-1], *map(jnp.shape, (model.spot, *terms)))
        size = math.prod(shape)
        if size == 0:
            return jnp.zeros(shape, elapsed.dtype)

        def columns(x: Array, own: tuple[int, ...] = ()) -> Array:
            """One column for each contract, or one in all for what they share."""
            if x.size == math.prod(own):
                return x.reshape(*own, 1)
            return jnp.broadcast_to(x, shape + own).reshape(size, *own).T

        times, amounts = (columns(x, x.shape[-1:]) for x in schedule)
        inputs = columns(model.spot), Terms(*map(columns, terms)), times, amounts, elapsed
        style = _americans if isinstance(contract, American) else functools.partial(_prices, False)
        prices = functools.partial(style, self.steps)
        return in_chunks(prices, *inputs, shape=(size,), size=_CHUNK).reshape(shape)


def _americans(steps: int, spot: Array, terms: Terms, *dates: Array) -> Array:
    """Vega steps each time the boundary crosses a node, and volga must count those steps."""

    def at_vol(vol: Array, inputs: tuple[Array, Terms, tuple[Array, ...]]) -> Array:
        spot, terms, dates = inputs
        return _prices(True, steps, spot, terms._replace(vol=vol), *dates)

    return with_whole_curvature(at_vol, terms.vol, (spot, terms, dates))


def _prices(
    american: bool,
    steps: int,
    spot: Array,
    terms: Terms,
    times: Array,
    amounts: Array,
    elapsed: Array,
) -> Array:
    """The prices of contracts along the last axis."""
    times, amounts = merged(times, amounts)
    spot, _, *fields = jnp.broadcast_arrays(spot, times[0], *terms)
    terms, trusted = within_reach(Terms(*fields), steps)
    expiry, today = terms.term - elapsed, jnp.zeros_like(spot)
    dropped = spot - jnp.where(times == 0, amounts, 0).sum(axis=0)
    alive = dropped > 0
    dropped = jnp.where(alive, dropped, spot)

    # The spot enters only where today's grid is read, so delta and gamma cost no second induction.
    unit = jax.lax.stop_gradient(dropped)
    scaled = terms._replace(strike=terms.strike / unit)
    # With this many nodes, the finest spacing that is stable spans about ±4.8 deviations.
    nodes = 2 * round(7 * math.sqrt(steps)) + 1
    legs = cut_into_legs(scaled, times, amounts / unit, elapsed, nodes, steps)
    values, grid = values_today(scaled, legs, american, nodes, steps)
    read = unit * interpolate(values, grid, jnp.log(dropped / unit)[None])[0]

    plain = black_scholes(spot=dropped, **terms._replace(term=expiry)._asdict())
    price = jnp.where(legs.pays.any(axis=0), positive_part(read[0]), plain)
    if american:
        gain = terms.gain(dropped, today)
        rounding = 8 * float(jnp.finfo(spot.dtype).eps) * (unit + terms.strike)
        # Where exercise is due the payoff takes over, so that its Greeks are exact too.
        waits = (read[1] > gain + rounding) | (gain <= 0)
        price = _larger(price + jnp.where(waits, positive_part(read[1] - read[0]), 0), gain)
    price = jnp.where(alive, price, value_at_zero(terms, today, expiry, len(read))[-1])
    if american:
        price = _larger(price, terms.gain(spot, today))
    return jnp.where(trusted, price, jnp.nan)


def _larger(value: Array, other: Array) -> Array:
    """The larger, with the derivatives of `value` at a tie."""
    return jnp.where(other > value, other, value)
