"""Americans under `Empirical`: the history's European price plus a lognormal's exercise premium.

The lognormal has the implied vol of that European price, so the vol varies with the strike.
"""

import functools
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import European, Vanilla
from ..._curves.forwards import ForwardCurve
from ..._models.black_scholes import BlackScholes
from ..._models.empirical import Empirical
from ..._numerics.autodiff import derivative
from ..._numerics.implicit import as_root
from ..closed_form import ClosedForm
from ..cylinder_sum import CylinderSum
from ..cylinder_sum.moments import Moments, expected_payoff
from ..cylinder_sum.shared_paths import Payoff, over_schedules
from ..cylinder_sum.smile import implied_total_vol
from . import curves, lognormal
from .calls import region_of_contract
from .curves.pieces import Pieces
from .scheme import Scheme

# The vol at the boundary is bracketed within this factor of the history's vol for the term.
_WIDEST = 64.0


class _Conditions(NamedTuple):
    """What a vol depends on besides the cells, with the history's own vol for the term."""

    term: Array
    call: Array
    vol: Array


# The rate and the yield, or under curves the pieces at a vol of 1.
_Market = tuple[Array, ...] | Pieces


def price(scheme: Scheme, contract: Vanilla, model: Empirical, elapsed: Array) -> Array:
    """The American price."""
    european, vol = _european_and_vol(contract, model, elapsed)
    return _solver(model).price(scheme, contract, model._lognormal_at(vol), elapsed, european)


def sampling_error(scheme: Scheme, contract: Vanilla, model: Empirical) -> Array:
    """The European's error, which reaches the price directly and through the implied vol."""
    zero = jnp.zeros((), contract.term.dtype)
    european, vol = _european_and_vol(contract, model, zero)
    error = CylinderSum()._sampling_error(contract, model)
    vega = derivative(lambda at: ClosedForm()._price(contract, model._lognormal_at(at), zero))(vol)
    has_vega = vega > 1e-30

    def american(european: Array, vol: Array) -> Array:
        return _solver(model).price(scheme, contract, model._lognormal_at(vol), zero, european)

    errors = error, jnp.where(has_vega, error / jnp.where(has_vega, vega, 1), 0)
    value, change = jax.jvp(american, (european, vol), errors)
    return jnp.where(jnp.isnan(value), jnp.nan, jnp.abs(change))


def region(scheme: Scheme, contract: Vanilla, model: Empirical) -> tuple[Array, Array]:
    """The spots between which `price` is intrinsic value, each end at the vol implied there."""
    zero = jnp.zeros((), contract.term.dtype)
    # Neither the spot nor the strike moves those vols, so one search serves them all.
    if not isinstance(model._futures, ForwardCurve):
        model = model._replace(spot=zero + 1, forward=None if model.forward is None else zero + 1)
    unit = contract._replace(strike=zero + 1)
    *vols, empty = over_schedules(
        functools.partial(CylinderSum()._moments, model, False),
        lambda moments, _, *market: _vols_at_ends(scheme, moments, *market),
        unit,
        model,
        zero,
        _conditions(contract, model, zero),
        _put_market(unit, model),
    )
    vols = jnp.stack([jnp.array(vol, ndmin=contract.strike.ndim) for vol in vols])
    known = ~jnp.isnan(vols[0])
    lower, upper = _solver(model).region(
        scheme._replace(grid=False), contract, model._lognormal_at(jnp.where(known, vols, 1))
    )
    none = jnp.where(contract.call, jnp.inf, zero)
    known &= ~jnp.isnan(lower[0] + upper[1])
    if not model._is_flat:
        # One boundary never closes up, so a search that ends on no root has failed.
        known &= (empty == 0) | (lower[0] == upper[0])
    lower, upper = (jnp.where(empty > 0, none, end) for end in (lower[0], upper[1]))
    return jnp.where(known, lower, jnp.nan), jnp.where(known, upper, jnp.nan)


def _solver(model: Empirical) -> ModuleType:
    return lognormal if model._is_flat else curves


def _conditions(contract: Vanilla, model: Empirical, elapsed: Array) -> _Conditions:
    term = contract.term - elapsed
    return _Conditions(term, contract.call, model._vol_for(term))


