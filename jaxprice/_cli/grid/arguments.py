"""The flags of `grid` that come from the tables of styles and models."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from ..._io.styles import PRICE, SHARE, STYLES, Argument, Choice, Number, Schedule, Time
from ..flags import values
from ..output.messages import flag_for
from .fixings import parse_exercise_times, parse_fixings, parse_time


def option_for(argument: Argument) -> Any:
    """An argument's flag, as the annotation of a parameter."""
    flag, kind, parse = flag_for(argument.name), object, None
    match argument.parser:
        case Choice(words):
            kind, metavar = Literal[words], "KIND"
        case Time():
            parse, metavar = parse_time, "TERM"
        case Schedule(fixes=fixes):
            parse, metavar = parse_fixings if fixes else parse_exercise_times, "N|LIST"
        case Number() if any(style.axis == argument.name for style in STYLES.values()):
            parse, metavar = values.parse_strikes, "LIST"
        case number:
            parse, metavar = _number_parser(flag, number), number.metavar
    option = typer.Option(*argument.flags, flag, parser=parse, metavar=metavar, help=argument.help)
    return Annotated[kind | None, option]


def _number_parser(flag: str, number: Number) -> Callable[[str], float]:
    if number in (PRICE, SHARE):
        return values.parse_positive if number == PRICE else values.parse_share
    read = (
        values.rate_parser(flag, warns=number.unit != "ratio")
        if number.unit
        else values.parse_number
    )

    def parse(text: str) -> float:
        if not number.holds(value := read(text)):
            raise typer.BadParameter(f"{text} must be {number.wanted}")
        return value

    return parse
