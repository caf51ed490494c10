"""Numbers, rates, terms, dates and cash dividends as people type them.

Each `parse_` function raises `typer.BadParameter`, to which typer adds the option's name.
"""

import datetime
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import typer

from .._day_counts import CALENDAR_DAYS, YEARS_IN
from .messages import warn

if TYPE_CHECKING:
    from .._models.black_scholes import CashDividends

MOST_GRID_POINTS = 10_000_000
MOST_AXIS_POINTS = 100_000

_NUMBER = r"[+-]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:e[+-]?\d{1,2})?"
_DATE_LIKE = re.compile(r"\s*(\d{8}\s*$|\d+[./-]\d+[./-])")
_LONGEST_USUAL_TERM = 30


@dataclass(frozen=True)
class Axis:
    """The strikes or terms of a grid, and how to label each."""

    values: list[float | datetime.date]
    labels: list[str]

    def numbers(self, as_of: datetime.date | None = None) -> list[float]:
        """The values as numbers, with dates counted actual/365 from `as_of`, by default today."""
        today = as_of or datetime.date.today()
        numbers = [_years_until(when, today) for when in self.values]
        if min(numbers) < 0:
            past = self.labels[numbers.index(min(numbers))]
            raise ValueError(f"{past} is before {today}; give a later date, or set --as-of")
        return numbers


@dataclass(frozen=True)
class Payments:
    """Cash dividends: when each goes ex, as a date or in years from now, and its amount."""

    entries: list[tuple[datetime.date | float, float]]


def parse_number(text: str | float) -> float:
    """A finite number."""
    return float(_quantity(str(text), ("",), "a number such as 102.5")[0])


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


def rate_parser(option: str, *, signed: bool = True) -> Callable[[str | float], float]:
    """A parser of `0.05` or `5%`, which names `option` when it warns of a bare `5`."""

    def parse(text: str | float) -> float:
        number, unit = _quantity(str(text), ("", "%"), "a decimal such as 0.05, or 5%")
        if number < 0 and not signed:
            raise typer.BadParameter(f"{text} is negative; give 0 or more")
        if not unit and abs(number) > 1:
            percent = f"{float(100 * number):g}%"
            warn(f"{option} {text} is taken as {percent}; write {text}% or {percent} to be clear")
        return float(number / 100 if unit else number)

    return parse


def parse_share(text: str | float) -> float:
    """A share from 0 to 1, as `0.25`, `25%` or `15/60`."""
    made, slash, whole = str(text).partition("/")
    number, unit = _quantity(made, ("", "%"), "a share such as 0.25, 25% or 15/60")
    share = float(number) / (parse_positive(whole) if slash else 1) / (100 if unit else 1)
    if not 0 <= share <= 1:
        raise typer.BadParameter(f"{text} is not between 0 and 1; write 0.25, 25% or 15/60")
    return share


def parse_term(text: str | float) -> float:
    """Years, from a number of years or one that ends in d, bd, w, m or y."""
    return float(_term(str(text))[0])


def parse_date(text: str) -> datetime.date:
    """A date written year first, the one order that cannot be misread."""
    try:
        return datetime.date.fromisoformat(str(text).strip())
    except ValueError:
        raise typer.BadParameter(f"'{text}' is not a date; write it as 2025-09-30") from None


def parse_strikes(text: str) -> Axis:
    """A list of strikes, each item a number or start:stop:step."""
    return _axis(text, _strike)


def parse_terms(text: str) -> Axis:
    """A list of terms, each item a term, a date or start:stop:step."""
    return _axis(text, _term, dates=True)


def parse_dividends(text: str) -> Payments:
    """A list of WHEN:AMOUNT, where WHEN is a term or a date."""
    entries: list[tuple[datetime.date | float, float]] = []
    for item in text.split(","):
        when, colon, amount = item.strip().partition(":")
        if not colon or parse_number(amount) < 0:
            raise typer.BadParameter(
                f"'{item}' is not a dividend; write when it goes ex and an amount of 0 or more, "
                "as in 73d:2 or 2026-03-20:1.75"
            )
        dated = _DATE_LIKE.match(when)
        entries.append((parse_date(when) if dated else parse_term(when), parse_number(amount)))
    return Payments(entries)


def cash_dividends(
    payments: Payments | None, as_of: datetime.date | None = None
) -> "CashDividends | None":
    """The dividends still to come on `as_of` (by default today), with dates counted actual/365."""
    from .._models.black_scholes import CashDividends

    today = as_of or datetime.date.today()
    times, amounts = [], []
    for when, amount in payments.entries if payments else []:
        if isinstance(when, datetime.date) and when <= today:
            warn(f"the dividend of {when} is left out, as it is not after {today}; see --as-of")
            continue
        times.append(_years_until(when, today))
        amounts.append(amount)
    return CashDividends(times, amounts) if times else None


def _years_until(when: datetime.date | float, today: datetime.date) -> float:
    return (when - today).days / CALENDAR_DAYS if isinstance(when, datetime.date) else when


def _quantity(text: str, units: tuple[str, ...], wanted: str) -> tuple[Fraction, str]:
    """A number and its unit. Fractions keep 0.1:0.3:0.1 from drifting off its ends."""
    found = re.fullmatch(rf"({_NUMBER})\s*([a-z%]*)", text.strip().lower())
    if not found or found[2] not in units:
        raise typer.BadParameter(f"cannot read '{text:.40}'; write {wanted}")
    return Fraction(found[1]), found[2]


def _strike(text: str) -> tuple[Fraction, str]:
    strike, unit = _quantity(text, ("",), "a list such as 90,100,110 or a range such as 40:55:2.5")
    if strike < 0:
        raise typer.BadParameter(f"{text} is negative; strikes and steps are 0 or more")
    return strike, unit


def _term(text: str) -> tuple[Fraction, str]:
    wanted = "years such as 0.5, or 30d (calendar days), 60bd (trading days), 2w, 3m or 1y"
    number, unit = _quantity(text, ("", *YEARS_IN), wanted)
    if number < 0:
        raise typer.BadParameter(f"{text} is negative; give a time from now")
    if not unit and number > _LONGEST_USUAL_TERM:
        warn(f"the term {text} is taken as years; write {text}d or {text}bd for days")
    return number * YEARS_IN[unit or "y"], unit or "y"


def _axis(text: str, read: Callable[[str], tuple[Fraction, str]], dates: bool = False) -> Axis:
    values: list[float | datetime.date] = []
    labels: list[str] = []
    for item in text.split(","):
        if dates and _DATE_LIKE.match(item):
            values.append(parse_date(item))
            labels.append(str(values[-1]))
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
        if len(values) + steps >= MOST_AXIS_POINTS:
            raise typer.BadParameter(
                f"that is {len(values) + steps + 1:,} values and the limit is "
                f"{MOST_AXIS_POINTS:,}; use a larger step"
            )
        points = [start + index * step for index in range(steps)] + [stop]
        values += map(float, points)
        labels += (f"{float(point / YEARS_IN.get(unit, 1)):.10g}{unit}" for point in points)
    return Axis(values, labels)
