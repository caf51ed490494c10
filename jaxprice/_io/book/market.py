"""Each row's spot or future, vol, rate and yield: its own, or else a number or a curve for all."""

import re
from collections.abc import Callable
from datetime import date
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..._dates.calendars import Calendar
from ..._dates.clock import Clock
from ..._dates.years import HOURS_A_YEAR
from ..._errors import InputValueError, warn
from ..._runtime.inputs import FINITE, NON_NEGATIVE, POSITIVE, Rule, require
from ..cells import listed, quote
from ..cells.labels import plain_name
from ..curves.pillars import Pillars
from ..market.snapshot import Snapshot, Surface
from ..models import MODELS
from ..text.spellings import Payments
from .inputs import Book
from .positions import others_than

# A command's curve is read once the table has shown its day: it is called with that, or with None.
Level: TypeAlias = float | Pillars | Surface | Callable[[date | None], Pillars]

CURVES = ("vol", "rate", "dividend_yield", "forward")
_RULES = {"spot": POSITIVE, "vol": NON_NEGATIVE, "rate": FINITE, "dividend_yield": FINITE}


class Defaults(NamedTuple):
    """The values for a column that is absent, or for a blank cell."""

    spot: float | None = None
    vol: Level | None = None
    rate: Level | None = None
    dividend_yield: Level | None = None
    dividends: Payments = ()
    as_of: date | None = None  # a `datetime` if it has a time of day
    style: str | None = None
    forward: Level | None = None
    calendar: Calendar | None = None  # in place of each contract's own
    whole: Snapshot | None = None  # the market that these came from, if they came from one
    hours_to_close: float = 0.0  # from the moment at which its curves start

    @classmethod
    def of(cls, whole: Snapshot, style: str | None, calendar: Calendar | None) -> "Defaults":
        """Those of a fitted or a saved market."""
        carry = whole.carry
        levels = whole.vol, carry.rate, carry.dividend_yield
        return cls(carry.spot, *levels, carry.dividends, whole.as_of, style, None, calendar, whole)

    def refuse_conflicts(self) -> None:
        """Refuse a spot, a yield or dividends beside a forward, which already includes them."""
        given = {
            "spot": self.spot is not None,
            "dividend_yield": bool(self.dividend_yield),
            "dividends": bool(self.dividends),
        }
        for name in filter(given.get, given if self.forward is not None else ()):
            raise InputValueError(
                f"forward= (--forward) cannot be used with {name}= (--{name.replace('_', '-')}), "
                "as it takes the place of the spot, the yield and the dividends; drop one"
            )

    def with_curves_of(self, clock: Clock, stated: bool) -> "Defaults":
        """A copy with every curve read for the rows' most common day, which becomes `as_of`."""
        distinct, counts = np.unique(clock.today[~np.isnat(clock.today)], return_counts=True)
        usual = Clock.of(self.as_of, self.calendar).today
        day = (distinct[::-1][counts[::-1].argmax()] if len(distinct) else usual).item()
        hours = clock.before_close[clock.today == np.datetime64(day)].max(initial=0)
        levels = {name: getattr(self, name) for name in CURVES}
        for name, level in levels.items():
            levels[name] = x = level(day if stated else None) if callable(level) else level
            # Futures and dated vols count from the close, and the rows from `hours` before it.
            if isinstance(x, Pillars) and (name == "forward" or (name == "vol" and x.dated)):
                levels[name] = x.later_by(hours / HOURS_A_YEAR) if hours > 0 else x
        return self._replace(as_of=day, hours_to_close=float(hours), **levels)

    @property
    def curves(self) -> dict[str, Pillars | Surface]:
        levels = {name: getattr(self, name) for name in CURVES}
        return {name: x for name, x in levels.items() if isinstance(x, Pillars | Surface)}


class Market(NamedTuple):
    """The curves of a book. Its numbers have each curve's value to a row's expiry."""

    curves: dict[str, Pillars | Surface]
    curved: dict[str, np.ndarray]  # for each curve, the rows that are priced under it
    on_futures: bool


def read_levels(
    book: Book, defaults: Defaults, model: np.ndarray, term: np.ndarray, today: np.ndarray
) -> tuple[dict[str, np.ndarray], Market]:
    """The market's columns. On futures, `read_futures` has yet to give the spot."""
    on_futures, numbers, curved = defaults.forward is not None, {}, {}
    names = ("vol", "rate") if on_futures else ("spot", "vol", "rate", "dividend_yield")
    for name in names:
        others = np.array([name not in entry.market for entry in MODELS.values()])[model]
        default = getattr(defaults, name)
        is_curve = isinstance(default, Pillars | Surface)
        numbers[name] = _level(book, name, 0.0 if is_curve else default, ~others)
        if is_curve:
            curved[name] = book.blank(name) & ~others
        if isinstance(default, Pillars):
            numbers[name][curved[name]] = default.at(np.nan_to_num(term[curved[name]]))
            _require_day(book, f"{name} curve", defaults.as_of, curved[name] & default.dated, today)
        if others.any():
            # One vol for all is for the rows that need one, but a yield would be lost.
            given = ~book.blank(name) if name == "vol" else numbers[name] != 0
            refuse_in_models(book, model, name, given)
    if on_futures:
        numbers["dividend_yield"] = numbers["rate"]
    return numbers, Market(defaults.curves, curved, on_futures)


