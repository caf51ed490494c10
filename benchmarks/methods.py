"""A case for each way to price, shared by the tests of transformations and the A100 report."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import jaxprice as jp


class Case(NamedTuple):
    """The arguments of a verb."""

    contract: Any
    model: Any
    method: Any


def history(days: int = 2500) -> np.ndarray:
    """Simulated daily prices that end at 100."""
    logs = np.random.default_rng(0).normal(0.0003, 0.015, days).cumsum()
    return 100 * np.exp(logs - logs[-1])


def _market(dividends: jp.CashDividends | None = None) -> jp.BlackScholes:
    return jp.BlackScholes(
        spot=100.0, vol=0.25, rate=0.05, dividend_yield=0.01, dividends=dividends
    )


def _paying() -> jp.BlackScholes:
    return _market(jp.CashDividends(times=[0.1, 0.35, 0.6, 0.85], amounts=1.0))


def _empirical() -> jp.Empirical:
    return jp.Empirical.fit(history(), rate=0.05)


def _band() -> jp.MovingBand:
    return jp.MovingBand.fit(history(), rate=0.05)


_WAYS: dict[str, tuple[Any, dict[str, Any], Callable[[], Any], Callable[[], Any]]] = {
    "European": (jp.European, {}, _market, jp.ClosedForm),
    "American": (jp.American, {}, _market, jp.OptimalExercise),
    "American, predicted": (jp.American, {}, _market, lambda: jp.PredictedExercise(drift=0.0)),
    "European, cash dividends": (jp.European, {}, _paying, jp.DividendGrid),
    "American, cash dividends": (jp.American, {}, _paying, jp.DividendGrid),
    "Asian": (jp.Asian, {"fixings": 60}, _market, jp.AverageQuadrature),
    "Asian, continuous": (jp.Asian, {"fixings": "continuous"}, _market, jp.AverageQuadrature),
    "Asian, geometric": (jp.Asian, {"fixings": 60, "average": "geometric"}, _market, jp.ClosedForm),
    "Asian, Empirical": (jp.Asian, {"fixings": 60}, _empirical, jp.CylinderSum),
    "American, Empirical": (jp.American, {}, _empirical, jp.PredictedExercise),
    "Asian, MovingBand": (jp.Asian, {"fixings": 3}, _band, jp.CylinderSum),
}
NAMES = tuple(_WAYS)


def case(name: str, strike: Any, term: Any = 60 / 252) -> Case:
    """Puts priced in the way that `name`, one of `NAMES`, says."""
    style, terms, model, method = _WAYS[name]
    return Case(style(strike=strike, term=term, call=False, **terms), model(), method())
