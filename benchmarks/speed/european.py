"""Races on a million Europeans."""

import functools
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy.special import ndtr

import jaxprice as jp
from tests.references import optional
from tests.references.standard_book import standard_book

from .race import Race, Runner, if_installed, largest
from .works import split

_COUNT = 1_000_000


def _formula(book: dict[str, Any], maths: Any, cdf: Any) -> Any:
    term, sign = book["term"], 2 * book["call"] - 1
    asset = book["spot"] * maths.exp(-book["dividend_yield"] * term)
    cash = book["strike"] * maths.exp(-book["rate"] * term)
    total_vol = book["vol"] * maths.sqrt(term)
    upper = maths.log(asset / cash) / total_vol + total_vol / 2
    return sign * (asset * cdf(sign * upper) - cash * cdf(sign * (upper - total_vol)))


def _numba_loop() -> Any:
    import numba

    @numba.njit(parallel=True, fastmath=True)
    def loop(
        spot: Any, strike: Any, term: Any, vol: Any, rate: Any, dividend_yield: Any, call: Any
    ) -> Any:
        prices = np.empty(spot.size)
        for i in numba.prange(spot.size):
            sign = 1.0 if call[i] else -1.0
            asset = spot[i] * math.exp(-dividend_yield[i] * term[i])
            cash = strike[i] * math.exp(-rate[i] * term[i])
            total_vol = vol[i] * math.sqrt(term[i])
            upper = math.log(asset / cash) / total_vol + total_vol / 2
            scale = -sign * math.sqrt(0.5)
            paid = asset * math.erfc(scale * upper) - cash * math.erfc(scale * (upper - total_vol))
            prices[i] = sign * paid / 2
        return prices

    return loop


def _for_pyvolr(book: dict[str, Any]) -> dict[str, Any]:
    """Its arguments but the vol. It reads flags far sooner as numbers than as letters."""
    names = {"S": "spot", "K": "strike", "T": "term", "r": "rate", "q": "dividend_yield"}
    flags = np.where(book["call"], 1, -1).astype(np.int8)
    return {"flag": flags} | {theirs: book[ours] for theirs, ours in names.items()}


def prices() -> Race:
    """Errors are against mpmath on the first 500."""
    book = standard_book(_COUNT, seed=1)
    contract, market = split(jp.European, book)

    @functools.cache
    def right() -> list[float]:
        mpmath = optional.package("mpmath")
        with mpmath.workdps(40):
            rows = [{name: mpmath.mpf(float(x[i])) for name, x in book.items()} for i in range(500)]
            return [float(_formula(row, mpmath, mpmath.ncdf)) for row in rows]

    def error(found: Any) -> float:
        return largest(found, right())

    def numba() -> Runner:
        run = functools.partial(_numba_loop(), **book)
        return Runner("parallel Numba loop", run, _COUNT, error)

    def pyvolr() -> Runner:
        from pyvolr import bs

        run = functools.partial(bs.price, **_for_pyvolr(book), sigma=book["vol"])
        return Runner("pyvolr", run, _COUNT, error)

    return Race(
        Runner("jaxprice", lambda: jp.price(contract, market), _COUNT, error),
        lambda: [
            Runner("NumPy with SciPy", lambda: _formula(book, np, ndtr), _COUNT, error),
            if_installed("numba", numba),
            if_installed("pyvolr", pyvolr),
        ],
    )


def vols() -> Race:
    """Errors are those of the round trip where vega is over 0.5."""
    book = standard_book(_COUNT, seed=1)
    contract, market = split(jp.European, book)
    quote = _formula(book, np, ndtr)
    has_vega = _formula(book | {"vol": book["vol"] + 1e-4}, np, ndtr) - quote > 0.5e-4
    inputs = {name: getattr(market, name) for name in ("spot", "rate", "dividend_yield")}
    placed = jnp.asarray(quote)

    def error(found: Any) -> float:
        return largest(np.asarray(found)[has_vega], book["vol"][has_vega])

    def fast_vollib() -> Runner:
        from fast_vollib.backends.numba_backend import implied_volatility

        columns = [book[name] for name in ("spot", "strike", "term", "rate")]
        flags = np.where(book["call"], "c", "p")
        solve = functools.partial(
            implied_volatility, "black_scholes_merton", quote, *columns, flags
        )
        run = functools.partial(solve, q=book["dividend_yield"], on_error="ignore")
        return Runner("fast-vollib, Numba", run, _COUNT, error)

    def pyvolr() -> Runner:
        from pyvolr import bs

        run = functools.partial(bs.implied_vol, quote, **_for_pyvolr(book), on_error="ignore")
        return Runner("pyvolr", run, _COUNT, error)

    def lets_be_rational() -> Runner:
        from lbriv import vectorized_implied_vol_strikes as solve

        # It takes one forward and one kind at a time, undiscounted, and gives vol · √term.
        # Converting to that and back is left off its clock.
        call, term = book["call"], book["term"]
        forward = book["spot"] * np.exp((book["rate"] - book["dividend_yield"]) * term)
        paid, strike = quote * np.exp(book["rate"] * term) / forward, book["strike"] / forward
        batches = [(paid[kind], 1.0, strike[kind], sign) for kind, sign in ((call, 1), (~call, -1))]

        def its_error(found: Any) -> float:
            total_vols = np.empty(_COUNT)
            total_vols[call], total_vols[~call] = found
            return error(total_vols / np.sqrt(term))

        name = "Let's Be Rational, in lbriv's Cython port"
        return Runner(name, lambda: [solve(*batch) for batch in batches], _COUNT, its_error)

    return Race(
        Runner("jaxprice", lambda: jp.implied_vol(contract, placed, **inputs).vol, _COUNT, error),
        lambda: [
            if_installed("fast_vollib", fast_vollib),
            if_installed("pyvolr", pyvolr),
            if_installed("lbriv", lets_be_rational),
        ],
    )
