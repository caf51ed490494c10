"""When to exercise an American option: the paper's q, and the optimal boundary."""

import math
from collections.abc import Sequence

import numpy as np

from .._contracts import American, Asian, European
from .._contracts.vanilla import is_plain_american
from .._curves.dividends import CashDividends
from .._dates.years import by_expiry
from .._methods.finite_difference import FiniteDifference
from .._methods.optimal_exercise import OptimalExercise
from .._methods.predicted_exercise import PredictedExercise
from .._models.base import Model
from .._numerics.tracing import broadcasting
from .._public import public
from .._runtime.inputs import broadcast_shape
from .._verbs.boundary import exercise_boundary
from .._verbs.exercise import exercise_time, expected_gain
from . import style
from .style import Axes, Figure


@public
def gain_curves(
    contract: American,
    model: Model,
    method: PredictedExercise | None = None,
    *,
    labels: Sequence[object] = (),
    title: str = "",
    ax: Axes | None = None,
) -> Figure:
    """The paper's q(s) over each contract's term, with a dot at its peak, the exercise time ς.

    The arguments are those of `exercise_time`: an `American` that may be exercised from today,
    under `Empirical`, `Black`, or `BlackScholes` with no cash dividends. Each element that they
    broadcast to gets a line, named by strike or by `labels`. s is in years, and q is
    `expected_gain`, in the units of the spot.

    >>> import jaxprice as jp
    >>> from jaxprice import plots
    >>> calls = jp.American(strike=[1.0, 1.1], term=2.0)
    >>> market = jp.BlackScholes(spot=1.0, vol=0.5, rate=1.0)
    >>> figure = plots.gain_curves(calls, market, jp.PredictedExercise(drift=0.0))
    >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    ['Call, strike 1: ς = 1.07', 'Call, strike 1.1: ς = 1.83']
    """
    best = np.asarray(exercise_time(contract, model, method))
    times = np.concatenate([_lives(contract, best.shape), best[None]])
    gains = np.asarray(expected_gain(contract, model, times, method)).reshape(len(times), -1)
    times, names = times.reshape(gains.shape), _line_names(contract, best.shape, labels)
    ax, handles = style.panel(ax), []
    for time, gain, colour in zip(times.T, gains.T, style.colours(best.size), strict=True):
        handles += ax.plot(time[:-1], gain[:-1], color=colour)
        ax.plot(time[-1], gain[-1], "o", color=colour)
    style.legend(ax, handles, [f"{n}: ς = {t:.3g}" for n, t in zip(names, best.flat, strict=True)])
    return style.finished(
        ax, "Time of exercise s (years from now)", "Expected gain q(s) (currency units)", title
    )


@public
def boundary(
    contract: American,
    model: Model,
    method: OptimalExercise | FiniteDifference | None = None,
    *,
    labels: Sequence[object] = (),
    title: str = "",
    ax: Axes | None = None,
) -> Figure:
    """Each contract's exercise boundary from now to expiry, shaded where exercise is optimal.

    The arguments are those of `exercise_boundary`, so there can be no `first_exercise` after
    today. Cash dividends come nearer as time passes, whereas curves stay as they are today. An
    upright line is exercise just before a dividend.

    Each element that they broadcast to gets a line, named by strike
    or by `labels`. Time is in years, and the boundary in the units of the strike. A `European` or
    an `Asian` is shown as having no early exercise.

    >>> import jaxprice as jp
    >>> from jaxprice import plots
    >>> put = jp.American(strike=100.0, term=1.0, call=False)
    >>> figure = plots.boundary(put, jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05))
    >>> lower, upper = figure.axes[0].lines
    >>> print(upper.get_xydata()[-1].round(1))  # Today.
    [ 0.  80.9]
    """
    shape = broadcast_shape(contract, model)
    left = _lives(contract, shape, power=2)  # The boundary is steepest at expiry.
    due = np.zeros(left.shape, bool)
    if isinstance(contract, Asian | European):
        region = np.zeros((2, len(left), math.prod(shape)))
    else:
        life = contract  # The verb refuses one that has dates of exercise, or no strike.
        if is_plain_american(contract):
            if (dividends := model._cash_dividends) is not None:
                left, due, dividends = _through_life(dividends, left)
                model = model._replace(dividends=dividends)
            life = American(strike=contract.strike, term=left, call=contract.call)
            model = broadcasting(model._on_delivered_future)(contract)
        region = np.asarray(exercise_boundary(life, model, method)).reshape(2, len(left), -1)
    times = (left[-1] - left).reshape(len(left), -1)
    edges = np.where((region > 0) & (region < np.inf), region, np.nan)
    names, colours = _line_names(contract, shape, labels), style.colours(times.shape[1])
    ax, handles = style.panel(ax), []
    for index, colour in enumerate(colours):
        handles.append(ax.plot(times[:, index], edges[..., index].T, color=colour)[0])
        if np.isnan(region[..., index]).any():
            names[index] += ": not found throughout"
        elif np.isnan(edges[..., index]).all():
            names[index] += ": no early exercise"
    ax.margins(x=0, y=0.25)
    limits = ax.set_ylim(max(0.0, ax.get_ylim()[0]), ax.get_ylim()[1])
    for index, colour in enumerate(colours):
        lower, upper = region[..., index].clip(*limits)
        ax.fill_between(times[:, index], lower, upper, color=colour, alpha=0.12, lw=0)
        if (dated := due.reshape(times.shape)[:, index] & (lower < upper)).any():
            ax.vlines(times[dated, index], lower[dated], upper[dated], color=colour)
    style.legend(ax, handles, names)
    return style.finished(
        ax, "Time (years from now)", "Spot (currency units); exercise where shaded", title
    )


def _lives(contract: American, shape: tuple[int, ...], power: int = 1) -> np.ndarray:
    """Times from 0 to each contract's term, on a new first axis."""
    terms = np.broadcast_to(np.asarray(contract.term), shape)
    return np.multiply.outer(np.linspace(0, 1, 201, dtype=terms.dtype) ** power, terms)


def _through_life(
    dividends: CashDividends, left: np.ndarray
) -> tuple[np.ndarray, np.ndarray, CashDividends]:
    """Terms `left` with more around the dividends, which are on one, and the dividends to come."""
    term, times = left[-1][..., None], np.asarray(dividends.times, left.dtype)
    paid = by_expiry(times, term)
    on_date = np.where(paid, np.maximum(term - times, 0), 0)
    beside = (np.clip(on_date + side * term, 0, term) for side in (-1e-4, 0, 1e-4))
    left = np.sort(np.concatenate([left, *(np.moveaxis(x, -1, 0) for x in beside)]), axis=0)
    ahead = left[..., None] - on_date
    coming = paid & (ahead >= 0)
    amounts = np.where(coming, np.asarray(dividends.amounts, left.dtype), 0)
    due = ((ahead == 0) & (amounts > 0)).any(axis=-1)
    return left, due, CashDividends(np.where(coming, ahead, term + 1), amounts)


def _line_names(contract: American, shape: tuple[int, ...], labels: Sequence[object]) -> list[str]:
    style.require_labels(labels, math.prod(shape))
    fields = (
        np.broadcast_to(x, shape).flat for x in (contract.call, contract.strike, contract.term)
    )
    return [str(label) for label in labels] or [
        f"{'Call' if call else 'Put'}, strike {strike:g}"
        + f", term {term:.3g}" * (contract.term.size > 1)
        for call, strike, term in zip(*fields, strict=True)
    ]
