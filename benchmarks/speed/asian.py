"""Races on arithmetic Asians with 60 fixings."""

from typing import Any

import numpy as np
import QuantLib as ql

import jaxprice as jp
from tests.references import quantlib

from .race import Race, Runner, largest

_MARKET = {"spot": 100.0, "vol": 0.3, "rate": 0.05, "dividend_yield": 0.0}


def _option(strike: float, term: float, paths: int) -> Any:
    row = _MARKET | {"strike": strike, "call": True}
    dates = [quantlib.date(term * fixing / 60) for fixing in range(1, 61)]
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0.0, 0, dates, quantlib.payoff(row), ql.EuropeanExercise(dates[-1])
    )
    settings = {"controlVariate": True, "brownianBridge": True, "requiredSamples": paths}
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPEngine(quantlib.process(row), "lowdiscrepancy", **settings)
    )
    return option


def _race(strikes: np.ndarray, terms: np.ndarray) -> Race:
    """The peer prices the first contract. Errors are against its own price on 2**20 paths."""
    calls, market = jp.Asian(strike=strikes, term=terms, fixings=60), jp.BlackScholes(**_MARKET)
    first = float(strikes.flat[0]), float(terms.flat[0])
    reference = _option(*first, paths=2**20 - 1)

    def error(found: Any) -> float:
        return largest(found, reference.NPV())

    peer = quantlib.pricer([_option(*first, paths=2**15 - 1)])
    return Race(
        Runner("jaxprice", lambda: jp.price(calls, market), strikes.size * terms.size, error),
        lambda: [Runner("QuantLib quasi-Monte Carlo", peer, 1, error)],
    )


def one() -> Race:
    """At the money, with a fixing every sixth day."""
    return _race(np.array(100.0), np.array(360 / 365))


def grid() -> Race:
    """Terms of 60 to 720 days, starting from the contract of `one`."""
    strikes, days = np.arange(75, 125, 0.5), 60 * np.arange(1, 13)
    return _race(np.roll(strikes, -50)[:, None], np.roll(days, -5) / 365)
