"""A row for every method, preset and kind of market, to check on a GPU."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import jaxprice as jp
from tests.references.ways import CURVED, NAMES, Case, case, under_curves

Row = Callable[[np.ndarray, np.ndarray], Case]


def _with_method(name: str, method: Callable[[], Any]) -> Row:
    return lambda strike, term: case(name, strike, term)._replace(method=method())


def _on_a_future(name: str) -> Row:
    return lambda strike, term: case(name, strike, term)._replace(model=jp.Black(100.0, 0.25, 0.05))


def book(name: str, strike: np.ndarray, term: np.ndarray, picks: Any = ...) -> Case:
    """Calls and puts in one list, each with its own term and market; or those at `picks`."""
    strike, term = (axis.ravel() for axis in np.broadcast_arrays(strike, term))
    draw = functools.partial(np.random.default_rng(0).uniform, size=strike.size)
    market = {"spot": draw(95, 105), "vol": draw(0.15, 0.5), "rate": draw(0.005, 0.1)}
    contracts = {"strike": strike, "term": term * draw(0.8, 1), "call": draw(0, 1) < 0.5}
    columns = contracts | market | {"dividend_yield": draw(0, 0.08)}
    return case(name, **{field: column[picks] for field, column in columns.items()})


def _on_a_surface(strike: np.ndarray, term: np.ndarray) -> Case:
    skew = np.exp(-0.2 * np.linspace(-4, 4, 25))
    market = {"spot": 100.0, "rate": 0.05, "dividend_yield": 0.01}
    surface = jp.VolSurface([0.2, 0.6, 1.5], np.outer([0.3, 0.25, 0.22], skew), **market)
    return case("European", strike, term, vol=surface, **market)


def _negative_rates(strike: np.ndarray, term: np.ndarray) -> Case:
    return case("American", strike, term, vol=0.1, rate=-0.01, dividend_yield=-0.03)


def _band(strike: np.ndarray, term: np.ndarray) -> Case:
    """It is fitted for one term."""
    return case("Asian, MovingBand", strike, np.full_like(term, 60 / 252))


_CASH = "American, cash dividends"
ROWS: dict[str, Row] = {
    # A put is predicted to be exercised at once here, which would check nothing.
    **{name: functools.partial(case, name, call="predicted" in name) for name in NAMES},
    "Asian, MovingBand": _band,
    "American, fast": _with_method("American", jp.OptimalExercise.fast),
    "American, precise": _with_method("American", jp.OptimalExercise.precise),
    "American, negative rates": _negative_rates,
    "American, FiniteDifference": _with_method("American", jp.FiniteDifference),
    f"{_CASH}, fast": _with_method(_CASH, jp.FiniteDifference.fast),
    f"{_CASH}, precise": _with_method(_CASH, jp.FiniteDifference.precise),
    **{name: functools.partial(under_curves, name) for name in CURVED},
    "European, Black": _on_a_future("European"),
    "American, Black": _on_a_future("American"),
    "European, surface": _on_a_surface,
    **{f"{name}, book": functools.partial(book, name) for name in ("American", _CASH, "Asian")},
}


class LargeBook(NamedTuple):
    """So many contracts, priced in one way, that a GPU takes them in chunks."""

    way: str
    count: int


LARGE_BOOKS = {
    "American, large book": LargeBook("American", 300_007),
    f"{_CASH}, large book": LargeBook(_CASH, 40_009),
}


def implied_vol(contract: Any, model: Any, method: Any, quote: Any) -> Any:
    """The vols of `quote` in the market of `model`."""
    fields = (
        ("forward",) if isinstance(model, jp.Black) else ("spot", "dividend_yield", "dividends")
    )
    market = {name: getattr(model, name) for name in ("rate", *fields)}
    return jp.implied_vol(contract, quote, **market, method=method).vol
