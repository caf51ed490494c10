"""The one grammar for terms, percentages, dates, dividends and curves, in a flag or a cell.

Each function reads one text, or raises `InputValueError` with a valid example. Values are exact
fractions, which keeps a range such as 0.1:0.3:0.1 from drifting off its ends. A whole column is
read through the same shapes, and may also show its decimal mark and its order of day and month.
"""

import contextlib
import datetime
import re
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from ..._dates.years import MAX_PILLARS, YEARS_IN
from ..._errors import InputValueError
from .characters import digits_in, shape_of
from .date_shapes import date_spelling
from .number_shapes import number_spelling
from .times_of_day import time_of_day, zone_named

# Cash dividends: when each goes ex, as a date or in years from now, and its amount.
Payments: TypeAlias = Sequence[tuple[datetime.date | float, float]]

CONTINUOUS = ("continuous", "cont")

_UNIT = r"(?:bd(?:ays?)?|d(?:ays?)?|w(?:(?:ee)?ks?)?|m(?:(?:on)?ths?|os?)?|y(?:(?:ea)?rs?)?)"
# pandas writes a whole number of days with a time of midnight.
_MIDNIGHT = " 00:00:00"
_TERM = re.compile(rf"([+-]?[\d.,]+(?:e[+-]?\d+)?)\s*({_UNIT})?(?:{_MIDNIGHT})?")
_TERM_FORMS = "years such as 0.5, or 30d (calendar days), 60bd (trading days), 2w, 3m or 1y"
_DATE_LIKE = re.compile(r"\s*(\d{8}\s*$|\d+[./-]\d+[./-])")

_SPACE_INSIDE = re.compile(
    rf"{_MIDNIGHT}\b|(?<=:)\s+|(?<!\s)\s+(?=:)|(?<=[\d.])\s+(?={_UNIT}\b|%)", re.IGNORECASE
)
_MONTH = r"[^\W\d_]{3,12}\.?"
_DATE_IN_WORDS = re.compile(
    rf"(?<![\w.-])(?:\d\d?[a-z.]{{0,2}} {_MONTH}|{_MONTH} \d\d?[a-z]{{0,2}}),? \d{{4}}(?![\d-])"
)
# A comma separates two items wherever it cannot be a decimal mark.
_BETWEEN = re.compile(r"[;|\s]+|,\s+|(?<=[a-zA-Z]),|,(?=\d{4}[-/]|[^,;|\s]{0,100}:)")


class Number(NamedTuple):
    """5% has the value 1/20."""

    value: Fraction
    percent: bool


class Term(NamedTuple):
    """A time from now, and the key of `YEARS_IN` that it was written in: "" for a bare number."""

    years: Fraction
    unit: str


class Pillar(NamedTuple):
    """One point of a curve, and its date as it was written."""

    label: str
    when: datetime.date | Term
    value: Number


def number(text: str, wanted: str = "a decimal such as 0.05, or 5%") -> Number:
    """A number or a percentage. 1,250 is refused, as its comma may mark decimals or thousands."""
    plain = re.sub(r"\d", lambda digit: str(int(digit[0])), text.strip())
    spelled, digits = number_spelling(shape_of(plain)), digits_in(plain).decode()
    templates = spelled.templates if spelled else {}
    if len(templates) == 2 and "," in plain:
        templates = {",": templates[","]} if digits[0] == "0" else {}
    if spelled and templates:
        template = templates.get(".") or templates[","]
        value = Fraction(template.replace("9", "{}").format(*digits)) / spelled.divisor
        if abs(value) < sys.float_info.max:
            return Number(value, spelled.percent)
    raise _unreadable(text, wanted)


def amount(text: str, wanted: str = "a number such as 102.5") -> Fraction:
    """A number that is not a percentage."""
    value, percent = number(text, wanted)
    if percent:
        raise _unreadable(text, wanted)
    return value


def term(text: str) -> Term:
    """Years, or a number of days, trading days, weeks, months or years: 3m, 60bd or 2 weeks."""
    if not (found := _TERM.fullmatch(text.strip().lower())):
        raise _unreadable(text, _TERM_FORMS)
    try:
        count, word = amount(found[1]), found[2] or ""
    except InputValueError:
        raise _unreadable(text, _TERM_FORMS) from None
    if count < 0:
        raise InputValueError(f"{text} is negative; give a time from now")
    unit = "bd" if word.startswith("bd") else word[:1]
    return Term(count * YEARS_IN[unit or "y"], unit)


