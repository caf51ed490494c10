"""Options that several commands share, as annotations: `def book(rate: Rate = None, ...)`."""

import datetime
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ..._io.styles import CHAIN_STYLES, STYLES
from ..output.messages import flag_for
from . import curves, values

if TYPE_CHECKING:
    StyleName = ChainStyleName = str
    Level = float | curves.GivenCurve
else:
    # Typer takes no union.
    Level = object
    StyleName, ChainStyleName = Literal[tuple(STYLES)], Literal[CHAIN_STYLES]


def parsed(parser: Callable[[str], Any], metavar: str, description: str) -> Any:
    """An option that `parser` reads, named after its parameter."""
    return typer.Option(parser=parser, metavar=metavar, help=description)


def count(description: str) -> Any:
    """An option that takes a whole number above 0, named after its parameter."""
    return parsed(values.parse_count, "N", description)


def rate_option(name: str, description: str, *, signed: bool = True) -> Any:
    """An option that takes `0.05` or `5%`."""
    parser = values.rate_parser(name, signed=signed)
    return typer.Option(name, parser=parser, metavar="RATE", help=description)


def date_option(name: str, description: str) -> Any:
    """An option that takes a date such as 2025-09-30."""
    return typer.Option(name, parser=values.parse_date, metavar="DATE", help=description)


def price_option(name: str, description: str) -> Any:
    """An option that takes a positive number."""
    return typer.Option(name, parser=values.parse_positive, metavar="PRICE", help=description)


def level_option(name: str, description: str) -> Any:
    """An option that takes a number, a curve or a file."""
    return typer.Option(
        flag_for(name),
        parser=curves.level_parser(name),
        metavar=f"{'PRICE' if name == 'forward' else 'RATE'}|CURVE|FILE",
        help=f"{description}; a curve such as {curves.EXAMPLES[name]}; or a file.",
    )


_RATE_HELP = "Risk-free rate, continuously compounded: 0.05 or 5%"
_YIELD_HELP = "Continuous yield: 0.02 or 2%"

# The market.
Spot = Annotated[float | None, price_option("--spot", "Today's price of the underlying.")]
Forward = Annotated[Level | None, level_option("forward", "A futures price, in place of --spot")]
NoRoll = Annotated[
    bool, typer.Option("--no-roll", help="Interpolate --forward, and do not take the next future.")
]
Vol = Annotated[Level | None, level_option("vol", "Annual volatility: 0.25 or 25%")]
Rate = Annotated[Level | None, level_option("rate", _RATE_HELP)]
DividendYield = Annotated[Level | None, level_option("dividend_yield", _YIELD_HELP)]
FlatRate = Annotated[float | None, rate_option("--rate", f"{_RATE_HELP}.")]
FlatYield = Annotated[float | None, rate_option("--dividend-yield", f"{_YIELD_HELP}.")]
Dividends = Annotated[
    values.GivenDividends | None,
    typer.Option(
        "--dividends",
        parser=values.parse_dividends,
        metavar="WHEN:AMOUNT,...",
        help="Cash dividends, by term or ex-date: 73d:2,255d:2 or 2026-03-20:1.75.",
    ),
]
AsOf = Annotated[
    datetime.date | None,
    parsed(
        values.parse_moment,
        "DATE",
        "Dates count actual/365 from this day's close, or from a time: '2027-03-19 12:00'.",
    ),
]
CalendarName = Annotated[
    str | None,
    parsed(
        values.parse_calendar,
        "NAME",
        "Holidays and hours: XNYS, XEUR, XLON, crypto and others. By default the contract's own "
        "market's, or New York's.",
    ),
]
ChainFile = Annotated[
    Path | None,
    typer.Option(
        "--chain", metavar="FILE", help="Fit the market to a chain, in place of --spot and --vol."
    ),
]
MarketFile = Annotated[
    Path | None, typer.Option("--market", metavar="FILE", help="A market from --save-market.")
]
SaveMarket = Annotated[
    Path | None,
    typer.Option("--save-market", metavar="FILE", help="Write the fitted market to a .json file."),
]

# Reading a file.
File = Annotated[
    Path, typer.Argument(metavar="FILE", help="CSV, workbook or Parquet; - for standard input.")
]
Column = Annotated[
    str | None, typer.Option("--column", metavar="NAME", help="The file's column of prices.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="INPUT=NAME", help="A column with an unusual name: strike=K1."
    ),
]
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The workbook's sheet.")]
DayFirst = Annotated[
    bool | None,
    typer.Option("--dayfirst/--monthfirst", help="How to read the file's dates, such as 03/04/25."),
]
Decimal = Annotated[
    Literal[".", ","] | None,
    typer.Option("--decimal", metavar="MARK", help="The file's decimal mark: . or ,"),
]
Start = Annotated[datetime.date | None, date_option("--start", "Use no price before this day.")]
End = Annotated[datetime.date | None, date_option("--end", "Use no price after this day.")]

# Pricing from a history.
PeriodsPerYear = Annotated[
    float | None, parsed(values.parse_positive, "N", "Prices a year, if not as the dates show.")
]
PlainWindows = Annotated[
    bool, typer.Option("--plain-windows", help="Do not rescale past returns to today's volatility.")
]

# Results.
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write a .csv, .json or .parquet file."),
]
Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw a .png, .svg or .pdf file.")
]

# Computing.
Device = Annotated[
    Literal["cpu", "gpu", "tpu"] | None,
    typer.Option("--device", help="The kind of device. By default, the best that JAX finds."),
]
Float32 = Annotated[bool, typer.Option("--float32", help="Compute in single precision.")]
NoCache = Annotated[
    bool, typer.Option("--no-cache", help="Neither load nor keep compiled programs.")
]
