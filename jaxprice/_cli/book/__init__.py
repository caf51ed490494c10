"""`jaxprice book`: a price, Greeks and a status for each row of a file."""

import functools
from typing import Annotated

import typer

from ..._errors import InputValueError
from ..._workflows.book.cluster import cluster_of
from ..flags import markets, options, values
from ..flags.devices import computing
from ..flags.options import flag
from ..output import files
from ..output.messages import progress

Style = Annotated[
    options.StyleName | None, typer.Option(case_sensitive=False, help="For rows that give none.")
]
Coordinator = Annotated[
    str | None,
    flag("HOST:PORT", "Share the book among machines. The address at which process 0 listens."),
]
Processes = Annotated[int | None, flag("N", "How many processes share it.", min=1)]
ProcessId = Annotated[int | None, flag("K", "Which this is, from 0. Only 0 writes results.", min=0)]
Timeout = Annotated[int, flag("SECONDS", "The wait for a silent process.", min=5, max=86_400)]


def book(
    file: options.File,
    spot: options.Spot = None,
    forward: options.Forward = None,
    no_roll: options.NoRoll = False,
    vol: options.Vol = None,
    rate: options.Rate = None,
    dividend_yield: options.DividendYield = None,
    dividends: options.Dividends = None,
    as_of: options.AsOf = None,
    calendar: options.CalendarName = None,
    chain: options.ChainFile = None,
    market: options.MarketFile = None,
    save_market: options.SaveMarket = None,
    style: Style = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    dayfirst: options.DayFirst = None,
    decimal: options.Decimal = None,
    output: options.Output = None,
    device: options.Device = None,
    float32: options.Float32 = False,
    no_cache: options.NoCache = False,
    coordinator: Coordinator = None,
    processes: Processes = None,
    process_id: ProcessId = None,
    timeout: Timeout = 60,
) -> None:
    """Price a file with a row for each contract.

    Its columns are style, type, strike, and term or expiry; then spot, vol, rate, dividend_yield
    and dividends, for which the options stand in where a row has none. Averages add fixings,
    Bermudans add exercise_times, and an American may have a first_exercise.
    For options on futures, --forward takes the place of the spot, the yield and the dividends.
    --chain fits the market to a file of quotes, and --market reads one that was saved.

    A broker's positions are a book too: contracts named by a symbol or in words, shares, cash and
    totals. With quantities, each position gets its value and Greeks.

    A bad row gets its reason in the status column, and the exit status is then 1.
    """
    flags = dict(locals())
    markets.refuse_conflicts(flags)
    chosen = values.chosen_columns(column)
    cluster = cluster_of(coordinator, processes, process_id, timeout)
    if not process_id:
        files.check_destinations(flags)

    from ..._io.book import read_book
    from ..._io.book.rows import book_rows
    from ..._workflows.book.machines import fingerprint, run_together
    from ..._workflows.book.pricing import priced
    from ..._workflows.planner import run_all
    from . import report

    name = files.source_name(file)
    defaults = markets.defaults(flags, None)
    defaults.refuse_conflicts()
    with progress(f"Reading {name}"):
        layout = markets.picked(flags, markets.LAYOUT)
        frame = read_book(files.source(file), columns=chosen, **layout)
    if not frame.empty and (whole := markets.given_market(flags)):
        defaults = markets.defaults(flags, whole)
    with progress(f"Checking {name}"):
        rows = book_rows(frame, defaults, chosen)
    if frame.empty:
        raise InputValueError(f"{name} has a header but no contracts; add a row for each")
    if not as_of:
        report.report_as_of(rows, frame, from_market=bool(defaults.as_of))
    with progress("Pricing", int(rows.row_errors.clear.sum())) as advance:
        work = markets.weight(len(frame), defaults.whole)
        setting = functools.partial(computing, device, float32, no_cache, work)
        if cluster is None:
            with setting() as hardware:
                results = run_all(rows, advance)
        else:
            digest = fingerprint(frame, rows, defaults, (chosen, device, float32))
            results = run_together(rows, digest, cluster, setting, advance)
            hardware = f"{processes} processes"
    if process_id:
        return
    result = priced(frame, rows, results)
    report.report_curves(rows)
    files.deliver(result, output, lambda: report.show(result, frame, rows, chosen, name, hardware))
    report.report_errors(rows)
