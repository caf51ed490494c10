"""The expected gain q and its maximum under curves. Between pillars, q is that of a flat market."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._models.base import ModelWithVol
from ..._models.pieces import Line, linear_pieces, piece_starts
from . import lognormal


class CurvedGain(NamedTuple):
    """q(s) = asset · e^(-payout(s)) - cash · e^(-interest(s)), with s counted from today."""

    asset: Array
    cash: Array
    payout: Callable[[Array], Array]
    interest: Callable[[Array], Array]

    def at(self, time: Array) -> Array:
        return self.asset * jnp.exp(-self.payout(time)) - self.cash * jnp.exp(-self.interest(time))


class _Pieces(NamedTuple):
    """The time segments between pillars, along a last axis."""

    starts: Array
    ends: Array
    payout: Line
    interest: Line


def gain_of(
    contract: Vanilla, model: ModelWithVol, drift: Array | None, elapsed: Array
) -> CurvedGain:
    """The gain as it is expected `elapsed` years from now."""

    def interest(time: Array) -> Array:
        return model._interest(time, elapsed)

    def payout(time: Array) -> Array:
        if drift is None:
            return model._payout(time, elapsed)
        # By then, the price of futures has moved along their curve.
        growth = model._growth(elapsed, elapsed) + drift * (time - elapsed)
        return interest(time) - growth - model._total_variance(time, elapsed) / 2

    sign = jnp.where(contract.call, 1, -1).astype(elapsed.dtype)
    return CurvedGain(sign * model.spot, sign * contract.strike, payout, interest)


def best_date(gain: CurvedGain, model: ModelWithVol, term: Array, elapsed: Array) -> Array:
    """The date from `elapsed` to `term` with the greatest q; the last, where several have it."""
    pieces = _pieces(gain, model, term)
    rises = jax.lax.stop_gradient(_greatest_rises(gain, pieces))
    best = rises.shape[-1] - 1 - rises[..., ::-1].argmax(axis=-1, keepdims=True)

    def of_best(values: Array) -> Array:
        values = jnp.array(values, ndmin=best.ndim)
        return jnp.take_along_axis(values, best, axis=-1, mode="promise_in_bounds")[..., 0]

    start, end, payout, interest = jax.tree.map(of_best, pieces)
    now = jnp.where(start == 0, elapsed, 0)
    # Only the ratio of the two amounts places the peak, and that cannot underflow.
    asset = gain.asset * jnp.exp(interest.after(now) - payout.after(now))
    within = lognormal.Gain(asset, gain.cash, interest.slope - payout.slope, interest.slope)
    start += now
    time = lognormal.best_time(within, end - start)
    # The sum could round to a date past the piece's end.
    return jnp.where((time > 0) & (time >= end - start), end, start + time)


def greatest(gain: CurvedGain, model: ModelWithVol, term: Array) -> Array:
    """The greatest q up to `term`."""
    rises = _greatest_rises(gain, _pieces(gain, model, term))
    return gain.asset - gain.cash + rises.max(axis=-1)


def _pieces(gain: CurvedGain, model: ModelWithVol, term: Array) -> _Pieces:
    """The segments up to `term`. One that ends before it starts is past the term."""
    starts, term = piece_starts(model), term[..., None]
    lines = linear_pieces(gain.payout, starts), linear_pieces(gain.interest, starts)
    later = jnp.concatenate([starts[..., 1:], jnp.full_like(starts[..., :1], jnp.inf)], axis=-1)
    return _Pieces(starts, jnp.where(later < term, later, term), *lines)


def _greatest_rises(gain: CurvedGain, pieces: _Pieces) -> Array:
    """The greatest q(s) - q(0) in each piece: at an end, or at its one stationary point."""
    starts, ends, payout, interest = pieces
    asset, cash, years = gain.asset[..., None], gain.cash[..., None], ends - starts
    in_term = (years > 0) | (jnp.arange(starts.shape[-1]) == 0)
    years = jnp.where(in_term, years, 0)

    def rise(time: Array) -> Array:
        paid, owed = (jnp.where(in_term, line.after(time), 0) for line in (payout, interest))
        return asset * jnp.expm1(-paid) - cash * jnp.expm1(-owed)

    logs = jnp.log(cash * interest.slope / (asset * payout.slope)) + payout.level - interest.level
    peak = jax.lax.stop_gradient(jnp.nan_to_num(logs / (interest.slope - payout.slope)))
    rises = jnp.maximum(rise(jnp.zeros_like(years)), rise(years))
    return jnp.where(in_term, jnp.maximum(rises, rise(jnp.clip(peak, 0, years))), -jnp.inf)
