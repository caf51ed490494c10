"""One side's contracts, from their cells, their symbols and the headings above them."""

import datetime
import itertools

import numpy as np
import pandas as pd

from ..cells.clocks import with_times
from ..cells.columns import or_else
from ..cells.dates import date_cells
from ..cells.numbers import looks_numeric
from .cells import SideCells
from .headings import Headings

READ_ERROR = "read_error"


def side_contracts(
    half: SideCells,
    headings: Headings,
    dayfirst: bool | None,
    expiry: datetime.date | None,
    zone: str,
) -> pd.DataFrame:
    """One side's contracts. A row's own cell comes first, then its symbol, then the headings."""
    named = half.named
    # With two sides to a line, "Calls" above the header is said of one of them.
    headed_calls = headings.call if half.is_only_side else np.array(np.nan)
    half.faults.add(half.table.overflowing, "the line has too many cells")
    half.faults.add(short := _cut_short(half), "the line has too few cells")
    chain = pd.DataFrame(
        {
            "symbol": half.symbols(),
            "expiry": _expiries(half, headings.expiry, dayfirst, expiry).astype("M8[s]"),
            "strike": or_else(half.numbers("strike"), named["strike"].to_numpy()),
            "call": or_else(half.calls(), headed_calls),
            "bid": half.numbers("bid"),
            "ask": half.numbers("ask"),
            "spot": _spots(half, headings.spot),
            "as_of": _times(half, headings, dayfirst, zone),
        },
        named.index,
    )
    errors = pd.Series(half.faults.reasons, named.index, "str").mask(half.faults.clear)
    # The cells of such a line may have shifted.
    chain.loc[half.table.overflowing | short, ["bid", "ask"]] = np.nan
    return chain.assign(**{READ_ERROR: errors})


def _cut_short(half: SideCells) -> np.ndarray:
    """The lines that stop at or before their last quote, where the others go on."""
    table, lines = half.table, half.named.index
    if table.raw.widths is None or len(table.headers) != 1:
        return np.zeros(len(lines), bool)
    last = max(itertools.chain(*(table.positions.get(name, [0]) for name in ("bid", "ask"))))
    widths = table.raw.widths[table.raw.cells.index.get_indexer(lines)]
    return table.raw.stops_early(lines) & (widths <= last + 1)


def _expiries(
    half: SideCells, headed: np.ndarray, dayfirst: bool | None, given: datetime.date | None
) -> np.ndarray:
    own, coded = half.dates("expiry", dayfirst), half.named["expiry"].to_numpy("M8[D]")
    unread = half.unread("expiry", own) & np.isnat(coded)
    if (short := unread & ~np.isnat(headed)).any():
        # Nasdaq writes "Mar 19" under a heading that has the year.
        years = pd.DatetimeIndex(headed[short]).year.astype("str")
        whole = half.cells("expiry")[short].astype("str") + " " + years.to_numpy()
        unread[short] = half.table.dates(whole, dayfirst).values != headed[short]
    cells, remedy = half.cells("expiry"), ": name its column as that of the days or the term"
    half.faults.add(unread & looks_numeric(cells), f"expiry '{{}}' is not a date{remedy}", cells)
    half.faults.add(unread, "expiry '{}' is not a date", cells)
    implied = or_else(headed, np.array(given or "NaT", "M8[D]"))
    return or_else(or_else(own, coded), np.where(unread, own, implied))


def _spots(half: SideCells, headed: np.ndarray) -> np.ndarray:
    spot = half.numbers("spot")
    if not (spot > 0).all():
        bid, ask = half.numbers("spot_bid"), half.numbers("spot_ask")
        spot = np.where(~(spot > 0) & (bid > 0) & (ask > 0), (bid + ask) / 2, spot)
    return np.where(np.isnan(spot) & ~half.unread("spot", spot), headed, spot)


def _times(half: SideCells, headings: Headings, dayfirst: bool | None, zone: str) -> np.ndarray:
    """The moment of each quote, on the clock of `zone`."""
    days, cells = half.dates("as_of", dayfirst), half.stamps()
    unread = half.unread("as_of", days)
    half.faults.add(unread, "as_of '{}' is not a date", cells)
    moments = with_times(days, cells, zone)
    if (untimed := moments == days).any():
        # A time that comes with a date of its own counts only if that is the same day.
        clocks = half.times_of_day()
        own = date_cells(clocks, False).certain
        timed = with_times(or_else(own, days), clocks, zone)
        moments = np.where(untimed & (timed.astype("M8[D]") == days), timed, moments)
    if (undated := np.isnat(days) & ~unread).any():
        headed = with_times(headings.as_of, pd.Series(headings.clock), zone)
        moments = np.where(undated, headed, moments)
    return moments
