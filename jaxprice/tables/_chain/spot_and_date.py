"""The spot and the moment to which a chain's quotes belong."""

import datetime
import warnings

import numpy as np
import pandas as pd

from .._listed.venues import Venue
from .._reading import listed, parse_dates, quote
from .._reading.clocks import with_times
from .._reading.dates import day
from .._reading.labels import plain_name

_NEEDED = ("expiry", "strike", "call", "bid", "ask")


def require_chain(chain: pd.DataFrame) -> None:
    """Refuse a frame that lacks the columns or the rows of a chain."""
    if missing := [name for name in _NEEDED if name not in chain]:
        raise ValueError(
            f"the chain has no {' or '.join(missing)} among its columns "
            f"{listed(chain.columns, 12)}; read_chain gives them these names"
        )
    if twice := [name for name in (*_NEEDED, "spot", "as_of") if list(chain).count(name) > 1]:
        raise ValueError(f"the chain has two columns named {twice[0]!r}; keep one")
    if chain.empty:
        raise ValueError("the chain has no rows")


def with_spot_and_date(
    chain: pd.DataFrame, spot: float | None, as_of: datetime.date | str | None, venue: Venue
) -> pd.DataFrame:
    """`chain` with the columns `spot` and `as_of`: those given, or else its own."""
    if spot is not None:
        if not 0 < spot < float("inf"):
            raise ValueError(f"spot must be positive and finite, but is {spot}")
        chain = chain.assign(spot=spot)
    elif not has_values(chain, "spot"):
        raise ValueError(
            f"the chain does not give the underlying's price among its columns {_others(chain)}; "
            "give it with spot= (--spot), or name its column with --column spot=NAME; for options "
            "on futures, give forward= (--forward)"
        )
    if as_of is not None:
        if (
            has_values(chain, "as_of")
            and chain["as_of"].dtype.kind == "M"
            and chain["as_of"].dt.date.nunique() > 1
        ):
            warnings.warn(
                "the chain has quotes of several days, and the as_of given replaces them all",
                stacklevel=4,
            )
        return chain.assign(as_of=_moment(as_of, venue))
    if not has_values(chain, "as_of"):
        return chain.assign(as_of=_latest_trade(chain))
    own = chain["as_of"]
    if own.dtype.kind != "M":
        return chain.assign(as_of=with_times(parse_dates(own).values, own, venue.zone))
    if own.dt.tz is not None:
        return chain.assign(as_of=own.dt.tz_convert(venue.zone).dt.tz_localize(None))
    return chain


def warn_of_weekend(as_of: pd.Series, venue: Venue) -> None:
    """Warn of a file's date on which its quotes were probably not made."""
    if not venue.always_open and (as_of.dt.day_of_week > 4).any():
        warnings.warn(
            "the chain is dated on a weekend; if its quotes are Friday's, say so with as_of= "
            "(--as-of)",
            stacklevel=3,
        )


def hours_to_close(as_of: pd.Series, venue: Venue) -> np.ndarray:
    """The hours from each time to that day's close. Later quotes, and a date's, are the close's."""
    hour = ((as_of - as_of.dt.normalize()) / pd.Timedelta(hours=1)).fillna(0).to_numpy()
    left = venue.close - hour
    return left if venue.always_open else np.where((hour > 0) & (left > 0), left, 0.0)


def has_values(chain: pd.DataFrame, name: str) -> bool:
    """Whether the chain has this column, with anything in it."""
    return name in chain and bool(chain[name].notna().any())


def _others(chain: pd.DataFrame) -> str:
    return listed((name for name in chain if name not in ("spot", "as_of")), 40)


def _moment(as_of: datetime.date | str, venue: Venue) -> pd.Timestamp:
    """The time on the venue's clock. A date alone is midnight, or in crypto the hour of expiry."""
    if isinstance(as_of, str) and ":" in as_of:
        try:
            as_of = datetime.datetime.fromisoformat(as_of.strip())
        except ValueError:
            raise ValueError(
                f"write as_of as '2027-03-19' or '2027-03-19 10:30', not {quote(as_of)}"
            ) from None
    if not isinstance(as_of, datetime.datetime | np.datetime64) or pd.isna(as_of):
        return pd.Timestamp(day(as_of) or "") + pd.Timedelta(hours=venue.close * venue.always_open)
    moment = pd.Timestamp(as_of)
    return moment.tz_convert(venue.zone).tz_localize(None) if moment.tz else moment


def _latest_trade(chain: pd.DataFrame) -> pd.Timestamp:
    # Today's date would give a file saved last week vols that are wrong and look right.
    for label, cells in chain.items():
        if plain_name(label).startswith("lasttradedate"):
            try:
                latest = pd.Series(parse_dates(cells).values).max()
            except ValueError:
                continue  # Its dates read two ways, and `as_of` is the remedy.
            if pd.notna(latest):
                warnings.warn(
                    f"the chain has no date, so that of its latest trade, {latest:%Y-%m-%d}, is "
                    "taken; as_of= (--as-of) sets another",
                    stacklevel=4,
                )
                return pd.Timestamp(latest)
    raise ValueError(
        f"the chain does not give the date of its quotes among its columns {_others(chain)}; give "
        "it with as_of= (--as-of), or name its column with --column as_of=NAME"
    )
