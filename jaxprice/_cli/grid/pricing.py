"""A grid's columns of results, and words for how they were made."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxprice as jp

from ..._contracts import Contract
from ..._curves.dividends import CashDividends
from ..._dates.years import TRADING_DAYS
from ..._errors import InputValueError
from ..._io.styles import STYLES
from ..._methods.base import Method
from ..._methods.defaults import choose
from ..._models.base import Model
from ..._runtime.batches import batches, local_devices, spread
from ..._runtime.programs import settings
from ..._runtime.programs.program import compiling_ahead
from ..._runtime.programs.settings import Effort
from ..._runtime.resizing import padded_size
from ..._verbs.standard_error import share_beyond_strike
from ..output.messages import progress, warn
from .dates import GridDividends, dates_of
from .exercise_dates import GridExercise, bermudan_dates, first_date
from .fixings import Fixings, GridFixings, schedule_for
from .market import GridMarket
from .request import Request

_POINTS_AT_ONCE = 2**15
# A command takes seconds just to start, so it pads far more freely than a call in Python does.
_STRIKE_STEP, _STRIKE_STEP_ON_GRIDS, _TERM_STEP = 32, 8, 4
_BRIEF_POINTS, _BRIEF_HISTORY = 256, 2**14

Schedule = GridFixings | GridExercise | None


class PricedGrid(NamedTuple):
    """Results by name, each of shape (strikes, terms), and what they came from."""

    strikes: np.ndarray  # Or the multipliers that take their place.
    terms: np.ndarray
    columns: dict[str, np.ndarray]
    share_beyond: np.ndarray | None  # Of the history's windows, those beyond each strike.
    model: Any
    method: Method
    market: GridMarket
    contract: Contract  # All of the grid, with its strikes padded.


def grid_schedule(request: Request, market: GridMarket) -> Schedule:
    """A grid's fixings or exercise dates. The paper's listing fixes on the dates of its cells."""
    terms, clock = market.terms.tolist(), market.clock
    if request.exercise_times is not None:
        return bermudan_dates(terms, request.exercise_times, clock)
    if request.first_exercise is not None:
        return first_date(terms, request.first_exercise, clock)
    if STYLES[request.style].schedule is None:
        return None
    fixings = request.fixings
    if request.paper_listing and fixings is None and request.average_last is None:
        fixings = Fixings(request.dates or jp.CylinderSum().dates)
    per_year = request.observations_per_year
    dated = ~np.isnat(dates_of(request.terms)) & (per_year == TRADING_DAYS)
    return schedule_for(terms, fixings, request.average_last, per_year, clock, dated)


def price_grid(
    request: Request, market: GridMarket, schedule: Schedule, history: pd.Series | None
) -> PricedGrid:
    """Price some whole terms at a time, so that no term's shared work is done twice."""
    strikes = np.array(request.axis.numbers())
    terms, given = market.terms, None if market.whole else request.dividends
    dividends = given and GridDividends(given, market.clock, request.terms)
    on_grids = market.pays_cash or isinstance(schedule, GridExercise)
    step = _STRIKE_STEP_ON_GRIDS if on_grids else _STRIKE_STEP
    # Those, and early exercise under curves, are too dear for unoptimised code.
    dear = on_grids or (request.early_exercise and bool(market.curves))
    if market.whole is not None:
        levels = strikes if request.axis_name == "strike" else strikes * market.whole.carry.spot
        market.whole.warn_beyond_quotes(levels[:, None], terms)
    column = np.pad(strikes, (0, padded_size(len(strikes), step) - len(strikes)), "edge")[:, None]

    def contracts(positions: np.ndarray) -> Contract:
        style = STYLES[request.style]
        fields = seasoning | {style.axis: column, "term": terms[positions], "call": not request.put}
        return style.contract(**fields | (schedule.of(positions) if schedule else {}))

    positions = np.arange(len(terms))
    size = math.ceil(len(terms) / math.ceil(len(terms) * len(column) / _POINTS_AT_ONCE))
    size = padded_size(size, _TERM_STEP if len(column) * _TERM_STEP <= _POINTS_AT_ONCE else 1)
    blocks, parts = batches(positions, size), []
    brief = not dear and _is_brief(request, schedule, history, len(column) * size)
    with (
        settings.changed(effort=Effort.NONE) if brief else contextlib.nullcontext(),
        progress("Pricing", len(terms) if len(blocks) > 1 else None) as advance,
    ):
        model = _model(request, market, history, dividends and dividends.of(positions))
        seasoning = _seasoning(request, schedule, model)
        whole = contracts(positions)
        market.require_reach(whole, request.terms.labels)
        method = _method(request, whole, model)
        for rows, length in blocks:
            padded = np.pad(rows, (0, length - len(rows)), "minimum")
            block, own = _over_devices(contracts(padded), request.axis_name), model
            if dividends:  # Which of them count depends on the terms.
                padded = np.pad(padded, (0, block.term.size - length), "edge")
                own = _model(request, market, history, dividends.of(padded))
            results = _results(request, block, own, method).items()
            parts.append({name: np.asarray(x)[: len(strikes), : len(rows)] for name, x in results})
            advance(len(rows))
    columns = {name: np.hstack([part[name] for part in parts]) for name in parts[0]}
    for values in columns.values():
        values[np.isinf(values)] = np.nan
    share_beyond = columns.pop("share_beyond", None)
    return PricedGrid(strikes, terms, columns, share_beyond, model, method, market, whole)


