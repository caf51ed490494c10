"""An average's fixings to come, which may be daily or start later, and those already made."""

import numpy as np
import pandas as pd

from ..._dates.clock import Clock
from ..._dates.schedules import MADE_TODAY, daily_fixings, even_fixings, fixing_times
from ..._dates.years import MAX_FIXINGS, TRADING_DAYS, just_after
from ..cells.columns import blank, matches
from ..cells.labels import plain_name
from ..cells.moments import moments
from ..curves.pillars import Pillars
from ..styles import SHARE, Schedule
from .date_lists import ReadSchedule, read_schedule
from .inputs import A_TIME, Book
from .terms import Terms
from .vocabulary import GEOMETRIC

_DAILY, _CONTINUOUS = -1, -2
# A continuous average that starts later is fixed in the middle of this many periods, which changes
# its variance by under one part in a million.
_PERIODS = 512
# A weight may be written to two decimals.
_ROUNDING = 0.005


def read_fixings(book: Book, kind: Schedule, averaged: np.ndarray, terms: Terms) -> ReadSchedule:
    """The schedule of each row of `averaged`, from its fixings and the start of its averaging."""
    cells, frequency = book.cells("fixings"), book.cells("frequency")
    daily = matches([cells], "daily") | (blank(cells) & matches([frequency], "daily"))
    start, on_first = _starts(book, averaged, terms, daily)
    started = ~np.isnan(start)
    daily = averaged & (daily | (started & book.blank("fixings", "frequency")))
    schedule = read_schedule(book, "fixings", kind, averaged & ~daily, terms)
    lists, continuous, past, made_today = schedule
    first = lists.years[np.where(lists.start < 0, -1, lists.start - past.astype(int))]
    too_soon = (lists.start >= 0) & (first < start - 1e-6)
    book.reject(too_soon, "a fixing comes before averaging_start")
    span = terms.years - np.nan_to_num(start)
    too_long = (daily | started) & (span > MAX_FIXINGS / TRADING_DAYS)
    book.reject(too_long, f"its averaging has over {MAX_FIXINGS:,} trading days")
    stated = ~book.blank("past_weight", "past_fixings")
    begun = continuous & (start < MADE_TODAY)
    elapsed = -start / np.where(begun, span, 1.0)
    book.supply("past_weight", pd.Series(elapsed, cells.index).where(begun & ~stated))

    spread = started & (lists.start < 0) & ~(continuous & (start <= 0))
    early = spread & ~daily & ~continuous & (lists.length == 0) & (start >= 0)
    book.reject(early, "fixings is 0, but its averaging has not begun")
    rows = np.flatnonzero((daily | spread) & book.row_errors.clear)
    if not len(rows):
        return schedule
    counts = np.select([daily, continuous], [_DAILY, _CONTINUOUS], lists.length)
    start = np.where(started, start, just_after(1e-9))
    keys = start, terms.years, terms.to_close, counts, stated
    alike = pd.DataFrame(dict(enumerate(np.broadcast_arrays(*keys, *terms.clock)))).iloc[rows]
    parts, used = [lists.years], len(lists.years)
    unknown = np.zeros(len(cells), bool)
    for members in alike.groupby(list(alike.columns)).indices.values():
        at = rows[members]
        times = _period(terms.clock.only(at[0]), on_first, *(key[at[0]].item() for key in keys))
        if times is None:
            unknown[at] = True
            continue
        made = int((times < 0).sum())
        lists.start[at], lists.length[at], past[at] = used + made, len(times) - made, made
        continuous[at], made_today[at] = False, MADE_TODAY in times
        parts.append(times)
        used += len(times)
    book.reject(unknown, "its averaging has begun: give past_fixings, and the fixings to come")
    none = ~stated & ~continuous & (daily | spread) & (lists.length + past == 0)
    book.reject(none, "its averaging has no trading day")
    years = np.concatenate([*parts, [0.0]])
    return schedule._replace(lists=lists._replace(years=years))


