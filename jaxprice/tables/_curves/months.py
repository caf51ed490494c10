"""The names of futures: Jan 27, 2027-01, F27, CLF27."""

import re
from typing import NamedTuple

import numpy as np

from ..._text.characters import unaccented
from ..._text.date_shapes import MONTHS

_CODES = "fghjkmnquvxz"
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
        rf"(?:[a-z]+:|[/@])?(?P<root>[a-z6][a-z0-9]{{0,3}}?)?[ _-]?(?P<code>[{_CODES}]) ?"
        r"(?P<year>(?:19|20)\d\d|\d\d?)(?:\.[a-z]{3}|:[a-z]{4}| comdty| index| ?\(.*\))?",
    )
]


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


def contract_of(text: str) -> Contract | None:
    """The contract that a cell names, if it names one."""
    text = " ".join(unaccented(text[:80]).split()).lstrip("='").strip('"')
    for form in _FORMS:
        if not (found := form.fullmatch(text)):
            continue
        parts = found.groupdict()
        if code := parts.get("code"):
            month = _CODES.index(code) + 1
        elif parts["month"].isdigit():
            month = int(parts["month"])
        else:
            # CME writes July as JLY.
            month = MONTHS.get(parts["month"].replace("jly", "jul"), 0)
        if 1 <= month <= 12:
            return Contract(month, parts["year"], (parts.get("root") or "").upper())
    return None
