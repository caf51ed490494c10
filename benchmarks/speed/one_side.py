"""One side of a race with the release: a script, so that either source can be on the path."""

import json
import sys
import time
from typing import Any

import jax
import numpy as np

import jaxprice as jp

_ROUNDS = 7
_PRICES_SHOWN = 256


def _arguments(work: str) -> tuple[Any, ...]:
    from tests.references.dividend_book import dividend_book
    from tests.references.standard_book import standard_book

    if work == "book":
        book = standard_book(20_000, seed=0)
        contract = jp.American(**{name: book.pop(name) for name in ("strike", "term", "call")})
        return contract, jp.BlackScholes(**book)
    if work == "curved grid":
        from tests.references import american_curves as curves

        terms = np.linspace(0.02, 3, 100)
        puts = jp.American(strike=np.linspace(60, 140, 1000)[:, None], term=terms, call=False)
        rates = jp.RateCurve(curves.TREASURY_TIMES, curves.TREASURY_RATES)
        vols = jp.VolCurve(curves.VOL_TIMES, curves.VOLS)
        return puts, jp.BlackScholes(spot=100.0, vol=vols, rate=rates, dividend_yield=0.01)
    if work == "fast dividends":
        return *dividend_book(), jp.FiniteDifference.fast()
    return *dividend_book(), jp.DividendGrid(steps=256) if work == "fine dividends" else None


def main(root: str, work: str) -> None:
    """Print the median seconds for a contract, those of the first call, and the first prices."""
    jax.config.update("jax_enable_x64", True)
    sys.path.append(root)
    arguments, times = _arguments(work), []
    for _ in range(1 if work.startswith("fine") else 1 + _ROUNDS):
        start = time.perf_counter()
        prices = np.ravel(jp.price(*arguments))
        times.append(time.perf_counter() - start)
    each = np.median(times[1:] or times) / prices.size
    print(json.dumps([each, times[0], prices[:_PRICES_SHOWN].tolist()]))


if __name__ == "__main__":
    main(*sys.argv[1:])
