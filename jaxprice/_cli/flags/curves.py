"""A flag that takes a number, a curve or a curve's file."""

import datetime
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ..._errors import InputValueError, warn
from ..._io.text import spellings
from ..._io.text.characters import shape_of
from ..._io.text.number_shapes import number_spelling
from ..output.messages import flag_for
from . import values

if TYPE_CHECKING:
    from ..._io.curves.pillars import Pillars

EXAMPLES = {
    "rate": "3m:4%,1y:3.65%",
    "dividend_yield": "3m:1%,1y:1.5%",
    "vol": "3m:45%,1y:30%",
    "forward": "1m:70,2m:68",
}


@dataclass(frozen=True)
class GivenCurve:
    """What a flag said. Dates and files can be read only once the as-of day is known."""

    name: str
    pillars: Sequence[spellings.Pillar] = ()
    path: Path | None = None
    roll: bool = True

    def __call__(self, as_of: datetime.date | None) -> "Pillars":
        from ..._io.curves import futures, layout, pillars, rates, vols

        today, flag = as_of or datetime.date.today(), flag_for(self.name)
        try:
            if self.path is None:
                curve = pillars.Pillars.written(self.name, self.pillars, today, self.roll)
            elif self.name == "forward":
                # Expiries count from the same day as the options' own dates.
                curve = futures.futures_in(self.path, as_of, self.roll, today)
            elif self.name == "vol":
                curve = vols.vols_in(self.path, as_of)
            else:
                curve = rates.rates_in(self.path, as_of, self.name)
        except InputValueError as error:
            raise InputValueError(f"{flag}: {error}") from None
        if as_of is None and curve.day and abs((today - curve.day).days) > layout.MAX_AGE_DAYS:
            warn(f"{flag} is the curve of {curve.day}; --as-of prices on that day")
        return curve


def level_parser(name: str) -> Callable[[str | float], float | GivenCurve]:
    """A parser of a number, a list of WHEN:VALUE, or the name of a file."""
    number = values.parse_positive
    if name != "forward":
        number = values.rate_parser(flag_for(name), signed=name != "vol")

    @values.as_usage_error()
    def parse(text: str | float) -> float | GivenCurve:
        text = str(text)
        # It may be meant as a number even if it is ambiguous.
        if number_spelling(shape_of(re.sub(r"\d", "9", text.strip()))) is not None:
            return number(text)
        if os.path.exists(path := os.path.expanduser(text)):
            return GivenCurve(name, path=Path(path))
        if ":" in text and not text.lower().endswith((".csv", ".xlsx", ".xls")):
            pillars = spellings.curve(text, EXAMPLES[name])
            # A pillar's parts get the errors and warnings that they would get alone.
            for item in spellings.items(text):
                when, _, value = item.partition(":")
                try:
                    number(value)
                except typer.BadParameter as error:
                    raise InputValueError(f"in the pillar '{item:.40}', {error.message}") from None
                values.warn_of_days(when)
            return GivenCurve(name, pillars)
        plain = "a price" if name == "forward" else "a decimal such as 0.05, or 5%"
        raise InputValueError(
            f"cannot read '{text:.200}', and no file has that name; write {plain}, or a curve "
            f"such as {EXAMPLES[name]}"
        )

    return parse


def rolled(forward: float | GivenCurve | None, no_roll: bool) -> float | GivenCurve | None:
    """--forward, with --no-roll applied."""
    if isinstance(forward, GivenCurve):
        return replace(forward, roll=not no_roll)
    if no_roll:
        raise InputValueError("--no-roll needs a curve in --forward; drop it")
    return forward


def level_words(name: str, level: float | str, digits: int = 6) -> str:
    """A number, or the description of a curve, for a heading: "rate 4%"."""
    title = name.removeprefix("dividend_")
    if isinstance(level, str):
        return f"{title} {level}"
    return f"{title} {level:.7g}" if name == "forward" else f"{title} {100 * level:.{digits}g}%"
