"""The values of flags: the grammar of `spellings`, with ranges, limits and warnings on top.

Each `parse_` function raises `typer.BadParameter`, to which typer adds the option's name.
"""

import contextlib
import datetime
import math
import re
from collections.abc import Callable, Iterator
from fractions import Fraction

import typer

from ..._dates.years import YEARS_IN
from ..._errors import InputValueError, warn
from ..._io.text import spellings
from ..._workflows.grid.inputs import Axis

MAX_GRID_POINTS = 10_000_000
MAX_AXIS_POINTS = 100_000

_LONGEST_USUAL_TERM = 30


@contextlib.contextmanager
def as_usage_error() -> Iterator[None]:
    """Typer would drop the reason from a plain `ValueError`."""
    try:
        yield
    except InputValueError as error:
        raise typer.BadParameter(str(error)) from None


@as_usage_error()
def parse_number(text: str | float) -> float:
    """A finite number."""
    _refuse_a_list(text)
    return float(spellings.amount(str(text)))


def parse_positive(text: str | float) -> float:
    """A number above 0."""
    if (number := parse_number(text)) <= 0:
        raise typer.BadParameter(f"{text} is not positive; give a number above 0")
    return number


def parse_count(text: str | int) -> int:
    """A whole number above 0."""
    if not re.fullmatch(r"0*[1-9]\d{0,8}", str(text).strip()):
        raise typer.BadParameter(f"cannot read '{text!s:.40}'; write a whole number above 0")
    return int(text)


def rate_parser(
    option: str, *, signed: bool = True, warns: bool = True
) -> Callable[[str | float], float]:
    """A parser of `0.05` or `5%`, which names `option` when it warns of a bare `5`."""

    @as_usage_error()
    def parse(text: str | float) -> float:
        _refuse_a_list(text)
        number, in_percent = spellings.number(str(text))
        if number < 0 and not signed:
            raise typer.BadParameter(f"{text} is negative; give 0 or more")
        if warns and not in_percent and abs(number) > 1:
            percent = f"{float(100 * number):g}%"
            warn(f"{option} {text} is taken as {percent}; write {text}% or {percent} to be clear")
        return float(number)

    return parse


@as_usage_error()
def parse_share(text: str | float) -> float:
    """A share from 0 to 1, as `0.25`, `25%` or `15/60`."""
    made, slash, whole = str(text).partition("/")
    number = spellings.number(made, "a share such as 0.25, 25% or 15/60").value
    share = float(number) / (parse_positive(whole) if slash else 1)
    if not 0 <= share <= 1:
        raise typer.BadParameter(f"{text} is not between 0 and 1; write 0.25, 25% or 15/60")
    return share


@as_usage_error()
def parse_term(text: str | float) -> float:
    """Years, from a number of years or one with a unit."""
    return float(_term(str(text))[0])


@as_usage_error()
def parse_date(text: str) -> datetime.date:
    """A date that can be read only one way."""
    day = spellings.date(str(text))
    if re.search(r"[1-9]\d?:\d\d", str(text)):
        warn(f"the time of day in {text} is not used")
    return day


@as_usage_error()
def parse_moment(text: str) -> datetime.date:
    """The same, or a `datetime` if it has a time of day."""
    return spellings.moment(str(text))


@as_usage_error()
def parse_calendar(text: str) -> str:
    """The name of a calendar."""
    from ..._dates.calendars import calendar_named

    calendar_named(text)
    return text


@as_usage_error()
def parse_strikes(text: str) -> Axis:
    """A list of strikes, each item a number or start:stop:step."""
    return _axis(text.split(";" if ";" in text else ","), _strike)


@as_usage_error()
def parse_terms(text: str) -> Axis:
    """A list of terms, each item a term, a date or start:stop:step."""
    return _axis(spellings.items(text, commas_part=True), _term, dates=True)


@as_usage_error()
def parse_dividends(text: str) -> spellings.Payments:
    """A list of WHEN:AMOUNT, where WHEN is a term or a date."""
    entries = spellings.dividends(text)
    for item in spellings.items(text):
        warn_of_days(item.partition(":")[0])
    return entries


def warn_of_days(when: str) -> None:
    """Give a date or a term the warning that it would get in --terms."""
    if isinstance(spellings.date_or_term(when), spellings.Term):
        _term(when)


def chosen_columns(pairs: list[str] | None) -> dict[str, str]:
    """What the --column options say, by input."""
    for pair in pairs or []:
        if "=" not in pair:
            raise InputValueError(
                f"--column {pair} must say which input it is, as in strike={pair}"
            )
    return dict(pair.split("=", 1) for pair in pairs or [])


def _refuse_a_list(text: str | float) -> None:
    """In a flag, a bare 90,95 is likelier to be two numbers than one."""
    if re.fullmatch(r"[1-9]\d*,\d+", str(text).strip()):
        raise InputValueError(f"cannot read '{text!s:.40}'; write one number, with a decimal point")


def _strike(text: str) -> tuple[Fraction, str]:
    strike = spellings.amount(text, "a list such as 90,100,110 or a range such as 40:55:2.5")
    if strike < 0:
        raise typer.BadParameter(f"{text} is negative; strikes and steps are 0 or more")
    return strike, ""


def _term(text: str) -> tuple[Fraction, str]:
    years, unit = spellings.term(text)
    if not unit and years > _LONGEST_USUAL_TERM:
        warn(f"the term {text} is taken as years; write {text}d or {text}bd for days")
    return years, unit or "y"


def _axis(
    items: list[str], read: Callable[[str], tuple[Fraction, str]], dates: bool = False
) -> Axis:
    values: list[float | datetime.date] = []
    labels: list[str] = []
    for item in items:
        when = spellings.date_or_term(item) if dates and ":" not in item else None
        if isinstance(when, datetime.date):
            values.append(when)
            labels.append(str(when))
            continue
        ends = [read(part) for part in item.split(":")]
        start, unit = ends[0]
        stop, step = start, Fraction(1)
        if len(ends) > 1:
            if len(ends) != 3 or ends[1][0] < start or ends[2][0] == 0:
                raise typer.BadParameter(
                    f"'{item}' is not a range; write start:stop:step, rising, with a step above 0"
                )
            (stop, _), (step, unit) = ends[1:]
        steps = math.ceil((stop - start) / step)
        if len(values) + steps >= MAX_AXIS_POINTS:
            raise typer.BadParameter(
                f"that is {len(values) + steps + 1:,} values and the limit is "
                f"{MAX_AXIS_POINTS:,}; use a larger step"
            )
        points = [start + index * step for index in range(steps)] + [stop]
        values += map(float, points)
        labels += (f"{float(point / YEARS_IN.get(unit, 1)):.10g}{unit}" for point in points)
    return Axis(values, labels)
