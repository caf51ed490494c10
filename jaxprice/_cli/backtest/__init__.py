"""`jaxprice backtest`: how well prices from a history forecast its payoffs."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..._errors import InputValueError, warn
from ..flags import markets, options
from ..flags.devices import computing
from ..flags.options import flag
from ..flags.values import Axis, parse_strikes, parse_term, parse_terms
from ..output import files, terminal
from ..output.messages import INCOMPLETE, progress

if TYPE_CHECKING:
    import pandas as pd

_MAX_TERMS = 12
_MAX_STRIKES = 100
# Each score's heading, its factor and its decimal places.
_SCORES = {
    "price_ratio": ("price /\npayoff", 1, 2),
    "crps": ("CRPS,\n% of spot", 100, 2),
    "crps_ratio": ("CRPS /\nlognormal's", 1, 3),
    "inside_50": ("% inside\n50%", 100, 0),
    "inside_90": ("% inside\n90%", 100, 0),
}

Rows = Annotated[bool, options.switch("--rows", "Write every straddle, in place of the summary.")]


def backtest(
    file: options.File,
    terms: Annotated[
        Axis | None, flag("LIST", "The straddles' terms; by default 21bd,63bd.", parse_terms)
    ] = None,
    moneyness: Annotated[
        Axis | None, flag("LIST", "Strike over spot; by default 0.95,1,1.05.", parse_strikes)
    ] = None,
    step: Annotated[int | None, options.count("Prices from one date to the next; 10.")] = None,
    warmup: Annotated[
        float | None, flag("TERM", "History before the first date; 2y.", parse_term)
    ] = None,
    rate: options.FlatRate = None,
    dividend_yield: options.FlatYield = None,
    start: options.Start = None,
    end: options.End = None,
    column: options.Column = None,
    sheet: options.Sheet = None,
    dayfirst: options.DayFirst = None,
    decimal: options.Decimal = None,
    periods_per_year: options.PeriodsPerYear = None,
    rows: Rows = False,
    output: options.Output = None,
    plot: options.Plot = None,
    device: options.Device = None,
    float32: options.Float32 = False,
    no_cache: options.NoCache = False,
) -> None:
    """Test prices from a history against what they paid.

    On each past date, price Asian straddles from the prices known then, under Empirical, plain
    windows, the paper's listing and a lognormal. The rate is 0 unless given.
    """
    flags = dict(locals())
    settings = markets.picked(flags, "step warmup rate dividend_yield periods_per_year")
    settings["terms"] = _listed("--terms", terms, _MAX_TERMS)
    settings["moneyness"] = _listed("--moneyness", moneyness, _MAX_STRIKES)
    if moneyness is not None and max(moneyness.numbers()) > 10:
        raise InputValueError("--moneyness is strike over spot; write 1.05 for 105%")
    files.check_destinations(flags)

    from ... import tables

    with computing(device, float32, no_cache) as where:
        history, year, data = markets.load_history(file, flags)
        given = {name: x for name, x in settings.items() if x is not None}
        with progress("Walking forward", 1) as report:
            result = tables.backtest(history, **given, progress=report)

    def show() -> None:
        terminal.show_line(f"Asian straddles walking forward through {data}, on {where}", "bold")
        strikes = ", ".join(f"{100 * share:.4g}%" for share in result.rows["moneyness"].unique())
        terminal.show_line(f"Struck at {strikes} of spot, rate {100 * (rate or 0):.4g}%")
        _show_scores(result.summary, year)

    if plot is not None:
        from ... import plots

        title = f"Asian straddles walking forward through {files.source_name(file)}"
        files.save_plot(plots.backtest(result, title=title), plot)
    files.deliver(result.rows if rows else result.summary, output, show)
    _explain_missing(result.summary, float32)


def _listed(option: str, axis: Axis | None, most: int) -> list[float] | None:
    if axis is None:
        return None
    if len(axis.values) > most or not all(isinstance(x, float) for x in axis.values):
        raise InputValueError(
            f"{option} takes up to {most} values, and no dates; give fewer or others"
        )
    return axis.numbers()


def _show_scores(summary: "pd.DataFrame", periods_per_year: float) -> None:
    def cell(row: dict[Any, Any], score: str) -> str:
        _, factor, decimals = _SCORES[score]
        pair = (terminal.fixed(factor * row[name], decimals) for name in (score, f"{score}_error"))
        return " ± ".join(pair)

    header = ["model", *(heading for heading, _, _ in _SCORES.values())]
    for _, scores in summary.groupby("term"):
        records = scores.to_dict("records")
        lines = [[row["model"], *(cell(row, score) for score in _SCORES)] for row in records]
        length, dates = round(records[0]["term"] * periods_per_year), scores["dates"].max()
        title = f"Term of {length:,} observations, on {dates:,} dates"
        terminal.show_table(header, lines, title=title, left=[0])
        for row in records:
            if row["dates"] < dates:
                terminal.show_line(f"{row['model']} has a forecast on {row['dates']:,} of them.")
    terminal.show_remark(
        "± is a standard error. A good model has price / payoff near 1, a low CRPS, and 50% and "
        "90% of averages inside its intervals. This scores forecasts of payoffs, not agreement "
        "with market quotes."
    )


def _explain_missing(summary: "pd.DataFrame", float32: bool) -> None:
    missing = ~summary.select_dtypes("number").map(math.isfinite)
    if not missing.any(axis=None):
        return
    models = ", ".join(summary["model"][missing.any(axis="columns")].unique())
    names = ", ".join(missing.columns[missing.any()])
    warn(
        f"no {names} for {models}: there are too few dates, or the price stood still or moved too "
        "wildly; try other --start and --end" + ", or drop --float32" * float32
    )
    raise typer.Exit(INCOMPLETE)
