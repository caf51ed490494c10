"""A grid's results, each an array over strikes and terms."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxprice as jp

from ..._contracts import Contract
from ..._dates.clock import Clock
from ..._dates.years import TRADING_DAYS
from ..._errors import InputValueError, warn
from ..._io.book.date_lists import DateLists
from ..._io.book.market import CURVES, Defaults
from ..._io.book.terms import Terms
from ..._io.curves.pillars import Pillars
from ..._io.models import all_arguments, model_inputs
from ..._io.styles import Schedule, Time
from ..._methods.base import Method
from ..._methods.defaults import choose
from ..._models.base import Model
from ..._runtime.batches import local_devices, spread
from ..._runtime.programs import settings
from ..._runtime.programs.program import compiling_ahead
from ..._runtime.programs.settings import Effort
from ..._verbs.standard_error import share_beyond_strike
from ..planner import SHORT_SCHEDULE, Advance, grid_schedule, plan_grid
from . import schedules
from .inputs import Grid, History
from .schedules import GridSchedule

# Up to these sizes, even unoptimised code prices a grid in about a second.
_QUICK_POINTS, _QUICK_HISTORY = 256, 2**14

# Called with the number of terms, or None for a single batch. It yields `advance(count)`.
Progress = Callable[[int | None], contextlib.AbstractContextManager[Advance]]


class PricedGrid(NamedTuple):
    """Results by name, each of shape (strikes, terms), and what they came from."""

    grid: Grid
    terms: np.ndarray
    columns: dict[str, np.ndarray]
    share_beyond: np.ndarray | None  # of the history's windows, those beyond each strike
    schedule: GridSchedule | None
    market: Defaults  # with its curves read
    contract: Contract  # the whole grid, with its strikes padded
    model: Any
    method: Method

    @property
    def curves(self) -> dict[str, Pillars]:
        return {name: x for name, x in self.market.curves.items() if isinstance(x, Pillars)}

    def frame(self) -> pd.DataFrame:
        """A row for each contract, by strike and then by term."""
        strikes, terms = np.meshgrid(self.grid.strikes.numbers(), self.terms, indexing="ij")
        columns = {self.grid.style.axis: strikes, "term": terms} | self.columns
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def price_grid(
    grid: Grid, market: Defaults, history: History | None, progress: Progress
) -> PricedGrid:
    """Price some whole terms at a time, so that no term's shared work is done twice."""
    style, whole, clock = grid.style, market.whole, _clock(market)
    market = market.with_curves_of(clock, stated=market.as_of is not None)
    strikes, terms = np.array(grid.strikes.numbers()), schedules.grid_terms(grid.terms, clock)
    schedule, given = _schedule(grid, terms, history), _in_years(grid, terms)
    paid, paid_by_term, amounts = schedules.grid_dividends(market.dividends, terms)
    # Beside a forward, a yield can only be 0.
    names = ("spot", *CURVES) if market.forward is None else ("forward", "vol", "rate")
    levels = {name: x for name in names if (x := getattr(market, name)) is not None}
    if whole is not None:
        unit = 1 if style.axis == "strike" else whole.carry.spot
        whole.warn_beyond_quotes(unit * strikes[:, None], terms.years)
    on_grids = bool(len(paid) or grid.limit_on_exercise)
    height, blocks = plan_grid(len(strikes), len(terms.years), on_grids)
    given[style.axis] = np.pad(strikes, (0, height - len(strikes)), "edge")[:, None]

    def contract_of(rows: np.ndarray) -> Contract:
        values = given | {"term": terms.years[rows], "call": grid.call}
        if schedule and style.schedule and isinstance(schedule.dates, DateLists):
            values |= grid_schedule(
                style.schedule, schedule.dates, rows, terms.years, bool(history)
            )
        elif schedule and style.schedule:
            values[style.schedule.name] = schedule.dates
        return style.contract(values)

    def model_of(rows: np.ndarray) -> Model:
        times = paid if (paid_by_term[rows] == paid).all() else paid_by_term[rows]
        dividends = (times, amounts) if len(paid) else None
        return grid.model.model(given | levels | {"dividends": dividends})

    curved = any(isinstance(x, Pillars) for x in market.curves.values())
    expensive = on_grids or grid.model.batch_sizes or (style.early_exercise and curved)
    quick = not expensive and _is_quick(schedule, history, height * blocks[0].size)
    every, parts = np.arange(len(terms.years)), []
    with (
        settings.changed(effort=Effort.NONE) if quick else contextlib.nullcontext(),
        progress(len(every) if len(blocks) > 1 else None) as advance,
    ):
        model = _history_model(history, levels, terms.years) if history else model_of(every)
        if schedule and schedule.made_today and style.is_average:
            given |= _todays_fixing(grid, schedule, model)
        contract = contract_of(every)
        if isinstance(market.forward, Pillars):
            _require_futures(grid, market.forward, contract)
        method = _method(grid, history, contract, model)
        for rows, size in blocks:
            padded = np.pad(rows, (0, size - len(rows)), "minimum")
            block = _over_devices(contract_of(padded), by_strike=height >= size)
            own = model
            if len(paid):  # Which dividends count depends on the terms.
                own = model_of(np.pad(padded, (0, block.term.size - size), "edge"))
            results = _results(grid, history, block, own, method).items()
            parts.append({name: np.asarray(x)[: len(strikes), : len(rows)] for name, x in results})
            advance(len(rows))
    columns = {name: np.hstack([part[name] for part in parts]) for name in parts[0]}
    for values in columns.values():
        values[np.isinf(values)] = np.nan
    beyond = columns.pop("share_beyond", None)
    return PricedGrid(grid, terms.years, columns, beyond, schedule, market, contract, model, method)


