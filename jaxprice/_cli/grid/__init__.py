"""`jaxprice grid`: options over strikes and terms."""

import functools
from typing import Any

import typer

from ..._io.models import all_arguments
from ..._workflows.grid.inputs import History
from ..flags import markets
from ..flags.devices import computing
from ..output import files
from ..output.messages import INCOMPLETE, progress
from .arguments import signature
from .checks import checked_grid
from .request import Request


class _Command:
    """The command as typer sees it: `Request`, with the styles and flags that the tables give."""

    __doc__ = Request.__doc__
    __annotations__ = {}
    __signature__ = property(lambda _: signature())

    def __call__(self, **flags: Any) -> None:
        arguments = {name: x for name in all_arguments() if (x := flags.pop(name)) is not None}
        _run(Request(**flags, arguments=arguments))


grid = _Command()


def _run(request: Request) -> None:
    flags, contracts = vars(request), checked_grid(request)
    files.check_destinations(flags)
    whole = markets.given_market(flags, **markets.picked(flags, markets.LAYOUT))
    work = markets.weight(contracts.points, whole)
    with computing(request.device, request.float32, request.no_cache, work) as device:
        from ..._workflows.grid.pricing import price_grid
        from . import report

        history, data = None, ""
        if request.history:
            prices, year, data = markets.load_history(request.history, flags)
            history = History(prices, year, *(flags[name] for name in History._fields[2:]))
        market = markets.defaults(flags, whole)
        result = price_grid(contracts, market, history, functools.partial(progress, "Pricing"))
        heading = report.heading(request, result, data, device)
        if request.plot is not None:
            from .pictures import picture

            files.save_plot(picture(request.draw, result), request.plot)
    show = functools.partial(report.show, request, result, heading)
    try:
        files.deliver(result.frame(), request.output, show, request.table)
    finally:
        # Whoever closed the pipe early has still seen some rows.
        incomplete = report.warn_of_results(request, result)
    if incomplete:
        raise typer.Exit(INCOMPLETE)
