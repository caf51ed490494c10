"""What is timed. Each contract is tried in each market with each verb, so one entry adds many rows.

No two entries may have the same name, even in different tables, since a filter is a bare name.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

import jaxprice as jp
from benchmarks.speed.waits import ROOT
from tests.references.american_curves import TREASURY_RATES, TREASURY_TIMES, VOL_TIMES, VOLS

HISTORY = ROOT / "data" / "wti.csv"


class Dates(NamedTuple):
    """A list of so many even dates for each contract."""

    count: int


class Contract(NamedTuple):
    """A style and its own arguments; and the contract whose flat price it is compared with."""

    style: str
    arguments: dict[str, Any]
    nearest: str
    large: int = 1024
    method: Callable[[], Any] | None = None
    flags: str = ""


STYLES = {
    "european": jp.European,
    "american": jp.American,
    "bermudan": jp.Bermudan,
    "asian": jp.Asian,
    "average-strike": jp.AverageStrike,
}
_SEASONED = {"past_average": 98.0, "past_weight": 0.25}
_GEOMETRIC = {"fixings": 21, "average": "geometric"}
_PREDICTED = functools.partial(jp.PredictedExercise, drift=0.02)
CONTRACTS = {
    "european": Contract("european", {}, "european", 65_536),
    "american": Contract("american", {}, "american", 8192),
    "predicted": Contract("american", {}, "american", 8192, _PREDICTED, "--drift 2%"),
    "first-exercise": Contract("american", {"first_exercise": 0.1}, "american"),
    "bermudan": Contract("bermudan", {"exercise_times": Dates(12)}, "american"),
    "asian": Contract("asian", {"fixings": 21}, "asian", 128),
    "asian-listed": Contract("asian", {"fixings": Dates(21)}, "asian", 128),
    "asian-seasoned": Contract("asian", {"fixings": 21} | _SEASONED, "asian", 128),
    "asian-continuous": Contract("asian", {"fixings": "continuous"}, "asian", 128),
    "asian-geometric": Contract("asian", _GEOMETRIC, "european", 8192),
    "average-strike": Contract("average-strike", {"fixings": 21}, "asian", 128),
    "average-strike-geometric": Contract("average-strike", _GEOMETRIC, "european", 8192),
}


class Market(NamedTuple):
    """A model, with the arguments that are drawn for each contract and those that all share.

    A large book has `most` contracts at most, and with `term` every contract has that one.
    """

    model: Callable[..., Any]
    drawn: tuple[str, ...]
    shared: Callable[[], dict[str, Any]] = dict
    most: int = 10**9
    term: float | None = None
    flags: str = ""


def _rates() -> dict[str, Any]:
    return {"rate": jp.RateCurve(TREASURY_TIMES, TREASURY_RATES)}


def _curves() -> dict[str, Any]:
    return _rates() | {"vol": jp.VolCurve(VOL_TIMES, VOLS)}


def _daily_rates() -> dict[str, Any]:
    times = np.arange(1, 731) / 365
    return {"rate": jp.RateCurve(times, 0.035 + 0.015 * np.exp(-times))}


def _cash() -> dict[str, Any]:
    return {"dividends": jp.CashDividends((30 + 91 * np.arange(12)) / 365, np.full(12, 0.6))}


def _negative() -> dict[str, Any]:
    return {"rate": -0.01, "dividend_yield": -0.03}


def _smile() -> dict[str, Any]:
    market = {"spot": 100.0, "rate": 0.04, "dividend_yield": 0.01}
    vols = np.outer([0.3, 0.26, 0.24, 0.23], np.exp(-0.1 * np.linspace(-4, 4, 25)))
    return market | {"vol": jp.VolSurface([0.1, 0.5, 1.0, 3.0], vols, **market)}


def _seasons(roll: bool) -> dict[str, Any]:
    times = np.arange(1, 38) / 12
    return {"forward": jp.ForwardCurve(times, 100 * np.exp(0.15 * np.sin(2 * np.pi * times)), roll)}


def _history() -> dict[str, Any]:
    from jaxprice.tables import read_history

    return {"history": read_history(HISTORY).to_numpy(), "spot": 100.0, "rate": 0.03}


_OWN = ("spot", "vol", "rate", "dividend_yield")
MARKETS = {
    "flat": Market(jp.BlackScholes, _OWN),
    "negative-rates": Market(jp.BlackScholes, ("spot", "vol"), _negative, 2048),
    "dividends": Market(jp.BlackScholes, ("spot", "vol", "rate"), _cash, 256),
    "rate-curve": Market(jp.BlackScholes, ("spot", "vol", "dividend_yield"), _rates, 1024),
    "curves": Market(jp.BlackScholes, ("spot", "dividend_yield"), _curves, 1024),
    "curves-and-dividends": Market(jp.BlackScholes, ("spot",), lambda: _curves() | _cash(), 256),
    "daily-rates": Market(jp.BlackScholes, ("spot", "vol", "dividend_yield"), _daily_rates, 64),
    "surface": Market(jp.BlackScholes, (), _smile, 1024),
    "future": Market(jp.Black, ("vol", "rate"), lambda: {"forward": 100.0}),
    "seasonal": Market(jp.Black, ("vol", "rate"), lambda: _seasons(False), 64, flags="--no-roll"),
    "rolled": Market(jp.Black, ("vol", "rate"), lambda: _seasons(True), 256),
    "empirical": Market(jp.Empirical.fit, (), _history, 128),
    "moving-band": Market(jp.MovingBand.fit, (), _history, 128, 60 / 252, "--paper-listing"),
}

# A verb takes a contract, a model and a method, and gives what is to be timed.
Verb = Callable[[Any, Any, Any], Callable[[], Any]]


def _plain(function: Callable[..., Any]) -> Verb:
    return lambda *arguments: functools.partial(function, *arguments)


def _gradient(contract: Any, model: Any, method: Any) -> Callable[[], Any]:
    """Of a book's value, in its whole market."""
    gradient = eqx.filter_grad(lambda model, contract: jp.price(contract, model, method).sum())
    return functools.partial(eqx.filter_jit(gradient), model, contract)


