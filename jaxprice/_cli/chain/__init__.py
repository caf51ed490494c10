"""`jaxprice chain`: implied vols and Greeks for a file of quotes."""

import datetime
from typing import Annotated

import typer

from ..._errors import InputValueError, either
from ..flags import curves, markets, options, values
from ..flags.devices import computing
from ..flags.options import ChainStyleName, flag, switch
from ..output import files
from ..output.messages import INCOMPLETE, note, progress

_STYLE_HELP = "By default the file's own; or european for an index, and else american."
Style = Annotated[ChainStyleName | None, typer.Option(case_sensitive=False, help=_STYLE_HELP)]
Expiry = Annotated[
    datetime.date | None, flag("DATE", "The expiry, if the file gives none.", values.parse_date)
]
Fit = Annotated[bool, switch("--fit", "Imply the forwards, and fit a vol surface to the quotes.")]


def chain(
    file: options.File,
    rate: options.Rate = None,
    spot: options.Spot = None,
    forward: options.Forward = None,
    no_roll: options.NoRoll = False,
    dividend_yield: options.DividendYield = None,
    dividends: options.Dividends = None,
    as_of: options.AsOf = None,
    calendar: options.CalendarName = None,
    style: Style = None,
    expiry: Expiry = None,
    fit: Fit = False,
    save_market: options.SaveMarket = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    dayfirst: options.DayFirst = None,
    decimal: options.Decimal = None,
    output: options.Output = None,
    plot: options.Plot = None,
    device: options.Device = None,
    float32: options.Float32 = False,
    no_cache: options.NoCache = False,
) -> None:
    """Find the implied vols and Greeks of an exchange's, vendor's or broker's chain.

    Each contract gets a vol for its bid, mid and ask, Greeks at the mid's vol, and a status.
    --spot, --as-of, --style, --rate and --dividend-yield replace the file's own, and few files
    have a rate. Options on futures take --forward, and a curve's file is read for the chain's day.

    With --fit or --save-market, the vols are under each expiry's implied forward, and each
    contract also gets its model_price and fitted_vol.
    """
    flags = dict(locals())
    chosen = values.chosen_columns(column)
    forward, fit = curves.rolled(forward, no_roll), fit or save_market is not None
    if fit and forward is not None:
        raise InputValueError(
            "--fit implies each expiry's forward from a spot, so it takes no --forward; European "
            "options on futures can be fitted without it"
        )
    files.check_destinations(flags)

    from ... import tables
    from . import report

    layout = markets.picked(flags, markets.LAYOUT)
    quotes = markets.read_quotes(file, columns=chosen, expiry=expiry, **layout)
    given, expiries = markets.picked(flags, markets.CHAIN_MARKET), None
    with computing(device, float32, no_cache, markets.work(quotes, flags, fit)) as hardware:
        if fit:
            with progress("Fitting"):
                fitted = tables.fit_chain(quotes, style=style, **given)
            result, expiries = fitted.quotes, fitted.expiries
            markets.save(fitted._snapshot, save_market)
        else:
            given["forward"] = forward
            with progress("Solving", 1) as report_progress:
                result = tables.chain_vols(quotes, style=style, progress=report_progress, **given)
    quotes, results = result.iloc[:, : quotes.shape[1]], result.iloc[:, quotes.shape[1] :]
    # Our columns under their plain names, whatever they are called beside the file's.
    results = results.rename(columns=lambda name: name.replace("model_", ""))
    results = quotes[["expiry", "strike", "call", "bid", "ask", "spot"]].join(results)
    market = report.market_words(quotes, given | result.attrs.get("curves", {}))
    kind = either((style.title() for style in result.attrs["styles"] or ["listed"]), "and")
    name = files.source_name(file)
    heading = f"{name}: {len(result):,} {kind} options, {market}, actual/365, on {hardware}"
    if expiries is None:
        files.deliver(result, output, lambda: report.show_nearest(results, heading))
    else:
        report.deliver_fit(result, expiries, output, heading)
    note(f"Mids, with {market}: {report.counted(results['status'])}")
    if results[["bid_vol", "mid_vol", "ask_vol"]].isna().all(axis=None):
        price = "--spot" if forward is None else "--forward"
        note(f"No quote has a vol; check the reasons above, and {price}, --as-of and --rate.")
        raise typer.Exit(INCOMPLETE)
    if plot is not None:
        from ...plots import smiles

        drawn = results[results["call"].notna()]
        drawn.attrs = result.attrs
        files.save_plot(smiles(drawn, title=f"{kind} implied vols, {market}"), plot)
