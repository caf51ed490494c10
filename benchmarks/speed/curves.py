"""A race on Americans under curves. Errors are against a fine lattice, on the first few."""

import functools
from typing import Any

import numpy as np

import jaxprice as jp
from tests.references import american_curves as cases
from tests.references.american_curves import TREASURY_RATES, TREASURY_TIMES, VOL_TIMES, VOLS

from .race import Race, Runner, largest

_SAMPLE = 8
_YIELD = 0.02


def _forwards(times: np.ndarray, means: np.ndarray) -> np.ndarray:
    return np.diff(times * means, prepend=0) / np.diff(times, prepend=0)


def _lattice(strike: float, term: float) -> float:
    rates, yields = _forwards(TREASURY_TIMES, TREASURY_RATES), np.full(13, _YIELD)
    vols = _forwards(VOL_TIMES, VOLS**2) ** 0.5
    fields = term, False, TREASURY_TIMES, rates, yields, VOL_TIMES, vols
    market = cases.Markets(*map(np.asarray, fields))
    return strike / 100 * cases.lattice(market, np.array([1e4 / strike]), 160)[0]


def grid() -> Race:
    """1000 strikes by 100 terms under 13 rates and 10 vols, beside our own flat price for them."""
    random = np.random.default_rng(1)
    # Both are shuffled for the sample.
    strikes = random.permutation(np.linspace(60, 140, 1000))[:, None]
    terms = random.permutation(np.linspace(7, 1095, 100).round() / 365)
    puts = jp.American(strike=strikes, term=terms, call=False)
    market = functools.partial(jp.BlackScholes, spot=100.0, dividend_yield=_YIELD)
    rates = jp.RateCurve(TREASURY_TIMES, TREASURY_RATES)
    curved = market(vol=jp.VolCurve(VOL_TIMES, VOLS), rate=rates)
    flat = market(vol=VOLS[7], rate=TREASURY_RATES[5])
    right = functools.cache(lambda: [_lattice(strikes[0, 0], term) for term in terms[:_SAMPLE]])

    def runner(name: str, model: jp.BlackScholes) -> Runner:
        def error(found: Any) -> float:
            return largest(found, right())

        return Runner(name, lambda: jp.price(puts, model), strikes.size * terms.size, error)

    return Race(runner("jaxprice", curved), lambda: [runner("our own, flattened", flat)])