def _starts(
    book: Book, averaged: np.ndarray, terms: Terms, daily: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The years to each start of averaging, or NaN; and whether it is that of the first fixing."""
    name = "averaging_start" if book.has("averaging_start") else "start"
    cells = book.cells(name).where(averaged)
    read = moments(cells)
    start = np.where(np.isnat(read.dates), read.years, fixing_times(terms.clock, read.dates))
    book.reject_unread(name, np.isnan(start) & averaged, A_TIME)
    book.reject(start > terms.to_close + 1e-9, f"{name} {{}} comes after expiry", cells)
    if name == "start":
        # One that has passed may be no more than the day of the trade.
        start = np.where((start > 0) | daily, start, np.nan)
    return start, plain_name(cells.name).startswith("first")


def _period(
    clock: Clock, on_first: bool, start: float, term: float, close: float, count: int, stated: bool
) -> np.ndarray | None:
    """The fixings of one period, or None if the row leaves open how many have been made.

    If it has `stated` that, its count is of the remaining ones.
    """
    if count == _CONTINUOUS:
        return even_fixings(start, term, _PERIODS) - (term - start) / (2 * _PERIODS)
    days = daily_fixings(clock, start, close)
    to_come = days[days >= 0]
    if count in (_DAILY, len(days)):
        return days
    if count == len(to_come):
        return to_come if stated else days
    if start < 0 and stated:
        return even_fixings(0.0, term, count)
    if not count:
        return None
    from_start = on_first and count > 1
    times = np.r_[[start] * from_start, even_fixings(start, term, count - from_start)]
    return times if times[0] >= 0 or (from_start and start == MADE_TODAY) else None


def read_seasoning(
    book: Book, averaged: np.ndarray, schedule: ReadSchedule
) -> dict[str, np.ndarray]:
    """The average so far and its weight, which is given, or counted from the fixings made.

    At the close, today's fixing is in that average. Where the row shows that it has yet to go in,
    "todays_share" is the share that it will have.
    """
    lists, continuous, listed, made_today = schedule
    names = "past_average", "past_weight", "past_fixings"
    average, weight, made = (book.numbers(name, np.nan, averaged) for name in names)
    book.reject(averaged & ((made < 0) | (made % 1 > 0)), "past_fixings must be a whole number")
    book.reject(averaged & continuous & (made > 0), "a continuous average takes a past_weight")

    earlier, to_come = listed - 1, lists.length
    total = np.maximum(listed + to_come, 1)
    miss, miss_without = abs(weight - listed / total), abs(weight - earlier / total)
    stated = (made > 0) | (weight > 0)
    # A list that starts today may be of the last fixings alone.
    partial = made_today & (earlier == 0) & stated
    first = (earlier == 0) & ~(average > 0)
    without = (made == earlier) | (np.isnan(made) & (miss_without < np.minimum(miss, _ROUNDING)))
    pending = made_today & ~partial & (first | without)
    made[pending], weight[pending], listed = np.nan, np.nan, np.where(partial, 0, listed)
    average[pending & (earlier == 0)] = 1.0  # Arbitrary: today's price has all the weight.

    book.reject((listed > 0) & (abs(made - listed) > 0), "past_fixings and the dates disagree")
    made = np.where(listed > 0, listed, made)
    counted = np.where(continuous, np.nan, made / np.maximum(made + to_come, 1))
    apart = abs(counted - weight) > _ROUNDING
    book.reject(averaged & apart, "past_weight and the fixings disagree")
    weight = np.where(np.isnan(counted), weight, counted)
    unweighted = averaged & np.isnan(weight) & (average > 0)
    book.reject(unweighted, "past_average needs past_weight or past_fixings")
    weight = np.nan_to_num(weight)
    reason = "past_weight {} must be between 0 and 1"
    book.reject(averaged & ~SHARE.holds(weight), reason, book.cells("past_weight"))
    seasoned = averaged & (weight > 0)
    book.reject(seasoned & ~(average > 0), "past fixings need a positive past_average")
    none_left = averaged & ~continuous & (to_come == 0)
    book.reject(none_left & (weight < 1), "no fixing is to come, so past_weight must be 1")
    numbers = {"past_average": np.where(weight > 0, average, 0.0), "past_weight": weight}
    return numbers | {"todays_share": averaged * pending / np.maximum(listed, 1)}


def add_todays_fixing(book: Book, numbers: dict[str, np.ndarray], futures: object) -> None:
    """Give today's price its "todays_share" of the average so far, in `numbers`."""
    shares = numbers.pop("todays_share", np.zeros(len(book.frame)))
    if (rows := book.row_errors.clear & (shares > 0)).any():
        price = futures.values[0] if isinstance(futures, Pillars) else numbers["spot"][rows]
        past, share = numbers["past_average"][rows], shares[rows]
        by_logs, by_sums = past ** (1 - share) * price**share, (1 - share) * past + share * price
        geometric = numbers["average"][rows] == GEOMETRIC
        numbers["past_average"][rows] = np.where(geometric, by_logs, by_sums)
