"""What a backtest found."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._public import public
from . import style
from .style import Axes, Figure

if TYPE_CHECKING:
    from .._workflows.backtest import Backtest

# Each score's label, its factor, and the value at which a line is drawn.
_SCORES = {
    "price_ratio": ("Mean price /\nmean payoff", 1, 1),
    "crps_ratio": ("CRPS / lognormal's\n(lower is better)", 1, 1),
    "inside_50": ("Inside the 50%\ninterval (% of dates)", 100, 50),
    "inside_90": ("Inside the 90%\ninterval (% of dates)", 100, 90),
}


@public
def backtest(result: "Backtest", *, title: str = "") -> Figure:
    """The result of `tables.backtest`, in a row of scores and a panel over time for each term.

    The scores have bars of two standard errors. The panel sets each model's price for the
    straddle nearest the money beside what it went on to pay, both in percent of the spot. Terms
    are in years, and docs/backtest.md defines the scores.

    >>> from jaxprice import plots
    >>> from jaxprice.tables import backtest, read_history
    >>> result = backtest(read_history("data/wti.csv"), terms=21 / 252, step=100)
    >>> print(len(plots.backtest(result).axes))  # Four scores and a panel, for the one term.
    5
    """
    summaries = list(result.summary.groupby("term"))
    figure = style.blank(9.5, 0.4 + 4.4 * len(summaries))
    heights = (1, 2) * len(summaries)
    places = figure.add_gridspec(len(heights), len(_SCORES), height_ratios=heights)
    for index, (term, summary) in enumerate(summaries):
        for column, score in enumerate(_SCORES):
            ax = figure.add_subplot(places[2 * index, column])
            _score(ax, summary, score)
            ax.tick_params(labelleft=column == 0)
            style.finished(ax, _SCORES[score][0], "", f"Term {term:.3g} years" * (column == 0))
        rows = result.rows[result.rows["term"] == term]
        _over_time(figure.add_subplot(places[2 * index + 1, :]), rows, list(summary["model"]))
    title = title or "Asian straddles walking forward"
    return style.headed(figure, f"{title}; bars are ± 2 standard errors")


def _score(ax: Axes, summary: pd.DataFrame, score: str) -> None:
    _, factor, mark = _SCORES[score]
    values, errors = (factor * summary[name].to_numpy(float) for name in (score, f"{score}_error"))
    ax.axvline(mark, color=style.GREY, linewidth=0.9, linestyle=":")
    for row, colour in enumerate(style.colours(len(summary))):
        ax.errorbar(values[row], row, xerr=2 * errors[row], fmt="o", ms=4, color=colour, capsize=2)
    ax.set_yticks(range(len(summary)), summary["model"])
    ax.set_ylim(len(summary) - 0.5, -0.5)
    ax.margins(x=0.1)


def _over_time(ax: Axes, rows: pd.DataFrame, models: list[str]) -> None:
    moneyness = min(rows["moneyness"].unique(), key=lambda share: abs(share - 1))
    nearest = rows[rows["moneyness"] == moneyness]
    paths = [nearest[nearest["model"] == model] for model in models]
    dates = paths[0]["date"].to_numpy()
    lines = ax.plot(dates, 100 * paths[0]["payoff"], "o", color=style.FAINT, ms=2.5, mew=0)
    for rank, (path, colour) in enumerate(zip(paths, style.colours(len(models)), strict=True)):
        lines += ax.plot(dates, 100 * path["price"], color=colour, lw=1, zorder=3 - rank / 10)
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    names = ["Paid", *models]
    ax.legend(lines, names, ncols=len(lines), loc="upper center", frameon=False, fontsize=9)
    across = "Date" if np.issubdtype(dates.dtype, np.datetime64) else "Observation"
    style.finished(ax, across, f"Straddle struck at {100 * moneyness:.4g}%\n(% of spot)")
