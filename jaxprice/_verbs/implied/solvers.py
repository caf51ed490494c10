"""Three ways to a vol, by how the price depends on it. Each returns the vols and their statuses."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Contract
from ..._methods.base import Method
from ..._methods.hints import InVol
from ..._methods.proxy import Proxy, may_dip, proxy_for
from ..._models.base import ModelWithVol
from .scan import Ladder, scan_all
from .search import Trough, search
from .status import VolStatus

_LADDER = Ladder(lowest=1e-3, highest=100.0, rungs=160, halvings=18)

# The share of its upper bound under which a noisy method's price says nothing of the vol.
_TRACE = {"float64": 1e-13, "float32": 3e-8}


class Problem(NamedTuple):
    """A quote to match. The model's vol is a placeholder."""

    contract: Contract
    model: ModelWithVol
    method: Method
    quote: Array

    def price(self, vol: Array) -> Array:
        """The method's price at `vol`."""
        market = self.model._replace(vol=vol)
        return self.method._price(self.contract, market, jnp.zeros((), vol.dtype))

    @property
    def unit_vol(self) -> Array:
        """The vol whose total over the term is 1."""
        return jax.lax.rsqrt(jnp.where(self.contract.term > 0, self.contract.term, 1.0))

    def proxy(self) -> Proxy:
        """The European that is most like the contract."""
        return proxy_for(self.contract, self.model)

    def floor(self, proxy: Proxy) -> tuple[Array, Array]:
        """The price with no vol, and its error."""
        no_vol = self.model._replace(vol=jnp.zeros((), self.quote.dtype))
        floor = self.method._hints.zero_vol_price(self.method, self.contract, no_vol)
        noise = self.method._hints.zero_vol_error(self.method, self.contract, no_vol)
        # A noisy method leaves a trace even where the price is 0.
        trace = jnp.where(noise > 1, _TRACE[floor.dtype.name] * proxy.most, 0)
        return floor, jnp.maximum(_rounding(floor, proxy) * noise, trace)


def solver_for(problem: Problem) -> Callable[[Problem, tuple[int, ...]], tuple[Array, Array]]:
    """The quickest way that is sure to work."""
    solvers = {InVol.BLACK: _by_formula, InVol.RISING: _by_proxy, InVol.ANY: _by_scan}
    return solvers[problem.method._hints.in_vol(problem.contract)]


def _by_formula(problem: Problem, _: tuple[int, ...]) -> tuple[Array, Array]:
    """For a European, which is its own proxy."""
    proxy = problem.proxy()
    vol = proxy.vol(problem.quote, steps=3)
    status = _screen(problem.quote, proxy.least, proxy.most, _rounding(proxy.least, proxy))
    return vol, _unless_lost(status, (vol > 0) & (vol < jnp.inf))


