"""Each row's time to expiry."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._dates.clock import Clock
from ..._dates.years import CALENDAR_DAYS, HOURS_A_YEAR
from ..cells.columns import quantities
from ..cells.moments import Moments, moments
from .inputs import A_TIME, Book

# From expiries as written to their last days, and how many hours before the usual close they end.
Settlements: TypeAlias = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Terms(NamedTuple):
    """Each row's term, and the clock from which it counts."""

    years: np.ndarray
    odd_hours: np.ndarray  # what the times of day add to its whole days
    clock: Clock
    dated: np.ndarray  # the rows whose term is given as a date

    @property
    def days(self) -> np.ndarray:
        """The years from today's close to that of each last day."""
        return self.years - self.odd_hours / HOURS_A_YEAR

    @property
    def to_close(self) -> np.ndarray:
        """The years to the usual close of each last day, by which that day's dates have come."""
        return self.years + np.maximum(self.clock.before_close - self.odd_hours, 0) / HOURS_A_YEAR

    def ex_times(self, ex_days: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Ex-dates, in years of whole days, as times to compare with the terms of `rows`.

        A dividend counts if it goes ex by an option's last day, whatever the hour of the expiry.
        """
        return ex_days + self.odd_hours[rows] / HOURS_A_YEAR


def read_terms(book: Book, clock: Clock, expiry: Moments, settlements: Settlements) -> Terms:
    """Each row's term from the first of its columns that is filled."""
    term, odd_hours = np.full(len(clock.today), np.nan), 0 * clock.before_close
    any_dated = ~book.every_row
    of_expiry = settlements(expiry.dates)
    for name in filter(book.has, ("term", "days", "expiry")):
        cells, (last_days, early) = book.cells(name), of_expiry
        if name == "days":
            counts = cells.replace(r"(?i)(?<=\d) ?d(ays?)?\s*$", "", regex=True)
            count, dated = quantities(counts).values, ~book.every_row
            # A count with a fraction has the hours in it already.
            whole, days = count % 1 == 0, count / CALENDAR_DAYS
            moved = np.nan_to_num(clock.days_until(last_days) - clock.days_until(expiry.dates))
            hours = clock.before_close - early
            years = np.maximum(days + moved + hours / HOURS_A_YEAR, 0)
            years = np.where(whole & (days >= 0), years, days)
        else:
            read = expiry if name == "expiry" else moments(cells)
            dated = ~np.isnat(read.dates)
            if name == "term" and dated.any():
                last_days, early = settlements(read.dates)
            years = np.where(dated, clock.until(last_days, early), read.years)
            hours = np.where(dated, clock.before_close - early, 0.0)
            book.check_scale("term", cells, np.where(read.bare, read.years, np.nan))
        book.reject_unread(name, np.isnan(years), "a number" if name == "days" else A_TIME)
        deciding = np.isnan(term)
        # Day counts differ by a few days and per cent. More is a stale term or a wrong date.
        apart = np.abs(years - term) > 4 / CALENDAR_DAYS + 0.02 * term
        reason = f"{name} {{}} and the term disagree: correct one, or give the day with --as-of"
        book.reject(apart, reason, cells)
        book.reject(deciding & dated & (years < 0), "it expired on {}: see --as-of", cells)
        book.reject(deciding & (years < 0), f"{name} {{}} is negative", cells)
        any_dated |= dated
        term, odd_hours = np.where(deciding, years, term), np.where(deciding, hours, odd_hours)
    book.reject(np.isnan(term), "term or expiry is missing")
    return Terms(term, odd_hours, clock, any_dated)
