"""A file of futures or forward prices."""

import datetime
import re

import numpy as np

from ..._dates.years import CALENDAR_DAYS
from ..._errors import InputValueError
from ..cells import ParsedNumbers, Source, parse_numbers, quote
from ..cells.names import cite
from .contracts import YEAR, read_expiries
from .layout import Cells, CurveSpec, errors_naming, read_cells, warn
from .months import readings_of
from .pillars import Pillars
from .products import one_product
from .times import is_term, usable_rows

_CURRENT = r"(?!.*\b(?:prior|prev\w*|change|chg|date|time|type|month|open|high|low|bid|ask)\b)"
_PRICES = {
    "settlements": rf"{_CURRENT}.*\b(?:sett|settle|settlements?)\b.*",
    "closes": rf"{_CURRENT}.*\bclos(?:e|ing)\b.*",
    "prices": rf"{_CURRENT}(?!.*\blast\b).*\b(?:prices?|preis|kurs|prix)\b.*"
    r"|futures?|forwards?|fwd|forward rate|outright|mid|value|wti|brent",
    "last prices": r"(?:px )?(?:last|latest)(?: price)?",
    "prior settlements": r"(?:prior|prev|previous)(?: day)?(?: settle\w*| close)?",
}
_NAMES = {
    "contract": r"(?:(?:contract|delivery|expiry|expiration|futures?) )?(?:month|contract)s?"
    r"(?: year| code| name| symbol)?|delivery|symbol|sym|ticker|code|instrument|strip|mmy"
    rf"|product(?: code| name| symbol)?|root|commodity|name|description|{YEAR}"
}
_SPEC = CurveSpec(
    "'expiry,settle' or 'contract,settle'",
    _PRICES,
    _NAMES,
    lambda text: is_term(text) or bool(readings_of(text)),
)
_OVER_A_MONTH = 45 / CALENDAR_DAYS


def futures_in(
    source: Source,
    as_of: datetime.date | None,
    roll: bool,
    today: datetime.date | None = None,
    product: str | None = None,
) -> Pillars:
    """The prices of `as_of`, or the latest. `today` is the day to count from, if not that one."""
    with errors_naming(source):
        cells = one_product(read_cells(source, _SPEC, as_of), source, product)
        days = (as_of, today, cells.day, cells.titled_day)
        times, left_out, rule, monthly, strip = read_expiries(cells, source, days)
        read = _prices(cells)
        read.values[left_out] = np.nan
        rows = usable_rows(cells, times, read, futures=True)
        listed = np.flatnonzero(times.years >= 0)
        listed = listed[np.argsort(times.years[listed])]
        if roll and monthly and (gap := np.diff(times.years[listed]) > _OVER_A_MONTH).any():
            before, after = map(quote, times.labels[listed[gap.argmax() :][:2]])
            warn(cells.table, f"months are missing after {before}, so fixings there take {after}")
        if (negative := read.values[rows] < 0).any():
            at = int(rows[negative.argmax()])
            raise InputValueError(
                f"the price of {quote(times.labels[at])}, {cite(cells.values, at)}, is negative, "
                "and a lognormal future cannot be"
            )
        day = cells.day or cells.titled_day
        kind = cells.kind.replace("across", "prices")
        origin = f"{kind}{f' of {day}' * bool(day)} in {cells.table.raw.name}{rule}"
        leads = strip.option_leads(rows) if strip and roll else ()
        fields = {"roll": roll, "day": day, "source": origin, "option_leads": leads}
        return times.pillars("forward", rows, read.values[rows], cells, **fields)


def _prices(cells: Cells) -> ParsedNumbers:
    """Exchanges mark a price as a bid, an ask or a settlement, and give grains in eighths."""

    def bare(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        if eighths := re.fullmatch(r"\s*(\d+)['-]([0-7])[ABs]?\s*", cell):
            return int(eighths[1]) + int(eighths[2]) / 8
        if re.fullmatch(r"\s*\d{1,3}'\d{3}[ABs]?\s*", cell):
            return "32nds or thousands"  # It is ambiguous, so it must not parse as a number.
        return re.sub(r"(?<=\d)[ABs]\s*$", "", cell)

    raw, start = cells.table.raw, len(cells.table.preamble) + bool(cells.table.headers)
    column = cells.values.astype(object).map(bare)
    read = parse_numbers(column, hint=lambda: raw.decimal_hint(start))
    # A contract that has not traded is often given as 0.
    values = np.where((read.values == 0) | read.percent, np.nan, read.values)
    return read._replace(values=values, bad=read.bad | read.percent)
