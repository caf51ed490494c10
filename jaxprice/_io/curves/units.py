"""A file's rates or vols, which may be decimals, percentages or basis points."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..cells import ParsedNumbers, parse_numbers
from ..cells.columns import or_else
from ..cells.labels import in_percent
from ..cells.names import cite
from .headings import plain
from .layout import Cells, refuse

_MAX_VALUE = 100_000
# A title may have a stray size of its own, as in "5% shock" and "up 25 bp", or the ticker BP.
_TITLED = {
    "bp": r"(?:^|\bin |[(\[]|: ?)(?:bp|(?i:bps|basis points))\b",
    "decimal": r"(?i)\bdecimals?\b(?! pl| point| comma)",
    "percent": r"(?i)percentage points",
    "%": r"(?i)per ?cent(?:ages?)?\b|(?:\bin |[(\[]|: ?)%",
}


class Sizes(NamedTuple):
    """The values that decimals usually have, and those that they can have."""

    usual: tuple[float, float]
    possible: tuple[float, float]
    steepest: float = np.inf  # the usual limit of one day's highest less its lowest


def small_numbers(cells: pd.Series) -> ParsedNumbers:
    """The values. None is in the thousands, so the mark in 4.125 or 4,125 is a decimal one."""
    by_point, by_comma = (parse_numbers(cells, mark) for mark in ".,")
    values = np.where(np.abs(by_comma.values) < np.abs(by_point.values), by_comma.values, np.nan)
    values = or_else(or_else(values, by_point.values), by_comma.values)
    percent = by_point.percent | by_comma.percent
    return by_point._replace(values=values, bad=by_point.bad & by_comma.bad, percent=percent)


def has_places(values: np.ndarray, places: int) -> bool:
    """Whether any value needs more than so many decimal places."""
    with np.errstate(all="ignore"):
        return bool((np.abs(values - values.round(places)) > 1e-9).any())


def as_decimals(
    cells: Cells, sizes: Sizes, beside: tuple[pd.Series, ...] = ()
) -> tuple[ParsedNumbers, str]:
    """The day's values as decimals, and the unit that size alone suggested, if any.

    Every day of the file has one unit. The columns `beside` are likely to have it too.
    """
    read, whole = small_numbers(cells.values), small_numbers(cells.every_day)
    day, bare = _bare(read), _bare(whole)
    huge = np.abs(read.values) > _MAX_VALUE
    refuse(cells.values, huge, "{} is too large for a rate or a vol in any unit: correct it")
    if not day.any():
        return read, ""
    largest, (least, most) = np.abs(bare).max(), sizes.possible
    impossible = bare[(bare < least) | (np.abs(bare) > most)]
    usual = sizes.usual[0] <= bare.min() and largest <= sizes.usual[1]
    # No market quotes whole percentages day after day.
    coarse = sizes.steepest < np.inf and len(bare) > len(day) and not has_places(bare, 2)
    usual = usual and np.ptp(day) <= sizes.steepest and not coarse
    stated, guess = _stated(cells), ""
    if not stated and any((np.abs(_bare(small_numbers(x))) > most).any() for x in beside):
        stated, guess = "%", "percentages"
    if stated == "%":
        # A spreadsheet shows 0.04 as 4%, and may export either.
        divisor, unclear = 100, usual
    elif stated:
        divisor = {"bp": 10_000, "percent": 100, "decimal": 1}[stated]
        unclear = divisor == 1 and largest > most
    elif len(impossible):
        # 0.0412 beside 4.12 is the same value in another unit.
        mixed = has_places(day[np.abs(day) <= sizes.usual[1]], 3) and not has_places(impossible, 2)
        divisor, guess, unclear = 100, "percentages", mixed or largest > 100 * most
    else:
        # 0.1 beside 0.15% has lost its sign.
        signed = np.abs(whole.values[whole.percent & ~np.isnan(whole.values)])
        unsigned = len(signed) > 0 and largest > 10 * signed.max()
        divisor, guess, unclear = 1, "decimals", not usual or unsigned
    if unclear:
        at = int(np.nanargmax(np.where(whole.percent, 0, np.abs(whole.values))))
        raise InputValueError(
            f"the unit of {cite(cells.every_day, at)} is ambiguous: are the values percentages or "
            "decimals? Write each with a % sign, or put 'percentage points', 'decimal' or 'bp' in "
            "their heading or on a line above the header"
        )
    return read._replace(values=np.where(read.percent, read.values, read.values / divisor)), guess


def _bare(read: ParsedNumbers) -> np.ndarray:
    return read.values[~read.percent & ~np.isnan(read.values)]


def _stated(cells: Cells) -> str:
    """The unit that a heading or a column of units gives, or else a title: a key of `_TITLED`."""
    headings = cells.columns["term"] if cells.kind == "across" else [[cells.values.name]]
    written = {str(text) for texts in [*headings, *cells.under("unit")] for text in texts}
    units = set(map(_unit_in, written)) - {""}
    if len(units) > 1:
        raise InputValueError("the values are said to be in different units: write them all in one")
    titles = [x for x in cells.titles if not re.search(r"(?i)change|spread|shift", x)]
    titled = next((x for x in _TITLED if any(re.search(_TITLED[x], line) for line in titles)), "")
    own = units.pop() if units else ""
    return titled if not own or (own, titled) == ("%", "percent") else own


def _unit_in(heading: str) -> str:
    if re.search(r"\b(?:bps?|basis points?)\b", plain(heading)):
        return "bp"
    if "decimal" in plain(heading):
        return "decimal"
    return "percent" if "percentage points" in plain(heading) else "%" * in_percent(heading)