def date(text: str) -> datetime.date:
    """An unambiguous date: 2027-03-19, 19 Mar 2027 or 19/03/2027, but not 03/04/2027."""
    with contextlib.suppress(ValueError):
        return datetime.date.fromisoformat(text.strip())
    spelled, digits, days = date_spelling(shape_of(text)), digits_in(text), set()
    if spelled and not spelled.whole_month and spelled.order != "xxx":
        a, b, c = (part if isinstance(part, int) else int(digits[part]) for part in spelled.parts)
        for year, month, day in [(a, b, c)] if spelled.order == "ymd" else [(c, a, b), (c, b, a)]:
            with contextlib.suppress(ValueError):
                century = 0 if year >= 100 else 2000 if year < 50 else 1900
                days.add(datetime.date(century + year, month, day))
    if len(days) == 1:
        return days.pop()
    reason = "reads two ways" if days else "is not a date"
    raise InputValueError(f"'{text:.40}' {reason}; write it as 2025-09-30")


def moment(text: str) -> datetime.date:
    """A date, or a `datetime` if it has a time of day: 2027-03-19 10:30, or with a zone."""
    day, (seconds, name) = date(text), time_of_day(text)
    if not seconds and not name:
        return day
    zone = zone_named(name) if name else None
    if (name and zone is None) or seconds >= 86_400:
        raise InputValueError(f"cannot read the time in '{text:.40}'; write 10:30, or 10:30 GMT-4")
    return datetime.datetime.combine(day, datetime.time(), zone) + datetime.timedelta(0, seconds)


def date_or_term(text: str) -> datetime.date | Term:
    """A date, or else a term."""
    if _DATE_LIKE.match(text):
        return date(text)
    with contextlib.suppress(InputValueError):
        return date(text)
    return term(text)


def items(text: str, *, commas_part: bool = False) -> list[str]:
    """The items of a list, separated by semicolons, bars, spaces or commas.

    In a cell 0,5 is one number. With `commas_part`, as in a flag, it is two unless the list has a
    semicolon.
    """
    text = _SPACE_INSIDE.sub("", text)
    text = _DATE_IN_WORDS.sub(lambda found: re.sub(r"[,.]? ", "-", found[0]), text)
    always, parts = commas_part and ";" not in text, []
    for part in _BETWEEN.split(text):
        # Beside a decimal point, a comma that does not group thousands separates items.
        mixed = "," in part and "." in part
        several = always or (mixed and not number_spelling(shape_of(part.rpartition(":")[2])))
        parts += part.split(",") if several else [part]
    return [part for part in parts if part] or [""]


def dividends(text: str) -> Payments:
    """A list of WHEN:AMOUNT, where WHEN is a term or a date."""
    payments = []
    for item in items(text):
        when, colon, cash = item.partition(":")
        if not colon or amount(cash) < 0:
            raise InputValueError(
                f"'{item:.40}' is not a dividend; write when it goes ex and an amount of 0 or "
                "more, as in 73d:2 or 2026-03-20:1.75"
            )
        ex = date_or_term(when)
        payments.append((float(ex.years) if isinstance(ex, Term) else ex, float(amount(cash))))
    return payments


def curve(text: str, example: str = "3m:4%,1y:3.65%") -> list[Pillar]:
    """A list of WHEN:VALUE, where WHEN is a term or a date."""
    require_few_pillars(text.count(":") - 2 * text.count(_MIDNIGHT), "the curve")
    pillars = []
    for item in items(text):
        when, colon, value = item.partition(":")
        if not (when and colon and value):
            advice = f"write a term or a date and its value, as in {example}"
            raise InputValueError(f"'{item:.40}' is not a pillar; {advice}")
        try:
            pillars.append(Pillar(when, date_or_term(when), number(value, f"it as in {example}")))
        except InputValueError as error:
            raise InputValueError(f"in the pillar '{item:.40}', {error}") from None
    return pillars


def require_few_pillars(count: int, what: str) -> None:
    """Refuse a curve that is too long, before any work is done on it."""
    if count > MAX_PILLARS:
        raise InputValueError(
            f"{what} has {count:,} pillars and the limit is {MAX_PILLARS:,}; keep fewer of them"
        )


def _unreadable(text: str, wanted: str) -> InputValueError:
    return InputValueError(f"cannot read '{text:.40}'; write {wanted}")
