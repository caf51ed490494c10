"""The flags of `grid` that come from the tables of styles and models."""

import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from ..._io.models import all_arguments
from ..._io.styles import PRICE, SHARE, STYLES, Argument, Choice, Number, Schedule, Time
from ..._io.text.spellings import CONTINUOUS
from ..flags import values
from ..flags.values import Axis
from ..output.messages import flag_for
from .request import Request


def signature() -> inspect.Signature:
    """That of `Request`, with the styles and flags that the tables of styles and models give."""
    style = typer.Argument(metavar="STYLE", case_sensitive=False, help="The kind of option.")
    first, *others = inspect.signature(Request).parameters.values()
    at = [parameter.name for parameter in others].index("arguments")
    others[at : at + 1] = [
        first.replace(name=name, default=None, annotation=_option_for(argument))
        for name, argument in all_arguments().items()
    ]
    styles = Annotated[Literal[tuple(STYLES)], style]
    return inspect.Signature([first.replace(annotation=styles), *others])


def _option_for(argument: Argument) -> Any:
    """An argument's flag, as the annotation of a parameter."""
    name, kind, parse = flag_for(argument.name), object, None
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
            parse, metavar = _number_parser(name, number), number.metavar
    option = typer.Option(*argument.flags, name, parser=parse, metavar=metavar, help=argument.help)
    return Annotated[kind | None, option]


def _number_parser(name: str, number: Number) -> Callable[[str], float]:
    if number in (PRICE, SHARE):
        return values.parse_positive if number == PRICE else values.parse_share
    as_rate = values.rate_parser(name, warns=number.unit != "ratio")
    read = as_rate if number.unit else values.parse_number

    def parse(text: str) -> float:
        if not number.holds(value := read(text)):
            raise typer.BadParameter(f"{text} must be {number.wanted}")
        return value

    return parse


def parse_fixings(text: str) -> int | str | Axis:
    """A whole number is a count; anything else but "continuous" is a list of times."""
    text = text.strip()
    if text.lower() in CONTINUOUS:
        return "continuous"
    if re.fullmatch(r"[+-]?\d{1,30}", text):
        if int(text) < 1:
            raise typer.BadParameter(
                "give a count of 1 or more; if every fixing is made, add --past-weight 1"
            )
        return int(text)
    try:
        return values.parse_terms(text)
    except typer.BadParameter as error:
        raise typer.BadParameter(f"{error.message}; or give a count, or continuous") from None


def parse_exercise_times(text: str) -> int | str | Axis:
    """A whole number is a count; anything else is a list of times and dates."""
    wanted = "give a count of 1 or more, or times or dates such as 3m,6m or 1m:1y:1m"
    try:
        dates = parse_fixings(text)
    except typer.BadParameter:
        raise typer.BadParameter(f"cannot read '{text:.40}'; {wanted}") from None
    if dates == "continuous":
        raise typer.BadParameter(f"that is an american; for a bermudan {wanted}")
    return dates


def parse_time(text: str) -> Axis:
    """One time or date."""
    if len((time := values.parse_terms(text)).values) > 1:
        raise typer.BadParameter(f"'{text:.40}' is a list; give one time or date, such as 3m")
    return time
