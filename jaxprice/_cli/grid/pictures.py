"""What `grid --plot` draws."""

import numpy as np

import jaxprice as jp

from ... import plots
from ..._errors import InputValueError
from ..._plots import style
from ..._plots.style import Figure
from ..._workflows.grid.pricing import PricedGrid
from .report import contracts_words, level_of

_MAX_LINES = 12


def picture(draw: str | None, result: PricedGrid) -> Figure:
    """The prices, or what --draw asks for. It may compute, so JAX must be set up as for pricing."""
    return {"curves": _curves, "buckets": _buckets}.get(draw or "", _prices)(result)


def _prices(result: PricedGrid) -> Figure:
    """Price against strike for each term, or a heat map where the terms are many."""
    grid, strikes = result.grid, np.array(result.grid.strikes.numbers())
    prices, errors = result.columns["price"], result.columns.get("standard_error")
    level = "forward curve" if "forward" in result.curves else level_of(result)
    title = f"{contracts_words(grid)} by {type(result.method).__name__}, {level}"
    if len(result.terms) > _MAX_LINES:
        figure = plots.surface(strikes, result.terms, prices, title=title)
    else:
        if errors is not None:
            title, errors = f"{title}, ± 2 standard errors", 2 * errors
        labels = [f"Term {label}" for label in grid.terms.labels]
        figure = plots.strike_curves(strikes, prices, labels, errors=errors, title=title)
    if grid.style.axis != "strike":
        figure.axes[0].set_xlabel("Strike, as a multiple of the average")
    return figure


def _curves(result: PricedGrid) -> Figure:
    if not (curves := result.curves):
        raise InputValueError("--draw curves needs a curve, and this market has none")
    axes = style.panels(len(curves), 1, height=2.8 * len(curves))
    for ax, (name, pillars) in zip(axes, curves.items(), strict=True):
        day = f" curve of {pillars.day}" if pillars.day else " curve"
        plots.curve(pillars.curve(), title=name.replace("_", " ").capitalize() + day, ax=ax)
    return style.figure_of(axes[0])


def _buckets(result: PricedGrid) -> Figure:
    grid = result.grid
    found = jp.bucketed_greeks(result.contract, result.model, result.method)
    # The contract is padded with copies of itself.
    first = np.zeros(found.delta.shape[:-1])
    first.flat[0] = 1
    title = (
        f"Greeks by pillar: {contracts_words(grid).removesuffix('s')}, "
        f"{grid.style.axis} {grid.strikes.labels[0]}, term {grid.terms.labels[0]}"
    )
    return plots.buckets(found, result.model, weights=first, title=title)