def _implied_vol(contract: Any, model: Any, method: Any) -> Callable[[], Any]:
    """Of our own prices, which it gives too, since a vol may rightly be NaN."""
    on_future = isinstance(model, jp.Black)
    names = ("forward",) if on_future else ("spot", "dividend_yield", "dividends")
    market = {name: getattr(model, name) for name in ("rate", *names)}
    quotes = np.asarray(jp.price(contract, model, method))
    return lambda: (quotes, jp.implied_vol(contract, quotes, **market, method=method).status)


def _expected_gain(contract: Any, model: Any, method: Any) -> Callable[[], Any]:
    return functools.partial(jp.expected_gain, contract, model, contract.term, method)


VERBS: dict[str, Verb] = {
    "price": _plain(jp.price),
    "greeks": _plain(jp.greeks),
    "extra_greeks": _plain(jp.extra_greeks),
    "bucketed_greeks": _plain(jp.bucketed_greeks),
    "gradient": _gradient,
    "implied_vol": _implied_vol,
    "exercise_boundary": _plain(jp.exercise_boundary),
    "exercise_time": _plain(jp.exercise_time),
    "expected_gain": _expected_gain,
    "standard_error": _plain(jp.standard_error),
    "cells": _plain(jp.cells),
}

# Each is timed beside the default, wherever it gives the same price in another way.
METHODS = (jp.ClosedForm, jp.OptimalExercise, jp.AverageQuadrature, jp.FiniteDifference)

# A selection that takes minutes. Keep it to the worst gaps that are known.
WORST = (
    "american,dividends,price,extra_greeks,gradient,python,large",
    "american,rate-curve,seasonal,price,python,large",
    "bermudan,flat,dividends,price,gradient,python,large",
    "bermudan,american,flat,price_book,large",
)
