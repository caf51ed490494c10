"""The work that is raced with the release, row by row. It uses only names that the release has."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

import jaxprice as jp
from benchmarks.speed.race import largest
from benchmarks.speed.sides import Job
from tests.references.american_curves import TREASURY_RATES, TREASURY_TIMES
from tests.references.standard_book import standard_book

from . import references
from .commands import command
from .references import SPOTS, Book, Values

_TIMES, _RATES = TREASURY_TIMES[:12], TREASURY_RATES[:12]
_FIXINGS = 21


class Settings(NamedTuple):
    """What a run may change: the seed, and the file and flags that `chain --fit` gets."""

    seed: int
    chain: list[str]


def _job(run: Callable[[], Any], count: int, right: Callable[[], Values | np.ndarray]) -> Job:
    """`right` gives the first few prices, or the first few of each named result."""

    def errors(found: Any) -> dict[str, float]:
        if not isinstance(values := right(), dict):
            return {"price": largest(found, values)}
        found = found._asdict() if isinstance(found, tuple) else found
        return {name: largest(found[name], each) for name, each in values.items()}

    return Job(run, count, errors)


def _arguments(style: Any, book: Book, **market: Any) -> tuple[Any, jp.BlackScholes]:
    """A book's contracts, and its market but for what `market` replaces."""
    own = {name: book[name] for name in ("spot", "vol", "rate", "dividend_yield")}
    if "times" in book:
        own["dividends"] = jp.CashDividends(book["times"], book["amounts"])
    terms = {x: book[x] for x in ("strike", "term", "call", "first_exercise") if x in book}
    return style(**terms), jp.BlackScholes(**own | market)


def _even(terms: np.ndarray, dates: int) -> np.ndarray:
    return terms[:, None] * (np.arange(1, dates + 1) / dates)