def _put_market(contract: Vanilla, model: Empirical) -> _Market:
    if model._is_flat:
        return model._flat()[1:]
    return curves.pieces_of(contract, model._lognormal_at(jnp.ones((), contract.term.dtype)))


def _european_and_vol(contract: Vanilla, model: Empirical, elapsed: Array) -> tuple[Array, Array]:
    """The European price and its implied vol. Where the history is too short, NaN and 1."""

    def both(moments: Moments, payoff: Payoff, conditions: _Conditions) -> tuple[Array, Array]:
        european = expected_payoff(moments, payoff, False)
        vol = _implied_vol(moments, payoff.strike / payoff.spot, conditions)
        return european, jnp.broadcast_to(vol, european.shape)

    moments = functools.partial(CylinderSum()._moments, model, False)
    conditions = _conditions(contract, model, elapsed)
    european, vol = over_schedules(moments, both, contract, model, elapsed, conditions)
    return european, jnp.where(jnp.isnan(european), 1, vol)


def _implied_vol(moments: Moments, strike: Array, conditions: _Conditions) -> Array:
    total_vol, defined = implied_total_vol(moments, strike)
    vol = total_vol * jax.lax.rsqrt(jnp.where(defined, conditions.term, 1))
    return jnp.where(defined, vol, conditions.vol)


def _vols_at_ends(
    scheme: Scheme, moments: Moments, conditions: _Conditions, market: _Market
) -> tuple[Array, ...]:
    """For each end of the region, the vol that equals the implied vol at the end it gives.

    It is found by bisection. The last result is 1 where there is no such vol, and so no region.
    """
    curved = isinstance(market, Pieces)
    fields = *conditions, *([market.total] if curved else market)
    shape = jnp.broadcast_shapes(moments.mean.shape[1:], *(x.shape for x in fields))
    inputs = jax.tree.map(lambda x: x[:, None], moments), conditions, market
    fixed = jax.lax.stop_gradient(inputs)
    excess = functools.partial(_excess_vol, scheme)

    def bisect(_: Array, bracket: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, at_high = bracket
        middle = jnp.sqrt(low * high)
        residual = excess(middle, fixed)
        return jax.tree.map(
            functools.partial(jnp.where, residual < 0),
            (middle, high, at_high),
            (low, middle, residual),
        )

    start = jnp.broadcast_to(fixed[1].vol, (2, *shape))
    steps = jnp.finfo(start.dtype).nmant + 3
    _, vols, at_high = jax.lax.fori_loop(
        0, steps, bisect, (start / _WIDEST, start * _WIDEST, start)
    )
    # Where two boundaries meet at too low a vol, the search closes on a jump and not on a root.
    empty = (at_high > vols / (1e3 if curved else 2)).any(axis=0)
    lower, upper = as_root(excess, vols, ~empty & (vols > 0), inputs)
    return lower, upper, empty.astype(vols.dtype)


def _excess_vol(scheme: Scheme, vols: Array, inputs: tuple[Moments, _Conditions, _Market]) -> Array:
    """Each end's vol, less that implied at the end it gives. A vol with no region is too high."""
    moments, conditions, market = inputs
    one = jnp.ones((), vols.dtype)
    unit = European(strike=one, term=conditions.term, call=conditions.call)
    if isinstance(market, Pieces):
        lower, upper = region_of_contract(
            unit, *curves.put_region(scheme, market.scale_variance(vols**2))
        )
    else:
        model = BlackScholes(spot=one, vol=vols, rate=market[0], dividend_yield=market[1])
        lower, upper = lognormal.region(scheme, unit, model)
    ends = jnp.stack([lower[0], upper[1]])
    strikes = jnp.where(ends > 0, 1 / jnp.where(ends > 0, ends, 1), jnp.inf)
    excess = vols - jnp.where(lower < upper, _implied_vol(moments, strikes, conditions), 0)
    if not isinstance(market, Pieces):
        return excess
    # A vol at which no boundary is found sends the search back toward the history's own.
    return jnp.where(
        jnp.isnan(lower), vols - conditions.vol + jnp.sign(vols - conditions.vol), excess
    )
