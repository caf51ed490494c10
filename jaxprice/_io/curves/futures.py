"""A file of futures or forward prices, and when each of its rows expires."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._dates.years import CALENDAR_DAYS
from ..._errors import InputValueError
from ..cells import ParsedNumbers, Source, parse_numbers, quote
from ..cells.columns import matches
from ..cells.dates import NO_DATE
from ..cells.names import cite, titled
from ..cells.raw_table import as_text
from ..text.spellings import require_few_pillars
from .expiries import BY_ROOT, RULE_TOLERANCE, Strip
from .headings import plain
from .layout import Cells, CurveSpec, errors_naming, read_cells, warn_about
from .months import Contract, readings_of, with_year
from .pillars import Pillars
from .products import contracts_in, name_columns, one_product, product_of, strip_by_dates
from .times import Times, counted, first_day, is_term, read_moments, usable_rows

_SPOT = r"spot|cash|.*\(cash\)"
_OF_CONTRACT = r"(?:(?:contract|delivery|expiry|expiration|futures?) )?"
_MONTH, _YEAR = rf"{_OF_CONTRACT}month(?: code)?", rf"{_OF_CONTRACT}(?:year|yr)"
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
    "contract": rf"{_OF_CONTRACT}(?:month|contract)s?(?: year| code| name| symbol)?"
    r"|delivery|symbol|sym|ticker|code|instrument|strip|mmy"
    rf"|product(?: code| name| symbol)?|root|commodity|name|description|{_YEAR}"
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
    as_of: date | None,
    roll: bool,
    today: date | None = None,
    product: str | None = None,
) -> Pillars:
    """The prices of `as_of`, or the latest. `today` is the day to count from, if not that one."""
    with errors_naming(source):
        cells = one_product(read_cells(source, _SPEC, as_of), source, product)
        days = (as_of, today, cells.day, cells.titled_day)
        times, left_out, rule, monthly, strip = _expiries(cells, source, days)
        read = _prices(cells)
        read.values[left_out] = np.nan
        rows = usable_rows(cells, times, read, futures=True)
        listed = np.flatnonzero(times.years >= 0)
        listed = listed[np.argsort(times.years[listed])]
        if roll and monthly and (gap := np.diff(times.years[listed]) > _OVER_A_MONTH).any():
            before, after = map(quote, times.labels[listed[gap.argmax() :][:2]])
            warn_about(
                cells.table, f"months are missing after {before}, so fixings there take {after}"
            )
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


class _Expiries(NamedTuple):
    """The rows' times, and how they were found."""

    times: Times
    left_out: np.ndarray  # rows that are not futures
    rule: str = ""  # a description of the rule that turned months into dates, if any
    monthly: bool = False
    strip: Strip | None = None  # if the product is known


def _with_years(cells: Cells) -> Cells:
    """The cells with any column of years joined to that of months."""
    months, years = (
        next((x for x in name_columns(cells) if re.fullmatch(heading, plain(x.name))), None)
        for heading in (_MONTH, _YEAR)
    )
    if months is None or years is None:
        return cells
    names = [with_year(*map(as_text, pair)) for pair in zip(months, years, strict=True)]
    joined = pd.Series(names, months.index, object, months.name)
    columns = {
        key: [joined if x is months else x for x in found if x is not years]
        for key, found in cells.columns.items()
    }
    return cells._replace(columns=columns)


