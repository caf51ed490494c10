"""The main workloads, timed against the release, in both precisions and against the floor."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

import jaxprice as jp
from jaxprice.tables import read_history
from tests.references import american_curves as curves
from tests.references.dividend_book import dividend_book
from tests.references.standard_book import standard_book

BOOK = 20_000
ASIAN_MARKET = {"spot": 100.0, "rate": 0.05}
FIXINGS = 60
# A quote says too little about its vol where vega is less.
_MIN_VEGA = 0.5


class Work(NamedTuple):
    """What makes the contract, model and method; and whether their prices are turned into vols."""

    title: str
    arguments: Callable[[], tuple[Any, Any, Any]]
    inverts: bool = False


def split(style: Any, book: dict[str, Any]) -> tuple[Any, jp.BlackScholes]:
    """A book's contracts and market."""
    market = dict(book)
    contract = style(**{name: market.pop(name) for name in ("strike", "term", "call")})
    return contract, jp.BlackScholes(**market)


def asian_book() -> dict[str, np.ndarray]:
    """128 puts, each with its own strike, term and vol."""
    ranges = {"strike": (80, 120), "term": (0.25, 2), "vol": (0.1, 0.6)}
    random = np.random.default_rng(0)
    return {name: random.uniform(*ends, 128) for name, ends in ranges.items()}


def _europeans() -> tuple[Any, Any, Any]:
    return *split(jp.European, standard_book(1_000_000, seed=0)), None


def _americans(method: Any = None) -> tuple[Any, Any, Any]:
    return *split(jp.American, standard_book(BOOK, seed=0)), method


def _paying(method: Any = None) -> tuple[Any, Any, Any]:
    return *dividend_book(), method


def _under_curves() -> tuple[Any, Any, Any]:
    terms = np.linspace(0.02, 3, 100)
    puts = jp.American(strike=np.linspace(60, 140, 1000)[:, None], term=terms, call=False)
    rates = jp.RateCurve(curves.TREASURY_TIMES, curves.TREASURY_RATES)
    vols = jp.VolCurve(curves.VOL_TIMES, curves.VOLS)
    return puts, jp.BlackScholes(spot=100.0, vol=vols, rate=rates, dividend_yield=0.01), None


def _asians() -> tuple[Any, Any, Any]:
    book = asian_book()
    market = jp.BlackScholes(vol=book.pop("vol"), **ASIAN_MARKET)
    return jp.Asian(**book, call=False, fixings=FIXINGS), market, None


def _cylinders() -> tuple[Any, Any, Any]:
    wti = read_history(Path(__file__).parents[2] / "data" / "wti.csv").to_numpy()
    strikes, terms = np.linspace(35, 60, 100)[:, None], np.arange(1, 13) / 12
    calls = jp.Asian(strike=strikes, term=terms, fixings=FIXINGS)
    return calls, jp.Empirical.fit(wti, rate=0.03, filtered=False), None


WORKS = {
    "european": Work("European, book of a million", _europeans),
    "european-vol": Work("European implied vol", _europeans, inverts=True),
    "american": Work("American, standard book of 20,000", _americans),
    "american-fast": Work("American, `.fast()`", lambda: _americans(jp.OptimalExercise.fast())),
    "american-vol": Work("American implied vol", _americans, inverts=True),
    "dividends": Work("256 Americans with twelve dividends", _paying),
    "dividends-fast": Work(
        "With dividends, `.fast()`", lambda: _paying(jp.FiniteDifference.fast())
    ),
    "dividends-vol": Work("Implied vol with dividends", _paying, inverts=True),
    "curves": Work("American under curves, 1000 strikes by 100 terms", _under_curves),
    "asian": Work("128 Asians with 60 fixings, each with its own vol", _asians),
    "cylinders": Work("`CylinderSum`, 100 strikes by 12 terms on WTI", _cylinders),
}


class Quotes(NamedTuple):
    """Our prices, and the vols that they were priced at where vega is large enough to fix them."""

    prices: np.ndarray
    has_vega: np.ndarray
    vols: np.ndarray

    def error(self, found: Any) -> float:
        """The largest, which is NaN if such a vol was not found."""
        return float(np.abs(np.asarray(found) - self.vols)[self.has_vega].max())


def quotes_for(work: Work) -> Quotes | None:
    """What the work inverts, if anything."""
    if not work.inverts:
        return None
    contract, model, method = work.arguments()
    # Vega from below, which is 0 for a contract that is exercised at once.
    bumped = eqx.tree_at(lambda model: model.vol, model, model.vol - 1e-3)
    prices, lower = (np.asarray(jp.price(contract, market, method)) for market in (model, bumped))
    return Quotes(prices, prices - lower > 1e-3 * _MIN_VEGA, np.asarray(model.vol))


def prepared(work: Work, quotes: Quotes | None) -> Callable[[], Any]:
    """A function that does the work, in the precision that JAX is set to now."""
    contract, model, method = work.arguments()
    if quotes is None:
        return functools.partial(jp.price, contract, model, method)
    fields = ("spot", "rate", "dividend_yield", "dividends")
    market = {name: getattr(model, name) for name in fields}
    return lambda: jp.implied_vol(contract, quotes.prices, **market, method=method).vol
