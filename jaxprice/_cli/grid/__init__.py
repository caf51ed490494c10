"""`jaxprice grid`: options over strikes and terms."""

import dataclasses
import functools
from typing import Any

import typer

from ..flags import curves, markets
from ..flags.devices import computing
from ..flags.history import history_words, load_history, prices_a_year
from ..output import files
from ..output.messages import INCOMPLETE
from .checks import check
from .request import Request


# The fields of `Request` are the command's options, and its docstring is the help.
@functools.wraps(Request, updated=())
def grid(**given: Any) -> None:
    request = Request(**given)
    check(request)
    inputs = curves.paths(*given.values())
    inputs += [request.history, request.chain, request.market]
    files.check_destinations(request.output, request.plot, *inputs, market=request.save_market)
    layout = {name: given[name] for name in ("sheet", "dayfirst", "decimal")}
    whole = markets.given_market(given, **layout)
    work = markets.weight(request.points, whole)
    with computing(request.device, request.float32, request.no_cache, work) as device:
        from . import report as report
        from .market import GridMarket
        from .pricing import grid_schedule, price_grid

        market = GridMarket(request, whole)
        history, data = None, ""
        if request.history is not None:
            layout["column"] = request.column
            history = load_history(request.history, request.start, request.end, **layout)
            data = history_words(request.history, history)
            per_year = prices_a_year(history, request.periods_per_year)
            request = dataclasses.replace(request, periods_per_year=per_year)
        schedule = grid_schedule(request, market)
        result = price_grid(request, market, schedule, history)
        heading = report.heading(request, result, schedule, data, device)
        if request.plot is not None:
            from .pictures import picture

            files.save_plot(picture(request, result), request.plot)
    show = functools.partial(report.show, request, result, heading)
    try:
        files.deliver(report.rows(request, result), request.output, show, request.table)
    finally:
        # Whoever closed the pipe early has still seen some rows.
        incomplete = report.explain_doubts(request, result)
    if incomplete:
        raise typer.Exit(INCOMPLETE)
