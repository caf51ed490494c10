"""Values over strikes and terms."""

from collections.abc import Sequence

import numpy as np

from .._errors import InputValueError
from .._public import public
from .._runtime.inputs import Numbers
from . import style
from .style import Axes, Figure


@public
def strike_curves(
    strikes: Numbers,
    values: Numbers,
    labels: Sequence[object] = (),
    *,
    errors: Numbers | None = None,
    quantity: str = style.PRICE,
    title: str = "",
    ax: Axes | None = None,
) -> Figure:
    """`values` against strike, with a line for each of its columns: a term, say, or a method.

    Args:
        strikes: n strikes in the units of the spot, in any order.
        values: An array of shape (n,) or (n, lines).
        labels: A name for each line.
        errors: Half-widths of a band around each line, in the shape of `values`.
        quantity: What the values are, with their unit.

    >>> import numpy as np, jaxprice as jp
    >>> from jaxprice import plots
    >>> strikes = np.linspace(80, 120, 9)[:, None]
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    >>> prices = jp.price(jp.European(strike=strikes, term=[0.25, 1.0]), market)
    >>> figure = plots.strike_curves(strikes, prices, ["3 months", "1 year"])
    >>> print(figure.axes[0].lines[1].get_xydata()[4].round(2))
    [100.    10.45]
    """
    x = np.asarray(strikes, float).ravel()
    order = np.argsort(x)
    lines = _by_strike("values", values, len(x))[order].T
    widths = None if errors is None else _by_strike("errors", errors, len(x), len(lines))[order].T
    style.require_labels(labels, len(lines))
    ax, x, handles = style.panel(ax), x[order], []
    for index, colour in enumerate(style.colours(len(lines))):
        y = lines[index]
        handles += ax.plot(x, y, color=colour, marker="o" if len(x) <= 15 else "", markersize=3.5)
        if widths is not None and len(x) == 1:
            ax.errorbar(x, y, widths[index], color=colour, capsize=3)
        elif widths is not None:
            ax.fill_between(x, y - widths[index], y + widths[index], color=colour, alpha=0.18, lw=0)
    style.legend(ax, handles, labels)
    return style.finished(ax, style.STRIKE, quantity, title)


@public
def surface(
    strikes: Numbers,
    terms: Numbers,
    values: Numbers,
    *,
    quantity: str = style.PRICE,
    title: str = "",
    ax: Axes | None = None,
) -> Figure:
    """A heat map of a price, a Greek or a vol of shape (strikes, terms), with terms in years.

    `strikes` and `terms` are its two axes, in any order, with strikes in the units of the spot.
    `quantity` says what the values are, with their unit. A NaN is left blank.

    >>> from jaxprice import plots
    >>> vols = [[0.22, 0.21], [0.2, 0.2]]
    >>> figure = plots.surface([90, 100], [0.5, 1], vols, quantity="Vol (a year)")
    >>> print(*figure.axes[0].collections[0].get_clim())  # The ends of the colour scale.
    0.2 0.22
    """
    x, y = (np.asarray(axis, float).ravel() for axis in (strikes, terms))
    heights = _by_strike("values", values, len(x), len(y))
    (x, across), (y, up) = np.unique(x, return_index=True), np.unique(y, return_index=True)
    ax = style.panel(ax)
    mesh = ax.pcolormesh(
        _cell_edges(x), _cell_edges(y), heights[across][:, up].T, cmap="viridis", rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax).set_label(quantity, parse_math=False)
    figure = style.finished(ax, style.STRIKE, "Term (years)", title)
    ax.grid(False)
    return figure


def _by_strike(name: str, values: Numbers, rows: int, columns: int | None = None) -> np.ndarray:
    array = np.atleast_1d(np.asarray(values, float))
    table = array[:, None] if array.ndim == 1 else array
    if table.ndim != 2 or len(table) != rows or columns not in (None, table.shape[1]):
        raise InputValueError(
            f"{name} must have a row for each strike, in the shape ({rows}, {columns or 'lines'}), "
            f"but has shape {array.shape}"
        )
    return table


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    """The edges of a heat map's cells around increasing `centres`, none of them below 0."""
    gaps = np.diff(centres) if len(centres) > 1 else np.array([0.1 * centres[0] or 1.0])
    inner = (centres[1:] + centres[:-1]) / 2
    return np.r_[max(0.0, centres[0] - gaps[0] / 2), inner, centres[-1] + gaps[-1] / 2]
