"""Values from outside the library for the first few contracts of a book. Each is computed once."""

import hashlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.speed.waits import ROOT
from tests.references import american_curves, bermudan
from tests.references.asian import fourier_put
from tests.references.asian_curves import Market
from tests.references.standard_book import quantlib_american

Book = dict[str, np.ndarray]
Values = dict[str, np.ndarray]

FOLDER = ROOT / "build" / "references"
SPOTS = bermudan.SPOTS


def kept(function: Callable[..., Any], *arguments: Any, **named: Any) -> np.ndarray:
    """`function` of the arguments, from disk unless they or the function's module have changed."""
    source = inspect.getsource(inspect.getmodule(function))
    with np.printoptions(precision=17, threshold=10**9):
        key = repr((source, function.__name__, arguments, named))
    path = FOLDER / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npy"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        with open(partial := path.with_suffix(".partial"), "wb") as file:
            np.save(file, function(*arguments, **named))
        partial.replace(path)
    return np.load(path)


def _rows(book: Book, places: range) -> list[dict[str, Any]]:
    return [{name: column[at] for name, column in book.items()} for at in places]


def flat_american(book: Book, count: int) -> np.ndarray:
    """By QuantLib's high-precision scheme."""
    return kept(quantlib_american, **{name: column[:count] for name, column in book.items()})


def on_dates(book: Book, markets: int, dates: int | None = None) -> np.ndarray:
    """Bermudans with so many even dates, or else Americans, by the trapezoid rule.

    Each of the first `markets` has a row of the book for each of `SPOTS`, with a strike of 100.
    """
    prices = []
    for row in _rows(book, range(0, markets * SPOTS.size, SPOTS.size)):
        first = np.array([row.get("first_exercise", 0.0)])
        times = row["term"] * np.arange(1, dates) / dates if dates else first
        levels = (np.full(4, row[name]) for name in ("rate", "dividend_yield", "vol"))
        paid = {name: row[name] for name in ("times", "amounts") if name in row}
        case = bermudan.Case(row["term"], row["call"], times, *levels, **paid)
        prices.append(kept(bermudan.bermudan if dates else bermudan.american, case))
    return np.concatenate(prices)


def under_curves(book: Book, count: int, times: np.ndarray, rates: Any, yields: Any) -> np.ndarray:
    """Americans by a lattice, with these forward rates and yields up to each of `times`."""
    prices = []
    for row in _rows(book, range(count)):
        curves = times, rates + 0 * times, yields + 0 * times, np.ones(1), np.full(1, row["vol"])
        market = american_curves.Markets(*map(np.asarray, (row["term"], row["call"], *curves)))
        spots = np.array([100 * row["spot"] / row["strike"]])
        prices.append(row["strike"] / 100 * kept(american_curves.lattice, market, spots, 160)[0])
    return np.array(prices)


def asian_puts(book: Book, count: int, fixings: int) -> np.ndarray:
    """With even fixings, by a Fourier series."""
    prices = []
    for row in _rows(book, range(count)):
        times = row["term"] * np.arange(1, fixings + 1) / fixings
        strikes, drift = [row["strike"] / row["spot"]], row["rate"] - row["dividend_yield"]
        put = kept(fourier_put, strikes, times, row["vol"], drift)[0]
        prices.append(row["spot"] * np.exp(-row["rate"] * row["term"]) * put)
    return np.array(prices)


def continuous_puts(book: Book, count: int, times: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Asians under these zero rates, by the limit of that series."""
    prices = []
    for row in _rows(book, range(count)):
        edges, interest = np.r_[1e-12, times], np.r_[0, rates * times]
        forwards = row["spot"] * np.exp(interest - row["dividend_yield"] * edges)
        market = Market([*edges], [*forwards], [row["vol"]] * edges.size)
        put = kept(Market.continuous_put, market, np.array([row["strike"]]), row["term"])[0]
        prices.append(np.exp(-np.interp(row["term"], edges, interest)) * put)
    return np.array(prices)


# Each Greek is a derivative in these inputs. Time passing shortens the term.
_GREEKS = {
    "price": (),
    "delta": ("spot",),
    "gamma": ("spot", "spot"),
    "vega": ("vol",),
    "theta": ("term",),
    "rho": ("rate",),
    "vanna": ("spot", "vol"),
    "volga": ("vol", "vol"),
    "charm": ("spot", "term"),
    "dividend_rho": ("dividend_yield",),
}
_BUMPS = {"spot": 0.02, "vol": 2e-4, "term": -1e-4, "rate": 1e-4, "dividend_yield": 1e-4}


def bumped(prices: Callable[[Book], np.ndarray], book: Book, *greeks: str, by: float = 1) -> Values:
    """Extrapolated central differences. Prices whose last digits are noise need `by` above 1."""

    def difference(book: Book, by: float, name: str = "", *rest: str) -> np.ndarray:
        if not name:
            return prices(book)
        step = by * _BUMPS[name]
        up, down = (difference(book | {name: book[name] + x}, by, *rest) for x in (step, -step))
        return (up - down) / (2 * abs(step))

    def derivative(names: tuple[str, ...]) -> np.ndarray:
        return (4 * difference(book, by, *names) - difference(book, 2 * by, *names)) / 3

    return {greek: derivative(_GREEKS[greek]) for greek in greeks}
