"""The workloads that are timed on a GPU. Each makes its inputs on JAX's default device."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxprice as jp
from benchmarks.speed.works import split
from tests.references.dividend_book import dividend_book
from tests.references.standard_book import standard_book

Run = Callable[[], Any]
Inputs = tuple[Any, Any]
# Builds the contracts and the model for `count` contracts, of which it keeps those at a slice.
Builder = Callable[[int, slice], Inputs]

_DATA = Path(__file__).parents[2] / "data"
_SEED = 7
_SAMPLED = 256
# A quote says too little about its vol where vega is less.
_MIN_VEGA = 0.5


class Case(NamedTuple):
    """A verb on `count` contracts."""

    title: str
    count: int
    build: Builder
    verb: Callable[[Any, Any], Run]
    columns: int = 1  # Of a grid.
    has_floor: bool = True

    @property
    def sample(self) -> slice:
        """The rows that a CPU prices too."""
        return slice(None, None, max(1, self.count // self.columns // _SAMPLED))


def _price(contract: Any, model: Any) -> Run:
    return functools.partial(jp.price, contract, model)


def _greeks(contract: Any, model: Any) -> Run:
    return functools.partial(jp.greeks, contract, model)


def _vol(contract: Any, model: jp.BlackScholes) -> Run:
    fields = ("spot", "rate", "dividend_yield", "dividends")
    market = {name: getattr(model, name) for name in fields}
    quotes = jp.price(contract, model)
    return lambda: jp.implied_vol(contract, quotes, **market).vol


def vol_error(contract: Any, model: jp.BlackScholes, found: Any) -> float:
    """The largest error of the round trip, where vega is large enough to fix the vol."""
    bumped = model._replace(vol=model.vol - 1e-3)
    change = np.asarray(jp.price(contract, model)) - np.asarray(jp.price(contract, bumped))
    return float(np.abs(np.asarray(found) - np.asarray(model.vol))[change > 1e-3 * _MIN_VEGA].max())


def _training_step(contract: Any, model: jp.BlackScholes) -> Run:
    """The gradient of a loss in the vols, inside the user's own `jit`."""
    market = {name: np.asarray(getattr(model, name)) for name in ("spot", "rate", "dividend_yield")}

    def loss(vol: jax.Array, contract: Any) -> jax.Array:
        return jnp.sum(jp.price(contract, jp.BlackScholes(vol=vol, **market)))

    return functools.partial(jax.jit(jax.grad(loss)), model.vol, contract)


def _from_host(contract: Any, model: jp.BlackScholes) -> Run:
    """NumPy arrays in, and a NumPy array out."""
    book = {name: np.asarray(getattr(contract, name)) for name in ("strike", "term", "call")}
    for name in ("spot", "vol", "rate", "dividend_yield"):
        book[name] = np.asarray(getattr(model, name))
    return lambda: np.asarray(jp.price(*split(type(contract), book)))


def _as_table(contract: Any, model: jp.BlackScholes) -> Run:
    import pandas as pd

    from jaxprice.tables import price_book

    sides = (contract, ("strike", "term")), (model, ("spot", "vol", "rate", "dividend_yield"))
    columns = {name: np.asarray(getattr(x, name)) for x, names in sides for name in names}
    frame = pd.DataFrame(columns | {"type": np.where(contract.call, "call", "put")})
    return lambda: price_book(frame, style="american")["price"].to_numpy()


def _book(style: Any) -> Builder:
    def build(count: int, kept: slice) -> Inputs:
        return split(style, {name: x[kept] for name, x in standard_book(count, _SEED).items()})

    return build


def _harsh(count: int, kept: slice) -> Inputs:
    """Some of these lie outside the range of the fitted first guess, and take more steps."""
    book, random = standard_book(count, _SEED), np.random.default_rng(_SEED + 1)
    book["vol"] = np.exp(random.normal(np.log(0.35), 0.6, count))
    book["term"] = np.exp(random.uniform(np.log(1 / 365), np.log(5), count))
    return split(jp.American, {name: x[kept] for name, x in book.items()})


def _paying(count: int, kept: slice) -> Inputs:
    contract, model = dividend_book(count, _SEED)
    return jax.tree.map(lambda x: x[kept] if x.ndim else x, (contract, model))


