"""The common style of `jaxprice.plots`, set on each figure and never in matplotlib's settings."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import InputValueError

try:
    from matplotlib import colormaps
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "jaxprice.plots needs matplotlib; run pip install 'jaxprice[plot]'", name=error.name
    ) from error

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY, FAINT = "#666666", "#A8A8A8"
_WIDTH, _HEIGHT = 7.0, 4.3
_MAX_LEGEND_ENTRIES = 12
_LETTERS_PER_INCH = 11

PRICE = "Price (currency units)"
STRIKE = "Strike (currency units)"


class _ShownFigure(Figure):
    """A figure that a notebook shows once, and that pyplot does not keep alive."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


def blank(width: float, height: float) -> Figure:
    """A new figure, of the usual size if that is more than these inches."""
    return _ShownFigure(figsize=(max(_WIDTH, width), max(_HEIGHT, height)), layout="constrained")


def panels(rows: int, columns: int, width: float = 0, height: float = 0, **grid: Any) -> list[Axes]:
    """The axes of a `blank` figure, row by row."""
    return list(blank(width, height).subplots(rows, columns, squeeze=False, **grid).flat)


def panel(ax: Axes | None) -> Axes:
    """`ax`, or the only axes of a new figure."""
    return panels(1, 1)[0] if ax is None else ax


def colours(count: int) -> list[Any]:
    """Distinct colours for a few lines, and a graded scale for many."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(colormaps["viridis"](np.linspace(0.0, 0.9, count)))


def evenly(count: int, length: int) -> np.ndarray:
    """`count` positions spread over `length`, with both ends."""
    return np.linspace(0, length - 1, count).round().astype(int)


def legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[object]) -> None:
    """Name the lines; of many, an even sample, which keys their graded colours."""
    if not len(labels):
        return
    count = min(len(labels), _MAX_LEGEND_ENTRIES)
    chosen = evenly(count, len(labels))
    beside = count > len(COLOURS)
    key = ax.legend(
        [handles[index] for index in chosen],
        [str(labels[index]) for index in chosen],
        fontsize=9,
        framealpha=0.85,
        edgecolor="none",
        loc="upper left" if beside else "best",
        bbox_to_anchor=(1.0, 1.0) if beside else None,
    )
    for text in key.get_texts():
        text.set_parse_math(False)


def finished(ax: Axes, xlabel: str, ylabel: str, title: str = "") -> Figure:
    """Label and style `ax`, and return its figure. A dollar sign in a label stays one."""
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    if title:
        ax.set_title(title, loc="left", fontsize=11, parse_math=False)
    ax.grid(color="#E4E4E4", linewidth=0.7)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    return figure_of(ax)


def headed(figure: Figure, title: str) -> Figure:
    """Put `title` over all the panels, in lines that fit."""
    lines = textwrap.fill(title, int(_LETTERS_PER_INCH * figure.get_figwidth()))
    figure.suptitle(lines, x=0.01, ha="left", fontsize=11, parse_math=False)
    return figure


def figure_of(ax: Axes) -> Figure:
    """The whole figure, even if `ax` is in a subfigure."""
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure


def require_labels(labels: Sequence[object], count: int) -> None:
    """Refuse `labels` unless there are none, or one for each of `count` lines."""
    if isinstance(labels, str) or len(labels) not in (0, count):
        raise InputValueError(f"labels must be a list with a name for each of the {count} lines")