def _clock(market: Defaults) -> Clock:
    """The one moment from which a grid's dates count."""
    if (whole := market.whole) is None:
        return Clock.of(market.as_of, market.calendar)
    return whole.counted_from(Clock.of(whole.as_of, market.calendar or whole.calendar))


def _in_years(grid: Grid, terms: Terms) -> dict[str, Any]:
    """The arguments that were given, with each time or date in years."""
    return grid.arguments | {
        name: schedules.time_within("--" + name.replace("_", "-"), grid.arguments[name], terms)
        for name, argument in all_arguments().items()
        if name in grid.arguments and isinstance(argument.parser, Time)
    }


def _schedule(grid: Grid, terms: Terms, history: History | None) -> GridSchedule | None:
    """The fixings or exercise dates. The paper's listing fixes on the dates of its cells."""
    if (argument := grid.style.schedule) is None:
        return None
    kind, given = argument.parser, grid.arguments.get(argument.name, argument.default)
    assert isinstance(kind, Schedule)
    if not kind.fixes:
        return schedules.exercise_schedule(kind, given, terms)
    if history and history.paper_listing and given is None and grid.average_last is None:
        given = history.dates or jp.CylinderSum().dates
    per_year = history.periods_per_year if history else TRADING_DAYS
    return schedules.fixing_schedule(kind, given, terms, grid.average_last, per_year)


def _history_model(history: History, levels: dict[str, Any], terms: np.ndarray) -> Model:
    """`Empirical`, or the `MovingBand` of the paper's listing."""
    inputs = model_inputs(levels) | history.given("periods_per_year")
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


def _require_futures(grid: Grid, futures: Pillars, contract: Contract) -> None:
    """Refuse a grid that needs a future that the curve lacks."""
    labels = grid.terms.labels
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


def _is_quick(schedule: GridSchedule | None, history: History | None, points: int) -> bool:
    if history is None:
        return points <= _QUICK_POINTS and schedule is None
    short = schedule is None or schedule.longest <= SHORT_SCHEDULE
    usual = len(history.prices) <= _QUICK_HISTORY and not history.given("dates", "bands")
    return points <= _QUICK_POINTS and short and usual


def _todays_fixing(grid: Grid, schedule: GridSchedule, model: Model) -> dict[str, float]:
    """At the close, today's fixing is in the past average."""
    if not grid.arguments.get("past_weight"):
        return {"past_average": float(model.spot), "past_weight": 1 / (schedule.longest + 1)}
    message = "today's fixing is made at the close, so it is taken to be in --past-average"
    warn(message)
    return {}


def _method(grid: Grid, history: History | None, contract: Contract, model: Model) -> Method:
    """The method, checked against the whole grid before any of it is priced."""
    if history and not grid.style.early_exercise:
        return choose(contract, model, jp.CylinderSum(**history.given("dates", "bands")))
    method = choose(contract, model, None)
    if grid.drift is not None and not jp.PredictedExercise._fits(contract, model):
        raise InputValueError("--drift cannot be used with this market's curves; drop it")
    if grid.preset is None:
        return method
    preset: Callable[[], Method] | None = getattr(method, grid.preset, None)
    if preset is None:
        raise InputValueError(f"{type(method).__name__} has no --preset {grid.preset}; drop it")
    return preset()


def _over_devices(contract: Contract, by_strike: bool) -> Contract:
    """`contract` with one of its two axes padded and shared among the local devices."""
    if len(local_devices()) == 1:
        return contract
    rank = 2 if by_strike else 1
    return contract._map(
        lambda _, x, rule: spread(np.asarray(x), len(x)) if x.ndim - rule.own_axes == rank else x
    )


def _results(
    grid: Grid, history: History | None, contract: Any, model: Any, method: Method
) -> dict[str, Any]:
    """The columns of one batch. Each has its own program, and they compile side by side."""
    calls = {"price": partial(jp.greeks if grid.greeks else jp.price, contract, model, method)}
    if history:
        calls["standard_error"] = partial(jp.standard_error, contract, model, method)
    if isinstance(model, jp.Empirical):
        lognormal = model.lognormal(contract.term)
        same = method if method._fits(contract, lognormal) else None
        calls["lognormal_price"] = partial(_lognormal_price, grid, contract, lognormal, same)
        calls["share_beyond"] = partial(share_beyond_strike, contract, model)
    if isinstance(vol := getattr(model, "vol", None), jp.VolSurface) and not grid.style.is_average:
        calls["vol"] = partial(vol.at, contract.strike, contract.term)
    paper = jp.PredictedExercise(grid.drift)
    if paper._fits(contract, model):
        calls["predicted_price"] = partial(jp.price, contract, model, paper)
        calls["exercise_time"] = partial(jp.exercise_time, contract, model, paper)
    with compiling_ahead(calls.values()):
        results: dict[str, Any] = {name: call() for name, call in calls.items()}
    return results | (results["price"]._asdict() if grid.greeks else {})


def _lognormal_price(grid: Grid, contract: Contract, model: Model, method: Method | None) -> Any:
    """Compile Asians with at least light optimisation."""
    least = Effort.LIGHT if grid.style.is_average else Effort.NONE
    with settings.changed(effort=max(least, settings.current().effort)):
        return jp.price(contract, model, method)