def _asians(count: int, kept: slice) -> Inputs:
    random = np.random.default_rng(_SEED)
    strike, term, vol = (
        random.uniform(*ends, count)[kept] for ends in ((80, 120), (0.25, 2), (0.1, 0.6))
    )
    puts = jp.Asian(strike=strike, term=term, call=False, fixings=60)
    return puts, jp.BlackScholes(spot=100.0, vol=vol, rate=0.05)


def _puts(count: int, kept: slice) -> jp.American:
    strikes = np.linspace(60, 140, count // 100)[kept, None]
    return jp.American(strike=strikes, term=np.linspace(0.02, 3, 100), call=False)


def _grid(count: int, kept: slice) -> Inputs:
    return _puts(count, kept), jp.BlackScholes(spot=100.0, vol=0.25, rate=0.05, dividend_yield=0.01)


def _under_curves(count: int, kept: slice) -> Inputs:
    from tests.references import american_curves as curves

    rates = jp.RateCurve(curves.TREASURY_TIMES, curves.TREASURY_RATES)
    vols = jp.VolCurve(curves.VOL_TIMES, curves.VOLS)
    return _puts(count, kept), jp.BlackScholes(
        spot=100.0, vol=vols, rate=rates, dividend_yield=0.01
    )


def _bermudans(count: int, kept: slice) -> Inputs:
    contract, model = _book(jp.American)(count, kept)
    term = np.asarray(contract.term)
    dates = term[:, None] * (np.arange(1, 11) / 10)
    fields = {"strike": contract.strike, "call": contract.call}
    return jp.Bermudan(**fields, term=term, exercise_times=dates), model


def _cylinders(count: int, kept: slice) -> Inputs:
    from jaxprice.tables import read_history

    wti = jp.Empirical.fit(read_history(_DATA / "wti.csv").to_numpy(), rate=0.03)
    strikes = np.linspace(35, 60, count // 12)[kept, None]
    return jp.Asian(strike=strikes, term=np.arange(1, 13) / 12, fixings=60), wti


_EUROPEANS, _AMERICANS = _book(jp.European), _book(jp.American)
CASES = {
    "european": Case("Ten million Europeans", 10**7, _EUROPEANS, _price),
    "european-vol": Case("Their implied vols", 10**7, _EUROPEANS, _vol),
    "american": Case("A million Americans, each with its own market", 10**6, _AMERICANS, _price),
    "american-greeks": Case("The same, with Greeks", 10**6, _AMERICANS, _greeks),
    "american-vol": Case("Their implied vols", 10**6, _AMERICANS, _vol),
    "american-harsh": Case(
        "A million with terms from a day to five years, and any vol", 10**6, _harsh, _price
    ),
    "grid": Case("Americans, 1000 strikes by 100 terms", 10**5, _grid, _price, 100),
    "grid-greeks": Case("The same, with Greeks", 10**5, _grid, _greeks, 100),
    "curves": Case("The same prices under 13 rates and 10 vols", 10**5, _under_curves, _price, 100),
    "dividends": Case("16,000 Americans with twelve dividends", 16_000, _paying, _price),
    "dividends-greeks": Case("The same, with Greeks", 16_000, _paying, _greeks, has_floor=False),
    "bermudan": Case("16,000 Bermudans with 10 dates", 16_000, _bermudans, _price),
    "asian": Case("16,000 Asians with 60 fixings, each with its own vol", 16_000, _asians, _price),
    "asian-greeks": Case("The same, with Greeks", 16_000, _asians, _greeks, has_floor=False),
    "cylinders": Case(
        "`CylinderSum` on WTI, 100 strikes by 12 terms", 1200, _cylinders, _price, 12
    ),
    "training": Case(
        "The gradient of 4,096 Americans in their vols", 4096, _AMERICANS, _training_step
    ),
    "one-european": Case("One European", 1, _EUROPEANS, _price, has_floor=False),
    "one-american": Case("One American", 1, _AMERICANS, _price, has_floor=False),
    "host-european": Case(
        "A million Europeans, NumPy in and out", 10**6, _EUROPEANS, _from_host, has_floor=False
    ),
    "host-american": Case(
        "A million Americans, NumPy in and out", 10**6, _AMERICANS, _from_host, has_floor=False
    ),
    "table": Case(
        "`price_book` on 100,000 Americans", 10**5, _AMERICANS, _as_table, has_floor=False
    ),
}
