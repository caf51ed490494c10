"""An American's exercise region, found from its prices at trial spots.

Today's rate and yield say where exercise could pay. A scan of those spots, and then rounds of
section, bracket the ends of the range nearest the strike in which the time value is 0. Each end is
then extrapolated from just outside, which also gives its derivatives.

A spot's depth is how far it is into the money, in logs, from the first at which exercise could pay.
Trials are on a first axis, and so are the near and far ends.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._contracts import Vanilla
from ..._curves.forwards import ForwardCurve
from ..._models.base import ModelWithVol
from ..._numerics.autodiff import derivative
from ..._numerics.batched import anywhere, column
from ..._numerics.implicit import as_root
from ..._numerics.safe import with_value
from ..._numerics.tracing import varying_like
from ..._runtime.inputs import broadcast_shape
from ..exercise_dates import least_at_exercise
from ..hints import Pricer
from . import fallback_price

# The trials in each of a round's two brackets, and the most rounds after the scan.
_SECTIONS, _ROUNDS = 8, 9
# As shares of the carry over the term: a time value that is only the grid's ripple, and one that
# is surely more.
_RIPPLE, _CLEAR = 3e-6, 2e-4
# How far apart the probes outside an end are, in total vols, and the least total vol that counts.
_PROBE = {"float64": (0.03, 1e-4), "float32": (0.08, 2e-3)}
# The multiples of that at which they lie. The last two are clear of the ripple in derivatives.
_PROBES = np.array([0, 1, 2, 4, 8])
# A bracket is narrow enough at this share of that distance.
_NARROW = 1 / 16
# Under 1e-5 of the strike, a put's time value is lost in the grid's error.
_DEEPEST = 11.5
# Today's forward rates are read this many years on, clear of a pillar at 0.
_INSTANT = 1e-9


def fallback_region(contract: Vanilla, model: ModelWithVol, wanted: Array) -> tuple[Array, Array]:
    """The exercise region of `fallback_price` where it is `wanted`."""
    return region_from_prices(_fallback_price, contract, model, wanted)


def _fallback_price(contract: Vanilla, model: ModelWithVol, elapsed: Array) -> Array:
    return fallback_price(contract, model, elapsed, contract.term > 0)


def region_from_prices(
    pricer: Pricer, contract: Vanilla, model: ModelWithVol, wanted: Array
) -> tuple[Array, Array]:
    """The least and greatest spot at which to exercise today, where that is `wanted`.

    Of two separate ranges it is the one nearer the strike. A trial that is not needed is given to
    `pricer` with a term of 0.
    """
    model = _at_spot(model, jnp.ones((), contract.term.dtype))
    shape = jnp.broadcast_shapes(broadcast_shape(contract, model), wanted.shape)
    limits, possible, start = _limits(contract, model, shape)
    searched = wanted & possible & (contract.term > 0)
    fixed = jax.lax.stop_gradient((contract, model, start))
    edges, values, failed = _search(pricer, *fixed, searched)
    probes = _spots(contract.call, fixed[-1], edges.probes)
    bounded = searched & edges.bounded
    inputs = _only(contract, bounded), model
    ends = _extrapolated(
        lambda spots: as_root(functools.partial(_time_value, pricer), spots, bounded, inputs),
        *(probes, values, _spots(contract.call, fixed[-1], edges.inside)),
    )
    within = jnp.where(contract.call, 1, -1).astype(ends.dtype) * _inward(ends) * (ends - limits)
    ends = jnp.where(bounded & (within > 0), ends, limits)
    exists = possible & (edges.found | ~searched)
    ends = jnp.where(exists, ends, jnp.where(contract.call, jnp.inf, 0).astype(ends.dtype))
    near, far = jnp.where(failed, jnp.nan, ends)
    rising = near < far
    return jnp.where(rising, near, far), jnp.where(rising, far, near)


def _limits(
    contract: Vanilla, model: ModelWithVol, shape: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """The ends of the region as the term goes to 0, whether it has any, and the spot of depth 0.

    Exercise can pay only where what is received earns more than what is given up, or on a call
    whose dividend is due today.
    """
    strike, call = jnp.broadcast_to(contract.strike, shape), contract.call
    instant = jnp.full((), _INSTANT, strike.dtype)
    rate, dividend_yield = (derivative(x)(instant) for x in (model._interest, model._payout))
    earned, lost = jnp.where(call, dividend_yield, rate), jnp.where(call, rate, dividend_yield)
    dividends = model._cash_dividends
    due = jnp.zeros_like(instant) if dividends is None else dividends._today()
    by_carry = (earned > 0) | ((lost < earned) & (strike > 0))
    possible = jnp.where(due > 0, call, by_carry & (call | (strike > 0)))
    moves_near = (due == 0) & (earned > 0) & (lost > earned)
    moves_far = (due == 0) & (earned < 0) & (lost < earned)
    moved = moves_near | moves_far
    even = strike * jnp.where(moved, rate, 1) / jnp.where(moved, dividend_yield, 1)
    near = jnp.where(moves_near, even, strike)
    far = jnp.where(moves_far, even, jnp.where(call, jnp.inf, jnp.zeros_like(even)))
    # A call is exercised at any spot between its strike and a greater dividend.
    start = jnp.maximum(near, due)
    return jnp.stack([near, far]), possible, jnp.where(start > 0, start, 1)


class _Trials(NamedTuple):
    """The trials so far in order of depth, which is infinite in rows that are still unused."""

    depth: Array
    value: Array
    """The time value."""
    inside: Array
    clear: Array
    """Whether it is surely outside, in a market where the region can have a far end."""

    def joined(self, more: Self) -> Self:
        """These and `more`, in as many rows as these have."""
        both = jax.tree.map(lambda *pair: jnp.concatenate(pair), self, more)
        ordered = jax.lax.sort(tuple(both), dimension=0)
        return type(self)(*(x[: len(self.depth)] for x in ordered))

    def first(self, where: Array) -> Array:
        """The least depth that is `where`, or infinity."""
        return jnp.where(where, self.depth, jnp.inf).min(axis=0)

    def last(self, where: Array) -> Array:
        """The greatest depth that is `where`, or minus infinity."""
        return jnp.where(where, self.depth, -jnp.inf).max(axis=0)


class _Edges(NamedTuple):
    """The depths of the trials on both sides of each end."""

    found: Array
    bounded: Array
    """Whether a trial lies beyond the end. If not, the depths are placeholders."""
    inside: Array
    outside: Array
    step: Array
    """From one probe to the next."""

    @property
    def probes(self) -> Array:
        """The trial outside, and those beyond it."""
        return self.outside - column(_PROBES, self.step) * _inward(self.step) * self.step


def _search(
    pricer: Pricer, contract: Vanilla, model: ModelWithVol, start: Array, searched: Array
) -> tuple[_Edges, Array, Array]:
    """The ends, the time values at their probes, and where some price was NaN.

    The scan, the sections and the probes are turns of one loop, so the grid is compiled once.
    """
    share, least = _PROBE[start.dtype.name]
    total_vol = jnp.broadcast_to(jnp.maximum(model._total_vol(contract.term), least), start.shape)
    scan, rows = _scan(contract.call, total_vol), (2 * _SECTIONS, *start.shape)

    probed = 2 * len(_PROBES)

    def edges_of(trials: _Trials) -> _Edges:
        return _edges(trials, share, total_vol)

    def turn(state: tuple) -> tuple:
        count, _, trials, _, failed = state
        edges = edges_of(trials)
        sections, unsettled = _sections(trials, edges, contract.call)
        done = (count > _ROUNDS) | ((count > 0) & ~anywhere(unsettled))
        probes = jnp.where(edges.bounded, edges.probes, jnp.inf).reshape(probed, *start.shape)
        probes = jnp.concatenate([probes, jnp.full_like(scan[probed:], jnp.inf)])
        depth = jnp.where(count == 0, scan, jnp.where(done, probes, sections))
        more = _tried(pricer, contract, model, start, jnp.where(searched, depth, jnp.inf))
        kept = more._replace(depth=jnp.where(done, jnp.inf, more.depth))
        failed |= jnp.isnan(more.value).any(axis=0)
        return count + 1, done, trials.joined(kept), more.value[:probed], failed

    unused = jnp.full(((_ROUNDS + 1) * rows[0], *rows[1:]), jnp.inf, start.dtype)
    none = _Trials(unused, unused, unused < 0, unused < 0)
    arrays = varying_like((none, unused[:probed], none.inside[0]), (contract, model, searched))
    count, done = varying_like((jnp.int32(0), jnp.asarray(False)), (contract, model, searched))
    *_, trials, values, failed = jax.lax.while_loop(lambda x: ~x[1], turn, (count, done, *arrays))
    return edges_of(trials), values.reshape(len(_PROBES), 2, *start.shape), failed


def _scan(call: Array, total_vol: Array) -> Array:
    """Depths of 0, and in geometric steps to where rounding would hide the time value."""
    digits = -float(np.log(jnp.finfo(total_vol.dtype).eps))
    of_put = min(0.6 * digits, _DEEPEST)
    deepest = jnp.where(call, 0.3 * digits + jnp.minimum(2 * total_vol, 4), of_put)
    first = jnp.minimum(total_vol, 1) / 4
    steps = column(np.linspace(0, 1, 2 * _SECTIONS - 1), first)
    return jnp.concatenate([jnp.zeros_like(first)[None], first * (deepest / first) ** steps])


def _tried(
    pricer: Pricer, contract: Vanilla, model: ModelWithVol, start: Array, depth: Array
) -> _Trials:
    """The trials at each finite depth."""
    used = depth < jnp.inf
    spot = _spots(contract.call, start, jnp.where(used, depth, 0))
    value = jnp.where(used, _time_value(pricer, spot, (_only(contract, used), model)), jnp.inf)
    interest = contract.strike * jnp.tanh(model._interest(contract.term))
    payout = spot * jnp.tanh(model._payout(contract.term))
    rounding = float(jnp.finfo(spot.dtype).eps) * abs(contract._exercise_value(spot))
    inside = value <= _RIPPLE * abs(interest - payout) + 16 * rounding
    clear = value > _CLEAR * (abs(interest) + abs(payout)) + 128 * rounding
    # Unless the yield can be negative, the price moves by less than the spot: there is no far end.
    may_end = least_at_exercise(model._payout, contract, model) < 0
    return _Trials(depth, value, inside, used & clear & may_end)


def _edges(trials: _Trials, share: float, total_vol: Array) -> _Edges:
    """The brackets of the first run of trials inside. Only one that is clearly outside ends it."""
    depth = trials.depth
    near = trials.first(trials.inside & (depth < jnp.inf))
    beyond = trials.first(trials.clear & (depth > near))
    far = trials.last(trials.inside & (depth < beyond))
    outside = jnp.stack([trials.last(depth < near), trials.first(depth > far)])
    found = near < jnp.inf
    bounded = found & jnp.stack([near > 0, beyond < jnp.inf])
    inside, outside = (jnp.where(bounded, x, 0) for x in (jnp.stack([near, far]), outside))
    # Where the drift swamps the vol, the time value is a parabola over less than a total vol.
    return _Edges(found, bounded, inside, outside, share * inside.clip(total_vol / 5, total_vol))


def _sections(trials: _Trials, edges: _Edges, call: Array) -> tuple[Array, Array]:
    """The next depths to try, which are infinite in a bracket that is settled; and which are not.

    A dip that may hide a narrow range nearer the strike takes the far end's turn.
    """
    before, after, dips = _dip(trials, call)
    dips &= after - before > _NARROW * edges.step[0]
    wide = edges.bounded & (abs(edges.inside - edges.outside) > _NARROW * edges.step)
    taken = jnp.stack([jnp.zeros_like(dips), dips])
    low, high = jnp.where(taken, before, edges.inside), jnp.where(taken, after, edges.outside)
    shares = column(np.arange(1, _SECTIONS + 1) / (_SECTIONS + 1), low)
    depths = jnp.where(wide | taken, low + shares * (high - low), jnp.inf)
    return depths.reshape(2 * _SECTIONS, *dips.shape), wide | taken


def _dip(trials: _Trials, call: Array) -> tuple[Array, Array, Array]:
    """The depths around the first least time value that, being convex, could reach 0 unseen."""
    spots = _spots(call, 1.0, trials.depth)
    gaps, rises = abs(jnp.diff(spots, axis=0)), jnp.diff(trials.value, axis=0)
    fall, rise, ratio = -rises[:-1], rises[1:], gaps[1:] / gaps[:-1]
    reaches = trials.value[1:-1] < jnp.maximum(fall * ratio, rise / ratio)
    ahead = trials.depth[2:] < trials.first(trials.inside)
    dips = (fall > 0) & (rise >= 0) & reaches & ahead
    before, after = (
        jnp.where(dips, x, jnp.inf).min(axis=0) for x in (trials.depth[:-2], trials.depth[2:])
    )
    return before, after, dips.any(axis=0)


def _extrapolated(
    moving: Callable[[Array], Array], probes: Array, values: Array, inside: Array
) -> Array:
    """The spots at which the time value reaches 0. `moving` makes level sets of probes.

    It rises as the square of the distance, or in proportion where there is no time to wait, as
    with a dividend today or no vol.
    """
    rising = (values[0] > 0) & (values[0] < values[1]) & (values[1] < values[2])
    values = jnp.where(rising, values, column(_PROBES, values[0]))
    square = values[2] - values[0] > 2.7 * (values[1] - values[0])
    heights = jnp.where(square, jnp.sqrt(values), values)

    def root(spots: Array, heights: Array) -> Array:
        return spots[0] - (spots[1] - spots[0]) * heights[0] / (heights[1] - heights[0])

    furthest = inside + (probes[0] - probes[1]) / 2
    found = root(probes, heights).clip(*jnp.sort(jnp.stack([probes[0], furthest]), axis=0))
    # A time value that levels off says little about its root from afar.
    far = square & (heights[4] > 1.3 * heights[3]) & (heights[3] > 0)
    spots, heights = (jnp.where(far, x[3:], x[1:3]) for x in (probes, heights))
    steady, spots = rising & (heights[1] > 1.3 * heights[0]), moving(spots)
    changes = jnp.where(steady, root(spots, heights), spots[0])
    return with_value(changes, jnp.where(rising, found, inside))


def _time_value(pricer: Pricer, spot: Array, inputs: tuple[Vanilla, ModelWithVol]) -> Array:
    """The price less what exercise pays, which out of the money is negative."""
    contract, model = inputs
    price = pricer(contract, _at_spot(model, spot), jnp.zeros((), spot.dtype))
    return price - contract._exercise_value(spot)


def _at_spot(model: ModelWithVol, spot: Array) -> ModelWithVol:
    """The model at another spot. Later futures keep their proportion to the first."""
    if isinstance(futures := model._futures, ForwardCurve):
        prices = futures.prices / model.spot[..., None] * spot[..., None]
        return model._replace(forward=futures._replace(prices=prices))
    return model._replace(**{model._risk_factors["spot"].field: spot})


def _only(contract: Vanilla, where: Array) -> Vanilla:
    """The contracts, expired elsewhere so that they take no work."""
    return contract._replace(term=jnp.where(where, contract.term, 0))


def _spots(call: Array, start: Array | float, depth: Array) -> Array:
    return start * jnp.exp(jnp.where(call, depth, -depth))


def _inward(ends: Array) -> Array:
    """The sign of a change of depth that goes into the region, from each end."""
    return column(np.array([1, -1]), ends[0])
