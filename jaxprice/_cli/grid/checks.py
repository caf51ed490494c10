"""Which options of `jaxprice grid` are needed, and which go together."""

import functools
from collections.abc import Callable
from typing import Any

from ..._errors import InputValueError, either
from ..._io.models import MODELS, all_arguments, model_for
from ..._io.styles import STYLES, Style, arguments_of
from ..._workflows.grid.inputs import Grid
from ..flags import markets, values
from ..flags.curves import EXAMPLES, GivenCurve
from ..output.files import STANDARD_STREAM
from ..output.messages import flag_for, refuse_flags
from .request import Request

Refuse = Callable[[str, str], None]


def checked_grid(request: Request) -> Grid:
    """The grid that the flags describe, once none is missing and none conflicts with another."""
    style, arguments = STYLES[request.style], request.arguments
    flags = vars(request) | arguments
    refuse = functools.partial(refuse_flags, flags)
    selecting = [name for name in arguments_of(MODELS.values()) if name in arguments]
    model = model_for(selecting, on_futures=request.forward is not None)
    needed = [x.name for x in (*style.arguments, *model.arguments) if x.default is None]
    for name in ["strikes"] * (style.axis == "strike") + needed:
        if name != "fixings":  # Those are daily by default.
            _require(flags, name)
    axis = request.strikes or arguments.get(style.axis)
    axis = axis or values.Axis([default := all_arguments()[style.axis].default], [f"{default:g}"])
    settings = markets.picked(flags, "average_last greeks preset drift")
    grid = Grid(style, model, axis, request.terms, not request.put, arguments, **settings)
    if grid.points > values.MAX_GRID_POINTS:
        raise InputValueError(
            f"the grid has {grid.points:,} points and the limit is "
            f"{values.MAX_GRID_POINTS:,}; give fewer --strikes or --terms"
        )
    markets.refuse_conflicts(flags)
    if selecting:
        unused = sorted({"vol", "dividend_yield", "dividends"} - set(model.market))
        reason = f"cannot be used with {flag_for(selecting[0])}; drop one"
        refuse(" ".join(["history chain market", *unused]), reason)
    if not (request.chain or request.market):
        _require(flags, "rate")
        lacks_vol = "vol" in model.market and request.vol is None
        if not request.history and (lacks_vol or not (request.spot or request.forward)):
            raise InputValueError(
                "the market is missing; give both --spot and --vol, or --history FILE, --chain "
                "FILE or --market FILE; for options on futures, --forward takes the place of --spot"
            )
    _refuse_what_does_not_apply(request, grid, refuse)
    _refuse_unfit_curves(request, grid, refuse)
    if request.table and request.output == STANDARD_STREAM:
        raise InputValueError("--table and --output - both write to standard output; drop one")
    weight = arguments.get("past_weight")
    if ("past_average" in arguments) == (weight is None) and weight != 0:
        raise InputValueError("--past-average and --past-weight go together; give both")
    if request.average_last == 0:
        raise InputValueError("--average-last is 0; give a period such as 1m")
    return grid


def _require(flags: dict[str, Any], name: str) -> None:
    if flags.get(name) is None:
        raise InputValueError(f"Missing option '{flag_for(name)}'; see 'jaxprice grid --help'")


def _refuse_what_does_not_apply(request: Request, grid: Grid, refuse: Refuse) -> None:
    """An option that was silently ignored would pass for one that was priced."""
    style = grid.style

    def refuse_unless(applies: Callable[[Style], bool], names: str) -> None:
        if not applies(style):
            others = either((name for name in STYLES if applies(STYLES[name])), "and")
            refuse(names, f"is for {others} options; drop it")

    for name in arguments_of(STYLES.values()):
        refuse_unless(lambda x, name=name: x.takes(name), name)
    refuse_unless(lambda x: x.is_average, "average_last")
    refuse_unless(lambda x: x.axis == "strike", "strikes")
    refuse_unless(lambda x: x.early_exercise, "preset")
    refuse_unless(lambda x: x.early_exercise and not x.schedule, "drift")
    refuse_unless(lambda x: not x.early_exercise, "dates bands")
    refuse_unless(lambda x: x.axis == "strike" and not x.early_exercise, "paper_listing")
    if obstacle := grid.limit_on_exercise:
        refuse("history", f"cannot be used with {obstacle}; give --spot and --vol")
        refuse("drift", f"cannot be used with {obstacle}; drop one")
    if not style.cash_dividends or request.history is not None:
        obstacle = "--history" if style.cash_dividends else f"{style.name} options"
        refuse("dividends", f"cannot be used with {obstacle}; give a --dividend-yield")
    if request.history is None:
        layout = markets.LAYOUT * (request.chain is None)
        reading = f"start end column {layout} periods_per_year"
        refuse(f"{reading} plain_windows dates bands paper_listing", "needs --history FILE")
    if request.dividends is not None:
        refuse("drift", "cannot be used with --dividends; give a --dividend-yield")
    if request.paper_listing:
        refuse("vol dividend_yield plain_windows", "is not in --paper-listing; drop one")
    else:
        refuse("window starts scale_starts", "needs --paper-listing")


def _refuse_unfit_curves(request: Request, grid: Grid, refuse: Refuse) -> None:
    curves = [name for name in EXAMPLES if isinstance(getattr(request, name), GivenCurve)]
    if request.forward is not None:
        place = "which takes the place of the spot, the yield and the dividends"
        others = "spot dividends" + " dividend_yield" * bool(request.dividend_yield)
        refuse(others, f"cannot be used with --forward, {place}; drop one")
    if request.history is not None and "vol" in curves:
        refuse("vol", "must be one number with --history, which gives it its shape")
    if request.paper_listing:
        refuse("forward", "is not in --paper-listing; drop one")
        refuse(" ".join(curves), "must be one number with --paper-listing")
    if request.plot is None:
        refuse("draw", "needs --plot FILE")
    if request.draw in ("curves", "buckets") and not (curves or request.chain or request.market):
        refuse("draw", f"{request.draw} needs a curve, as in --rate {EXAMPLES['rate']}")
    if request.draw == "buckets" and grid.points > 1:
        refuse("draw", "buckets is for one contract; give one strike and one term")
