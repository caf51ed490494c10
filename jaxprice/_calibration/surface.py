"""The forward vols whose smiles pass through the most spreads, by damped Gauss-Newton steps.

The unknowns are the logs of the forward vols. A quote depends on all those up to its expiry, but
only through that expiry's slopes. So JAX differentiates each quote in 25 numbers, and the normal
equations are put together from one small block for each expiry.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._curves.smile import MAX_SCORE, MAX_SLOPE, log_black_price, log_price
from .._curves.surface import moneyness_of
from .._numerics.tracing import own_transfers
from .._runtime.programs.program import Program

SCORES = 25

# A miss is measured from the middle of a spread, in half spreads. It costs a little anywhere, and
# much more from here outward.
_EDGE, _PULL, _PUSH = 0.7, 0.5, 4.0
# Past the square of this, a miss's cost grows only as a log, so that no one quote has much pull.
_SOFTENING = 1.5
# A quote that is missed by more than this, and by far more than most are, is left out.
_STALE = 3.0
# The weights of a smile's bend and tilt, and of changes in its shape and level between expiries.
_BEND, _TILT, _RESHAPING, _RESIZING = 0.2, 0.1, 0.8, 0.1
# By what share of its vol each side of a spread is widened, and the share of the loss that a step
# must gain for the stage to go on.
_STAGES = ((0.1, 3e-2), (0.025, 3e-2), (0.006, 3e-2), (0.0, 1e-2), (0.0, 5e-4))
_MOST_STEPS = 60
_AT_ONCE = 1024


class Targets(NamedTuple):
    """Quotes in order of expiry, each of which has some that are two-sided."""

    expiry: np.ndarray  # a place among the terms
    moneyness: np.ndarray
    bid: np.ndarray  # as vol · √term, or NaN where there is only an ask
    ask: np.ndarray


class _Trial(NamedTuple):
    logs: np.ndarray
    added: np.ndarray  # the variance that each expiry adds at each score
    misses: np.ndarray
    slopes: np.ndarray  # of each miss, in the total variances of its expiry


def solve(terms: np.ndarray, targets: Targets, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The forward vols from the `usable` quotes, and each one's miss in half spreads.

    A miss is NaN if the quote is so far from the rest that it was left out.
    """
    logs, roughness = _first_guess(terms, targets, usable), _roughness(len(terms))
    with jax.enable_x64(True), own_transfers():
        # Spreads start wide, so that no quote can hold the fit to itself by being tight.
        kept, misses = usable, np.zeros(len(usable))
        for widening, tolerance in _STAGES:
            problem = _Problem(terms, targets, widening, roughness)
            trial = problem.descend(problem.trial(logs), kept, tolerance)
            logs, misses = trial.logs, trial.misses
            kept = usable & (abs(misses) <= _STALE * problem.scale(trial))
    return np.exp(logs), np.where(kept, misses, np.nan)


