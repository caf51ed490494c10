"""A case as a job: a call in Python, `price_book` on a frame, or a whole command."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

import jaxprice as jp
from benchmarks.speed.sides import Job
from jaxprice import tables

from .cases import SIZES, Case, Inputs, draw, nouns, own_arguments
from .commands import command
from .rows import CONTRACTS, HISTORY, MARKETS, VERBS, Dates

_TODAY = pd.Timestamp("2027-01-04")
_SAMPLE = 64
_PILLARS = {
    jp.RateCurve: "rates",
    jp.VolCurve: "vols",
    jp.ForwardCurve: "prices",
    jp.CashDividends: "amounts",
}


def _summary(results: Any) -> dict[str, Any]:
    """The share of results that are NaN, and the first few."""
    flat = np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(results)]).astype(float)
    return {"nan": np.isnan(flat).mean(), "first": flat[:_SAMPLE].tolist()}


def _of_column(name: str) -> Callable[[pd.DataFrame], dict[str, Any]]:
    return lambda table: _summary(table[name].to_numpy(float))


def _python(case: Case, inputs: Inputs) -> Job:
    return Job(VERBS[case.verb](*nouns(case, inputs)), inputs.count, _summary)


def _book(case: Case, inputs: Inputs) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A row for each contract, and the market's arguments that are not in the rows."""
    columns = own_arguments(case, inputs) | {"style": CONTRACTS[case.contract].style}
    columns["type"] = np.where(columns.pop("call"), "call", "put")
    if "multiplier" in columns:
        columns["average_multiplier"] = columns.pop("multiplier")
    for name, column in columns.items():
        if np.ndim(column) == 2:
            columns[name] = [";".join(f"{time}y" for time in row) for row in column]
    drawn = MARKETS[case.market].drawn
    columns |= {name: inputs.market[name] for name in drawn}
    return pd.DataFrame(columns), {x: y for x, y in inputs.market.items() if x not in drawn}


def _flags(case: Case, arguments: dict[str, Any]) -> list[str]:
    """The arguments as a command takes them."""
    if isinstance(arguments.get("vol"), jp.VolSurface):
        market = {name: arguments.pop(name) for name in MARKETS[case.market].shared()}
        tables.save_market(jp.BlackScholes(**market), "market.json", as_of=_TODAY)
        arguments["market"] = "market.json"
    own = f"{CONTRACTS[case.contract].flags} {MARKETS[case.market].flags}".split()
    return own + [f"--{x.replace('_', '-')}={_written(x, y)}" for x, y in arguments.items()]


def _written(name: str, value: Any) -> str:
    if name == "history":
        return str(HISTORY)
    if isinstance(value, Dates):
        return str(value.count)
    if field := _PILLARS.get(type(value)):
        pairs = zip(value.times.tolist(), getattr(value, field).tolist(), strict=True)
        return ",".join(f"{time}:{level}" for time, level in pairs)
    return ",".join(map(str, np.ravel(value)))


def _price_book(case: Case, inputs: Inputs) -> Job:
    book, market = _book(case, inputs)
    return Job(lambda: tables.price_book(book, **market), len(book), _of_column("price"))


def _book_command(case: Case, inputs: Inputs) -> Job:
    book, market = _book(case, inputs)
    book.to_csv("positions.csv", index=False)
    words = "book", "positions.csv", *_flags(case, market)
    return Job(lambda: command(*words), len(book), _of_column("price"))


def _grid_command(case: Case, inputs: Inputs) -> Job:
    entry, strikes = CONTRACTS[case.contract], inputs.terms["strike"]
    axis = (
        {"multipliers": strikes / 100} if entry.style == "average-strike" else {"strikes": strikes}
    )
    flags = _flags(case, axis | {"terms": inputs.terms["term"]} | entry.arguments | inputs.market)
    words = "grid", entry.style, "--put", *flags, *["--greeks"] * (case.verb == "greeks")
    return Job(lambda: command(*words), inputs.count, _of_column("price"))