def _is_brief(request: Request, schedule: Schedule, history: pd.Series | None, points: int) -> bool:
    """Whether even unoptimised code will price the grid in about a second."""
    if points > _BRIEF_POINTS or request.dates or request.bands:
        return False
    if history is None:
        return schedule is None
    return len(history) <= _BRIEF_HISTORY and (
        not isinstance(schedule, GridFixings) or schedule.is_short
    )


def _given(request: Request, names: str) -> dict[str, Any]:
    """The options that were given, so that the library's defaults stand for the rest."""
    return {name: x for name in names.split() if (x := getattr(request, name)) is not None}


def _seasoning(request: Request, schedule: Schedule, model: Model) -> dict[str, Any]:
    """An average's arguments. At the close, today's fixing is in its past average."""
    given = _given(request, "average past_average past_weight")
    if not (isinstance(schedule, GridFixings) and schedule.made_today):
        return given
    if request.past_weight:
        warn("today's fixing is made at the close, so it is taken to be in --past-average")
        return given
    return given | {"past_average": float(model.spot), "past_weight": 1 / (schedule.counts[0] + 1)}


def _model(
    request: Request, levels: GridMarket, history: pd.Series | None, dividends: CashDividends | None
) -> Model:
    if levels.whole is not None:
        return levels.whole.model()
    market = _given(request, "spot periods_per_year") | levels.arguments()
    if request.forward is not None:
        market.pop("dividend_yield", None)  # It can only be 0.
        if history is None:
            return jp.Black(**market)
    if history is None:
        return jp.BlackScholes(**market, dividends=dividends)
    if not request.paper_listing:
        return jp.Empirical.fit(history, **market, filtered=not request.plain_windows)
    days = levels.terms * request.observations_per_year
    window = request.window or round(days[0])
    if (abs(days - window) > 0.5).any() or window < 2:
        raise InputValueError(
            "--paper-listing prices one term, as long as its --window and of 2 days or more; "
            f"give --terms {max(2, window)}bd, or drop --paper-listing"
        )
    days_used = _given(request, "starts scale_starts")
    return jp.MovingBand.fit(history, **market, window=window, **days_used)


def _method(request: Request, contract: Contract, model: Model) -> Method:
    """The method, checked against the whole grid before any of it is priced."""
    if request.history is not None and not request.early_exercise:
        return choose(contract, model, jp.CylinderSum(**_given(request, "dates bands")))
    method = choose(contract, model, None)
    if request.drift is not None and not jp.PredictedExercise._fits(contract, model):
        raise InputValueError("--drift cannot be used with this market's curves; drop it")
    if request.preset is None:
        return method
    preset: Callable[[], Method] | None = getattr(method, request.preset, None)
    if preset is None:
        market = "curves" if model._cash_dividends is None else "--dividends"
        obstacle = request.limit_on_exercise or market
        raise InputValueError(f"--preset {request.preset} cannot be used with {obstacle}; drop it")
    return preset()


def _over_devices(contract: Contract, axis: str) -> Contract:
    """`contract` with the longer of its axes padded and shared among the local devices."""
    if len(local_devices()) == 1:
        return contract
    by_strike = getattr(contract, axis).size >= contract.term.size
    names = (axis,) if by_strike else ("term", "_times", "fixing_count", "exercise_times")
    return contract._map(lambda name, x, _: spread(np.asarray(x), len(x)) if name in names else x)


def _columns(request: Request, contract: Any, model: Any, method: Method) -> dict[str, Any]:
    """A function for each column that has a program of its own. Under "price" come the Greeks."""
    verb = jp.greeks if request.greeks else jp.price
    columns = {"price": partial(verb, contract, model, method)}
    if request.history is not None:
        columns["standard_error"] = partial(jp.standard_error, contract, model, method)
    if isinstance(model, jp.Empirical):
        twin = model.lognormal(contract.term)
        same = method if method._fits(contract, twin) else None
        columns["lognormal_price"] = partial(_lognormal_price, contract, twin, same)
        columns["share_beyond"] = partial(share_beyond_strike, contract, model)
    if model._surface is not None and not contract._path_dependent:
        columns["vol"] = partial(model._surface.at, contract.strike, contract.term)
    paper = jp.PredictedExercise(request.drift)
    if paper._fits(contract, model):
        columns["predicted_price"] = partial(jp.price, contract, model, paper)
        columns["exercise_time"] = partial(jp.exercise_time, contract, model, paper)
    return columns


def _lognormal_price(contract: Contract, twin: Model, method: Method | None) -> Any:
    """An Asian's is never brief."""
    least = Effort.LIGHT if contract._path_dependent else Effort.NONE
    with settings.changed(effort=max(least, settings.current().effort)):
        return jp.price(contract, twin, method)


def _results(request: Request, contract: Contract, model: Model, method: Method) -> dict[str, Any]:
    columns = _columns(request, contract, model, method)
    with compiling_ahead(columns.values()):
        results = {name: compute() for name, compute in columns.items()}
    return results | (results["price"]._asdict() if request.greeks else {})