def moneyness_under(
    market: Callable[[], dict[str, Any]], strikes: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    """The log-moneyness at which a surface reads its smiles.

    `market()` gives the surface's spot, rate, yield and dividends. It is called in float64.
    """
    with jax.enable_x64(True), own_transfers():
        return _in_batches(functools.partial(_of_strikes, market()), strikes, terms)[0]


class _Problem:
    """Prices are compared as logs, in which a spread is about as wide on either side of its vol."""

    def __init__(
        self, terms: np.ndarray, targets: Targets, widening: float, roughness: np.ndarray
    ) -> None:
        self.targets, self.steps = targets, np.diff(terms, prepend=0)[:, None]
        self.two_sided = ~np.isnan(targets.bid)
        ends = np.fmin(targets.bid, targets.ask) / (1 + widening), targets.ask * (1 + widening)
        bid, ask = (_in_batches(_of_black, end, targets.moneyness)[0] for end in ends)
        self.half = np.where(self.two_sided, np.maximum((ask - bid) / 2, 1e-5), np.log(2))
        self.middle = ask - self.half
        self.starts = np.searchsorted(targets.expiry, np.arange(1, len(terms)))
        self.roughness = roughness

    def trial(self, logs: np.ndarray) -> _Trial:
        added = np.exp(2 * logs) * self.steps
        slopes = np.sqrt(np.cumsum(added, axis=0))[self.targets.expiry]
        values, gradients = _in_batches(
            _of_smile, np.minimum(slopes, MAX_SLOPE), self.targets.moneyness
        )
        misses = (values - self.middle) / self.half
        misses = np.where(self.two_sided, misses, np.maximum(misses, 0))
        gradients = np.where(slopes < MAX_SLOPE, gradients / (2 * slopes * self.half[:, None]), 0)
        return _Trial(logs, added, misses, gradients)

    def scale(self, trial: _Trial) -> float:
        """1, unless the spreads are too tight for most quotes to be met."""
        return max(1.0, float(np.median(abs(trial.misses[self.two_sided]))))

    def descend(self, trial: _Trial, kept: np.ndarray, tolerance: float) -> _Trial:
        """Levenberg and Marquardt's steps, until one gains less than this share of the loss."""
        costs = functools.partial(self._costs, kept, self.scale(trial))
        damping, identity = 1.0, np.eye(trial.logs.size)
        loss, *derivatives = costs(trial)
        gradient, curvature = self._normal_equations(trial, *derivatives)
        for _ in range(_MOST_STEPS):
            step = np.linalg.solve(curvature + damping * identity, -gradient)
            moved = self.trial(trial.logs + step.reshape(-1, SCORES) / max(1, abs(step).max()))
            less, *derivatives = costs(moved)
            if not less < loss:
                damping = max(5 * damping, 0.3)
                continue
            if loss - less < tolerance * loss and abs(step).max() < 1:
                return moved
            trial, loss, damping = moved, less, max(damping / 4, 1e-3)
            gradient, curvature = self._normal_equations(trial, *derivatives)
        return trial

    def _costs(
        self, kept: np.ndarray, scale: float, trial: _Trial
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The loss, and its slope and curvature in each miss."""
        misses, pull = trial.misses * kept, _PULL**2 * self.two_sided
        beyond = misses - np.clip(misses, -_EDGE, _EDGE)
        share = (pull * misses**2 + (_PUSH * beyond) ** 2) / (_SOFTENING * scale) ** 2
        logs, weight = trial.logs.ravel(), kept / (1 + share)
        loss = (
            (_SOFTENING * scale) ** 2 * np.log1p(share).sum() + logs @ self.roughness @ logs
        ) / 2
        slope = weight * (pull * misses + _PUSH**2 * beyond)
        return loss, slope, weight * (pull + _PUSH**2 * (beyond != 0))

    def _normal_equations(
        self, trial: _Trial, slope: np.ndarray, curvature: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        parts = zip(
            *(np.split(x, self.starts) for x in (trial.slopes, slope, curvature)), strict=True
        )
        own = [(each.T @ first, each.T * second @ each) for each, first, second in parts]
        # The variance that an expiry adds is in that expiry and in all that follow it.
        gradient, blocks = (np.cumsum(x[::-1], axis=0)[::-1] for x in zip(*own, strict=True))
        places, change = np.arange(len(own)), 2 * trial.added.ravel()
        whole = blocks[np.maximum.outer(places, places)].swapaxes(1, 2).reshape(len(change), -1)
        return (
            gradient.ravel() * change + self.roughness @ trial.logs.ravel(),
            whole * np.outer(change, change) + self.roughness,
        )


def _first_guess(terms: np.ndarray, targets: Targets, usable: np.ndarray) -> np.ndarray:
    """No smile, and the vols of the quotes nearest the money."""
    distance = np.where(np.isnan(targets.bid), np.inf, abs(targets.moneyness))
    totals = []
    for own in targets.expiry == np.arange(len(terms))[:, None]:
        nearest = np.argsort(distance[own], kind="stable")[:5]
        totals.append(np.nanmedian((targets.bid * targets.ask)[own][nearest]))
    counted = np.unique(targets.expiry[usable])
    totals = terms * np.interp(terms, terms[counted], (totals / terms)[counted])
    forward = np.diff(totals, prepend=0) / np.diff(terms, prepend=0)
    return np.log(np.maximum(forward, 0.1 * totals / terms))[:, None] / 2 + np.zeros(SCORES)


def _roughness(expiries: int) -> np.ndarray:
    """The quadratic form that keeps smiles smooth, and fills in what no quote decides."""

    def squared(count: int, order: int) -> np.ndarray:
        differences = np.diff(np.eye(count), order, axis=0)
        return differences.T @ differences

    width = 2 * MAX_SCORE / (SCORES - 1)
    level, tilt, bend = (squared(SCORES, order) * width ** (1 - 2 * order) for order in range(3))
    within, between = _BEND**2 * bend + _TILT**2 * tilt, _RESHAPING**2 * tilt + _RESIZING**2 * level
    return np.kron(np.eye(expiries), within) + np.kron(squared(expiries, 1), between)


def _in_batches(program: Callable[..., Any], *columns: np.ndarray) -> list[np.ndarray]:
    """Every chain shares one program."""
    count = len(columns[0])
    rows = np.minimum(np.arange(-(-count // _AT_ONCE) * _AT_ONCE), count - 1).reshape(-1, _AT_ONCE)
    parts = [program(*(column[batch] for column in columns)) for batch in rows]
    return [np.concatenate(result)[:count] for result in zip(*parts, strict=True)]


@Program
def _of_smile(slopes: Array, moneyness: Array) -> tuple[Array, Array]:
    values, pull_back = jax.vjp(lambda slopes: log_price(slopes, moneyness), slopes)
    return values, pull_back(jnp.ones_like(values))[0]


@Program
def _of_black(deviation: Array, moneyness: Array) -> tuple[Array]:
    return (log_black_price(deviation, abs(moneyness)),)


@Program
def _of_strikes(market: dict[str, Any], strike: Array, term: Array) -> tuple[Array]:
    return (moneyness_of(strike, term, **market),)
