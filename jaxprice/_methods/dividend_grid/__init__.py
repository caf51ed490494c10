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
from ..base import Method
from ..black import black_scholes
from .induction import value_at_zero, values_today
from .sampling import interpolate, positive_part
from .schedule import Terms, cut_into_legs, merged

_CHUNK = 32


class DividendGrid(Method):
    """Backward induction on grids of log prices, for `BlackScholes` with cash dividends."""

    steps: int = eqx.field(static=True)

    def __init__(self, steps: int = 48) -> None:
        if isinstance(steps, bool) or not isinstance(steps, numbers.Integral) or steps < 16:
            raise ValueError(f"steps must be a whole number, at least 16, but is {steps!r}")
        self.steps = int(steps)

    @staticmethod
    def _fits(contract: Contract, model: Model) -> bool:
        paying = isinstance(model, BlackScholes) and model.dividends is not None
        return paying and isinstance(contract, European | American)

    def _price(self, contract: Contract, model: BlackScholes, elapsed: Array) -> Array:
        assert model.dividends is not None
        schedule = jnp.broadcast_arrays(model.dividends.times, model.dividends.amounts)
        terms = Terms(
            contract.strike,
            contract.term,
            contract.call,
            model.vol,
            model.rate,
            model.dividend_yield,
        )
        shape = jnp.broadcast_shapes(
            schedule[0].shape[:-1], *(x.shape for x in (model.spot, *terms))
        )
        size = math.prod(shape)
        if size == 0:
            return jnp.zeros(shape, elapsed.dtype)

        def flat(x: Array, own: tuple[int, ...] = ()) -> Array:
            """One column for each contract, or one in all for what they share."""
            if x.size == math.prod(own):
                return x.reshape(*own, 1)
            return jnp.broadcast_to(x, shape + own).reshape(size, *own).T

        times, amounts = (flat(x, x.shape[-1:]) for x in schedule)
        function = functools.partial(
            _prices, american=isinstance(contract, American), steps=self.steps
        )
        inputs = flat(model.spot), Terms(*map(flat, terms)), times, amounts, elapsed
        return in_chunks(function, *inputs, shape=(size,), size=_CHUNK).reshape(shape)


def _prices(
    spot: Array,
    terms: Terms,
    times: Array,
    amounts: Array,
    elapsed: Array,
    american: bool,
    steps: int,
) -> Array:
    """The prices of contracts along the last axis."""
    times, amounts = merged(times, amounts)
    spot, _, _, *fields = jnp.broadcast_arrays(spot, times[0], amounts[0], *terms)
    terms = Terms(*fields)
    expiry = terms.term - elapsed
    dropped = spot - jnp.where(times == 0, amounts, 0).sum(axis=0)
    alive = dropped > 0
    dropped = jnp.where(alive, dropped, spot)
    # The spot enters only where today's grid is read, so delta and gamma cost no second induction.
    unit = jax.lax.stop_gradient(dropped)
    scaled = terms._replace(strike=terms.strike / unit)
    nodes = 2 * round(7 * math.sqrt(steps)) + 1
    legs = cut_into_legs(scaled, times, amounts / unit, elapsed, nodes, steps)
    values, grid = values_today(scaled, legs, american, nodes, steps)
    read = unit * interpolate(values, grid, jnp.log(dropped / unit)[None])[0]

    plain = black_scholes(spot=dropped, **terms._replace(term=expiry)._asdict())
    price = jnp.where(legs.pays.any(axis=0), positive_part(read[0]), plain)
    if american:
        price = price + positive_part(read[1] - read[0])
    price = jnp.where(
        alive, price, value_at_zero(terms, jnp.zeros_like(expiry), expiry, len(read))[-1]
    )
    if american:
        gain = jnp.where(terms.call, spot - terms.strike, terms.strike - spot)
        price = jnp.where(gain > price, gain, price)
    return price
