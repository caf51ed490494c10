"""The last trading day of a contract month, by its exchange's rule."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._dates.calendars import LONDON, NEW_YORK, Calendar, third_fridays


class Product(NamedTuple):
    """Futures that share a rule."""

    name: str
    roots: str
    words: str  # a pattern for what a title calls it
    expiry: Callable[[np.datetime64], np.datetime64]  # of a month
    monthly: bool = False  # whether every month is listed


def days_before(day: np.datetime64, count: int, calendar: Calendar = NEW_YORK) -> np.datetime64:
    """The business day that is `count` of them before `day`."""
    return calendar.before(np.array([day]), count)[0]


def day_in(month: np.datetime64, day: int = 1, months_on: int = 0) -> np.datetime64:
    """A day of `month`, or of the month that is `months_on` later."""
    first = (month + np.timedelta64(months_on, "M")).astype("M8[D]")
    return first + np.timedelta64(day - 1, "D")


def on_or_before(day: np.datetime64) -> np.datetime64:
    """`day`, or the last New York business day before it."""
    return days_before(day + np.timedelta64(1, "D"), 1)


def _third_friday(month: np.datetime64, months_on: int = 0) -> np.datetime64:
    return on_or_before(third_fridays(np.array([day_in(month, 1, months_on)]))[0])


def _brent(month: np.datetime64) -> np.datetime64:
    # It never ends on the business day before New Year's Day.
    return days_before(day_in(month, 1, -1), 2 if month.astype(int) % 12 == 1 else 1, LONDON)


def _month_before(month: np.datetime64) -> np.datetime64:
    """The last business day before the month begins."""
    return days_before(day_in(month), 1)


PRODUCTS = (
    Product(
        "WTI", "CL", r"wti|light sweet", lambda month: days_before(day_in(month, 26, -1), 4), True
    ),
    Product("Brent", "BZ BRN CB CO LCO", r"brent", _brent, True),
    Product("Henry Hub", "NG", r"henry hub", lambda month: days_before(day_in(month), 3), True),
    Product("NYMEX fuels", "HO RB", r"rbob|ny harbor ulsd", _month_before, True),
    *(
        Product(name, roots, words, lambda month: days_before(day_in(month, 1, 1), 3))
        for name, roots, words in (
            ("COMEX gold", "GC MGC", r"comex gold"),
            ("COMEX silver and copper", "SI HG", r"comex (?:silver|copper)"),
            ("NYMEX platinum", "PL", r"nymex platinum"),
            ("NYMEX palladium", "PA", r"nymex palladium"),
        )
    ),
    *(
        Product(name, roots, words, lambda month: days_before(day_in(month, 15), 1))
        for name, roots, words in (
            ("CBOT grains", "ZC ZW ZO KE", r"cbot (?:corn|wheat|oats)"),
            ("CBOT soybeans", "ZS", r"cbot soybeans?(?! meal| oil)"),
            ("CBOT soybean meal and oil", "ZM ZL", r"cbot soybean (?:meal|oil)"),
        )
    ),
    Product(
        "US indices", "ES NQ YM RTY MES MNQ", r"e mini (?:s p|nasdaq|dow|russell)", _third_friday
    ),
    Product(
        "VIX",
        "VX",
        r"vix",
        lambda month: on_or_before(_third_friday(month, 1) - np.timedelta64(30, "D")),
    ),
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
