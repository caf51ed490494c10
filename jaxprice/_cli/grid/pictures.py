"""What `grid --plot` draws."""

from typing import TYPE_CHECKING

import numpy as np

import jaxprice as jp

from ... import plots
from ..._errors import InputValueError
from ..._plots import style
from .pricing import PricedGrid
from .report import contracts_words, level_of
from .request import Request

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES = 12
_TITLES = {"forward": "Forward", "vol": "Vol", "rate": "Rate", "dividend_yield": "Dividend yield"}


def picture(request: Request, grid: PricedGrid) -> "Figure":
    """The prices, or what --draw asks for. It may compute, so JAX must be set up as for pricing."""
    return {"curves": _curves, "buckets": _buckets}.get(request.draw or "", _prices)(request, grid)


def _prices(request: Request, grid: PricedGrid) -> "Figure":
    """Price against strike for each term, or a heat map where the terms are many."""
    prices, errors = grid.columns["price"], grid.columns.get("standard_error")
    level = "forward curve" if "forward" in grid.market.curves else level_of(grid)
    title = f"{contracts_words(request)} by {type(grid.method).__name__}, {level}"
    if len(grid.terms) > _MOST_LINES:
        figure = plots.surface(grid.strikes, grid.terms, prices, title=title)
    else:
        if errors is not None:
            title, errors = f"{title}, ± 2 standard errors", 2 * errors
        labels = [f"Term {label}" for label in request.terms.labels]
        figure = plots.strike_curves(grid.strikes, prices, labels, errors=errors, title=title)
    if request.axis_name != "strike":
        figure.axes[0].set_xlabel("Strike, as a multiple of the average")
    return figure


def _curves(request: Request, grid: PricedGrid) -> "Figure":
    if not (curves := grid.market.curves):
        raise InputValueError("--draw curves needs a curve, and this market has none")
    size = style.SIZE[0], max(style.SIZE[1], 2.8 * len(curves))
    axes = style.panels(len(curves), 1, size)
    for ax, (name, pillars) in zip(axes, curves.items(), strict=True):
        day = f" curve of {pillars.day}" if pillars.day else " curve"
        plots.curve(pillars.curve(), title=_TITLES[name] + day, ax=ax)
    return style.figure_of(axes[0])


def _buckets(request: Request, grid: PricedGrid) -> "Figure":
    found = jp.bucketed_greeks(grid.contract, grid.model, grid.method)
    # The contract is padded with copies of itself.
    first = np.zeros(found.delta.shape[:-1])
    first.flat[0] = 1
    title = (
        f"Greeks by pillar: {contracts_words(request).removesuffix('s')}, "
        f"{request.axis_name} {request.axis.labels[0]}, term {request.terms.labels[0]}"
    )
    return plots.buckets(found, grid.model, weights=first, title=title)
