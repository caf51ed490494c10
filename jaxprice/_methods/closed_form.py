"""Contracts whose payoff is on a lognormal amount."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import Asian, AverageStrike, Averaging, Capability, Struck
from .._contracts.capabilities import PLAIN_EUROPEAN
from .._dates.years import MAX_FIXINGS
from .._models.base import ModelWithVol
from .._public import public
from . import geometric
from .base import LOGNORMAL, Method
from .black import black, present_gap
from .hints import Hints, InVol


@public
class ClosedForm(Method):
    """Black's formula for Europeans and geometric averages. It stays accurate in the tails.

    It takes `Black`, or `BlackScholes` with no cash dividends, and any curves. With F the forward
    of what is paid on, and v² the variance of its log, a call (+) or a put (-) is worth

        ±e^(-rate · term) (F N(±d) - strike · N(±(d - v))),  d = ln(F / strike) / v + v / 2.

    A geometric average G is lognormal. With w = `past_weight`, and Fᵢ and Vᵢ the forward and the
    total variance (vol² · time) to each fixing,

        E[ln G] = w ln(past_average) + (1 - w) mean(ln(Fᵢ) - Vᵢ / 2),
        Var[ln G] = (1 - w)² mean(min(Vᵢ, Vⱼ)).

    For a continuous average the means are integrals, which are exact too. An `AverageStrike` swaps
    the average for the final price, so its v² is the variance of the log of their ratio.

    Prices are in the units of the spot, in the shape that the inputs broadcast to.

    >>> import jaxprice as jp
    >>> call = jp.Asian(strike=100.0, term=1.0, fixings=10, average="geometric")
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.06, dividend_yield=0.03)
    >>> print(f"{jp.price(call, market, jp.ClosedForm()):.10f}")
    5.3425606635
    """

    _needs: ClassVar[tuple[Capability, ...]] = (
        PLAIN_EUROPEAN | LOGNORMAL,
        Capability.AVERAGE_PRICE | Capability.GEOMETRIC | LOGNORMAL,
        Capability.AVERAGE_STRIKE | Capability.GEOMETRIC | LOGNORMAL,
    )
    _hints: ClassVar[Hints] = Hints(
        max_fixings=lambda *_: MAX_FIXINGS,
        # The forward of a geometric average falls as the vol rises.
        in_vol=lambda contract: InVol.ANY if isinstance(contract, Averaging) else InVol.BLACK,
    )

    def _price(
        self, contract: Struck | AverageStrike, model: ModelWithVol, elapsed: Array
    ) -> Array:
        if isinstance(contract, AverageStrike):
            return geometric.average_strike_price(contract, model, elapsed)
        if isinstance(contract, Asian):
            return geometric.asian_price(contract, model, elapsed)
        return _european(contract, model, elapsed)


def _european(contract: Struck, model: ModelWithVol, elapsed: Array) -> Array:
    spot, strike, term = model.spot, contract.strike, contract.term
    interest, payout = model._interest(term, elapsed), model._payout(term, elapsed)
    asset, cash = spot * jnp.exp(-payout), strike * jnp.exp(-interest)
    # Float64 has the digits to spare, and is quicker without.
    single = asset.dtype != jnp.float64
    gap = present_gap(spot, strike, spot - strike, interest, payout) if single else None
    return black(asset, cash, model._total_vol(term, elapsed), contract.call, gap)
