"""Exchanges' rules for the last day of a future, and for which future an option delivers."""

import re
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._dates.calendars import LONDON, NEW_YORK, Calendar, third_fridays
from ..._dates.years import CALENDAR_DAYS
from .months import MONTH_CODES

Rule: TypeAlias = Callable[[np.datetime64], np.datetime64]  # from a month to a last trading day
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
# An option's expiry, or a holiday that the rule lacks, is nearer than this to the rule's date.
RULE_TOLERANCE = 7 * _DAY


class Product(NamedTuple):
    """Futures that share a rule."""

    name: str
    roots: str
    words: str  # a pattern for what a title calls it
    expiry: Rule
    monthly: bool = False  # whether every month is listed


def _days_before(day: np.datetime64, count: int, calendar: Calendar = NEW_YORK) -> np.datetime64:
    """The business day that is `count` of them before `day`."""
    return calendar.before(np.array([day]), count)[0]


def _day_in(month: np.datetime64, day: int = 1, months_on: int = 0) -> np.datetime64:
    """A day of `month`, or of the month that is `months_on` later."""
    return (month + months_on * _MONTH).astype("M8[D]") + (day - 1) * _DAY


def _on_or_before(day: np.datetime64) -> np.datetime64:
    """`day`, or the last New York business day before it."""
    return _days_before(day + _DAY, 1)


def _third_friday(month: np.datetime64, months_on: int = 0) -> np.datetime64:
    return _on_or_before(third_fridays(np.array([_day_in(month, 1, months_on)]))[0])


def _brent(month: np.datetime64) -> np.datetime64:
    # It never ends on the business day before New Year's Day.
    return _days_before(_day_in(month, 1, -1), 2 if month.astype(int) % 12 == 1 else 1, LONDON)


def _vix(month: np.datetime64) -> np.datetime64:
    return _on_or_before(_third_friday(month, 1) - 30 * _DAY)


def _before(count: int, day: int = 1, months_on: int = 0) -> Rule:
    """The rule of `count` business days before a day of the month, or of a later month."""
    return lambda month: _days_before(_day_in(month, day, months_on), count)


_METALS, _GRAINS = _before(3, months_on=1), _before(1, day=15)
PRODUCTS = (
    Product("WTI", "CL", r"wti|light sweet", _before(4, day=26, months_on=-1), True),
    Product("Brent", "BZ BRN CB CO LCO", r"brent", _brent, True),
    Product("Henry Hub", "NG", r"henry hub", _before(3), True),
    Product("NYMEX fuels", "HO RB", r"rbob|ny harbor ulsd", _before(1), True),
    Product("COMEX gold", "GC MGC", r"comex gold", _METALS),
    Product("COMEX silver and copper", "SI HG", r"comex (?:silver|copper)", _METALS),
    Product("NYMEX platinum", "PL", r"nymex platinum", _METALS),
    Product("NYMEX palladium", "PA", r"nymex palladium", _METALS),
    Product("CBOT grains", "ZC ZW ZO KE", r"cbot (?:corn|wheat|oats)", _GRAINS),
    Product("CBOT soybeans", "ZS", r"cbot soybeans?(?! meal| oil)", _GRAINS),
    Product("CBOT soybean meal and oil", "ZM ZL", r"cbot soybean (?:meal|oil)", _GRAINS),
    Product(
        "US indices", "ES NQ YM RTY MES MNQ", r"e mini (?:s p|nasdaq|dow|russell)", _third_friday
    ),
    Product("VIX", "VX", r"vix", _vix),
)
BY_ROOT = {root: product for product in PRODUCTS for root in product.roots.split()}


def products_in(text: str) -> set[Product]:
    """The products that some text names, by a root in capitals or in words."""
    tokens = re.findall(r"[^\W_]+", text)
    lower = " ".join(tokens).lower()
    # These settle over their month, whatever they are on.
    if re.search(r"\b(?:swaps?|calendar|average)\b", lower):
        return set()
    worded = {product for product in PRODUCTS if re.search(rf"\b(?:{product.words})\b", lower)}
    return worded or {BY_ROOT[token] for token in tokens if token in BY_ROOT}


class Options(NamedTuple):
    """The options that are listed on a product.

    One delivers the future of the first active month whose own option has not expired before it. So
    a serial option takes the next active month, and so does a weekly once the monthly has expired.
    """

    underlying: str  # a pattern for what a title calls it, whatever the exchange
    active: str  # the codes of the months that they deliver
    expiry: Rule | None  # None if they end with the future

    def is_active(self, month: np.datetime64) -> bool:
        """Whether any option delivers this month's future."""
        return MONTH_CODES[month.astype(int) % 12] in self.active


def _wti_option(month: np.datetime64) -> np.datetime64:
    return _days_before(BY_ROOT["CL"].expiry(month), 3)


def _brent_option(month: np.datetime64) -> np.datetime64:
    future = BY_ROOT["BRN"].expiry(month)
    if month < np.datetime64("2016-03"):  # Futures then ended half a month before their own.
        future = _days_before(_day_in(month) - 14 * _DAY, 2, LONDON)
    return _days_before(future, 3, LONDON)


def _comex_option(month: np.datetime64) -> np.datetime64:
    """Never a Friday, nor the eve of a holiday."""
    day = _days_before(_day_in(month), 4)
    return day if _on_or_before(day + _DAY) > day else _days_before(day, 1)


def _platinum_option(month: np.datetime64) -> np.datetime64:
    return _on_or_before(np.busday_offset(_day_in(month, 1, -1), 2, "forward", weekmask="Wed"))


def _cbot_option(month: np.datetime64) -> np.datetime64:
    """The last Friday that is two business days or more before the last of the month before."""
    latest = _days_before(_day_in(month), 3)
    return _on_or_before(np.busday_offset(latest, 0, "backward", weekmask="Fri"))


OPTIONS = {
    BY_ROOT["CL"]: Options("crude", MONTH_CODES, _wti_option),
    BY_ROOT["BRN"]: Options("crude", MONTH_CODES, _brent_option),
    BY_ROOT["NG"]: Options("natural gas", MONTH_CODES, _before(4)),
    BY_ROOT["HO"]: Options("heating oil|ulsd|gasoline", MONTH_CODES, _before(4)),
    BY_ROOT["GC"]: Options("gold", "gjmqvz", _comex_option),
    BY_ROOT["SI"]: Options("silver|copper", "hknuz", _comex_option),
    BY_ROOT["PL"]: Options("platinum", "fjnv", _platinum_option),
    BY_ROOT["PA"]: Options("palladium", "hmuz", _platinum_option),
    BY_ROOT["ZC"]: Options("corn|wheat|oats", "hknuz", _cbot_option),
    BY_ROOT["ZS"]: Options("soybeans?(?! meal| oil)", "fhknqux", _cbot_option),
    BY_ROOT["ZM"]: Options("soybean (?:meal|oil)", "fhknquvz", _cbot_option),
    BY_ROOT["ES"]: Options("s p 500|nasdaq|dow|russell", "hmuz", None),
    BY_ROOT["VX"]: Options("vix", MONTH_CODES, None),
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
