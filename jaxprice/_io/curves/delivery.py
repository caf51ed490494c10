"""Which future an option delivers, by its exchange's rule.

It is that of the first active month whose own option has not expired before it. So a serial option
takes the next active month, and so does a weekly once the monthly option has expired.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._dates.calendars import LONDON
from ..._dates.years import CALENDAR_DAYS
from .expiries import BY_ROOT, Product, day_in, days_before, on_or_before
from .months import MONTH_CODES

_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
# An option's expiry, or a holiday that the rule lacks, is nearer than this to the rule's date.
RULE_TOLERANCE = 7 * _DAY


class Options(NamedTuple):
    """The options that are listed on a product."""

    underlying: str  # a pattern for what a title calls it, whatever the exchange
    active: str  # the codes of the months that they deliver
    expiry: Callable[[np.datetime64], np.datetime64] | None  # None if they end with the future

    def is_active(self, month: np.datetime64) -> bool:
        """Whether any option delivers this month's future."""
        return MONTH_CODES[month.astype(int) % 12] in self.active


def _fourth_last(month: np.datetime64) -> np.datetime64:
    return days_before(day_in(month), 4)


def _wti(month: np.datetime64) -> np.datetime64:
    return days_before(BY_ROOT["CL"].expiry(month), 3)


def _brent(month: np.datetime64) -> np.datetime64:
    future = BY_ROOT["BRN"].expiry(month)
    if month < np.datetime64("2016-03"):  # Futures then ended half a month before their own.
        future = days_before(day_in(month) - 14 * _DAY, 2, LONDON)
    return days_before(future, 3, LONDON)


def _comex(month: np.datetime64) -> np.datetime64:
    """Never a Friday, nor the eve of a holiday."""
    day = _fourth_last(month)
    return day if on_or_before(day + _DAY) > day else days_before(day, 1)


def _platinum_group(month: np.datetime64) -> np.datetime64:
    return on_or_before(np.busday_offset(day_in(month, 1, -1), 2, "forward", weekmask="Wed"))


def _cbot(month: np.datetime64) -> np.datetime64:
    """The last Friday that is two business days or more before the last of the month before."""
    return on_or_before(
        np.busday_offset(days_before(day_in(month), 3), 0, "backward", weekmask="Fri")
    )


OPTIONS = {
    BY_ROOT[root]: options
    for root, options in {
        "CL": Options("crude", MONTH_CODES, _wti),
        "BRN": Options("crude", MONTH_CODES, _brent),
        "NG": Options("natural gas", MONTH_CODES, _fourth_last),
        "HO": Options("heating oil|ulsd|gasoline", MONTH_CODES, _fourth_last),
        "GC": Options("gold", "gjmqvz", _comex),
        "SI": Options("silver|copper", "hknuz", _comex),
        "PL": Options("platinum", "fjnv", _platinum_group),
        "PA": Options("palladium", "hmuz", _platinum_group),
        "ZC": Options("corn|wheat|oats", "hknuz", _cbot),
        "ZS": Options("soybeans?(?! meal| oil)", "fhknqux", _cbot),
        "ZM": Options("soybean (?:meal|oil)", "fhknquvz", _cbot),
        "ES": Options("s p 500|nasdaq|dow|russell", "hmuz", None),
        "VX": Options("vix", MONTH_CODES, None),
    }.items()
}


class Strip(NamedTuple):
    """A product's futures, one for each row of a file. A row that is no future has NaT."""

    product: Product
    months: np.ndarray
    last_days: np.ndarray

    def option_leads(self, rows: np.ndarray) -> tuple[tuple[float, ...], ...]:
        """`Pillars.option_leads`, for a curve of these rows alone."""
        options, months = OPTIONS[self.product], self.months[rows]
        leads = np.zeros((len(rows), 2))
        for at, (month, last_day) in enumerate(zip(months, self.last_days[rows], strict=True)):
            if np.isnat(month) or not options.is_active(month):
                continue
            before = next(filter(options.is_active, month - np.arange(1, 13) * _MONTH))
            after = (options.expiry or self.product.expiry)(before)
            if before in months:
                after -= RULE_TOLERANCE  # An overlap, so that rounding leaves no gap.
            until = options.expiry(month) if options.expiry else last_day
            leads[at] = (last_day - np.array([after, until])) / (CALENDAR_DAYS * _DAY)
        return tuple(map(tuple, leads.tolist()))


def strip_ending_on(dates: np.ndarray, product: Product) -> Strip | None:
    """The product's futures that last trade on these dates, if the dates follow its rule."""
    dated = ~np.isnat(dates)
    months, misses = dates.astype("M8[M]"), []
    for at in np.flatnonzero(dated):
        near = months[at] + np.arange(3) * _MONTH
        gaps = abs(np.array([product.expiry(month) for month in near]) - dates[at])
        if gaps.min() > RULE_TOLERANCE:
            return None
        months[at] = near[gaps.argmin()]
        misses.append(gaps.min() >= _DAY)
    return Strip(product, months, dates) if 2 * sum(misses) < len(misses) else None
