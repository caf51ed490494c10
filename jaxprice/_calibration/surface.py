"""A surface's forward vols, fitted to bid-ask spreads by damped Gauss-Newton steps.

The unknowns are the logs of the forward vols. A quote depends on all those up to its expiry, but
only through that expiry's slopes. So JAX differentiates each quote with respect to 25 numbers, and
the normal equations are assembled from one small block for each expiry.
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
from .._runtime.batches import batches
from .._runtime.programs.program import Program
from .._runtime.resizing import padded

SCORES = 25

# A residual is measured from the middle of a spread, in half spreads. It has a small weight
# everywhere, and a large one beyond the edge.
_EDGE, _INNER_WEIGHT, _OUTER_WEIGHT = 0.7, 0.5, 4.0
# The loss is Cauchy's, with this scale, so that no one quote has much influence.
_CAUCHY_SCALE = 1.5
# A quote whose residual is over this, and far over the median, is left out.
_OUTLIER = 3.0
# The penalties on a smile's curvature and skew, and on changes between expiries.
_CURVATURE, _SKEW, _SHAPE_CHANGE, _LEVEL_CHANGE = 0.2, 0.1, 0.8, 0.1
# For each stage: the fraction of its vol by which each side of a spread is widened, and the
# relative fall in the loss under which the stage ends.
_STAGES = ((0.1, 3e-2), (0.025, 3e-2), (0.006, 3e-2), (0.0, 1e-2), (0.0, 5e-4))
_MAX_STEPS = 60
_BATCH_SIZE = 1024
# An expiry with under this fraction of its quotes met may be stale, or next to one that is.
_POOR_FIT, _MAX_STALE_EXPIRIES = 0.7, 3


class Targets(NamedTuple):
    """Quotes in order of expiry. Every expiry has some that are two-sided."""

    expiry: np.ndarray  # an index into the terms
    moneyness: np.ndarray
    bid: np.ndarray  # as vol · √term, or NaN where there is only an ask
    ask: np.ndarray


class _Trial(NamedTuple):
    logs: np.ndarray
    added: np.ndarray  # the variance that each expiry adds at each score
    residuals: np.ndarray
    slopes: np.ndarray  # of each residual, with respect to the total variances of its expiry


def fit_forward_vols(terms: np.ndarray, targets: Targets) -> tuple[np.ndarray, np.ndarray]:
    """The forward vols, and each quote's residual in half spreads, or NaN if it was left out.

    A stale expiry has a smooth smile, and shows only as a conflict with its neighbour. It is left
    out if it keeps the surface from more quotes than it has itself.
    """

    def met(residuals: np.ndarray) -> np.ndarray:
        return np.bincount(targets.expiry, (abs(residuals) <= 1) & ~np.isnan(targets.bid))

    def merit(fit: tuple[np.ndarray, np.ndarray]) -> float:
        # Of two expiries with as many quotes, the stale one makes the forward vols jump.
        return met(fit[1]).sum() - 3 * abs(np.diff(np.log(fit[0][:, SCORES // 2]))).sum()

    usable, counts = np.ones(len(targets.ask), bool), met(np.zeros(len(targets.ask)))
    best = _solve(terms, targets, usable)
    for _ in range(min(_MAX_STALE_EXPIRIES, len(terms) - 1)):
        shares = np.where(np.bincount(targets.expiry, usable) > 0, met(best[1]) / counts, np.inf)
        worst = int(shares.argmin())
        # If most expiries fit poorly, no one of them is the cause.
        if shares[worst] > _POOR_FIT or np.median(shares) < _POOR_FIT / 2:
            break
        suspects = range(max(worst - 1, 0), min(worst + 2, len(terms)))
        options = [usable & (targets.expiry != at) for at in suspects if shares[at] < np.inf]
        fits = [_solve(terms, targets, option) for option in options]
        chosen = int(np.argmax([merit(fit) for fit in fits]))
        if merit(fits[chosen]) <= merit(best):
            break
        usable, best = options[chosen], fits[chosen]
    return best


def _solve(
    terms: np.ndarray, targets: Targets, usable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One fit to the `usable` quotes, less any outliers."""
    logs, roughness = _first_guess(terms, targets, usable), _roughness(len(terms))
    with jax.enable_x64(True), own_transfers():
        # Moments start wide, so that no tight quote can trap the fit.
        kept, residuals = usable, np.zeros(len(usable))
        for widening, tolerance in _STAGES:
            problem = _Problem(terms, targets, widening, roughness)
            trial = problem.descend(problem.trial(logs), kept, tolerance)
            logs, residuals = trial.logs, trial.residuals
            kept = usable & (abs(residuals) <= _OUTLIER * problem.scale(trial))
    return np.exp(logs), np.where(kept, residuals, np.nan)


