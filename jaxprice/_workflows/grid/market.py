"""A grid's model: from the same market data as a book's, or from a history."""

from typing import Any

import numpy as np

import jaxprice as jp

from ..._contracts import Contract
from ..._dates.clock import Clock
from ..._errors import InputValueError
from ..._io.book.market import CURVES, Defaults
from ..._io.curves.pillars import Pillars
from ..._io.models import model_inputs
from ..._models.base import Model
from .inputs import Grid, History


def grid_clock(market: Defaults) -> Clock:
    """The one moment from which a grid's dates count."""
    if (whole := market.whole) is None:
        return Clock.of(market.as_of, market.calendar)
    return whole.counted_from(Clock.of(whole.as_of, market.calendar or whole.calendar))


def market_values(market: Defaults) -> dict[str, Any]:
    """The numbers and curves that were given. Beside a forward, a yield can only be 0."""
    names = ("spot", *CURVES) if market.forward is None else ("forward", "vol", "rate")
    return {name: x for name in names if (x := getattr(market, name)) is not None}


def history_model(history: History, market: Defaults, terms: np.ndarray) -> Model:
    """`Empirical`, or the `MovingBand` of the paper's listing."""
    inputs = model_inputs(market_values(market)) | history.given("periods_per_year")
    if not history.paper_listing:
        return jp.Empirical.fit(history.prices, **inputs, filtered=not history.plain_windows)
    days = terms * history.periods_per_year
    window = history.window or round(days[0])
    if (abs(days - window) > 0.5).any() or window < 2:
        raise InputValueError(
            "--paper-listing prices one term, as long as its --window and of 2 days or more; "
            f"give --terms {max(2, window)}bd, or drop --paper-listing"
        )
    inputs |= history.given("starts", "scale_starts")
    return jp.MovingBand.fit(history.prices, **inputs, window=window)


def require_futures(grid: Grid, market: Defaults, contract: Contract) -> None:
    """Refuse a grid that needs a future that the curve lacks."""
    futures, labels = market.forward, grid.terms.labels
    if not isinstance(futures, Pillars):
        return
    looks = np.broadcast_to(np.asarray(contract._last_observation), len(labels))
    if not (reached := futures.reaches(looks)).all():
        raise InputValueError(
            f"the term {labels[reached.argmin()]} is past the last future, "
            f"{futures.labels[-1]}; drop it, or add a later contract to --forward"
        )
    if not grid.style.is_average and (lacking := np.isnan(futures.delivered(looks))).any():
        raise InputValueError(
            f"an option of the term {labels[lacking.argmax()]} delivers a future that the "
            "curve lacks; drop it, or add that contract to --forward"
        )
