"""A price history beside the paper's fits to it."""

from typing import Any

import numpy as np
import pandas as pd

from .._models.descriptive import exponential_trend, moving_statistics
from .._public import public
from . import style
from .style import Axes, Figure


@public
def trend(history: Any, *, title: str = "", ax: Axes | None = None) -> Figure:
    """A history, oldest first, and its `exponential_trend`. A Series is drawn against its dates.

    `history` has shape (n,). The trend is a · e^(μk) at observation k, in the units of the prices.

    >>> from jaxprice import plots
    >>> figure = plots.trend([2.0, 4.0, 8.0, 16.0])
    >>> print(figure.axes[0].get_legend().get_texts()[1].get_text())
    Trend on day k: 2 exp(0.693 k)
    """
    level, growth = map(float, exponential_trend(history))
    days, across = _days(history)
    ax = style.panel(ax)
    lines = ax.plot(days, np.asarray(history), color=style.COLOURS[0], linewidth=0.8)
    lines += ax.plot(days, level * np.exp(growth * np.arange(len(days))), color=style.COLOURS[1])
    style.legend(ax, lines, ["Price", f"Trend on day k: {level:.4g} exp({growth:.3g} k)"])
    return style.finished(ax, across, style.PRICE, title)


@public
def moving_bands(history: Any, window: int = 60, *, title: str = "") -> Figure:
    """A history's `moving_statistics`: the means above and the standard deviations below.

    As in the paper, each is drawn at the middle of its window, in the units of the prices.
    `history` has shape (n,), oldest first, and `window` counts observations.

    >>> from jaxprice import plots
    >>> above, below = plots.moving_bands([1.0, 2.0, 3.0, 7.0], window=3).axes
    >>> print(above.lines[1].get_ydata(), below.lines[0].get_ydata().round(4))
    [2. 4.] [1.     2.6458]
    """
    means, deviations = map(np.asarray, moving_statistics(history, window))
    days, across = _days(history)
    middles = days[window // 2 :][: len(means)]
    above, below = style.panels(2, 1, height=5.6, sharex=True, height_ratios=(3, 2))
    lines = above.plot(days, np.asarray(history), color=style.FAINT, linewidth=0.7)
    lines += above.plot(middles, means, color=style.COLOURS[0])
    style.legend(above, lines, ["Price", f"Mean of {window} observations"])
    style.finished(above, "", style.PRICE, title)
    lines = below.plot(middles, deviations, color=style.COLOURS[1], linewidth=1.0)
    style.legend(below, lines, [f"Standard deviation of {window} observations"])
    below.set_ylim(bottom=0)
    return style.finished(below, across, "Deviation (currency units)")


def _days(history: Any) -> tuple[np.ndarray, str]:
    """The horizontal axis, and its label."""
    if isinstance(history, pd.Series) and isinstance(history.index, pd.DatetimeIndex):
        return history.index.tz_localize(None).to_numpy(), "Date"
    return np.arange(len(history)), "Day k (observations from the first)"
