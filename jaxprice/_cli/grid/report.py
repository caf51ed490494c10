"""A priced grid as a heading, terminal tables and warnings."""

from typing import SupportsFloat

import numpy as np

import jaxprice as jp

from ..._errors import first_few, warn
from ..._io.styles import AVERAGING, Entry, Schedule, Time
from ..._workflows.grid.inputs import Grid
from ..._workflows.grid.pricing import PricedGrid
from ..flags.curves import level_words
from ..output import terminal
from ..output.terminal import show_remark
from .request import Request

# With fewer of the windows than this beyond a strike, its price rests on a few episodes.
_THIN_SHARE = 0.01
_MAX_TERMS_SHOWN = 12
# Up to this many contracts, their Greeks share one table.
_MAX_GREEK_ROWS = 24
_NAMED = 4

_GREEKS = {
    "delta": "Delta",
    "gamma": "Gamma",
    "vega": "Vega, per 1.00 of vol",
    "theta": "Theta, per year",
    "rho": "Rho, per 1.00 of rate",
}


def heading(request: Request, result: PricedGrid, data: str, device: str) -> list[str]:
    """What was priced, how, from which data and on which device; then the market."""
    grid, model, given = result.grid, result.model, request.arguments
    terms = [given.get("average", "arithmetic")] * grid.style.is_average
    terms += [result.schedule.words] if result.schedule else []
    terms += _argument_words(grid, grid.style)
    what = contracts_words(grid) + f" ({', '.join(terms)})" * bool(terms)
    method = type(result.method).__name__ + (f" ({grid.preset})" if grid.preset else "")
    kind, vol = type(model).__name__, _level_words(result, "vol")
    if isinstance(model, jp.Empirical):
        kind += " (plain windows)" if request.plain_windows else " (filtered)"
        vol = vol or f"vol {_percent(model.vol)}" + " today" * (not request.plain_windows)
    level = level_of(result)
    market = [level[0].upper() + level[1:], vol, *_argument_words(grid, grid.model)]
    market.append(_level_words(result, "rate"))
    if result.market.dividend_yield:
        market.append(_level_words(result, "dividend_yield"))
    if (dividends := getattr(model, "dividends", None)) is not None:
        count = dividends.times.shape[-1]
        market.append(f"{count} cash dividend{'s' * (count > 1)}")
    if grid.drift is not None:
        market.append(f"drift {_percent(grid.drift)}")
    if given.get("past_weight"):
        market.append(f"{_percent(given['past_weight'])} fixed at {given['past_average']:.7g}")
    if (whole := result.market.whole) and whole.as_of:
        market[0] += f" on {whole.as_of}"
    source = f" from {data}," if data else ""
    return [f"{what} by {method} under {kind}{source} on {device}", ", ".join(filter(None, market))]


def show(request: Request, result: PricedGrid, lines: list[str]) -> None:
    """A strike by term table for each result, or for results that are read together."""
    axis, strikes = result.grid.style.axis, result.grid.strikes.labels
    terminal.show_line(lines[0], "bold")
    terminal.show_line(lines[1])
    across = _sample(len(result.terms), _MAX_TERMS_SHOWN)
    down = _sample(len(strikes), terminal.MAX_ROWS)
    shown = {name: values[np.ix_(down, across)] for name, values in result.columns.items()}
    places = terminal.decimals_for(shown["price"].flat)

    def cells(name: str, decimals: int | None = None) -> np.ndarray:
        decimals = decimals or terminal.decimals_for(shown[name].flat, 4)
        return np.vectorize(terminal.fixed, otypes=[object])(shown[name], decimals)

    def table(title: str, **parts: np.ndarray) -> None:
        terms = [request.terms.labels[index] for index in across]
        header = [f"{term}\n{part}" if len(parts) > 1 else term for term in terms for part in parts]
        body = np.stack(list(parts.values()), axis=-1).reshape(len(down), -1)
        lines = [[strikes[i], *row] for i, row in zip(down, body, strict=True)]
        terminal.show_table([axis, *header], lines, title=title, together=len(parts))

    price = cells("price", places)
    if "standard_error" in shown:
        price = price + " ± " + cells("standard_error", places)
    others = {x.removesuffix("_price"): cells(x, places) for x in shown if x.endswith("_price")}
    title = "Price" + " ± standard error" * ("standard_error" in shown)
    if "predicted" in others:
        title += ", beside the paper's predicted price and exercise time"
        table(title, optimal=price, **others, years=cells("exercise_time", 4))
    else:
        table(title + ", beside lognormal at the same vol" * bool(others), history=price, **others)

    if "vol" in shown:
        table("Vol, from the surface", vol=cells("vol", 4))
    greeks = {name: cells(name) for name in _GREEKS if name in shown}
    if greeks and price.size <= _MAX_GREEK_ROWS:
        rows = [
            [strikes[strike], request.terms.labels[term]]
            + [column[row, place] for column in greeks.values()]
            for place, term in enumerate(across)
            for row, strike in enumerate(down)
        ]
        title = "Greeks: vega per 1.00 of vol, theta per year, rho per 1.00 of rate"
        terminal.show_table([axis, "term", *greeks], rows, title=title, keys=2)
    else:
        for name, column in greeks.items():
            table(_GREEKS[name], greek=column)
    _show_remarks(request, result, price.size)


