"""Races on Americans under curves. Errors are against a fine lattice, on the first few."""

import functools
from typing import Any

import numpy as np

import jaxprice as jp
from tests.references import american_curves as cases
from tests.references.american_curves import TREASURY_RATES, TREASURY_TIMES, VOL_TIMES, VOLS

from .race import Race, Runner, largest

_BOOK = 10_000
_SAMPLE = 8
_YIELD = 0.02


def _forwards(times: np.ndarray, means: np.ndarray) -> np.ndarray:
    return np.diff(times * means, prepend=0) / np.diff(times, prepend=0)


def _lattice(strike: float, term: float, vols: np.ndarray) -> float:
    rates, yields = _forwards(TREASURY_TIMES, TREASURY_RATES), np.full(13, _YIELD)
    fields = (
        term,
        False,
        TREASURY_TIMES,
        rates,
        yields,
        VOL_TIMES,
        _forwards(VOL_TIMES, vols**2) ** 0.5,
    )
    market = cases.Markets(*map(np.asarray, fields))
    return strike / 100 * cases.lattice(market, np.array([1e4 / strike]), 160)[0]


def _race(strikes: np.ndarray, terms: np.ndarray, vols: np.ndarray | None) -> Race:
    """Puts under the Treasury curve, beside our own price for them in a flat market."""
    puts = jp.American(strike=strikes, term=terms, call=False)
    market = functools.partial(jp.BlackScholes, spot=100.0, dividend_yield=_YIELD)
    vol = jp.VolCurve(VOL_TIMES, VOLS) if vols is None else vols
    curved = market(vol=vol, rate=jp.RateCurve(TREASURY_TIMES, TREASURY_RATES))
    flat = market(vol=VOLS[7] if vols is None else vols, rate=TREASURY_RATES[5])
    every = np.broadcast(strikes, terms, np.nan if vols is None else vols)

    @functools.cache
    def right() -> list[float]:
        rows = [next(every) for _ in range(_SAMPLE)]
        return [_lattice(*row[:2], VOLS if vols is None else 0 * VOLS + row[2]) for row in rows]

    def runner(name: str, model: jp.BlackScholes) -> Runner:
        def error(found: Any) -> float:
            return largest(found, right())

        return Runner(name, lambda: jp.price(puts, model), every.size, error)

    return Race(runner("jaxprice", curved), lambda: [runner("our own, flattened", flat)])


def grid() -> Race:
    """1000 strikes by 100 terms, under 13 rates and 10 vols. Both are shuffled for the sample."""
    random = np.random.default_rng(1)
    strikes = random.permutation(np.linspace(60, 140, 1000))
    terms = random.permutation(np.linspace(7, 1095, 100).round() / 365)
    return _race(strikes[:, None], terms, None)


def book() -> Race:
    """Each put has its own term and vol, under 13 rates."""
    random = np.random.default_rng(1)
    terms = random.integers(7, 1096, _BOOK) / 365
    return _race(random.uniform(60, 140, _BOOK), terms, random.uniform(0.1, 0.6, _BOOK))
