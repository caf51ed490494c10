"""One schedule of cash dividends, in years from now."""

import datetime
from collections.abc import Sequence

import numpy as np

from .._errors import InputValueError, warn
from .clock import Clock
from .years import MAX_DIVIDENDS, just_after

_Payments = Sequence[tuple[datetime.date | float, float]]


def dividend_schedule(clock: Clock, payments: _Payments) -> tuple[np.ndarray, ...]:
    """The future dividends' payment times, `days_until` their ex-dates or NaN, and amounts.

    One of 0 is left out, since it would change the method and so the last digits of a price.
    """
    payments = [(when, amount) for when, amount in payments if amount]
    dated = np.array([isinstance(when, datetime.date) for when, _ in payments], bool)
    whens, amounts = np.array(payments, object).reshape(-1, 2).T
    dates = np.where(dated, whens, np.array(None)).astype("M8[D]")
    paid = np.where(dated, clock.dividend_times(dates), whens).astype(float)
    for date in dates[np.isnan(paid)]:
        warn(f"the dividend of {date} is left out, as it is not after {clock.today}; see --as-of")
    ahead = ~np.isnan(paid)
    return paid[ahead], clock.days_until(dates)[ahead], amounts[ahead].astype(float)


def common_schedule(clock: Clock, payments: _Payments) -> tuple[tuple[float, float], ...]:
    """The future dividends' times and amounts, in order, as one schedule that suits every term."""
    paid, ex_days, amounts = dividend_schedule(clock, payments)
    # Just after the close before an ex-date, so that an option which expires there does not get it.
    times = np.where(np.isnan(ex_days), paid, just_after(paid))
    if len(times) > MAX_DIVIDENDS:
        raise InputValueError(f"there are over {MAX_DIVIDENDS} dividends: leave them to the yield")
    return tuple(sorted(zip(times.tolist(), amounts.tolist(), strict=True)))
