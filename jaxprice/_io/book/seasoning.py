"""What an average has fixed so far."""

import numpy as np

from ..styles import SHARE
from .date_lists import ReadSchedule
from .inputs import Book

# A weight may be written to two decimals.
_ROUNDING = 0.005


def read_seasoning(
    book: Book, averaged: np.ndarray, schedule: ReadSchedule
) -> dict[str, np.ndarray]:
    """The average so far and its weight, which is given, or counted from the fixings made.

    At the close, today's fixing is in that average. Where the row shows that it has yet to go in,
    "todays_share" is the share that it will have.
    """
    faults, (lists, continuous, listed, made_today) = book.faults, schedule
    average, weight, made = (
        book.numbers(name, np.nan, averaged)
        for name in ("past_average", "past_weight", "past_fixings")
    )
    faults.add(averaged & ((made < 0) | (made % 1 > 0)), "past_fixings must be a whole number")
    faults.add(averaged & continuous & (made > 0), "a continuous average takes a past_weight")

    earlier, to_come = listed - 1, lists.length
    miss, miss_without = (
        abs(weight - x / np.maximum(listed + to_come, 1)) for x in (listed, earlier)
    )
    told = (made > 0) | (weight > 0)
    # A list that starts today may be of the last fixings alone.
    partial = made_today & (earlier == 0) & told
    first = (earlier == 0) & ~(average > 0)
    without = (made == earlier) | (np.isnan(made) & (miss_without < np.minimum(miss, _ROUNDING)))
    pending = made_today & ~partial & (first | without)
    made[pending], weight[pending], listed = np.nan, np.nan, np.where(partial, 0, listed)
    average[pending & (earlier == 0)] = 1.0  # Any will do, as today's price takes all its place.

    faults.add((listed > 0) & (abs(made - listed) > 0), "past_fixings and the dates disagree")
    made = np.where(listed > 0, listed, made)
    counted = np.where(continuous, np.nan, made / np.maximum(made + to_come, 1))
    apart = abs(counted - weight) > _ROUNDING
    faults.add(averaged & apart, "past_weight and the fixings disagree")
    weight = np.where(np.isnan(counted), weight, counted)
    faults.add(
        averaged & np.isnan(weight) & (average > 0),
        "past_average needs past_weight or past_fixings",
    )
    weight = np.nan_to_num(weight)
    reason = "past_weight {} must be between 0 and 1"
    faults.add(averaged & ~SHARE.holds(weight), reason, book.cells("past_weight"))
    faults.add(
        averaged & (weight > 0) & ~(average > 0), "past fixings need a positive past_average"
    )
    none_left = averaged & ~continuous & (to_come == 0)
    faults.add(none_left & (weight < 1), "no fixing is to come, so past_weight must be 1")
    numbers = {"past_average": np.where(weight > 0, average, 0.0), "past_weight": weight}
    return numbers | {"todays_share": averaged * pending / np.maximum(listed, 1)}


def with_todays_fixing(
    average: np.ndarray, share: np.ndarray, price: np.ndarray | float, geometric: np.ndarray
) -> np.ndarray:
    """The average so far, once today's `price` has its `share` of it."""
    by_logs = average ** (1 - share) * price**share
    return np.where(geometric, by_logs, (1 - share) * average + share * price)
