"""`jaxprice chain`: implied vols and Greeks for a file of quotes."""

import datetime
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from .._styles import either
from . import curves, files, options, values
from .devices import computing
from .messages import INCOMPLETE, note, progress, share_done

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = ("bid_vol", "mid_vol", "ask_vol", "delta", "status")

Style = Annotated[
    options.ChainStyleName | None,
    typer.Option(
        "--style",
        case_sensitive=False,
        help="By default the file's own; or european for an index, and else american.",
    ),
]
Expiry = Annotated[
    datetime.date | None, options.date_option("--expiry", "The expiry, if the file gives none.")
]


def chain(
    file: options.File,
    rate: options.RequiredRate,
    spot: options.Spot = None,
    forward: options.Forward = None,
    no_roll: options.NoRoll = False,
    dividend_yield: options.DividendYield = None,
    dividends: options.Dividends = None,
    as_of: options.AsOf = None,
    style: Style = None,
    expiry: Expiry = None,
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
    --spot, --as-of and --style replace the file's own. Options on futures take --forward, and a
    curve's file is read for the chain's day.
    """
    chosen = values.chosen_columns(column)
    forward = curves.rolled(forward, no_roll)
    levels: dict[str, Any] = {"rate": rate, "dividend_yield": dividend_yield or 0.0}
    files.check_destinations(output, plot, file, *curves.paths(*levels.values(), forward))

    from .. import tables

    name = files.source_name(file)
    with progress(f"Reading {name}"):
        quotes = tables.read_chain(
            files.source(file),
            sheet=sheet,
            dayfirst=dayfirst,
            decimal=decimal,
            columns=chosen,
            expiry=expiry,
        )
    for conversion in quotes.attrs.get("conversions", ()):
        note(f"note: {conversion}")
    setting = computing(device, float32, no_cache, len(quotes))
    with setting as hardware, share_done("Solving") as report:
        result = tables.chain_vols(
            quotes,
            **levels,
            forward=cast(Any, forward),
            spot=spot,
            as_of=as_of,
            style=style,
            dividends=dividends.entries if dividends else None,
            progress=report,
        )
    quotes, ours = result.iloc[:, : quotes.shape[1]], result.iloc[:, quotes.shape[1] :]
    # Our columns under their plain names, whatever they are called beside the file's.
    ours = ours.rename(columns=lambda name: name.replace("model_", ""))
    ours = quotes[["expiry", "strike", "call", "bid", "ask", "spot"]].join(ours)
    described = result.attrs.get("curves", {})
    market = _market(quotes, levels | {"forward": forward}, described, bool(dividends))
    kind = either((style.title() for style in result.attrs["styles"] or ["listed"]), "and")
    heading = f"{name}: {len(result):,} {kind} options, {market}, actual/365, on {hardware}"
    files.deliver(result, output, lambda: _show(ours, heading))
    note(f"Mids, with {market}: {_counted(ours['status'])}")
    if ours[["bid_vol", "mid_vol", "ask_vol"]].isna().all(axis=None):
        price = "--spot" if forward is None else "--forward"
        note(f"No quote has a vol; check the reasons above, and {price}, --as-of and --rate.")
        raise typer.Exit(INCOMPLETE)
    if plot is not None:
        from ..plots import smiles

        drawn = ours[ours["call"].notna()]
        drawn.attrs = result.attrs
        files.save_plot(smiles(drawn, title=f"{kind} implied vols, {market}"), plot)


def _market(
    quotes: "pd.DataFrame", levels: dict[str, Any], described: dict[str, str], paying: bool
) -> str:
    """The market in words. `described` has those for each curve."""

    def words(name: str) -> str:
        return curves.level_words(name, described.get(name) or levels[name])

    when = f"on {_span(_times(quotes['as_of']))}, {words('rate')}"
    if levels["forward"] is not None:
        return f"{words('forward')} {when}"
    spot = _span(quotes["spot"].map("{:g}".format, na_action="ignore"))
    return f"spot {spot} {when}, {words('dividend_yield')}{', cash dividends' * paying}"


def _counted(statuses: "pd.Series") -> str:
    """How many contracts have each status. Those that differ only in the cell cited are one."""
    kinds = statuses.str.replace(r"'.*'|\d{4}-\d\d-\d\d|(?<=symbol ).*", "", regex=True)
    counts = (
        statuses.groupby(kinds, sort=False)
        .agg(["size", "first", "nunique"])
        .sort_values("size", ascending=False, kind="stable")
    )
    return ", ".join(
        f"{size:,} {'such as ' * (different > 1)}{first}"
        for size, first, different in counts.itertuples(index=False)
    )


def _span(column: "pd.Series") -> str:
    first, *others = [*column.dropna().unique()] or ["unknown"]
    return f"{first}{' and others' * bool(others)}"


def _times(as_of: "pd.Series") -> "pd.Series":
    return as_of.drop_duplicates().dt.strftime("%Y-%m-%d at %H:%M").str.removesuffix(" at 00:00")


def _show(ours: "pd.DataFrame", heading: str) -> None:
    """The call and the put nearest the money at each expiry."""
    from . import terminal

    # An adjusted contract, say, has no vol to show, so it comes last.
    distance = (ours["strike"] - ours["spot"]).abs().where(ours["ask_vol"].notna())
    nearest = ours.loc[distance.sort_values(kind="stable").index].drop_duplicates(
        ["expiry", "call"]
    )
    nearest = nearest.dropna(subset=["expiry", "call"]).sort_values(["expiry", "call"])
    nearest["type"] = nearest["call"].map({True: "call", False: "put"})
    terminal.show_line(heading)
    terminal.show_frame(
        nearest[["expiry", "type", "strike", "bid", "ask", *_SHOWN]],
        title="Nearest the money (--output or a pipe gets every contract)",
        keys=2,
    )
