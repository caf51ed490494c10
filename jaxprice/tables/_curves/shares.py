"""A column of rates or vols, which may be decimals, percentages or basis points."""

import re

import numpy as np

from .._reading import ParsedNumbers, parse_numbers
from .._reading.labels import in_percent
from .._reading.names import cite
from .layout import Cells


def small_numbers(cells: Cells) -> ParsedNumbers:
    """The values. None is in the thousands, so the mark in 4.125 or 4,125 is a decimal one."""
    by_point, by_comma = (parse_numbers(cells.values, mark) for mark in ".,")
    values = np.where(np.abs(by_comma.values) < np.abs(by_point.values), by_comma.values, np.nan)
    values = np.where(np.isnan(values), by_point.values, values)
    values = np.where(np.isnan(values), by_comma.values, values)
    percent = by_point.percent | by_comma.percent
    return by_point._replace(values=values, bad=by_point.bad & by_comma.bad, percent=percent)


def as_decimals(
    cells: Cells, read: ParsedNumbers, usual: float, most: float
) -> tuple[ParsedNumbers, str]:
    """The values as decimals, and the unit that their size alone suggested, if any.

    As a decimal, a value is usually under `usual` and never over `most`.
    """
    sizes = np.nan_to_num(np.where(read.percent, 0, np.abs(read.values)))
    if not sizes.any():
        return read, ""
    largest, heading = sizes.max(), str(cells.values.name or "").lower()
    titles = " ".join(cells.titles).lower()
    # A title may have a stray percentage of its own, as in "5% shock".
    titled = re.search(r"per ?cent\b|(?:\bin |\()%", titles) is not None
    guess, doubt = "", False
    if re.search(r"(?<![a-z])(?:bps?|basis points?)\b", heading):
        divisor = 10_000
    elif "decimal" in heading:
        divisor, doubt = 1, largest > most
    elif in_percent(heading) or titled:
        # A spreadsheet shows 0.04 as 4%, and may hand over either.
        divisor, doubt = 100, largest <= usual
    else:
        divisor, guess = (100, "percentages") if largest > most else (1, "decimals")
        doubt = usual < largest <= most or largest > 100 * most
    if doubt:
        raise ValueError(
            f"the unit of {cite(cells.values, int(sizes.argmax()))} is in doubt: write each value "
            "with a % sign, or as a decimal under a heading that ends in (decimal)"
        )
    return read._replace(values=np.where(read.percent, read.values, read.values / divisor)), guess
