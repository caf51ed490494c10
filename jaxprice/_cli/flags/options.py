"""Options that several commands share, as annotations: `def book(rate: Rate = None, ...)`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ..._io.styles import CHAIN_STYLES, STYLES
from . import curves, values
from .values import parse_calendar, parse_date, parse_dividends, parse_moment, parse_positive

if TYPE_CHECKING:
    from ..._io.text.spellings import Payments

    StyleName = ChainStyleName = str
    Level = float | curves.GivenCurve
else:
    # Typer takes no union, and would take a list for an option that is repeated.
    Level = Payments = object
    StyleName, ChainStyleName = Literal[tuple(STYLES)], Literal[CHAIN_STYLES]


def flag(metavar: str, description: str, parser: Any = None, **limits: Any) -> Any:
    """An option that is named after its parameter."""
    return typer.Option(parser=parser, metavar=metavar, help=description, **limits)


def switch(name: str, description: str) -> Any:
    """An option that takes no value."""
    return typer.Option(name, help=description, show_default=False)


def count(description: str) -> Any:
    """An option that takes a whole number above 0."""
    return flag("N", description, values.parse_count)


def rate_option(name: str, description: str) -> Any:
    """An option that takes `0.05` or `5%`."""
    return typer.Option(name, parser=values.rate_parser(name), metavar="RATE", help=description)


def _level(name: str, description: str) -> Any:
    """An option that takes a number, a curve or a file."""
    metavar = f"{'PRICE' if name == 'forward' else 'RATE'}|CURVE|FILE"
    description += f"; a curve such as {curves.EXAMPLES[name]}; or a file."
    return flag(metavar, description, curves.level_parser(name))


_RATE_HELP = "Risk-free rate, continuously compounded: 0.05 or 5%"
_YIELD_HELP = "Continuous yield: 0.02 or 2%"
_DIVIDENDS_HELP = "Cash dividends, by term or ex-date: 73d:2,255d:2 or 2026-03-20:1.75."
_AS_OF_HELP = "Dates count actual/365 from this day's close, or from a time: '2027-03-19 12:00'."
_CALENDAR_HELP = (
    "Holidays and hours: XNYS, XEUR, XLON, crypto and others. By default the contract's own "
    "market's, or New York's."
)

# The market.
Spot = Annotated[float | None, flag("PRICE", "Today's price of the underlying.", parse_positive)]
Forward = Annotated[Level | None, _level("forward", "A futures price, in place of --spot")]
NoRoll = Annotated[
    bool, switch("--no-roll", "Interpolate --forward, and do not take the next future.")
]
Vol = Annotated[Level | None, _level("vol", "Annual volatility: 0.25 or 25%")]
Rate = Annotated[Level | None, _level("rate", _RATE_HELP)]
DividendYield = Annotated[Level | None, _level("dividend_yield", _YIELD_HELP)]
FlatRate = Annotated[float | None, rate_option("--rate", f"{_RATE_HELP}.")]
FlatYield = Annotated[float | None, rate_option("--dividend-yield", f"{_YIELD_HELP}.")]
Dividends = Annotated[Payments | None, flag("WHEN:AMOUNT,...", _DIVIDENDS_HELP, parse_dividends)]
AsOf = Annotated[date | None, flag("DATE", _AS_OF_HELP, parse_moment)]
CalendarName = Annotated[str | None, flag("NAME", _CALENDAR_HELP, parse_calendar)]
ChainFile = Annotated[
    Path | None, flag("FILE", "Fit the market to a chain, in place of --spot and --vol.")
]
MarketFile = Annotated[Path | None, flag("FILE", "A market from --save-market.")]
SaveMarket = Annotated[Path | None, flag("FILE", "Write the fitted market to a .json file.")]

# Reading a file.
File = Annotated[
    Path, typer.Argument(metavar="FILE", help="CSV, workbook or Parquet; - for standard input.")
]
Column = Annotated[str | None, flag("NAME", "The file's column of prices.")]
Columns = Annotated[
    list[str] | None, flag("INPUT=NAME", "A column with an unusual name: strike=K1.")
]
Sheet = Annotated[str | None, flag("NAME", "The workbook's sheet.")]
DayFirst = Annotated[
    bool | None,
    switch("--dayfirst/--monthfirst", "How to read the file's dates, such as 03/04/25."),
]
Decimal = Annotated[Literal[".", ","] | None, flag("MARK", "The file's decimal mark: . or ,")]
Start = Annotated[date | None, flag("DATE", "Use no price before this day.", parse_date)]
End = Annotated[date | None, flag("DATE", "Use no price after this day.", parse_date)]
PeriodsPerYear = Annotated[
    float | None, flag("N", "Prices a year, if not as the dates show.", parse_positive)
]

# Results.
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write a .csv, .json or .parquet file."),
]
Plot = Annotated[Path | None, flag("FILE", "Draw a .png, .svg or .pdf file.")]

# Computing.
Device = Annotated[
    Literal["cpu", "gpu", "tpu"] | None,
    typer.Option(help="The kind of device. By default, the best that JAX finds."),
]
Float32 = Annotated[bool, switch("--float32", "Compute in single precision.")]
NoCache = Annotated[bool, switch("--no-cache", "Neither load nor keep compiled programs.")]