def refuse_in_models(book: Book, model: np.ndarray, name: str, given: np.ndarray) -> None:
    """Give an error to the rows that are `given` a market input which their model does not take."""
    for code, entry in enumerate(MODELS.values()):
        if name not in entry.market:
            book.reject(given & (model == code), f"{entry.name} takes no {name}: leave it out")


def read_futures(
    book: Book,
    defaults: Defaults,
    last_observed: np.ndarray,
    averaged: np.ndarray,
    today: np.ndarray,
    paying: np.ndarray,
) -> np.ndarray:
    """The future that each option delivers, or for an average the one at its last fixing.

    `last_observed` counts from today's close, so an option's day decides, and not its hour.
    """
    last_observed = np.nan_to_num(last_observed) + defaults.hours_to_close / HOURS_A_YEAR
    own = {
        "a spot": ~book.blank("spot"),
        "a dividend_yield": np.nan_to_num(book.numbers("dividend_yield", 0.0)) != 0,
        "cash dividends": paying,
    }
    for what, rows in own.items():
        if book.options.any() and rows[book.options].all():
            raise InputValueError(
                f"every option has {what} of its own, and forward= (--forward) takes the place of "
                "that: drop the column, or the forward"
            )
        book.reject(rows, f"it has {what}, but a forward is given: drop one")
    for label in book.frame.columns:
        if re.fullmatch(r"(?:forward|fwd|futures?)(?:price|px)?", plain_name(label)):
            warn(f"the column {quote(label)} is not used, as the forward given serves every row")
    forward = defaults.forward
    if not isinstance(forward, Pillars):
        _require_valid("forward", forward, POSITIVE)
        return np.full(len(today), forward, float)
    _require_day(book, "forward curve", defaults.as_of, book.every_row & forward.dated, today)
    book.reject(
        ~forward.reaches(last_observed), f"it is past the last future, {forward.labels[-1]}"
    )
    prices = np.where(averaged, forward.at(last_observed), forward.delivered(last_observed))
    book.reject(np.isnan(prices), "the future that it delivers is not on the curve")
    return prices


def check_whole(book: Book, whole: Snapshot, underlyings: np.ndarray, today: np.ndarray) -> None:
    """Keep a fitted or saved market to its own day and underlying. Others share only its rate."""
    _require_day(book, "market", whole.as_of, book.every_row, today)
    others, name = others_than(whole.underlying, underlyings), whole.underlying.replace("{}", "")
    reason = f"it is on {{}}, but the market is for {name}: give it a spot and a vol"
    book.reject(others & (book.blank("spot") | book.blank("vol")), reason, pd.Series(underlyings))
    for column, nothing in (("dividend_yield", 0.0), ("dividends", "none")):
        book.supply(column, pd.Series(nothing, book.frame.index).where(others))


def warn_if_unused(book: Book, name: str, blanks: np.ndarray) -> None:
    """Warn of a default that no row needs."""
    if name in book.found and book.options.any() and not blanks[book.options].any():
        warn(
            f"the {name} given is not used, as every row has its own in the column "
            f"{quote(book.cells(name).name)}"
        )


def warn_of_underlyings(defaults: Defaults, underlyings: np.ndarray) -> None:
    """Warn of one forward, market or surface for options that name several underlyings."""
    names, whole = sorted(set(underlyings) - {""}), defaults.whole
    given = {
        "forward": defaults.forward is not None,
        "market": whole is not None and not whole.underlying,
        "surface": whole is None and isinstance(defaults.vol, Surface),
    }
    if (what := next(filter(given.get, given), None)) and len(names) > 1:
        warn(
            f"the one {what} given is used for several underlyings, {listed(names)}: price each "
            "in a table of its own"
        )


def _level(book: Book, name: str, default: float | None, rows: np.ndarray) -> np.ndarray:
    rule = _RULES[name]
    if default is not None:
        _require_valid(name, default, rule)
        warn_if_unused(book, name, book.blank(name))
    elif name == "dividend_yield":
        default = 0.0
    elif rows[book.options].any() or rows.all():
        futures = ", or futures with forward= (--forward)" * (name == "spot")
        book.require(name, remedy=f"give one for all with {name}= (--{name}){futures}")
    values = book.numbers(name, default, rows)
    book.reject(rows & ~rule.holds(values), f"{name} {{}} must be {rule.wanted}", book.cells(name))
    return values


def _require_valid(name: str, value: object, rule: Rule) -> None:
    values = np.asarray(value)
    require(name, values, rule.holds(values), rule.wanted)


def _require_day(
    book: Book, what: str, day: date | None, rows: np.ndarray, today: np.ndarray
) -> None:
    """Reject the `rows` that are priced on another day than `what` is for, if it has a `day`."""
    if day and rows.any():
        reason = f"its as_of is {{}}, but the {what} is for {day}"
        book.reject(rows & (today != np.datetime64(day)), reason, pd.Series(today))
