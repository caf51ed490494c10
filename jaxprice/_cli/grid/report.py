"""A priced grid as rows, terminal tables, a picture and warnings."""

from typing import SupportsFloat

import numpy as np
import pandas as pd

import jaxprice as jp

from ..._contracts.vanilla import is_plain_american
from ..._errors import first_few
from ..._io.styles import STYLES
from ..output import terminal
from ..output.messages import warn
from .fixings import GridFixings
from .pricing import PricedGrid, Schedule
from .request import Request

# With fewer of the windows than this beyond a strike, its price rests on a few episodes.
_THIN_SHARE = 0.01
_MOST_TERMS_SHOWN = 12
# Up to this many contracts, their Greeks share one table.
_MOST_GREEK_ROWS = 24
_NAMED = 4

_GREEKS = {
    "delta": "Delta",
    "gamma": "Gamma",
    "vega": "Vega, per 1.00 of vol",
    "theta": "Theta, per year",
    "rho": "Rho, per 1.00 of rate",
}


def rows(request: Request, grid: PricedGrid) -> pd.DataFrame:
    """A row for each contract, by strike and then by term."""
    strikes, terms = np.meshgrid(grid.strikes, grid.terms, indexing="ij")
    columns = {request.axis_name: strikes, "term": terms} | grid.columns
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def heading(
    request: Request, grid: PricedGrid, schedule: Schedule, data: str, device: str
) -> list[str]:
    """What was priced, how, from which data and on which device; then the market."""
    model, what = grid.model, contracts_words(request)
    if isinstance(schedule, GridFixings):
        what += f" ({request.average or 'arithmetic'}, {schedule.words})"
    elif schedule is not None:
        what += f" ({schedule.words})"
    method = type(grid.method).__name__ + (f" ({request.preset})" if request.preset else "")
    kind = type(model).__name__
    if isinstance(model, jp.Empirical):
        kind += " (plain windows)" if request.plain_windows else " (filtered)"
    level, words = level_of(grid), grid.market.words
    market = [level[0].upper() + level[1:]]
    if words("vol"):
        market.append(words("vol"))
    elif hasattr(model, "vol"):
        market.append(f"vol {_percent(model.vol)}" + " today" * (not request.plain_windows))
    market.append(words("rate"))
    if grid.market.numbers.get("dividend_yield") or "dividend_yield" in grid.market.curves:
        market.append(words("dividend_yield"))
    if (dividends := getattr(model, "dividends", None)) is not None:
        count = dividends.times.shape[-1]
        market.append(f"{count} cash dividend{'s' * (count > 1)}")
    if request.drift is not None:
        market.append(f"drift {_percent(request.drift)}")
    if request.past_weight:
        market.append(f"{_percent(request.past_weight)} fixed at {request.past_average:.7g}")
    if (whole := grid.market.whole) and whole.as_of:
        market[0] += f" on {whole.as_of}"
    source = f" from {data}," if data else ""
    return [f"{what} by {method} under {kind}{source} on {device}", ", ".join(market)]


def show(request: Request, grid: PricedGrid, lines: list[str]) -> None:
    """A strike by term table for each result, or for results that are read together."""
    terminal.show_line(lines[0], "bold")
    terminal.show_line(lines[1])
    across, down = (
        _sample(len(grid.terms), _MOST_TERMS_SHOWN),
        _sample(len(grid.strikes), terminal.MOST_ROWS),
    )
    shown = {name: values[np.ix_(down, across)] for name, values in grid.columns.items()}
    places = terminal.decimals_for(shown["price"].flat)

    def cells(name: str, decimals: int | None = None) -> np.ndarray:
        decimals = decimals or terminal.decimals_for(shown[name].flat, 4)
        return np.vectorize(terminal.fixed, otypes=[object])(shown[name], decimals)

    def table(title: str, **parts: np.ndarray) -> None:
        terms = [request.terms.labels[index] for index in across]
        header = [f"{term}\n{part}" if len(parts) > 1 else term for term in terms for part in parts]
        body = np.stack(list(parts.values()), axis=-1).reshape(len(down), -1)
        lines = [[request.axis.labels[i], *row] for i, row in zip(down, body, strict=True)]
        terminal.show_table([request.axis_name, *header], lines, title=title, together=len(parts))

    price = cells("price", places)
    if "standard_error" in shown:
        price = price + " ± " + cells("standard_error", places)
    others = {
        name: cells(f"{name}_price", places)
        for name in ("lognormal", "predicted")
        if f"{name}_price" in shown
    }
    title = "Price" + " ± standard error" * ("standard_error" in shown)
    if "predicted" in others:
        title += ", beside the paper's predicted price and exercise time"
        table(title, optimal=price, **others, years=cells("exercise_time", 4))
    else:
        table(title + ", beside lognormal at the same vol" * bool(others), history=price, **others)

    if "vol" in shown:
        table("Vol, from the surface", vol=cells("vol", 4))
    greeks = {name: cells(name) for name in _GREEKS if name in shown}
    if greeks and price.size <= _MOST_GREEK_ROWS:
        rows = [
            [request.axis.labels[strike], request.terms.labels[term]]
            + [column[row, place] for column in greeks.values()]
            for place, term in enumerate(across)
            for row, strike in enumerate(down)
        ]
        title = "Greeks: vega per 1.00 of vol, theta per year, rho per 1.00 of rate"
        terminal.show_table([request.axis_name, "term", *greeks], rows, title=title, keys=2)
    else:
        for name, column in greeks.items():
            table(_GREEKS[name], greek=column)
    for remark in _remarks(request, grid, shown["price"].size):
        terminal.show_remark(remark)


