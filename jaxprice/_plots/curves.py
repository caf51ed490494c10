"""Curves of market data, and the Greeks of their pillars."""

from typing import Any

import numpy as np

from .._curves.base import Curve
from .._curves.forwards import ForwardCurve
from .._curves.interpolation import integrated_rate, log_forward, total_variance
from .._curves.surface import VolSurface
from .._curves.vols import VolCurve
from .._dates.years import CALENDAR_DAYS
from .._errors import InputTypeError, InputValueError
from .._models.base import Model
from .._public import public
from .._runtime.inputs import Numbers
from . import style
from .style import Axes, Figure

_POINTS = 400
_MAX_TICKS = 16
# For each Greek, the model's field that it differentiates, and its axis label.
_GREEKS = {
    "delta": ("forward", "Delta"),
    "vega": ("vol", "Vega\n(per 1.00 of vol)"),
    "rho": ("rate", "Rho\n(per 1.00 of rate)"),
    "dividend_rho": ("dividend_yield", "Dividend rho\n(per 1.00 of yield)"),
}


@public
def curve(curve: Curve, *, title: str = "", ax: Axes | None = None) -> Figure:
    """A `RateCurve`, `VolCurve` or `ForwardCurve` as it is priced, with a dot at each pillar.

    Rates and vols are drawn in percent, with the forward rate or forward vol between pillars, which
    shows a mistyped pillar best. The curve must have no axis but that of its pillars.

    >>> import jaxprice as jp
    >>> from jaxprice import plots
    >>> figure = plots.curve(jp.RateCurve([0.5, 1.0], [0.04, 0.05]))
    >>> print(figure.axes[0].patches[0].get_data().values.round(4))  # The forward rates.
    [4. 6.]
    """
    if not isinstance(curve, Curve):
        raise InputTypeError(
            f"curve must be a RateCurve, VolCurve or ForwardCurve, not {type(curve).__name__}"
        )
    curve._require_one("curve")
    times, values = np.asarray(curve.times, float), np.asarray(curve._values, float)
    ax = style.panel(ax)
    if isinstance(curve, ForwardCurve):
        roll, quantity = curve.roll, style.PRICE
        x = np.r_[0.0, times] if roll else _between(times)
        y = np.r_[values[0], values] if roll else np.exp(log_forward(times, np.log(values), x))
        lines = ax.plot(x, y, color=style.COLOURS[0], drawstyle="steps-pre" if roll else "default")
        labels = ["Front month" if roll else "Forward"]
    else:
        kind = "vol" if isinstance(curve, VolCurve) else "rate"
        lines, quantity = _draw_levels(ax, times, values, kind), f"{kind.title()} (% a year)"
        labels = ["Implied vol" if kind == "vol" else "Zero rate", f"Forward {kind}"]
        values = 100 * values
    lines += ax.plot(times, values, "o", color=style.COLOURS[0], ms=4.5 if len(times) < 60 else 2)
    style.legend(ax, lines, [*labels, "Pillars"])
    ax.set_xlim(left=-0.01 * times[-1] or None)
    ax.ticklabel_format(useOffset=False)
    return style.finished(ax, "Time (years)", quantity, title)


