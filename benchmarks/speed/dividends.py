"""A race on a chain of Americans with cash dividends."""

import functools
from typing import Any

import numpy as np

import jaxprice as jp
from tests.references.dividends import quantlib_limit, quantlib_price

from .race import Race, Runner, largest

_MARKET = {"spot": 100.0, "vol": 0.25, "rate": 0.05, "dividend_yield": 0.0}
_DIVIDEND_DAYS = np.array([45, 136, 227, 318])
# Time steps by space steps, in order of cost. The time steps hold most of QuantLib's error.
_GRIDS = ((100, 100), (200, 200), (400, 200), (800, 400), (1600, 400), (3200, 800), (6400, 800))
_EVERY = 23


def chain() -> Race:
    """Calls and puts at 25 strikes and 4 terms, with a dividend of 1 each quarter.

    The peer prices every 23rd, on the first of its grids that matches our error on those (or else
    the finest), and on the first that is within 1e-3. Errors are against its extrapolated limit.
    """
    strike, days = np.linspace(76, 124, 25)[:, None, None], np.array([[60], [120], [240], [365]])
    call = np.array([True, False])
    contract = jp.American(strike=strike, term=days / 365, call=call)
    market = jp.BlackScholes(**_MARKET, dividends=jp.CashDividends(_DIVIDEND_DAYS / 365, 1.0))
    shared = _MARKET | {"dividend_days": _DIVIDEND_DAYS, "amounts": [1.0] * 4}
    sample = [
        shared | dict(zip(("strike", "days", "call"), row, strict=True))
        for row in list(np.broadcast(strike, days, call))[::_EVERY]
    ]

    @functools.cache
    def right() -> list[float]:
        return [quantlib_limit(time_steps=2000, space_steps=1600, **row) for row in sample]

    def our_error(found: Any) -> float:
        return largest(np.ravel(found)[::_EVERY], right())

    def on_grid(time_steps: int, space_steps: int) -> Runner:
        def run() -> list[float]:
            steps = {"time_steps": time_steps, "space_steps": space_steps}
            return [quantlib_price(**steps, **row) for row in sample]

        name = f"QuantLib finite differences, {time_steps} by {space_steps}"
        return Runner(name, run, len(sample), lambda found: largest(found, right()))

    def peers() -> list[Runner]:
        wanted = our_error(jp.price(contract, market))
        runners = [on_grid(*grid) for grid in _GRIDS]
        errors = [runner.error(runner.run()) for runner in runners]
        enough = ([error <= most for error in errors[:-1]] + [True] for most in (wanted, 1e-3))
        return [runners[flags.index(True)] for flags in enough]

    return Race(Runner("jaxprice", lambda: jp.price(contract, market), 200, our_error), peers)