def explain_doubts(request: Request, grid: PricedGrid) -> bool:
    """Warn of thinly supported prices and of missing results; say whether any is missing."""
    if request.paper_listing:
        warn("--paper-listing reproduces the paper, faults included; drop it for a usable price")
    if grid.share_beyond is not None and (thin := grid.share_beyond < _THIN_SHARE).any():
        warn(
            f"under {_THIN_SHARE:.0%} of the history's windows go beyond {_places(request, thin)}, "
            "so the time value and its standard error may be far too low there"
        )
    unpriced = np.isnan(grid.columns["price"])
    if unpriced.any():
        warn(f"no price at {_places(request, unpriced)}: {_why_missing(request, grid)}")
    others = {name: np.isnan(values) & ~unpriced for name, values in grid.columns.items()}
    if names := [name for name, missing in others.items() if missing.any()]:
        places = _places(request, np.any(list(others.values()), axis=0))
        warn(f"no {', '.join(names)} at {places}: {_why_missing(request, grid)}")
    return bool(unpriced.any() or names)


def level_of(grid: PricedGrid) -> str:
    """The spot or the forward, in words."""
    return grid.market.words("forward") or f"spot {float(grid.model.spot):.7g}"


def contracts_words(request: Request) -> str:
    """Such as "American puts"."""
    return f"{STYLES[request.style].title} {'puts' if request.put else 'calls'}"


def _percent(share: SupportsFloat) -> str:
    return f"{100 * float(share):.4g}%"


def _sample(count: int, most: int) -> np.ndarray:
    """Evenly spaced positions, no more than `most`, with both ends."""
    if count <= most:
        return np.arange(count)
    return np.unique(np.r_[np.arange(0, count, -(-(count - 1) // (most - 1))), count - 1])


def _remarks(request: Request, grid: PricedGrid, shown: int) -> list[str]:
    remarks = []
    if request.early_exercise and request.history is not None:
        remarks.append(
            "Optimal is the history's European price plus an approximate premium for early "
            "exercise. Lognormal leaves out the history's shape, at the same vol."
        )
    if "predicted_price" in grid.columns:
        remarks.append(
            "A predicted price is for exercise on one date chosen today. It can be under the "
            "European price, or under intrinsic value."
        )
    elif is_plain_american(grid.contract):
        obstacle = "cash dividends" if grid.market.pays_cash else "these curves"
        remarks.append(f"There is no predicted exercise time with {obstacle}.")
    if shown < (count := grid.columns["price"].size):
        remarks.append(f"Showing {shown:,} of {count:,} contracts; --output or a pipe gets all.")
    return remarks


def _places(request: Request, where: np.ndarray) -> str:
    """The marked contracts, as in `strike 40 (1m), 90 (all terms)`."""

    def place(strike: int) -> str:
        terms = [request.terms.labels[term] for term in np.flatnonzero(where[strike])]
        listed = "all terms" if len(terms) == where.shape[1] > 1 else first_few(terms, _NAMED)
        return f"{request.axis.labels[strike]} ({listed})"

    strikes = np.flatnonzero(where.any(axis=1))
    return f"{request.axis_name} " + first_few(
        [place(at) for at in strikes[:_NAMED]], _NAMED, len(strikes)
    )


def _why_missing(request: Request, grid: PricedGrid) -> str:
    cause = grid.method._why_no_price
    remedy = "check the units of --rate, --dividend-yield, --vol and --terms"
    return f"{cause}; {remedy}" + ", or drop --float32" * request.float32