@public
def buckets(greeks: Any, model: Model, *, weights: Numbers = 1.0, title: str = "") -> Figure:
    """What `bucketed_greeks` gave under `model`, as a bar for each pillar of each of its curves.

    The bars are totals over the contracts. A Greek whose input is flat gets no panel, unless the
    model has no curve at all.

    Args:
        greeks: The result of `bucketed_greeks`.
        model: The model that it was given, for the times of the pillars.
        weights: How much of each contract is held, in a shape that broadcasts to the contracts'.

    >>> import jaxprice as jp
    >>> from jaxprice import plots
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=jp.RateCurve([0.5, 1.0], [0.04, 0.05]))
    >>> found = jp.bucketed_greeks(jp.European(strike=100.0, term=1.0), market)
    >>> print(plots.buckets(found, market).axes[0].containers[0].datavalues.round(2))
    [ 0.   53.23]
    """
    if not all(hasattr(greeks, name) for name in _GREEKS):
        raise InputTypeError(f"greeks must be from bucketed_greeks, not {type(greeks).__name__}")
    inputs = {name: getattr(model, field, None) for name, (field, _) in _GREEKS.items()}
    curved = [name for name in _GREEKS if isinstance(inputs[name], Curve | VolSurface)]
    shown = curved or list(_GREEKS)
    axes = style.panels(len(shown), 1, height=0.6 + 2.1 * len(shown))
    for ax, name in zip(axes, shown, strict=True):
        labels = _pillar_labels(inputs[name])
        totals = _totals(name, getattr(greeks, name), weights, len(labels))
        colours = [style.COLOURS[int(total < 0)] for total in totals]
        ax.bar(range(len(totals)), totals, width=0.7, color=colours)
        ax.axhline(0, color=style.GREY, linewidth=0.8)
        ticks = range(0, len(labels), -(-len(labels) // _MAX_TICKS))
        ax.set_xticks(ticks, [labels[at] for at in ticks], fontsize=9)
        ax.set_xlim(-0.8, len(labels) - 0.2)
        style.finished(ax, "Pillar" * (ax is axes[-1]), _GREEKS[name][1], f"Sum {totals.sum():.5g}")
        ax.grid(False, axis="x")
    return style.headed(style.figure_of(axes[0]), title or "Greeks by pillar")


def _between(times: np.ndarray) -> np.ndarray:
    """Times from today to the last pillar, close enough to show the bend between any two."""
    edges = np.unique(np.r_[0.0, times])
    steps = np.linspace(edges[:-1], edges[1:], max(3, _POINTS // len(edges)))
    return np.unique(np.r_[edges, steps.ravel()])


def _draw_levels(ax: Axes, times: np.ndarray, values: np.ndarray, kind: str) -> list[Any]:
    """The zero rate or implied vol to each time, and the forward ones between pillars."""
    integral, power = (total_variance, 0.5) if kind == "vol" else (integrated_rate, 1)
    x, edges = _between(times)[1:], np.r_[0.0, times]
    forwards = np.diff(integral(times, values, edges)) / np.diff(edges)
    forwards = 100 * (np.maximum(forwards, 0) if kind == "vol" else forwards) ** power
    steps = ax.stairs(forwards, edges, baseline=None, color=style.COLOURS[1], linewidth=1.0)
    y = 100 * (integral(times, values, x) / x) ** power
    return [*ax.plot(np.r_[0.0, x], np.r_[y[0], y], color=style.COLOURS[0]), steps]


def _pillar_labels(given: object) -> list[str]:
    if not isinstance(given, Curve | VolSurface):
        return ["flat"]
    if given.times.ndim > 1:
        raise InputValueError("the model's curves must each have one set of times, to share a bar")
    return [_term(time) for time in np.asarray(given.times, float)]


def _term(years: float) -> str:
    """In the largest unit of which it is a whole number."""
    for unit, count in (("y", years), ("m", 12 * years), ("d", CALENDAR_DAYS * years)):
        if abs(count - round(count)) < 1e-3:
            return f"{round(count)}{unit}"
    return f"{12 * years:.3g}m" if years < 1 else f"{years:.3g}y"


def _totals(name: str, values: Numbers, weights: Numbers, count: int) -> np.ndarray:
    each = np.atleast_1d(np.asarray(values, float))
    if each.shape[-1] != count:
        raise InputValueError(
            f"{name} has {each.shape[-1]} pillars, but the model's has {count}; give the model "
            "that bucketed_greeks was given"
        )
    held = np.broadcast_to(np.asarray(weights, float), each.shape[:-1])[..., None]
    totals = np.where(held == 0, 0, held * each).reshape(-1, count).sum(axis=0)
    if not np.isfinite(totals).all():
        raise InputValueError(f"some contracts have no {name}; give them a weight of 0")
    return totals
