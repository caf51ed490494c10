"""The spot and the moment to which a chain's quotes belong."""

import datetime
import warnings

import numpy as np
import pandas as pd

from ..._styles import Style
from .._book.arguments import day
from .._reading import listed, parse_dates, quote
from .._reading.columns import plain_name

_NEEDED = ("expiry", "strike", "call", "bid", "ask")
_INDEX_SYMBOL = r"(SPXW?|XSP|NDXP?|RUTW?|DJX|XEO)\s*\d{6}"


def with_spot_and_date(
    chain: pd.DataFrame, spot: float | None, as_of: datetime.date | str | None
) -> pd.DataFrame:
    """`chain` with the columns `spot` and `as_of`: those given, or else its own."""
    if missing := [name for name in _NEEDED if name not in chain]:
        raise ValueError(
            f"the chain has no {' or '.join(missing)} among its columns "
            f"{listed(chain.columns, 12)}; read_chain gives them these names"
        )
    if twice := [name for name in (*_NEEDED, "spot", "as_of") if list(chain).count(name) > 1]:
        raise ValueError(f"the chain has two columns named {twice[0]!r}; keep one")
    if chain.empty:
        raise ValueError("the chain has no rows")
    if spot is not None:
        if not 0 < spot < float("inf"):
            raise ValueError(f"spot must be positive and finite, but is {spot}")
        chain = chain.assign(spot=spot)
    elif not _has(chain, "spot"):
        raise ValueError(
            "the chain does not give the underlying's price; give it with spot= (--spot)"
        )
    if as_of is not None:
        return chain.assign(as_of=_moment(as_of))
    if not _has(chain, "as_of"):
        return chain.assign(as_of=_latest_trade(chain))
    own = chain["as_of"]
    if own.dtype.kind != "M":
        return chain.assign(as_of=parse_dates(own).values)
    return chain if own.dt.tz is None else chain.assign(as_of=own.map(_moment, na_action="ignore"))


def warn_of_doubts(chain: pd.DataFrame, style: Style, dated_by_file: bool) -> None:
    """Warn of a style or a date that is probably not the one meant."""
    symbols = chain.get("symbol", pd.Series([])).astype("str")
    if style.early_exercise and symbols.str.match(_INDEX_SYMBOL).any():
        warnings.warn(
            "these look like index options, which are European; give style='european' "
            "(--style european)",
            stacklevel=3,
        )
    if dated_by_file and (chain["as_of"].dt.day_of_week > 4).any():
        warnings.warn(
            "the chain is dated on a weekend; if its quotes are Friday's, say so with as_of= "
            "(--as-of)",
            stacklevel=3,
        )


def _has(chain: pd.DataFrame, name: str) -> bool:
    return name in chain and bool(chain[name].notna().any())


def _moment(as_of: datetime.date | str) -> pd.Timestamp:
    """The time on a clock in New York, or midnight for a date alone."""
    if isinstance(as_of, str) and ":" in as_of:
        try:
            as_of = datetime.datetime.fromisoformat(as_of.strip())
        except ValueError:
            raise ValueError(
                f"write as_of as '2027-03-19' or '2027-03-19 10:30', not {quote(as_of)}"
            ) from None
    if not isinstance(as_of, datetime.datetime | np.datetime64) or pd.isna(as_of):
        return pd.Timestamp(day(as_of) or "")
    moment = pd.Timestamp(as_of)
    return moment.tz_convert("America/New_York").tz_localize(None) if moment.tz else moment


def _latest_trade(chain: pd.DataFrame) -> pd.Timestamp:
    # Today's date would give a file saved last week vols that are wrong and look right.
    for label, cells in chain.items():
        if plain_name(label) == "lasttradedate":
            latest = pd.Series(parse_dates(cells).values).max()
            if pd.notna(latest):
                warnings.warn(
                    f"the chain has no date, so that of its latest trade, {latest:%Y-%m-%d}, is "
                    "taken; as_of= (--as-of) sets another",
                    stacklevel=4,
                )
                return pd.Timestamp(latest)
    raise ValueError(
        "the chain does not give the date of its quotes; give it with as_of= (--as-of)"
    )