def _chain_command(case: Case, inputs: Inputs, *more: str) -> Job:
    """Half of the strikes as calls and as puts, quoted around our own prices."""
    terms = inputs.terms | {"strike": inputs.terms["strike"][::2]}
    terms["call"] = np.array([True, False])[:, None, None]
    prices = np.asarray(jp.price(*nouns(case, inputs._replace(terms=terms))))
    strike, term, call = (x.ravel() for x in np.broadcast_arrays(*terms.values()))
    columns = {
        "type": np.where(call, "call", "put"),
        "strike": strike,
        "expiry": _TODAY + pd.to_timedelta(np.round(term * 365), "D"),
        "bid": np.maximum(prices.ravel() - 0.02, 0).round(2),
        "ask": (prices.ravel() + 0.02).round(2),
    }
    pd.DataFrame(columns).to_csv("quotes.csv", index=False)
    unknown = ("vol", "dividend_yield") if more else ("vol",)
    market = {name: value for name, value in inputs.market.items() if name not in unknown}
    market |= {"style": CONTRACTS[case.contract].style, "as_of": f"{_TODAY:%Y-%m-%d}"}
    words = "chain", "quotes.csv", *_flags(case, market), *more

    def summary(table: pd.DataFrame) -> dict[str, Any]:
        """A vol may rightly be NaN, so without a fit only the quotes are checked."""
        return _summary(table["model_price"].to_numpy() if more else prices)

    return Job(lambda: command(*words), prices.size, summary)


def _backtest_command(case: Case, inputs: Inputs) -> Job:
    """It counts as one contract for each price of the history."""
    words = "backtest", str(HISTORY), "--rate=3%"
    count = inputs.market["history"].size
    return Job(lambda: command(*words), count, lambda x: _summary(x.select_dtypes(float).values))


def _takes_any(case: Case) -> bool:
    return True


def _takes_calls(case: Case) -> bool:
    return case.size != "shared" or case.verb in ("price", "greeks")


def _takes_books(case: Case) -> bool:
    return not CONTRACTS[case.contract].method and "history" not in MARKETS[case.market].shared()


def _takes_chains(case: Case) -> bool:
    return case.contract in ("european", "american") and _takes_books(case)


def _takes_fits(case: Case) -> bool:
    return _takes_chains(case) and MARKETS[case.market].model is jp.BlackScholes


def _takes_backtests(case: Case) -> bool:
    return (case.contract, case.market) == ("asian", "empirical")


class Interface(NamedTuple):
    """What makes a job, the verbs that it runs, and the cases that it has a way to state."""

    make: Callable[[Case, Inputs], Job]
    verbs: tuple[str, ...]
    sizes: tuple[str, ...]
    takes: Callable[[Case], bool] = _takes_any
    is_command: bool = True


_ROWS, _GRID = SIZES[:2], SIZES[2:]
INTERFACES = {
    "python": Interface(_python, tuple(VERBS), SIZES, _takes_calls, is_command=False),
    "price_book": Interface(_price_book, ("greeks",), _ROWS, _takes_books, is_command=False),
    "book": Interface(_book_command, ("greeks",), _ROWS, _takes_books),
    "grid": Interface(_grid_command, ("price", "greeks"), _GRID),
    "chain": Interface(_chain_command, ("implied_vol",), _GRID, _takes_chains),
    "fit": Interface(lambda *x: _chain_command(*x, "--fit"), ("implied_vol",), _GRID, _takes_fits),
    "backtest": Interface(_backtest_command, ("price",), _GRID, _takes_backtests),
}


def job(names: list[str], seed: int) -> Job:
    """The job of the `Case` with these names. It may write files in the working folder."""
    case = Case(*names)
    return INTERFACES[case.interface].make(case, draw(case, seed))
