"""The options of `jaxprice grid`."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ..flags import options, values
from ..flags.options import count, flag, switch
from ..flags.values import Axis

_MAX_DAYS = 10_000_000
_STRIKES_HELP = "90,100,110, or start:stop:step with both ends. All but average-strike need it."
_TERMS_HELP = "Years; or with d (calendar days), bd (trading days), w, m or y; or dates."


def _days(text: str) -> range:
    found = re.fullmatch(r"(\d{1,9}):(\d{1,9})", text.strip())
    if not found or not int(found[1]) <= int(found[2]) < _MAX_DAYS:
        raise typer.BadParameter(
            f"cannot read '{text}'; write the first and last day, from 0, as in 4549:4999"
        )
    return range(int(found[1]), int(found[2]) + 1)


@dataclass(frozen=True, kw_only=True)
class Request:
    """Price a strike by term grid, from --spot or --forward with --vol, a --chain or a --history.

    \b
      jaxprice grid american --put --spot 100 --vol 25% --rate 5%
          --strikes 90:110:5 --terms 1m,6m,1y
      jaxprice grid american --put --chain data/chain.csv --rate 4%
          --strikes 90:110:5 --terms 2m,9m --greeks
      jaxprice grid asian --history data/wti.csv --rate 0.03
          --strikes 40:55:2.5 --terms 1m,3m,60bd --greeks
      jaxprice grid asian --forward 1m:70,2m:68 --vol 35% --rate 1m:4%,1y:3.6%
          --strikes 70 --terms 2m --average-last 1m
      jaxprice grid bermudan --put --spot 100 --vol 20% --rate 5%
          --strikes 90:110:5 --terms 6m,1y --exercise-times 1m:1y:1m
      jaxprice grid average-strike --spot 100 --vol 20% --rate 5%
          --multipliers 0.95,1,1.05 --terms 3m,1y
    """

    style: str
    strikes: Annotated[Axis | None, flag("LIST", _STRIKES_HELP, values.parse_strikes)] = None
    terms: Annotated[Axis, flag("LIST", _TERMS_HELP, values.parse_terms)]
    put: Annotated[bool, switch("--put/--call", "Puts, or by default calls.")] = False
    greeks: Annotated[bool, switch("--greeks", "Add delta, gamma, vega, theta, rho.")] = False

    rate: options.Rate = None
    spot: options.Spot = None
    forward: options.Forward = None
    no_roll: options.NoRoll = False
    vol: options.Vol = None
    dividend_yield: options.DividendYield = None
    dividends: options.Dividends = None
    as_of: options.AsOf = None
    calendar: options.CalendarName = None
    chain: options.ChainFile = None
    market: options.MarketFile = None
    save_market: options.SaveMarket = None

    preset: Annotated[
        Literal["fast", "precise"] | None,
        flag("fast|precise", "American and Bermudan: trade accuracy against time."),
    ] = None
    drift: Annotated[
        float | None,
        options.rate_option("--drift", "American: your own log drift, for the predicted exercise."),
    ] = None
    # Those given of the flags that the tables of styles and models add here.
    arguments: dict[str, Any]
    average_last: Annotated[
        float | None, flag("TERM", "Averages: fix only over this last period.", values.parse_term)
    ] = None

    history: Annotated[
        Path | None, flag("FILE", "Price from a file of prices; - for standard input.")
    ] = None
    start: options.Start = None
    end: options.End = None
    column: options.Column = None
    sheet: options.Sheet = None
    dayfirst: options.DayFirst = None
    decimal: options.Decimal = None
    periods_per_year: options.PeriodsPerYear = None
    plain_windows: Annotated[
        bool, switch("--plain-windows", "Do not rescale past returns to today's volatility.")
    ] = False
    dates: Annotated[int | None, count("History: dates that cut paths into cells; 3.")] = None
    bands: Annotated[int | None, count("History: bands on each of those dates; 6.")] = None

    paper_listing: Annotated[
        bool, switch("--paper-listing", "History: reproduce the listing in the paper.")
    ] = False
    window: Annotated[int | None, count("Listing: the moving window; the term's days.")] = None
    starts: Annotated[
        range | None, flag("FIRST:LAST", "Listing: days counted; the paper has 4549:4999.", _days)
    ] = None
    scale_starts: Annotated[
        range | None,
        flag("FIRST:LAST", "Listing: days that set the scale; the paper has 4999:5159.", _days),
    ] = None

    output: options.Output = None
    table: Annotated[bool, switch("--table", "Print tables into a pipe too, in place of CSV.")] = (
        False
    )
    plot: options.Plot = None
    draw: Annotated[
        Literal["prices", "curves", "buckets"] | None,
        flag("prices|curves|buckets", "What --plot draws; by default prices."),
    ] = None
    device: options.Device = None
    float32: options.Float32 = False
    no_cache: options.NoCache = False