def _expiries(cells: Cells, source: Source, days: tuple[date | None, ...]) -> _Expiries:
    """Each row's expiry, counted from the first of `days` that is known."""
    cells = _with_years(cells)
    columns, none = name_columns(cells), np.zeros(len(cells.values), bool)
    for column in columns:
        require_few_pillars(column.nunique(), "the curve")
        contracts = contracts_in(cells, column)
        named = any(column is other for other in cells.under("contract"))
        if named and not any(contracts):
            contracts = _saved_as_dates(cells, column)
        if any(contracts):
            return _by_month(cells, column, contracts, source, first_day(cells, *days))
        if named and not any(is_term(as_text(cell)) for cell in column):
            continue
        read = read_moments(cells, column.astype(object).mask(matches([column], _SPOT), "0d"))
        dates = read.dates[~np.isnat(read.dates)]
        if len(dates) > 1 and (dates == dates.astype("M8[M]")).all():
            warn_about(
                cells.table,
                f"{titled(column)} has only firsts of months, which are taken as expiries; if they "
                "are contract months, head it 'month'",
            )
        if len(dates) or not np.isnan(read.years).all():
            today = first_day(cells, *days) if len(dates) else date.min
            strip = _strip_by_symbols(cells, column, read.dates)
            strip = strip or strip_by_dates(cells, source, read.dates)
            # A pillar that is given as a term has no contract month.
            strip = None if (read.years > 0).any() else strip
            return _Expiries(counted(column, read, today), none, strip=strip)
    nothing = np.full(len(cells.values), np.nan)
    return _Expiries(Times(nothing, nothing.astype(object), columns[0], False), none)


def _strip_by_symbols(cells: Cells, column: pd.Series, dates: np.ndarray) -> Strip | None:
    """The futures that a column of known symbols names, beside these dates."""
    dated = np.flatnonzero(~np.isnat(dates))
    for symbols in cells.under("contract"):
        contracts, months = contracts_in(cells, symbols), dates.astype("M8[M]")
        known = {at: x for at in dated if (x := contracts[at]) and x.product in BY_ROOT}
        if not known:
            continue
        product = BY_ROOT[next(iter(known.values())).product]
        months[list(known)] = [x.near(dates[at].item().year) for at, x in known.items()]
        # A date beside a symbol may be that of its delivery, and not of its last trade.
        for at in known:
            if abs((usual := product.expiry(months[at])) - dates[at]) > RULE_TOLERANCE:
                warn_about(
                    cells.table,
                    f"{titled(column)} is taken as expiries, but {cite(symbols, int(at))} last "
                    f"trades on {usual}, not {dates[at]}; without it the symbols are used",
                )
                break
        if len(known) == len(dated):
            return Strip(product, months, dates)
    return None


def _saved_as_dates(cells: Cells, column: pd.Series) -> list[Contract | None]:
    """A spreadsheet turns Jan 2027 into the first of the month, and Jan 27 into a day this year."""
    days = [day.item() for day in cells.table.dates(column).values]
    if any(day and day.day > 1 for day in days):
        raise InputValueError(
            f"{titled(column)} has whole dates, which a spreadsheet may have made of months such "
            "as Jan 27: use the original file or, if they are expiries, head it 'expiry'"
        )
    return [day and Contract(day.month, str(day.year), "") for day in days]


def _by_month(
    cells: Cells, column: pd.Series, contracts: list[Contract | None], source: Source, today: date
) -> _Expiries:
    named = [contract for contract in contracts if contract]
    if {"1", "2"} <= {x.year for x in named} and len({x.month for x in named}) == 1:
        raise InputValueError(
            f"{titled(column)} seems to count contracts from the front, as M1 and M2 do, which "
            "gives no dates: add a column of expiries, or name each as in CLF27"
        )
    if (product := product_of(cells, source)) is None:
        first = next(at for at, contract in enumerate(contracts) if contract)
        raise InputValueError(
            f"the expiry of {cite(column, first)} depends on its product, whose rule is not known: "
            "add a column of expiries; or give a known root such as CL in a title, as the file's "
            "name or with product="
        )
    dates = np.full(len(column), NO_DATE)
    months = dates.astype("M8[M]")
    for at, contract in enumerate(contracts):
        if contract:
            months[at] = contract.near(today.year)
            dates[at] = product.expiry(months[at])
    pairs = zip(column, dates, strict=True)
    labels = np.array([f"{as_text(cell):.40} ({day})" for cell, day in pairs], object)
    if (spot := matches([column], _SPOT)).any():
        warn_about(
            cells.table, f"left out {cite(column, int(spot.argmax()))}, which is not a future"
        )
    years = (dates - np.datetime64(today)) / np.timedelta64(CALENDAR_DAYS, "D")
    rule, strip = f", with expiries by the rule of {product.name}", Strip(product, months, dates)
    return _Expiries(Times(years, labels, column, True), spot, rule, product.monthly, strip)
