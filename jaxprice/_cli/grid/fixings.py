"""The flags that give a contract's dates: fixings, exercise dates and a first exercise."""

import re
from typing import Literal, NamedTuple

import typer

from ..._io.text.spellings import CONTINUOUS
from ..flags import values


class Dates(NamedTuple):
    """What a flag said of a schedule: a count, "continuous", or a list of times and dates."""

    given: int | Literal["continuous"] | values.Axis


def parse_fixings(text: str) -> Dates:
    """A whole number is a count; anything else but "continuous" is a list of times."""
    text = text.strip()
    if text.lower() in CONTINUOUS:
        return Dates("continuous")
    if re.fullmatch(r"[+-]?\d{1,30}", text):
        if int(text) < 1:
            raise typer.BadParameter(
                "give a count of 1 or more; if every fixing is made, add --past-weight 1"
            )
        return Dates(int(text))
    try:
        return Dates(values.parse_terms(text))
    except typer.BadParameter as error:
        raise typer.BadParameter(f"{error.message}; or give a count, or continuous") from None


def parse_exercise_times(text: str) -> Dates:
    """A whole number is a count; anything else is a list of times and dates."""
    wanted = "give a count of 1 or more, or times or dates such as 3m,6m or 1m:1y:1m"
    try:
        dates = parse_fixings(text)
    except typer.BadParameter:
        raise typer.BadParameter(f"cannot read '{text:.40}'; {wanted}") from None
    if dates.given == "continuous":
        raise typer.BadParameter(f"that is an american; for a bermudan {wanted}")
    return dates


def parse_time(text: str) -> values.Axis:
    """One time or date."""
    if len((time := values.parse_terms(text)).values) > 1:
        raise typer.BadParameter(f"'{text:.40}' is a list; give one time or date, such as 3m")
    return time