def _by_proxy(problem: Problem, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """For a price that is nearly linear in the proxy's vol, but for any trough near its floor."""
    proxy = problem.proxy()
    floor, rounding = problem.floor(proxy)
    status = _screen(problem.quote, floor, jnp.maximum(proxy.most, floor), rounding)
    wanted, trough = status == VolStatus.FOUND.value, None
    if (dips := may_dip(problem.contract, problem.model)) is not None:
        trough = Trough(dips & (status == VolStatus.TOO_LOW.value), problem.unit_vol)
        wanted, floor = wanted | trough.wanted, jnp.where(trough.wanted, 0, floor)
    proxy = proxy._replace(least=jnp.minimum(proxy.least, floor))
    guess = proxy.vol(problem.quote, steps=2)
    level = jnp.where(floor > proxy.least + rounding, proxy.vol(floor, steps=2), 0.0)
    # An American leaves its floor at about 0.7 of the level, and half again as steeply as the
    # proxy. The share of that correction which a quote needs is a fit to ordinary contracts.
    closeness = jnp.where(level > 0, level / guess, 0) ** 8
    rank = problem.method._hints.work(problem.method, problem.contract, problem.model)
    if rank is not None:
        # Quotes at the very floor take the most steps, so they start first and hold up no others.
        slow = (closeness > 0.9) | (problem.quote < 1e-8 * proxy.most)
        slow = slow if trough is None else slow | trough.wanted
        rank = jnp.where(slow, -jnp.inf, rank)
    vol, found = search(
        _proxy_miss,
        (problem, proxy, floor + rounding, level, _over_level(guess, level), 1 + closeness / 2),
        guess=guess * (1 - closeness / 4),
        low=jnp.zeros((), guess.dtype),
        high=jnp.full((), jnp.inf, guess.dtype),
        wanted=jnp.broadcast_to(wanted & jnp.isfinite(guess), shape),
        at_once=problem.method._hints.trial_vols,
        rank=rank,
        trough=trough,
        ripple=problem.method._hints.ripple,
    )
    if trough is not None:
        status = jnp.where(trough.wanted & ~jnp.isnan(vol), VolStatus.FOUND.value, status)
    return vol, _unless_lost(status, found)


def _proxy_miss(vol: Array, inputs: tuple[Problem, Proxy, Array, Array, Array, Array]) -> Any:
    problem, proxy, floor, level, target, slope = inputs
    price = problem.price(vol)
    miss = _over_level(proxy.vol(price, steps=2), level) - target
    # The division comes last, since XLA repeats in every kernel whatever follows the last one.
    return jnp.where(price <= floor, -jnp.inf, miss) / slope, *_matches(price, problem.quote, proxy)


def _over_level(vol: Array, level: Array) -> Array:
    """An American leaves its intrinsic value as a parabola in vol, which this makes a line."""
    return jnp.sqrt(jnp.maximum((vol - level) * (vol + level), 0))


def _by_scan(problem: Problem, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """For a price that can fall too: the first vol at which it rises through the quote, if any."""
    quote, proxy = jnp.broadcast_to(problem.quote, shape), problem.proxy()
    floor, rounding = problem.floor(proxy)
    scan = scan_all(problem.price, quote, floor, problem.unit_vol, _LADDER)
    status = _screen(quote, floor, floor, rounding)
    crosses = (scan.slope != 0) & (status != VolStatus.NO_INFORMATION.value)
    vol, found = search(
        _plain_miss,
        (problem, proxy, scan.slope),
        guess=(scan.low + scan.high) / 2,
        low=scan.low,
        high=scan.high,
        wanted=crosses,
        at_once=problem.method._hints.trial_vols,
    )
    return vol, _unless_lost(jnp.where(crosses, VolStatus.FOUND.value, status), found)


def _plain_miss(vol: Array, inputs: tuple[Problem, Proxy, Array]) -> Any:
    problem, proxy, slope = inputs
    price = problem.price(vol)
    return (price - problem.quote) / slope, *_matches(price, problem.quote, proxy)


def _rounding(floor: Array, proxy: Proxy) -> Array:
    """The error of a price with no vol, which is 0 or a difference of two present values."""
    scale = jnp.maximum(floor, jnp.maximum(proxy.asset, proxy.cash))
    return jnp.where(floor > 0, 4 * jnp.finfo(floor.dtype).eps * scale, 0.0)


def _matches(price: Array, quote: Array, proxy: Proxy) -> tuple[Array, Array]:
    """Whether the price is the quote to rounding, and whether it is to a method's noise.

    A method may take a small price as the difference of two amounts the size of the spot.
    """
    error, eps = jnp.abs(price - quote), jnp.finfo(price.dtype).eps
    rounding = 4 * eps * quote + _rounding(proxy.least, proxy) / 4
    noise = jnp.minimum(4 * eps * jnp.maximum(proxy.asset, proxy.cash), (quote - proxy.least) / 10)
    return error <= rounding, error <= noise


def _screen(quote: Array, floor: Array, cap: Array, rounding: Array) -> Array:
    """The status that the bounds alone give; FOUND for a quote between them."""
    status = jnp.where(quote >= cap, VolStatus.TOO_HIGH.value, VolStatus.FOUND.value)
    status = jnp.where(quote <= floor + rounding, VolStatus.NO_INFORMATION.value, status)
    return jnp.where(quote < floor - rounding, VolStatus.TOO_LOW.value, status)


def _unless_lost(status: Array, found: Array) -> Array:
    lost = (status == VolStatus.FOUND.value) & ~found
    return jnp.where(lost, VolStatus.NOT_CONVERGED.value, status).astype(jnp.int32)