def moneyness_under(
    market: Callable[[], dict[str, Any]], strikes: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    """The log-moneyness at which a surface reads its smiles.

    `market()` gives the surface's spot, rate, yield and dividends. It is called in float64.
    """
    with jax.enable_x64(True), own_transfers():
        return _in_batches(functools.partial(_of_strikes, market()), strikes, terms)[0]


def first_runs(market: Callable[[], dict[str, Any]]) -> list[Callable[[], object]]:
    """A call for each program that `moneyness_under` this market and `fit_forward_vols` need."""
    one = np.ones(1)

    def in_float64(program: Callable[..., Any], first: np.ndarray) -> None:
        with jax.enable_x64(True), own_transfers():
            _in_batches(program, first, one)

    return [
        functools.partial(in_float64, _of_smile, np.ones((1, SCORES))),
        functools.partial(in_float64, _of_black, one),
        functools.partial(moneyness_under, market, one, one),
    ]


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
        capped = np.minimum(slopes, MAX_SLOPE)
        values, gradients = _in_batches(_of_smile, capped, self.targets.moneyness)
        residuals = (values - self.middle) / self.half
        residuals = np.where(self.two_sided, residuals, np.maximum(residuals, 0))
        gradients = np.where(slopes < MAX_SLOPE, gradients / (2 * slopes * self.half[:, None]), 0)
        return _Trial(logs, added, residuals, gradients)

    def scale(self, trial: _Trial) -> float:
        """1, unless the spreads are too tight for most quotes to be met."""
        return max(1.0, float(np.median(abs(trial.residuals[self.two_sided]))))

    def descend(self, trial: _Trial, kept: np.ndarray, tolerance: float) -> _Trial:
        """Levenberg-Marquardt steps, until the loss falls by a fraction under `tolerance`."""
        costs = functools.partial(self._costs, kept, self.scale(trial))
        damping, identity = 1.0, np.eye(trial.logs.size)
        loss, *derivatives = costs(trial)
        gradient, curvature = self._normal_equations(trial, *derivatives)
        for _ in range(_MAX_STEPS):
            step = np.linalg.solve(curvature + damping * identity, -gradient)
            moved = self.trial(trial.logs + step.reshape(-1, SCORES) / max(1, abs(step).max()))
            new_loss, *derivatives = costs(moved)
            if not new_loss < loss:
                damping = max(5 * damping, 0.3)
                continue
            if loss - new_loss < tolerance * loss and abs(step).max() < 1:
                return moved
            trial, loss, damping = moved, new_loss, max(damping / 4, 1e-3)
            gradient, curvature = self._normal_equations(trial, *derivatives)
        return trial

    def _costs(
        self, kept: np.ndarray, scale: float, trial: _Trial
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The loss, and its slope and curvature in each residual."""
        residuals, inner = trial.residuals * kept, _INNER_WEIGHT**2 * self.two_sided
        beyond = residuals - np.clip(residuals, -_EDGE, _EDGE)
        squared_scale = (_CAUCHY_SCALE * scale) ** 2
        scaled = (inner * residuals**2 + (_OUTER_WEIGHT * beyond) ** 2) / squared_scale
        logs, weight = trial.logs.ravel(), kept / (1 + scaled)
        loss = (squared_scale * np.log1p(scaled).sum() + logs @ self.roughness @ logs) / 2
        slope = weight * (inner * residuals + _OUTER_WEIGHT**2 * beyond)
        return loss, slope, weight * (inner + _OUTER_WEIGHT**2 * (beyond != 0))

    def _normal_equations(
        self, trial: _Trial, slope: np.ndarray, curvature: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        by_expiry = (np.split(x, self.starts) for x in (trial.slopes, slope, curvature))
        parts = zip(*by_expiry, strict=True)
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
    level, skew, bend = (squared(SCORES, order) * width ** (1 - 2 * order) for order in range(3))
    within = _CURVATURE**2 * bend + _SKEW**2 * skew
    between = _SHAPE_CHANGE**2 * skew + _LEVEL_CHANGE**2 * level
    return np.kron(np.eye(expiries), within) + np.kron(squared(expiries, 1), between)


def _in_batches(program: Callable[..., Any], *columns: np.ndarray) -> list[np.ndarray]:
    """`program` of the columns, in batches of one size, so that every chain shares one program."""
    count = len(columns[0])
    parts = [
        program(*(padded(x[rows], (size, *x.shape[1:])) for x in columns))
        for rows, size in batches(np.arange(count), _BATCH_SIZE)
    ]
    return [np.concatenate(result)[:count] for result in zip(*parts, strict=True)]


@Program
def _of_smile(slopes: Array, moneyness: Array) -> tuple[Array, Array]:
    values, pull_back = jax.vjp(lambda slopes: log_price(slopes, moneyness), slopes)
    return values, pull_back(jnp.ones_like(values))[0]


@Program
def _of_black(total_vol: Array, moneyness: Array) -> tuple[Array]:
    return (log_black_price(total_vol, abs(moneyness)),)


@Program
def _of_strikes(market: dict[str, Any], strike: Array, term: Array) -> tuple[Array]:
    return (moneyness_of(strike, term, **market),)
