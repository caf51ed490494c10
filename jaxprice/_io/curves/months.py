"""The names of futures: Jan 27, 2027-01, F27, CLF27."""

import re
from collections.abc import Set
from typing import NamedTuple

import numpy as np

from ..text.characters import unaccented
from ..text.date_shapes import MONTH_NAMES, MONTHS

MONTH_CODES = "fghjkmnquvxz"
_YEAR = r"(?P<year>(?:19|20)?\d\d)"
_NAME = r"(?P<month>[^\W\d_]{3,12})\.?"
_FORMS = [
    re.compile(form)
    for form in (
        rf"(?:(?P<root>[a-z][a-z .]*) )?{_NAME}[ /-]?['’]?{_YEAR}",
        # A spreadsheet takes Jan 27 for a day, and saves it as 27-Jan.
        rf"{_YEAR}[ /-]?{_NAME}",
        r"(?P<year>(?:19|20)\d\d)[-/.m]?(?P<month>\d\d)",
        r"(?P<month>\d\d?)(?:[-/]|(?<=\d\d)\.)(?P<year>(?:19|20)\d\d)",
        rf"(?:[a-z]+:|[/@])?(?P<root>[a-z6][a-z0-9]{{0,3}}?)?[ _-]?(?P<code>[{MONTH_CODES}]) ?"
        r"(?P<year>(?:19|20)\d\d|\d\d?)(?:\.[a-z]{3}|:[a-z]{4}| comdty| index| ?\(.*\))?",
    )
]
_ENGLISH = MONTH_NAMES[0].split()


class Contract(NamedTuple):
    """A contract month, and the words or the root before it."""

    month: int
    year: str  # one, two or four digits
    product: str

    def near(self, year: int) -> np.datetime64:
        """The month, seen from `year`. One digit is that of the year before or of a later one."""
        cycle, written = 10 ** len(self.year), int(self.year)
        earliest = year - (1 if cycle == 10 else 50)
        whole = written if cycle > 100 else earliest + (written - earliest) % cycle
        return np.datetime64(f"{whole}-{self.month:02}")


def readings_of(text: str) -> list[Contract]:
    """The contracts that a cell may name. PAZ27 is a month in Polish, and then a symbol."""
    plain = " ".join(unaccented(text[:80]).split()).lstrip("='").strip('"')
    readings = []
    for found in filter(None, (form.fullmatch(plain) for form in _FORMS)):
        parts = found.groupdict()
        if code := parts.get("code"):
            month = MONTH_CODES.index(code) + 1
        elif parts["month"].isdigit():
            month = int(parts["month"])
        else:
            # CME writes July as JLY.
            month = MONTHS.get(parts["month"].replace("jly", "jul"), 0)
        if 1 <= month <= 12:
            readings.append(Contract(month, parts["year"], (parts.get("root") or "").upper()))
    return readings if text.isascii() else readings[:1]


def contracts_of(texts: list[str], known_roots: Set[str]) -> list[Contract | None]:
    """The contract that each cell of a column names.

    An ambiguous cell is a symbol if an unambiguous symbol has the same root. It is also one if its
    root is known, unless the other cells look like months.
    """
    readings = {text: readings_of(text) for text in set(texts)}
    roots = {found[0].product for found in readings.values() if len(found) == 1}
    ambiguous = {found[-1].product for found in readings.values() if len(found) > 1}
    if "" not in roots and (roots or len(ambiguous) == 1):
        roots |= known_roots
    chosen = {
        text: found[-1] if found[-1].product in roots else found[0]
        for text, found in readings.items()
        if found
    }
    return [chosen.get(text) for text in texts]


def with_year(month: str, year: str) -> str:
    """One name for a month and a year that were in cells of their own, or else just the month."""
    name = month
    if re.fullmatch(r"0?[1-9]|1[0-2]", month):
        name = _ENGLISH[int(month) - 1][:3].title()
    return f"{name} {year}" if readings_of(f"{name} {year}") and not readings_of(month) else month