def warn_of_results(request: Request, result: PricedGrid) -> bool:
    """Warn of thinly supported prices and of missing results; say whether any is missing."""
    if request.paper_listing:
        warn("--paper-listing reproduces the paper, errors included; drop it for a usable price")
    if result.share_beyond is not None and (thin := result.share_beyond < _THIN_SHARE).any():
        warn(
            f"under {_THIN_SHARE:.0%} of the history's windows go beyond "
            f"{_places(result.grid, thin)}, so the time value and its standard error may be far "
            "too low there"
        )
    remedy = "check the units of --rate, --dividend-yield, --vol and --terms"
    why = f"{result.method._why_no_price}; {remedy}" + ", or drop --float32" * request.float32
    unpriced = np.isnan(result.columns["price"])
    if unpriced.any():
        warn(f"no price at {_places(result.grid, unpriced)}: {why}")
    others = {name: np.isnan(values) & ~unpriced for name, values in result.columns.items()}
    if names := [name for name, missing in others.items() if missing.any()]:
        places = _places(result.grid, np.any(list(others.values()), axis=0))
        warn(f"no {', '.join(names)} at {places}: {why}")
    return bool(unpriced.any() or names)


def level_of(result: PricedGrid) -> str:
    """The spot or the forward, in words."""
    return _level_words(result, "forward") or f"spot {float(result.model.spot):.7g}"


def contracts_words(grid: Grid) -> str:
    """Such as "American puts"."""
    return f"{grid.style.name.capitalize()} {'calls' if grid.call else 'puts'}"


def _level_words(result: PricedGrid, name: str) -> str:
    """What a heading says of a market input, or nothing if it was not given."""
    level = getattr(result.market, name)
    if name not in result.market.curves:
        return "" if level is None else level_words(name, level, 4)
    one_each = bool(getattr(level, "roll", False) and result.grid.style.early_exercise)
    return level_words(name, level.words) + ", each option on the future for its expiry" * one_each


def _argument_words(grid: Grid, entry: Entry) -> list[str]:
    """The arguments given that have no other place in the heading or the tables."""
    words = []
    for argument in entry.arguments:
        name, value = argument.name, grid.arguments.get(argument.name)
        elsewhere = argument in AVERAGING or isinstance(argument.parser, Schedule)
        if value is None or elsewhere or name == grid.style.axis:
            continue
        if isinstance(argument.parser, Time):
            words += [f"{argument.parser.phrase} {value.labels[0]}"] * (value.values != [0])
        else:
            words.append(f"{name} {value}" if isinstance(value, str) else f"{name} {value:.7g}")
    return words


def _percent(share: SupportsFloat) -> str:
    return f"{100 * float(share):.4g}%"


def _sample(count: int, most: int) -> np.ndarray:
    """Evenly spaced positions, no more than `most`, with both ends."""
    if count <= most:
        return np.arange(count)
    return np.unique(np.r_[np.arange(0, count, -(-(count - 1) // (most - 1))), count - 1])


def _show_remarks(request: Request, result: PricedGrid, shown: int) -> None:
    early = result.grid.style.early_exercise
    if early and request.history is not None:
        show_remark(
            "Optimal is the history's European price plus an approximate premium for early "
            "exercise. Lognormal leaves out the history's shape, at the same vol."
        )
    if "predicted_price" in result.columns:
        show_remark(
            "A predicted price is for exercise on one date chosen today. It can be under the "
            "European price, or under intrinsic value."
        )
    elif early and not result.grid.limit_on_exercise and not result.grid.model.arguments:
        obstacle = "cash dividends" if result.market.dividends else "these curves"
        show_remark(f"There is no predicted exercise time with {obstacle}.")
    if shown < (count := result.columns["price"].size):
        show_remark(f"Showing {shown:,} of {count:,} contracts; --output or a pipe gets all.")


def _places(grid: Grid, where: np.ndarray) -> str:
    """The marked contracts, as in `strike 40 (1m), 90 (all terms)`."""

    def place(strike: int) -> str:
        terms = [grid.terms.labels[term] for term in np.flatnonzero(where[strike])]
        listed = "all terms" if len(terms) == where.shape[1] > 1 else first_few(terms, _NAMED)
        return f"{grid.strikes.labels[strike]} ({listed})"

    strikes = np.flatnonzero(where.any(axis=1))
    named = [place(at) for at in strikes[:_NAMED]]
    return f"{grid.style.axis} {first_few(named, _NAMED, len(strikes))}"
