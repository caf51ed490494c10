"""A case for each way to price, shared by the tests that cover them all and by the benchmarks."""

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


def _market(**changes: Any) -> jp.BlackScholes:
    usual = {"spot": 100.0, "vol": 0.25, "rate": 0.05, "dividend_yield": 0.01}
    return jp.BlackScholes(**usual | changes)


def _paying(**changes: Any) -> jp.BlackScholes:
    return _market(**{"dividends": jp.CashDividends([0.1, 0.35, 0.6, 0.85], 1.0)} | changes)


def _empirical(**changes: Any) -> jp.Empirical:
    return jp.Empirical.fit(**{"history": history(), "rate": 0.05} | changes)


def _band(**changes: Any) -> jp.MovingBand:
    return jp.MovingBand.fit(**{"history": history(), "rate": 0.05} | changes)


# Dates, as shares of the term.
_LISTED, _FIRST = np.array([0.25, 0.5, 0.875, 1.0]), np.array(0.5)
_SEASONED = {"fixings": 12, "past_weight": 0.25}

_WAYS: dict[str, tuple[Any, dict[str, Any], Callable[..., Any], Callable[[], Any]]] = {
    "European": (jp.European, {}, _market, jp.ClosedForm),
    "American": (jp.American, {}, _market, jp.OptimalExercise),
    "American, predicted": (jp.American, {}, _market, lambda: jp.PredictedExercise(drift=0.0)),
    "European, cash dividends": (jp.European, {}, _paying, jp.FiniteDifference),
    "American, cash dividends": (jp.American, {}, _paying, jp.FiniteDifference),
    "Asian": (jp.Asian, {"fixings": 60}, _market, jp.AverageQuadrature),
    "Asian, listed": (jp.Asian, {"fixings": _LISTED}, _market, jp.AverageQuadrature),
    "Asian, continuous": (jp.Asian, {"fixings": "continuous"}, _market, jp.AverageQuadrature),
    "Asian, geometric": (jp.Asian, {"fixings": 60, "average": "geometric"}, _market, jp.ClosedForm),
    "Asian, Empirical": (jp.Asian, {"fixings": 60}, _empirical, jp.CylinderSum),
    "American, Empirical": (jp.American, {}, _empirical, jp.OptimalExercise),
    "American, Empirical, predicted": (jp.American, {}, _empirical, jp.PredictedExercise),
    "Asian, MovingBand": (jp.Asian, {"fixings": 3}, _band, jp.CylinderSum),
    "Bermudan, cash dividends": (
        jp.Bermudan,
        {"exercise_times": _LISTED},
        _paying,
        jp.FiniteDifference,
    ),
    "American, first exercise": (
        jp.American,
        {"first_exercise": _FIRST},
        _market,
        jp.FiniteDifference,
    ),
    "American, deferred": (jp.American, {"first_exercise": _FIRST}, _market, jp.OptimalExercise),
    "Average-strike": (jp.AverageStrike, _SEASONED, _market, jp.AverageQuadrature),
    "Average-strike, geometric": (
        jp.AverageStrike,
        _SEASONED | {"average": "geometric"},
        _market,
        jp.ClosedForm,
    ),
    "Average-strike, Empirical": (jp.AverageStrike, _SEASONED, _empirical, jp.CylinderSum),
}
NAMES = tuple(_WAYS)


def case(name: str, strike: Any, term: Any = 60 / 252, call: Any = False, **market: Any) -> Case:
    """Contracts priced in the way that `name`, one of `NAMES`, says.

    `market` replaces arguments of the model. Those that it does not take are left out. An
    average-strike has averaged the spot so far, and its multiplier is `strike` over that.
    """
    style, terms, model, method = _WAYS[name]
    ends = np.asarray(term)
    terms = {
        field: np.multiply.outer(ends, x.astype(ends.dtype)) if isinstance(x, np.ndarray) else x
        for field, x in terms.items()
    }
    if style is jp.AverageStrike:
        spot = market.get("spot", 100.0)
        terms |= {"multiplier": strike / spot, "past_average": spot}
    else:
        terms |= {"strike": strike}
    taken = {field: value for field, value in market.items() if field not in _NOT_TAKEN[model]}
    return Case(style(term=term, call=call, **terms), model(**taken), method())


def on_grid(name: str) -> bool:
    """Whether a way's method is `FiniteDifference`."""
    return _WAYS[name][-1] is jp.FiniteDifference


_NOT_TAKEN = {
    _market: ("history", "dividends"),
    _paying: ("history",),
    _empirical: ("dividends",),
    _band: ("dividends", "vol", "dividend_yield"),
}


def under_curves(name: str, strike: Any, term: Any = 60 / 252, dtype: type = np.float64) -> Case:
    """Puts in the way that `name`, one of `CURVED`, says."""

    def pillars(kind: Any, *values: float) -> Any:
        return kind(np.array([0.1, 0.5, 3.0], dtype), np.array(values, dtype))

    style, terms = {
        "European": (jp.European, {}),
        "American": (jp.American, {}),
        "Asian": (jp.Asian, {"fixings": 12}),
    }[name.split(",")[0]]
    contract = style(
        strike=np.asarray(strike, dtype), term=np.asarray(term, dtype), call=False, **terms
    )
    rate, vol = pillars(jp.RateCurve, 0.05, 0.04, 0.035), pillars(jp.VolCurve, 0.3, 0.27, 0.25)
    if "futures" in name:
        return Case(contract, jp.Black(pillars(jp.ForwardCurve, 100, 97, 90), vol, rate), None)
    dividends = jp.CashDividends(np.array([0.05, 0.3], dtype), 1.0) if "cash" in name else None
    return Case(
        contract, jp.BlackScholes(spot=100.0, vol=vol, rate=rate, dividends=dividends), None
    )


CURVED = ("European, curves", "American, curves", "American, curves and cash", "Asian, futures")


def _implied_vol(contract: Any, model: jp.BlackScholes, method: Any) -> jp.ImpliedVol:
    names = ("spot", "rate", "dividend_yield", "dividends")
    market = {name: getattr(model, name) for name in names}
    return jp.implied_vol(contract, jp.price(contract, model, method), **market, method=method)


def _expected_gain(contract: Any, model: Any, method: Any) -> Any:
    return jp.expected_gain(contract, model, contract.term, method)


# Every verb that can be traced, as a function of a case.
VERBS: dict[str, Callable[[Any, Any, Any], Any]] = {
    "price": jp.price,
    "greeks": jp.greeks,
    "extra_greeks": jp.extra_greeks,
    "implied_vol": _implied_vol,
    "exercise_boundary": jp.exercise_boundary,
    "exercise_time": jp.exercise_time,
    "expected_gain": _expected_gain,
    "standard_error": jp.standard_error,
}


def _takes(name: str, verb: str) -> bool:
    style, terms, model, method = _WAYS[name]
    solved = method in (jp.OptimalExercise, jp.FiniteDifference) and style is jp.American
    from_history, predicted = model in (_empirical, _band), "predicted" in name
    return {
        "implied_vol": not from_history,
        "exercise_boundary": solved and not terms,
        "exercise_time": predicted,
        "expected_gain": predicted,
        "standard_error": from_history and not predicted,
    }.get(verb, True)


# Each way to price, with each verb that takes it.
PAIRS = tuple((name, verb) for name in NAMES for verb in VERBS if _takes(name, verb))
