"""What the files in this folder hold. They were written by version 0.1, commit 65f1bef:

    git archive 65f1bef jaxprice | tar -x -C OLD
    PYTHONPATH=OLD JAX_ENABLE_X64=1 python tests/stored/objects.py

Never write them again with a later version: add new files beside them.

market-1.json is a saved market of format 1, from a made-up chain with cash dividends, and
market-1-vols.json has the vols that it gave when it was written. The same holds for those.
"""

import json
import pickle
from pathlib import Path

import equinox as eqx
import numpy as np

import jaxprice as jp
from jaxprice import plots, tables

FOLDER = Path(__file__).parent


def nouns(scale=1.0):
    """Every contract, model and method. Another `scale` gives other values in the same shapes."""
    history = 100 * np.exp(scale * np.random.default_rng(0).normal(0, 0.02, 130).cumsum())
    strike, market = scale * np.array([95.0, 105.0]), {"spot": 100.0, "rate": 0.05 * scale}
    dividends = jp.CashDividends([0.2, 0.7], 1.5 * scale)
    seasoned = {"past_average": 97.0 * scale, "past_weight": 0.3, "average": "geometric"}
    return {
        "european": jp.European(strike=strike, term=0.1),
        "american": jp.American(strike=strike, term=1.0, call=False),
        "listed": jp.Asian(strike=strike, term=0.25, fixings=[[0.1, 0.25], [0.2]], **seasoned),
        "counted": jp.Asian(strike=strike, term=0.25, fixings=12),
        "continuous": jp.Asian(strike=strike, term=0.25, fixings="continuous"),
        "market": jp.BlackScholes(vol=0.3 * scale, dividend_yield=0.01, **market),
        "paying": jp.BlackScholes(vol=0.3 * scale, dividends=dividends, **market),
        "filtered": jp.Empirical.fit(history, **market),
        "plain": jp.Empirical.fit(history, vol=0.2, filtered=False, **market),
        "band": jp.MovingBand.fit(history, window=25, **market),
        "closed": jp.ClosedForm(),
        "fast": jp.OptimalExercise.fast(),
        "predicted": jp.PredictedExercise(drift=-0.1 * scale),
        "quadrature": jp.AverageQuadrature(),
        "grid": (jp.FiniteDifference if hasattr(jp, "Bermudan") else jp.DividendGrid)(steps=32),
        "cells": jp.CylinderSum(dates=2, bands=4),
    }


def prices(given):
    """A price from each model."""
    calls = [
        "listed market closed",
        "american market fast",
        "european paying grid",
        "european filtered cells",
        "european plain cells",
        "european band cells",
    ]
    return [jp.price(*(given[name] for name in call.split())).tolist() for call in calls]


def others():
    """Results, and functions, which a pickle holds by name."""
    kinds = jp.Greeks, jp.ExtraGreeks, jp.ImpliedVol, jp.ExerciseBoundary, jp.Cells
    results = [kind(*range(len(kind._fields))) for kind in kinds]
    functions = [
        getattr(module, name)
        for module in (jp, tables, plots)
        for name in module.__all__
        if name.islower()
    ]
    backtest = tables.backtest.__annotations__["return"](1, 2)
    return [*results, backtest, jp.VolStatus.TOO_LOW], functions


if __name__ == "__main__":
    (FOLDER / "0.1.pickle").write_bytes(pickle.dumps((nouns(), *others())))
    eqx.tree_serialise_leaves(FOLDER / "0.1.eqx", nouns())
    (FOLDER / "0.1-prices.json").write_text(json.dumps(prices(nouns())) + "\n")
