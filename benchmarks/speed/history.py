"""Races on Asians from WTI's plain windows, with 60 fixings. Errors are against NumPy's sums."""

import functools
from typing import Any

import numpy as np

import jaxprice as jp
from jaxprice.tables import read_history
from tests.references.history import cylinder_sums

from .race import Race, Runner, largest

_STRIKES, _TERMS, _RATE = np.linspace(35, 60, 100), 21 * np.arange(1, 13) / 252, 0.03


def _in_numpy(history: np.ndarray) -> Any:
    return functools.partial(cylinder_sums, history, _STRIKES, _TERMS, 60, _RATE)


def _ours(name: str, history: np.ndarray) -> Runner:
    model = jp.Empirical.fit(history, rate=_RATE, filtered=False)
    calls = jp.Asian(strike=_STRIKES[:, None], term=_TERMS, fixings=60)
    right = _in_numpy(history)
    return Runner(name, lambda: jp.price(calls, model), 1200, lambda found: largest(found, right()))


def grid() -> Race:
    """Against the same sums in NumPy."""
    wti = read_history("data/wti.csv").to_numpy()
    peer = Runner("vectorised NumPy", _in_numpy(wti), 1200, lambda _: 0.0)
    return Race(_ours("jaxprice", wti), lambda: [peer])


def longer() -> Race:
    """WTI's returns ten times over, against WTI."""
    wti = read_history("data/wti.csv").to_numpy()
    logs = np.tile(np.diff(np.log(wti)), 10).cumsum()
    tenfold = wti[-1] * np.exp(logs - logs[-1])
    return Race(_ours("jaxprice", tenfold), lambda: [_ours("our own, on WTI", wti)])