def _checkable(book: Book, markets: int) -> Book:
    """The book, with its first few markets at each spot that the trapezoid rule gives."""
    size = markets * SPOTS.size
    picks = np.r_[np.arange(size) // SPOTS.size, size : book["term"].size]
    book = {name: column[picks] for name, column in book.items()}
    book["spot"][:size], book["strike"][:size] = np.tile(SPOTS, markets), 100.0
    return book


def _paying(count: int, seed: int, markets: int) -> Book:
    """Each has its own twelve quarterly dividends, and no yield."""
    random = np.random.default_rng([seed, 1])
    times = (random.integers(1, 91, (count, 1)) + 91 * np.arange(12)) / 365
    amounts = random.uniform(0.1, 1.5, (count, 1)) * np.ones(12)
    paid = {"times": times, "amounts": amounts, "dividend_yield": np.zeros(count)}
    return _checkable(standard_book(count, seed) | paid, markets)


def _flat(verb: str, count: int, settings: Settings) -> Job:
    book = standard_book(count, settings.seed)
    results = {"greeks": jp.Greeks._fields, "extra_greeks": jp.ExtraGreeks._fields}.get(verb)
    prices = functools.partial(references.flat_american, count=48 if results else 200)
    run = functools.partial(getattr(jp, verb), *_arguments(jp.American, book))
    return _job(
        run, count, lambda: references.bumped(prices, book, *results) if results else prices(book)
    )


def _first_exercise(settings: Settings) -> Job:
    book = standard_book(1024, settings.seed)
    first = book["term"] * np.random.default_rng([settings.seed, 1]).uniform(0.05, 0.95, 1024)
    book = _checkable(book | {"first_exercise": first}, 12)
    run = functools.partial(jp.price, *_arguments(jp.American, book))
    return _job(run, 1024, lambda: references.on_dates(book, 12))


def _bermudan_grid(settings: Settings) -> Job:
    random = np.random.default_rng(settings.seed)
    strikes = np.r_[1e4 / SPOTS, random.uniform(60, 140, 200 - SPOTS.size)][:, None]
    terms = np.array([0.25, 0.5, 1.0, 2.0])
    ranges = {"vol": (0.15, 0.4), "rate": (0.03, 0.07), "dividend_yield": (0, 0.02)}
    market = {name: random.uniform(*ends) for name, ends in ranges.items()}
    puts = jp.Bermudan(strike=strikes, term=terms, call=False, exercise_times=_even(terms, 12))

    def right() -> np.ndarray:
        rows = market | {"term": np.repeat(terms, SPOTS.size), "call": False}
        book = dict(zip(rows, np.broadcast_arrays(*rows.values()), strict=True))
        return references.on_dates(book, 4, 12).reshape(4, -1).T * 100 / SPOTS[:, None]

    return _job(
        functools.partial(jp.price, puts, jp.BlackScholes(spot=100.0, **market)), 800, right
    )


def _bermudans(count: int, dates: int, settings: Settings) -> Job:
    book = _checkable(standard_book(count, settings.seed), 24)
    style = functools.partial(jp.Bermudan, exercise_times=_even(book["term"], dates))
    run = functools.partial(jp.price, *_arguments(style, book))
    return _job(run, count, lambda: references.on_dates(book, 24, dates))


def _dividends(settings: Settings) -> Job:
    book = _paying(1024, settings.seed, 16)
    run = functools.partial(jp.price, *_arguments(jp.American, book))
    return _job(run, 1024, lambda: references.on_dates(book, 16))


def _paying_greeks(book: Book, *greeks: str) -> Values:
    """The trapezoid rule has fixed spots, so none of these may be a derivative in the spot."""
    return references.bumped(lambda x: references.on_dates(x, 4), book, *greeks, by=5)


def _dividend_greeks(verb: str, count: int, checked: tuple[str, ...], settings: Settings) -> Job:
    book = _paying(count, settings.seed, 4)
    run = functools.partial(getattr(jp, verb), *_arguments(jp.American, book))
    return _job(run, count, lambda: _paying_greeks(book, *checked))


def _dividend_gradient(settings: Settings) -> Job:
    book = _paying(256, settings.seed, 4)
    contracts, market = _arguments(jp.American, book)
    gradient = jax.jit(jax.grad(lambda market, contracts: jp.price(contracts, market).sum()))

    def run() -> Values:
        found = jax.block_until_ready(gradient(market, contracts))
        return {"vega": found.vol, "rho": found.rate}

    return _job(run, 256, lambda: _paying_greeks(book, "vega", "rho"))


def _under_rates(
    times: np.ndarray, rates: np.ndarray, count: int, method: Any, settings: Settings
) -> Job:
    book = standard_book(count, settings.seed)
    book["term"] = np.minimum(book["term"], book["term"] * times[-1] / 3)
    curve = {"rate": jp.RateCurve(times, rates), "dividend_yield": 0.02}
    arguments = *_arguments(jp.American, book, **curve), method and method()
    forwards = np.diff(times * rates, prepend=0) / np.diff(times, prepend=0)
    run = functools.partial(jp.price, *arguments)
    return _job(run, count, lambda: references.under_curves(book, 12, times, forwards, 0.02))


def _daily_rates(method: Any, settings: Settings) -> Job:
    times = np.arange(1, 731) / 365
    return _under_rates(times, 0.035 + 0.015 * np.exp(-times), 16, method, settings)


def _seasonal(method: Any, settings: Settings) -> Job:
    book = standard_book(64, settings.seed)
    times = np.arange(1, 38) / 12
    forwards = 100 * np.exp(0.15 * np.sin(2 * np.pi * (times - times[0])))
    model = jp.Black(jp.ForwardCurve(times, forwards, roll=False), book["vol"], 0.04)
    yields = 0.04 - 12 * np.diff(np.log(forwards), prepend=np.log(100))
    run = functools.partial(jp.price, _arguments(jp.American, book)[0], model, method and method())
    return _job(run, 64, lambda: references.under_curves(book, 12, times, 0.04, yields))


def _asian_puts(count: int, settings: Settings) -> Book:
    return standard_book(count, settings.seed) | {"call": np.zeros(count, bool)}


def _asians(through_a_book: bool, settings: Settings) -> Job:
    from jaxprice.tables import price_book

    book = _asian_puts(128, settings)
    frame = pd.DataFrame(book).drop(columns="call").assign(type="put", fixings=_FIXINGS)
    arguments = _arguments(functools.partial(jp.Asian, fixings=_FIXINGS), book)
    prices = functools.partial(references.asian_puts, count=16, fixings=_FIXINGS)
    return _job(
        lambda: price_book(frame, style="asian") if through_a_book else jp.greeks(*arguments),
        128,
        lambda: references.bumped(prices, book, "price", "delta", "vega"),
    )


def _continuous(curved: bool, settings: Settings) -> Job:
    book = _asian_puts(64, settings)
    times, rates = (_TIMES, _RATES) if curved else (_TIMES[-1:], _RATES[:1])
    rate = jp.RateCurve(times, rates) if curved else rates[0]
    arguments = _arguments(functools.partial(jp.Asian, fixings="continuous"), book, rate=rate)
    run = functools.partial(jp.price, *arguments)
    return _job(run, 64, lambda: references.continuous_puts(book, 4, times, rates))


def _fit(settings: Settings) -> Job:
    """The whole command, imports included. Its errors are against the quotes."""

    def errors(table: pd.DataFrame) -> dict[str, float]:
        quotes = table.rename(columns=str.lower).dropna(subset=["model_price", "bid", "ask"])
        price, bid, ask = (quotes[name].to_numpy() for name in ("model_price", "bid", "ask"))
        return {
            "share outside the spread": np.mean((price < bid) | (price > ask)),
            "mean from the mid": np.mean(np.abs(price - (bid + ask) / 2)),
        }

    return Job(lambda: command("chain", *settings.chain, "--fit"), 1, errors)


class Target(NamedTuple):
    """What makes the job, the row that it is compared with, and the field of `Side` that counts."""

    title: str
    make: Callable[[Settings], Job]
    beside: str = ""
    measure: str = "seconds"


_with = functools.partial
TARGETS = {
    "american": Target("Flat Americans", _with(_flat, "price", 20_000)),
    "first-exercise": Target("Americans with a `first_exercise`", _first_exercise, "american"),
    "bermudan-grid": Target("Bermudans, 200 strikes by 4 terms", _bermudan_grid, "american"),
    "bermudan-book": Target(
        "Bermudans, each with its own market", _with(_bermudans, 1024, 12), "american"
    ),
    "dividends": Target("Americans with twelve dividends", _dividends, "american"),
    "curves": Target(
        "Americans with their own terms and vols, under 12 rates",
        _with(_under_rates, _TIMES, _RATES, 2048, None),
        "american",
    ),
    "asian-greeks": Target("Asians through `greeks`", _with(_asians, False)),
    "asian-book": Target("Asians through `price_book`", _with(_asians, True), "asian-greeks"),
    "greeks": Target("American `greeks`", _with(_flat, "greeks", 20_000), "american"),
    "extra-greeks": Target(
        "American `extra_greeks`", _with(_flat, "extra_greeks", 4096), "american"
    ),
    "dividends-gradient": Target(
        "The gradient of a book with dividends", _dividend_gradient, "dividends"
    ),
    "dividends-extra-greeks": Target(
        "`extra_greeks` with dividends",
        _with(_dividend_greeks, "extra_greeks", 64, ("volga", "dividend_rho")),
        "dividends",
    ),
    "continuous": Target("Continuous Asians", _with(_continuous, False)),
    "continuous-curve": Target(
        "Continuous Asians under 12 rates", _with(_continuous, True), "continuous"
    ),
    "seasonal-grid": Target(
        "`FiniteDifference` on a seasonal `ForwardCurve`", _with(_seasonal, jp.FiniteDifference)
    ),
    "seasonal": Target(
        "The default on a seasonal `ForwardCurve`", _with(_seasonal, None), "seasonal-grid"
    ),
    "pillars-grid": Target(
        "`FiniteDifference` under 730 rates", _with(_daily_rates, jp.FiniteDifference)
    ),
    "pillars": Target("The default under 730 rates", _with(_daily_rates, None), "pillars-grid"),
    "first-greeks": Target(
        "First call: `greeks` of 200 Americans", _with(_flat, "greeks", 200), measure="first_call"
    ),
    "first-dividends": Target(
        "First call: the same with dividends",
        _with(_dividend_greeks, "greeks", 200, ("price", "vega", "rho")),
        measure="first_call",
    ),
    "first-fit": Target("First run: `chain --fit`", _fit, measure="first_call"),
    "memory-small": Target(
        "Peak memory: 4,000 Bermudans with 52 dates",
        _with(_bermudans, 4000, 52),
        measure="megabytes",
    ),
    "memory-large": Target(
        "Peak memory: 40,000 of them", _with(_bermudans, 40_000, 52), "memory-small", "megabytes"
    ),
}


def job(name: str, seed: int, chain: list[str]) -> Job:
    """The job of a row of `TARGETS`."""
    return TARGETS[name].make(Settings(seed, chain))
