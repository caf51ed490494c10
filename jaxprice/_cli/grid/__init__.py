"""`jaxprice grid`: options over strikes and terms."""

import functools
import inspect
from typing import Annotated, Any, Literal

import typer

from ..._io.models import all_arguments
from ..._io.styles import STYLES
from ..._workflows.grid.inputs import History
from ..flags import curves, markets
from ..flags.devices import computing
from ..flags.history import history_words, load_history, prices_a_year
from ..output import files
from ..output.messages import INCOMPLETE, progress
from .arguments import option_for
from .checks import checked_grid
from .request import Request


class _Command:
    """The command as typer sees it: `Request`, with the styles and flags that the tables give."""

    __doc__ = Request.__doc__
    __annotations__ = {}

    @property
    def __signature__(self) -> inspect.Signature:
        parameters = []
        for parameter in inspect.signature(Request).parameters.values():
            if parameter.name == "style":
                style = typer.Argument(
                    metavar="STYLE", case_sensitive=False, help="The kind of option."
                )
                parameters += [
                    parameter.replace(annotation=Annotated[Literal[tuple(STYLES)], style])
                ]
            elif parameter.name == "arguments":
                parameters += [
                    parameter.replace(name=name, default=None, annotation=option_for(argument))
                    for name, argument in all_arguments().items()
                ]
            else:
                parameters += [parameter]
        return inspect.Signature(parameters)

    def __call__(self, **flags: Any) -> None:
        arguments = {name: x for name in all_arguments() if (x := flags.pop(name)) is not None}
        _run(Request(**flags, arguments=arguments))


grid = _Command()


def _run(request: Request) -> None:
    flags, contracts = vars(request), checked_grid(request)
    inputs = *curves.paths(*flags.values()), request.history, request.chain, request.market
    files.check_destinations(request.output, request.plot, *inputs, market=request.save_market)
    layout = {name: flags[name] for name in ("sheet", "dayfirst", "decimal")}
    whole = markets.given_market(flags, **layout)
    work = markets.weight(contracts.points, whole)
    with computing(request.device, request.float32, request.no_cache, work) as device:
        from ..._workflows.grid.pricing import price_grid
        from . import report

        history, data = None, ""
        if path := request.history:
            prices = load_history(path, request.start, request.end, column=request.column, **layout)
            settings = {name: flags[name] for name in History._fields[2:]}
            history = History(prices, prices_a_year(prices, request.periods_per_year), **settings)
            data = history_words(path, prices)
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
