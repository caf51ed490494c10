"""Races on a million Europeans."""

import functools
import math
from typing import Any

import jax.numpy as jnp
import mpmath
import numpy as np
from scipy.special import ndtr

import jaxprice as jp
from tests.references.standard_book import standard_book

from .race import Race, Runner, largest

_COUNT = 1_000_000


def _formula(book: dict[str, Any], maths: Any, cdf: Any) -> Any:
    term, sign = book["term"], 2 * book["call"] - 1
    asset = book["spot"] * maths.exp(-book["dividend_yield"] * term)
    cash = book["strike"] * maths.exp(-book["rate"] * term)
    deviation = book["vol"] * maths.sqrt(term)
    upper = maths.log(asset / cash) / deviation + deviation / 2
    return sign * (asset * cdf(sign * upper) - cash * cdf(sign * (upper - deviation)))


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
            deviation = vol[i] * math.sqrt(term[i])
            upper = math.log(asset / cash) / deviation + deviation / 2
            scale = -sign * math.sqrt(0.5)
            paid = asset * math.erfc(scale * upper) - cash * math.erfc(scale * (upper - deviation))
            prices[i] = sign * paid / 2
        return prices

    return loop


def split(style: Any, book: dict[str, Any]) -> tuple[Any, jp.BlackScholes]:
    """A book's contracts and market."""
    market = dict(book)
    contract = style(**{name: market.pop(name) for name in ("strike", "term", "call")})
    return contract, jp.BlackScholes(**market)


def prices() -> Race:
    """Errors are against mpmath on the first 500."""
    book = standard_book(_COUNT, seed=1)
    contract, market = split(jp.European, book)
    with mpmath.workdps(40):
        rows = [{name: mpmath.mpf(float(x[i])) for name, x in book.items()} for i in range(500)]
        right = [float(_formula(row, mpmath, mpmath.ncdf)) for row in rows]
    error = functools.partial(largest, right=right)
    return Race(
        Runner("jaxprice", lambda: jp.price(contract, market), _COUNT, error),
        lambda: [
            Runner("NumPy with SciPy", lambda: _formula(book, np, ndtr), _COUNT, error),
            Runner("parallel Numba loop", functools.partial(_numba_loop(), **book), _COUNT, error),
        ],
    )


def vols() -> Race:
    """Errors are those of the round trip where vega is over 0.5."""
    book = standard_book(_COUNT, seed=1)
    contract, market = split(jp.European, book)
    quote = _formula(book, np, ndtr)
    telling = _formula(book | {"vol": book["vol"] + 1e-4}, np, ndtr) - quote > 0.5e-4
    inputs = {name: getattr(market, name) for name in ("spot", "rate", "dividend_yield")}
    placed = jnp.asarray(quote)

    def error(found: Any) -> float:
        return largest(np.asarray(found)[telling], book["vol"][telling])

    def peers() -> list[Runner]:
        from fast_vollib.backends.numba_backend import implied_volatility

        columns = [book[name] for name in ("spot", "strike", "term", "rate")]
        flags = np.where(book["call"], "c", "p")
        solve = functools.partial(
            implied_volatility, "black_scholes_merton", quote, *columns, flags
        )
        run = functools.partial(solve, q=book["dividend_yield"], on_error="ignore")
        return [Runner("fast-vollib, Numba", run, _COUNT, error)]

    return Race(
        Runner("jaxprice", lambda: jp.implied_vol(contract, placed, **inputs).vol, _COUNT, error),
        peers,
    )
