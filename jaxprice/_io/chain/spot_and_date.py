"""The spot and the moment to which a chain's quotes belong."""

import datetime
from typing import cast

import numpy as np
import pandas as pd

from ..._dates.calendars import Calendar, code_of
from ..._dates.clock import Clock, on_clock_of
from ..._errors import InputValueError, warn
from ..book.row_errors import RowErrors
from ..cells import listed, parse_dates
from ..cells.clocks import moment, with_times
from ..cells.labels import plain_name

_CONTRACT = ("symbol", "root", "expiry", "strike", "call")


def with_spot(chain: pd.DataFrame, spot: float | None) -> pd.DataFrame:
    """`chain` with the column `spot`: the one given, or else its own."""
    if spot is None and not has_values(chain, "spot"):
        raise InputValueError(
            f"the chain does not give the underlying's price among its columns {_others(chain)}; "
            "give it with spot= (--spot), or name its column with --column spot=NAME; for options "
            "on futures, give forward= (--forward)"
        )
    if spot is not None and not 0 < spot < float("inf"):
        raise InputValueError(f"spot must be positive and finite, but is {spot}")
    return chain if spot is None else chain.assign(spot=spot)


def with_date(
    chain: pd.DataFrame, as_of: datetime.date | str | None, calendar: Calendar
) -> tuple[pd.DataFrame, Clock, np.ndarray]:
    """`chain` with the `as_of` given or its own, its clock, and the rows stamped after hours."""
    # With `as_of`, unreadable timestamps do not matter.
    readable = as_of is None or ("as_of" in chain and chain["as_of"].dtype.kind == "M")
    own = _own_stamps(chain, calendar) if readable and has_values(chain, "as_of") else None
    if as_of is None:
        chain = chain.assign(as_of=_latest_trade(chain) if own is None else own)
    else:
        if own is not None and chain["as_of"].dt.date.nunique() > 1:
            warn("the chain has quotes of several days, and the as_of given replaces them all")
        chain = chain.assign(as_of=_given(as_of, calendar))
    clock, after_hours = _clock_of(chain["as_of"], calendar, stated=as_of is not None)
    if as_of is not None and own is not None:
        after_hours |= _clock_of(own, calendar, stated=False)[1]
    if (moved := clock.today < chain["as_of"].to_numpy("M8[D]")).any():
        stamp = f"{chain['as_of'][moved].iloc[0]:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
        warn(
            f"the quotes are stamped {stamp}, when {calendar.names[0]} was closed, so they are "
            f"taken as those of its close on {clock.today[moved][0]}; calendar= (--calendar) sets "
            "another market"
        )
    return chain, clock, after_hours


def _own_stamps(chain: pd.DataFrame, calendar: Calendar) -> pd.Series:
    """The chain's own times, on the market's clock."""
    own, zone = chain["as_of"], chain.attrs.get("zone", calendar.zone)
    if own.dtype.kind == "M" and own.dt.tz is None:
        if zone == calendar.zone:
            return own
        own = own.dt.tz_localize(zone, np.ones(len(own), bool), "shift_forward")
    return pd.Series(with_times(parse_dates(own).values, own, calendar.zone), own.index)


def _clock_of(times: pd.Series, calendar: Calendar, stated: bool) -> tuple[Clock, np.ndarray]:
    """The moment of each quote, and which were stamped outside trading hours.

    Those are the last close's. But a date alone that the user has `stated` is taken as it is.
    """
    stamps = times.to_numpy("M8[ns]")
    if calendar.always_open:
        # Where trading never stops, midnight is a time like any other.
        stamps = stamps + np.timedelta64(1, "ns")
    stamped = Clock.at(stamps, np.full(len(stamps), code_of(calendar)), True)
    timed = stamps != stamped.today
    clock = stamped if stated and not timed.any() else stamped.of_quotes()
    second = np.timedelta64(1, "s")
    return clock, (clock.today < stamped.today) | (timed & (stamps - clock.now >= second))


def has_values(chain: pd.DataFrame, name: str) -> bool:
    """Whether the chain has this column, with anything in it."""
    return name in chain and bool(chain[name].notna().any())


def _others(chain: pd.DataFrame) -> str:
    return listed((name for name in chain if name not in ("spot", "as_of")), 40)


def _given(as_of: datetime.date | str, calendar: Calendar) -> pd.Timestamp:
    """The time on the market's clock. A date alone is midnight, or in crypto the hour of expiry."""
    given = cast(datetime.date, moment(as_of))
    hours = calendar.closes * (calendar.always_open and not isinstance(given, datetime.datetime))
    return pd.Timestamp(on_clock_of(calendar.zone, given)) + pd.Timedelta(hours=hours)


def _latest_trade(chain: pd.DataFrame) -> pd.Timestamp:
    # Today's date would give a file saved last week vols that are wrong and look right.
    for label, cells in chain.items():
        if plain_name(label).startswith("lasttradedate"):
            try:
                latest = pd.Series(parse_dates(cells).values).max()
            except InputValueError:
                continue  # Its dates are ambiguous, and `as_of` is the remedy.
            if pd.notna(latest):
                warn(
                    f"the chain has no date, so that of its latest trade, {latest:%Y-%m-%d}, is "
                    "taken; as_of= (--as-of) sets another"
                )
                return pd.Timestamp(latest)
    raise InputValueError(
        f"the chain does not give the date of its quotes among its columns {_others(chain)}; give "
        "it with as_of= (--as-of), or name its column with --column as_of=NAME"
    )


def at_latest(chain: pd.DataFrame, clock: Clock, row_errors: RowErrors) -> Clock:
    """The time of the latest quote, for every row, as a fit needs. Older quotes are bad rows."""
    times = pd.Series(clock.now, chain.index)
    if times[row_errors.clear].nunique() < 2:
        return clock
    latest = pd.Timestamp(clock.now[row_errors.clear].max())
    keys = [chain[name].astype("str").fillna("").to_numpy() for name in _CONTRACT if name in chain]
    replaced = times < times.groupby(keys).transform("max").to_numpy()
    old = row_errors.clear & (replaced.to_numpy() | (clock.today < np.datetime64(latest.date())))
    row_errors.add(old, "the chain has later quotes")
    if old.any():
        warn(
            f"the market is that of the latest quotes, of {latest:%Y-%m-%d}, so {old.sum():,} "
            "earlier ones are left out"
        )
    return clock.only(np.full(len(times), (times == latest).to_numpy().argmax()))
